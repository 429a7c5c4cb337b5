"""How often a sound rig gets a suspect, and how often a rig's one fault is named first."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.signal import hilbert

import fem_id
from benchmarks.studies.beams import FREQUENCY_NOISE, KINDS, SHAPE_NOISE, Rig, draw_rig, with_experiment, with_readings
from fem_id._base.ranks import share

type Size = Callable[[float, float], float]  # draws evenly in the logarithm, between two ends
type Fault = Callable[[Rig, Size, int], Any]  # the measured experiment, or None where the rig cannot have the fault

DOUBLED = 2.0  # times the residual of the sound rig


def _on_a_sensor(rig: Rig, seed: int, keys: Callable[[Any], dict[str, Any]]) -> Any:
    sensors = list(rig.sensors)
    k = seed % len(sensors)
    sensors[k] = sensors[k].model_copy(update=keys(sensors[k]))
    return rig.measured(with_experiment(rig.case, sensors=sensors), seed)


def sign(rig: Rig, size: Size, seed: int) -> Any:
    return _on_a_sensor(rig, seed, lambda _: {"gain": -1.0})


def gain(rig: Rig, size: Size, seed: int) -> Any:
    return _on_a_sensor(rig, seed, lambda _: {"gain": (1 + size(0.08, 0.4)) ** (-1) ** seed})


def delay(rig: Rig, size: Size, seed: int) -> Any:
    return _on_a_sensor(rig, seed, lambda _: {"delay": size(0.15, 1) / (2 * np.pi * rig.frequencies[2])})


def filter(rig: Rig, size: Size, seed: int) -> Any:
    low, high = rig.frequencies[2] * size(0.7, 3), rig.frequencies[0] * size(0.3, 1.5)
    return _on_a_sensor(rig, seed, lambda _: {"low_pass": low} if seed % 2 else {"high_pass": high})


def position(rig: Rig, size: Size, seed: int) -> Any:
    return _on_a_sensor(rig, seed, lambda sensor: {"at": sensor.at + (-1) ** seed * size(0.01, 0.05) * rig.length})


def mass(rig: Rig, size: Size, seed: int) -> Any:
    at, whole = rig.sensors[seed % len(rig.sensors)].at, rig.case.model.rhoA * rig.length
    return rig.measured(
        rig.case.model_copy(update={"bodies": [fem_id.Body(at=at, mass=size(0.005, 0.06) * whole)]}), seed
    )


def clamp(rig: Rig, size: Size, seed: int) -> Any:
    if rig.case.model.left != "clamped":
        return None
    spring = fem_id.Spring(at=0, rotation=size(10, 80) * rig.truth["EI"] / rig.length)
    model = rig.case.model.model_copy(update={"left": "pinned"})
    return rig.measured(rig.case.model_copy(update={"model": model, "springs": [spring]}), seed)


def shear(rig: Rig, size: Size, seed: int) -> Any:
    """As of a beam that is 10 to 40 times as long as it is thick, with a section that is solid or somewhat hollow."""
    model, gyration = rig.case.model, rig.length / size(10, 40) / np.sqrt(12)
    keys = {key: value for key, value in model if key in model.model_fields_set}
    thick = fem_id.Timoshenko(**keys, kGA=rig.truth["EI"] / gyration**2 / size(3, 6), rhoI=model.rhoA * gyration**2)
    return rig.measured(rig.case.model_copy(update={"model": thick}), seed)


def hum(rig: Rig, size: Size, seed: int) -> Any:
    measured, frequency = (
        rig.measured(rig.case, seed),
        np.sqrt(rig.frequencies[1] * rig.frequencies[2]) * size(0.85, 1.15),
    )
    data, column = dict(measured.data), measured.sensors[0].column
    data[column] = data[column] + size(0.1, 0.5) * data[column].std() * np.sin(2 * np.pi * frequency * data["t"] + seed)
    return measured.model_copy(update={"data": data})


def drift(rig: Rig, size: Size, seed: int) -> Any:
    """Every frequency is lower by a share that follows the square of the amplitude."""
    measured, clean = rig.measured(rig.case, seed), fem_id.simulate(rig.case, values=rig.truth).data[0]
    data, t, columns = dict(measured.data), clean["t"], [sensor.column for sensor in measured.sensors]
    power = sum(np.abs(hilbert(clean[column])) ** 2 / np.abs(clean[column]).max() ** 2 for column in columns)
    warped = t - size(0.005, 0.02) * np.cumsum(power / power.max()) * t[1]
    for column in columns:
        data[column] = data[column] - clean[column] + make_interp_spline(t, clean[column], 5)(warped)
    return measured.model_copy(update={"data": data})


OF_ANY_DATA: list[Fault] = [sign, gain, position, mass, clamp, shear]
FAULTS = {"Time": [*OF_ANY_DATA, delay, filter, hum, drift], "FRF": [*OF_ANY_DATA, delay, filter], "Modal": OF_ANY_DATA}


def has_a_suspect(kind: str, seed: int) -> bool:
    rig = draw_rig(kind, seed)
    return bool(fem_id.fit(with_readings(rig.case, rig.measured(rig.case, seed))).suspects)


def over_the_noise(rig: Rig, result: fem_id.Result) -> float:
    """The residual, over the one that the noise alone would leave."""
    (fit,) = result.experiments
    if rig.kind != "Modal":
        return fit.residual / (rig.noise * np.sqrt(2 if rig.kind == "FRF" else 1))
    of_frequencies = np.sum(((fit.model / fit.data - 1) / FREQUENCY_NOISE) ** 2)
    of_shapes = np.sum(1 - fit.extras["mac"]) * len(rig.sensors) / SHAPE_NOISE**2
    return float(np.sqrt((of_frequencies + of_shapes) / (len(fit.data) * len(rig.sensors) - 1)))


def named_first(kind: str, seed: int) -> tuple[str, str | None]:
    """The seed's fault, and the first suspect's kind. That is None if the fault does not double the residual."""
    rig, generator = draw_rig(kind, seed), np.random.default_rng(seed)
    round_number, which = divmod(seed, len(FAULTS[kind]))
    fault = FAULTS[kind][which]
    measured = fault(rig, lambda low, high: float(low * (high / low) ** generator.uniform()), round_number)
    if measured is None:
        return fault.__name__, None
    case = with_readings(rig.case, measured)
    result = fem_id.fit(case)
    if over_the_noise(rig, result) < DOUBLED:
        return fault.__name__, None
    return fault.__name__, result.suspects[0].kind if result.suspects else "nothing"


def table(draws: int) -> Iterator[list[str]]:
    yield ["Data", "Sound rigs with a suspect, %", "Faults that double the residual", "Named first, %", "Mistaken"]
    yield ["---"] * 5
    for kind in KINDS:
        false_alarms = np.mean(share(partial(has_a_suspect, kind), range(draws)))
        found = [(fault, named) for fault, named in share(partial(named_first, kind), range(draws)) if named]
        wrong = [f"{fault} as {named}" for fault, named in found if fault != named]
        counts = [f"{text} ({wrong.count(text)})" for text in sorted(set(wrong))]
        right = 100 * (1 - len(wrong) / len(found))
        yield [kind, f"{100 * false_alarms:.1f}", str(len(found)), f"{right:.1f}", ", ".join(counts)]
