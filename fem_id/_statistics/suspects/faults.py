"""The faults that are tried. Each has one unknown amount, which is zero on a sound rig and has no unit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.case import Case
from fem_id._case.experiments import Sensor
from fem_id._case.keys import unit_of
from fem_id._case.parts import Body, Spring
from fem_id._case.values import Unknown
from fem_id._optimization.delays import Spot
from fem_id._structures.bases.line import LineStructure
from fem_id._structures.euler_bernoulli import EulerBernoulli
from fem_id._structures.timoshenko import Timoshenko
from fem_id._system.binder import Exact
from fem_id._system.problem import Problem

type Edit = Callable[[Case, str], Case]  # the case with the fault, from the name of its amount

EVERY_SENSOR = "every sensor"

# Next to no fault, where none at all would be an endless stiffness or corner.
_RIGID_CLAMP, _NO_SHEAR, _NO_FILTER = 1e-5, 1e-6, 1e-4
_SHEAR_OVER_ROTARY = 3.12  # E / (k G) of a solid rectangular section with a Poisson's ratio of 0.3
_MICRO = 1e6

# The size of an amount that would surprise nobody.
_USUAL_GAIN = 0.2
_USUAL_OFFSET = 0.03  # of the length
_USUAL_BODY = 0.3  # of a given mass
_USUAL_VALUE = 0.05  # of any other given value
_USUAL_MASS = 0.05  # of the structure's
_USUAL_CLAMP = 0.03  # EI / (length * stiffness)
_USUAL_SHEAR = 2e-3  # EI / (length² kGA), as of a beam that is twelve times as long as thick
_USUAL_DAMPING = 0.01  # a damping ratio
_USUAL_LAG = 1.0  # radians at the highest resonance
_USUAL_HIGH_PASS = 0.3  # of the lowest resonance


class Words(NamedTuple):
    """A fault of some amount, as a `Suspect` has it."""

    value: float
    description: str
    mend: str


@dataclass(frozen=True)
class Fault:
    """Without an `edit`, it is a change of the exact value that is called `name`."""

    kind: str
    where: str
    name: str
    usual: float
    words: Callable[[float], Words]
    edit: Edit | None = None
    is_one_sided: bool = False  # its amount cannot be negative


def of_exact(name: str, exact: Exact) -> Fault:
    """A given value that is wrong."""
    owner = name.rpartition(".")[0] or name

    def words(amount: float) -> Words:
        if exact.value is None:
            factor = f"{1 + amount:.4g}"
            return Words(1 + amount, f"{name} at {factor} times its formula", f"multiply {exact.where} by an unknown")
        value = exact.value + amount * exact.span if exact.span else exact.value * (1 + amount)
        what = f"{name} = {value:.4g} in place of {exact.value:.4g}"
        if exact.key in ("gain", "at"):
            noun = "gain" if exact.key == "gain" else "position"
            what = f"a {noun} of {value:.4g} for '{owner}', not {exact.value:.4g},"
        start = exact.value if exact.key == "length" else value  # a shorter start could leave a sensor off the end
        return Words(value, what, f"in {exact.where.rpartition('.')[0]}, write {exact.key} = {{ start = {start:.4g} }}")

    if exact.span:
        return Fault("position", owner, name, _USUAL_OFFSET, words)
    if exact.key == "mass":
        return Fault("mass", owner, name, _USUAL_BODY, words)
    if exact.key == "gain":
        return Fault("gain", owner, name, _USUAL_GAIN, words)
    return Fault("value", name, name, _USUAL_VALUE, words)


def quoted(where: str) -> str:
    """A sensor's name, or all of them, in a sentence."""
    return where if where == EVERY_SENSOR else f"'{where}'"


def with_sensors(case: Case, spots: Sequence[Spot], changes: Callable[[Sensor], dict[str, Any]]) -> Case:
    """The case with some keys of these sensors changed."""
    experiments = list(case.experiments)
    for index in {index for index, _ in spots}:
        sensors = list(experiments[index].sensors)
        for k in (k for own, k in spots if own == index):
            sensors[k] = sensors[k].model_copy(update=changes(sensors[k]))
        experiments[index] = experiments[index].model_copy(update={"sensors": sensors})
    return case.model_copy(update={"experiments": experiments})


def reversed_gain(sensor: Sensor) -> dict[str, Any]:
    """The change that turns a sensor round."""
    gain = sensor.gain
    if isinstance(gain, Unknown):
        keys = {key: value for key, value in gain if key in gain.model_fields_set and value is not None}
        if factor := keys.pop("factor", None):  # which only a positive value can have
            keys["std"] = keys["value"] * np.log(factor)
        opposite = {"start": "start", "value": "value", "min": "max", "max": "min"}
        return {"gain": {opposite.get(key, key): -value if key in opposite else value for key, value in keys.items()}}
    return {"gain": -gain if isinstance(gain, float) else f"-({gain})"}


class Lag(NamedTuple):
    """A fault of timing. One unit of its amount is a `delay` in s, or a `high_pass` corner in rad/s."""

    fault: Fault
    delay: float
    high_pass: float


def lags(where: str, spots: Sequence[Spot], lowest: float, highest: float) -> Iterator[Lag]:
    """A delay, a low pass, which begins as one, and a high pass. The data's resonances span these Hz."""
    second, on = 1 / (2 * np.pi * highest), quoted(where)

    def fault(kind: str, key: str, usual: float, formula: str, words: Callable[[float], tuple[float, str]]) -> Fault:
        def in_words(amount: float) -> Words:
            value, what = words(amount)
            return Words(value, f"{what} on {on}", f"add {key} = {{ start = {value:.3g} }} to {on}")

        def edit(case: Case, amount: str) -> Case:
            return with_sensors(case, spots, lambda _: {key: formula.format(amount)})

        return Fault(kind, where, f"{where}.{key}", usual, in_words, edit, is_one_sided=kind == "filter")

    def delay(amount: float) -> tuple[float, str]:
        return amount * second, f"a delay of {_duration(amount * second)}"

    def low_pass(amount: float) -> tuple[float, str]:
        return highest / (amount + _NO_FILTER), f"a low-pass filter at {highest / (amount + _NO_FILTER):.4g} Hz"

    def high_pass(amount: float) -> tuple[float, str]:
        return lowest * amount, f"a high-pass filter at {lowest * amount:.3g} Hz"

    yield Lag(fault("delay", "delay", _USUAL_LAG, f"{second!r} * {{}}", delay), second, 0)
    yield Lag(fault("filter", "low_pass", _USUAL_LAG, f"{highest!r} / ({{}} + {_NO_FILTER})", low_pass), second, 0)
    corner = f"{lowest!r} * ({{}} + {_NO_FILTER})"
    yield Lag(fault("filter", "high_pass", _USUAL_HIGH_PASS, corner, high_pass), 0, 2 * np.pi * lowest)


def _duration(seconds: float) -> str:
    if abs(seconds) < 1e-3:
        return f"{_MICRO * seconds:.3g} µs"
    return f"{1e3 * seconds:.3g} ms" if abs(seconds) < 1 else f"{seconds:.3g} s"


class LineFaults:
    """Those that a line structure may have besides. `theta` sets their scales."""

    def __init__(self, problem: Problem, theta: Array) -> None:
        self._problem, self._theta, self._model = problem, theta, problem.case.model
        self._length = float(np.ptp(problem.domain.spans["x"]))

    def _mean(self, keys: Sequence[str]) -> float:
        formulas = [self._problem.coefficients[key] for key in keys if key in self._problem.coefficients]
        return sum(float(self._problem.binder.everywhere(formula)(self._theta).mean()) for formula in formulas)

    @property
    def _bending_stiffness(self) -> float:
        declared = [key for key, field in type(self._model).model_fields.items() if unit_of(field) == "N*m^2"]
        return self._mean([key for key in ["EI", *declared] if key in self._problem.coefficients][:1])

    @property
    def _mass_per_length(self) -> float:
        try:
            return self._mean(self._problem.structure._masses_per_length())
        except InputError:
            return 0.0

    def clamps(self) -> Iterator[Fault]:
        """Each clamp that gives; and where both ends are clamped, the two alike."""
        model, experiments = self._model, self._problem.case.experiments
        if not isinstance(model, LineStructure) or len(model._freedoms) == 1 or not self._bending_stiffness:
            return
        own_keys = {key.lower() for experiment in experiments for key in experiment.model}
        ends = [end for end in ("left", "right") if getattr(model, end) == "clamped" and end not in own_keys]
        if "length" in own_keys:  # one spring cannot stand at each of the far ends
            ends = [end for end in ends if end == "left"]
        for group in [[end] for end in ends] + ([ends] if len(ends) > 1 else []):
            yield self._clamp(model, group)

    def _clamp(self, model: LineStructure, ends: list[str]) -> Fault:
        unit, where = self._bending_stiffness / self._length, " and ".join(ends)
        places = {"left": 0.0, "right": model.length if isinstance(model.length, str) else self._length}

        def edit(case: Case, amount: str) -> Case:
            stiffness = f"{unit!r} / ({amount} + {_RIGID_CLAMP})"
            springs = [Spring(name=f"{amount}{end}", at=places[end], rotation=stiffness) for end in ends]
            pinned = case.model.model_copy(update=dict.fromkeys(ends, "pinned"))
            return case.model_copy(update={"model": pinned, "springs": [*case.springs, *springs]})

        def words(amount: float) -> Words:
            stiffness = unit / (amount + _RIGID_CLAMP)
            what = (
                f"a {where} clamp that gives, with a stiffness of {stiffness:.4g} ({stiffness / unit:.3g} EI / length),"
            )
            lines = [
                f'write {end} = "pinned" and add a [[spring]] with at = {places[end]!r}, '
                f"rotation = {{ start = {stiffness:.4g} }}"
                for end in ends
            ]
            return Words(stiffness, what, "; ".join(lines))

        return Fault("clamp", where, f"{where} clamp", _USUAL_CLAMP, words, edit, is_one_sided=True)

    def mass(self, where: str, spots: Sequence[Spot]) -> Iterator[Fault]:
        """A like mass at each of these sensors."""
        whole, experiments = self._mass_per_length * self._length, self._problem.case.experiments
        given = [(index, experiments[index].sensors[k].at) for index, k in spots if experiments[index]._has_motion]
        places = [(index, at) for index, at in given if isinstance(at, float | str)]
        if not whole or not places:
            return
        on = quoted(where)

        def edit(case: Case, amount: str) -> Case:
            changed = list(case.experiments)
            for k, (index, at) in enumerate(dict.fromkeys(places)):
                body = Body(name=f"{amount}{k}", at=at, mass=f"{whole!r} * {amount}")
                changed[index] = changed[index].model_copy(update={"bodies": [*changed[index].bodies, body]})
            return case.model_copy(update={"experiments": changed})

        def words(amount: float) -> Words:
            at = "its place" if where == EVERY_SENSOR else repr(places[0][1])
            mend = f"add a [[body]] with at = {at}, mass = {{ start = {whole * amount:.3g} }}"
            return Words(whole * amount, f"a mass of {whole * amount:.3g} at {on}", mend)

        yield Fault("mass", where, f"{where}.mass", _USUAL_MASS, words, edit, is_one_sided=True)

    def shear(self) -> Iterator[Fault]:
        """Shear and rotary inertia, in the ratio of a solid section."""
        if type(self._model) is not EulerBernoulli:
            return
        shear, rotary = self._bending_stiffness / self._length**2, self._mass_per_length * self._length**2
        rotary /= _SHEAR_OVER_ROTARY

        def edit(case: Case, amount: str) -> Case:
            keys = {key: value for key, value in case.model if key in case.model.model_fields_set}
            model = Timoshenko(**keys, kGA=f"{shear!r} / ({amount} + {_NO_SHEAR})", rhoI=f"{rotary!r} * {amount}")
            return case.model_copy(update={"model": model})

        def words(amount: float) -> Words:
            stiffness = shear / (amount + _NO_SHEAR)
            mend = (
                f'write kind = "timoshenko", with kGA = {{ start = {stiffness:.4g} }} and rhoI = {rotary * amount:.3g}'
            )
            return Words(stiffness, f"shear, with kGA = {stiffness:.4g},", mend)

        yield Fault("shear", "model", "shear", _USUAL_SHEAR, words, edit, is_one_sided=True)

    def dampings(self, lowest: float, highest: float) -> Iterator[Fault]:
        """Each kind of damping that the model lacks. Its amount is a damping ratio at one of these Hz."""
        own_keys = {key.lower() for experiment in self._problem.case.experiments for key in experiment.model}
        for key, unit, modes in (
            ("viscous", 4 * np.pi * lowest * self._mass_per_length, "low"),
            ("kelvin_voigt", self._bending_stiffness / (np.pi * highest), "high"),
        ):
            value = getattr(self._model, key, None)
            if unit and isinstance(value, float) and not value and key not in own_keys:
                yield _damping(key, unit, modes)


def _damping(key: str, unit: float, modes: str) -> Fault:
    def edit(case: Case, amount: str) -> Case:
        return case.model_copy(update={"model": case.model.model_copy(update={key: f"{unit!r} * {amount}"})})

    def words(amount: float) -> Words:
        what = f"more damping of the {modes} modes than the model's law gives, as by {key} = {unit * amount:.3g},"
        return Words(unit * amount, what, f"in model, add {key} = {{ start = {unit * amount:.3g} }}")

    return Fault("damping", key, f"more {key}", _USUAL_DAMPING, words, edit, is_one_sided=True)
