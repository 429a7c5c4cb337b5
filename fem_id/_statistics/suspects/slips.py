"""An estimate that ends far from its start. A slip of a unit fits as well as the truth, so nothing else shows it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Parameter, Scale
from fem_id._optimization.objective import Point
from fem_id._statistics.estimate import Estimate, Suspect

_FAR = 10.0  # times the start, either way
_NEAR = 3.5  # times the start: where a slip must bring the estimate back to
_SURE = 3.0  # standard deviations, by which an estimate must be that far
_HIGHEST_POWER = 6
_G = 9.80665


@dataclass(frozen=True)
class _Slip:
    """To mend it multiplies the `quantity` in the model by `factor`."""

    quantity: str
    factor: float
    description: str
    mend: str


_UNIT_OF = 'give the {} its unit, as in unit = "{}"'
_SLIPS = (
    _Slip("length", 1e-3, "lengths in mm, not m,", 'write them with their unit, as in "300 mm"'),
    _Slip("length", 1e-2, "lengths in cm, not m,", 'write them with their unit, as in "30 cm"'),
    _Slip("length", 0.0254, "lengths in inches, not m,", 'write them with their unit, as in "12 inch"'),
    _Slip("frequencies", 1 / (2 * np.pi), "frequencies in rad/s, not Hz,", "divide them by 2π, or give their unit"),
    _Slip("frequencies", 1e3, "frequencies in kHz, or times in ms,", "give them in Hz and s, or give their unit"),
    _Slip("frequencies", 1 / 60, "frequencies per minute, not in Hz,", "divide them by 60"),
    _Slip("readings", 1e3, "readings in mm, or loads in kN,", _UNIT_OF.format("column", "mm")),
    _Slip("readings", 1e6, "readings in µm or microstrain", _UNIT_OF.format("sensor", "um")),
    _Slip("readings", 1 / _G, "readings in g, not m/s²,", _UNIT_OF.format("sensor", "g")),
    _Slip("readings", _G, "loads in kg, not N,", "multiply them by 9.81, or give their column gain = 0.102"),
    _Slip("damping ratios", 1e-2, "damping ratios in per cent", "divide them by 100"),
)


def far_from_start(point: Point, estimates: Mapping[str, Estimate]) -> dict[str, float]:
    """Each unknown that surely ends over ten times from its start, with the ratio."""
    ratios = {}
    for parameter in point.objective.unknowns:
        start, found = float(np.mean(parameter.spec.start)), estimates[parameter.name]
        if parameter.given or parameter.scale is Scale.POSITION or not start or found.at_bound:
            continue
        value, std = abs(float(np.nanmedian(found.value))), float(np.median(np.nan_to_num(found.std)))
        is_nothing = parameter.scale is not Scale.LOG and value < _SURE * std  # as a damping that the data deny
        if value - _SURE * std > _FAR * abs(start) or (value + _SURE * std < abs(start) / _FAR and not is_nothing):
            ratios[parameter.name] = value / abs(start)
    return ratios


def slips(
    point: Point, estimates: Mapping[str, Estimate], ratios: Mapping[str, float], changes: Mapping[str, Array]
) -> list[Suspect]:
    """Those that would bring the far estimates back. `changes` are those of a `Diagnosis`."""
    numbers = [p for p in point.objective.unknowns if p.size == 1 and not p.is_function and not p.given]
    far = [p for p in numbers if p.name in ratios]
    # A damping's start is often a poor guess, so it decides only where nothing else is far.
    deciding = [p for p in far if not p.damping] or far
    found = []
    for slip in _SLIPS if deciding else ():
        factors = {p.name: slip.factor ** _power(point, p, slip.quantity, changes) for p in numbers}
        distance = max(abs(np.log(ratios[p.name] * factors[p.name] or np.inf)) for p in deciding)
        only_damping = deciding[0].damping and slip.quantity != "damping ratios"
        if distance < np.log(_NEAR) and not only_damping:
            shifts = {name: estimates[name].value * (factor - 1) for name, factor in factors.items()}
            found.append(
                (distance, Suspect("unit", slip.quantity, slip.factor, 0.0, shifts, slip.description, slip.mend))
            )
    return [suspect for _, suspect in sorted(found, key=lambda each: each[0])]


def _power(point: Point, parameter: Parameter, quantity: str, changes: Mapping[str, Array]) -> float:
    """The power of that quantity as which an estimate goes."""
    problem, unknowns = point.objective.assembly.problem, point.objective.unknowns
    if quantity == "damping ratios":
        has_ratios = any(getattr(each.spec, "damping", None) for each in problem.experiments)
        return float(has_ratios and parameter.damping)
    if quantity == "frequencies":  # ω² goes as stiffness over mass
        if not all(experiment.spec._has_motion for experiment in problem.experiments):
            return 0.0
        has_stiffness = any(p.roles == {"stiffness"} and not p.given for p in unknowns)
        is_mass = parameter.roles == {"mass"} and not has_stiffness
        return 2.0 if parameter.roles == {"stiffness"} else -2.0 * is_mass
    entry = parameter.where.start
    total = sum(changes[name][entry] for name in _scaled_together(point, quantity) if name in changes)
    power = total / (point.theta[entry] or np.inf)
    return float(round(power)) if abs(power) < _HIGHEST_POWER else 0.0  # an estimate near zero follows no power


def _scaled_together(point: Point, quantity: str) -> list[str]:
    """The names of the exact values that a slip in the readings or in the length changes."""
    problem = point.objective.assembly.problem
    exact = problem.binder.exact
    if quantity == "readings":
        return [name for name in exact if exact[name].key == "gain" and ".sensors[" in exact[name].where]
    return [name for name in exact if exact[name].key == problem.structure._length_key]
