"""One unknown with its error bar, as plain data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_id._base.arrays import Array

Z95 = 1.959964  # standard deviations either way that hold 95% of a normal distribution
_UNINFORMED = 0.5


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
    """

    value: Any
    std: Any
    x: Array | None = None
    at_bound: bool = False
    informed: Array | None = None
    interval: tuple[float, float] | None = None
    y: Array | None = None


def blind(found: Estimate) -> Array:
    """Along x, or over a map, where the data say next to nothing of a function."""
    if found.y is not None and found.informed is not None:
        return found.informed < _UNINFORMED
    if found.informed is None:
        return np.zeros(np.shape(found.value)[-1], dtype=bool)
    return np.atleast_2d(found.informed).max(axis=0) < _UNINFORMED
