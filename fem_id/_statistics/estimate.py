"""One unknown with its error bar, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.figures import percent

Z95 = 1.959964  # standard deviations either way that hold 95% of a normal distribution
_UNINFORMED = 0.5
_NOTABLE_SHIFT = 0.2  # of an error bar
_MOST_SHIFTS = 2  # in a sentence


@dataclass(frozen=True)
class Estimate:
    """One unknown, in the units of the case.

    Attributes:
        value: A number; an array by rib, gore or region; an array along `x`; or one of those for each rib.
            On a 2D structure, a function is a map: `value[i][j]` is at `x[i]` and `y[j]`, and NaN off the structure.
        std: Its standard deviation, of the same shape. NaN where the data do not determine it.
        x: For a function, the points at which it is given.
        at_bound: Whether it, or any of its entries, rests on a bound.
        informed: For a function: at each point, from 0 where the data say nothing to 1.
        interval: The ends of its 95% interval by profile likelihood, if that was asked for.
        y: For a map, the points along y. Both `x` and `y` are then Cartesian.
        budget: The part of `std` that each source gives; their squares sum to its square. The sources are `noise`,
            `mesh`, `instability` where parts of the data disagree, and each given value that has a tolerance.
            A map has none.
        sensitivity: For a single number, the few exact values that it depends on most: its change in per cent for
            1% of each, or for a position for 1% of the structure's length.
        unit: The unit of `value`, `std`, `interval` and `budget`, such as "N*m^2"; "1" for a pure number. None where
            the case does not tell.
    """

    value: Any
    std: Any
    x: Array | None = None
    at_bound: bool = False
    informed: Array | None = None
    interval: tuple[float, float] | None = None
    y: Array | None = None
    budget: dict[str, Any] = field(default_factory=dict, repr=False)
    sensitivity: dict[str, float] = field(default_factory=dict, repr=False)
    unit: str | None = None


def blind(found: Estimate) -> Array:
    """Along x, or over a map, where the data say next to nothing of a function."""
    if found.y is not None and found.informed is not None:
        return found.informed < _UNINFORMED
    if found.informed is None:
        return np.zeros(np.shape(found.value)[-1], dtype=bool)
    return np.atleast_2d(found.informed).max(axis=0) < _UNINFORMED


@dataclass(frozen=True)
class Suspect:
    """Something that the case leaves out.

    Attributes:
        kind: "sign", "gain", "delay", "filter", "position", "mass", "clamp", "shear", "damping", "hum", "drift",
            "unit", or "value" for another given value.
        where: The name of the sensor, load, body, end, key or experiment.
        value: The gain, delay, corner frequency, position, mass, stiffness, frequency or factor that the data give.
        explains: Its share of the residual that is not noise.
        shifts: What each estimate would gain if it were modelled, by name.
        description: The fault, in words.
        mend: What to add to the case, or to change in the test.
    """

    kind: str
    where: str
    value: float
    explains: float
    shifts: dict[str, Any]
    description: str
    mend: str


def notable_shifts(suspect: Suspect, estimates: Mapping[str, Estimate]) -> str:
    """In words, as in "raise EI by 0.7%": the shifts that are largest against their error bars. It may be empty."""
    sized = []
    for name in suspect.shifts.keys() & estimates.keys():
        found, shift = estimates[name], suspect.shifts[name]
        at = int(np.argmax(np.abs(shift)))
        change, value, std = (float(np.ravel(each)[at]) for each in (shift, found.value, found.std))
        if value and not abs(change) <= _NOTABLE_SHIFT * std:
            amount = (
                f"by {percent(abs(change / value), 2)}" if abs(change) < abs(value) / 2 else f"to {value + change:.4g}"
            )
            words = f"{'raise' if change > 0 else 'lower'} {name} {'in places ' if np.ndim(shift) else ''}{amount}"
            sized.append((abs(change) / std if std > 0 else abs(change / value), words))
    return " and ".join(words for _, words in sorted(sized, reverse=True)[:_MOST_SHIFTS])
