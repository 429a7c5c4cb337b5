"""Legendre polynomials on the intervals of a grid in time, and a grid on which they follow given functions.

A function is interpolated at each interval's Gauss points. The last Legendre coefficients estimate the error, and an
interval is halved until they are small. See Trefethen, "Approximation Theory and Approximation Practice".
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError

TERMS = 8  # of a polynomial, so its degree is 7
_GAUSS = (legendre.leggauss(TERMS)[0] + 1) / 2  # on (0, 1)
TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * _GAUSS - 1, TERMS - 1))  # from values there to coefficients

_TOLERANCE = 1e-6  # on the last two terms, relative to a function's size; what is left out is far smaller
_MOST_HALVINGS = 40  # enough to take a whole record down to the shortest interval
_SHORTEST = 1e-11  # of the record: at a singularity, halving stops before the rounding of the times matters
# A pulse could hide between the nodes of a long interval, so the sharpest spots of a fine scan are checked too.
_SCAN_POINTS = 32768  # for one function; fewer for many, to bound the cost
_SCAN_OFFSET = 0.37  # of the scan's step, which keeps it off the round times at which formulas jump
_SHARPNESS_ORDER = 4  # of the differences that measure sharpness: slow trends drop out of them
_SPOTS = 200  # few enough to check at every halving
# Many functions are the points of one travelling load. Those that it hardly reaches need no accuracy of their own.
_MANY_FUNCTIONS = 20
_LEAST_SIZE = 1e-3  # of the largest function's
_TRIAL_STARTS = np.linspace(0.013, 0.987, 21)  # in the record, off round times: where the shortest steps are tried
_MOST_ROUGH_TRIALS = 0.5  # the share of those that may fail; a few can meet a pulse by chance
TINY = 1e-300  # stands in for a size of zero in a divisor

type Functions = Callable[[Array], Array]  # from times of any shape to (*shape, functions)


def gauss_times(begins: Array, ends: Array) -> Array:
    """The Gauss points of each interval: (intervals, TERMS)."""
    return begins[:, None] + np.outer(ends - begins, _GAUSS)


def resolving_grid(grid: Array, functions: Functions, count: int, where: str) -> Array:
    """The grid, with intervals halved until a polynomial follows each of `count` functions on every one.

    The grid must end after t = 0. `where` names the load in the error for one that is too fast.
    """
    end = grid[-1]
    too_fast = InputError(f"{where}: following the load needs over {limits.TIME_STEPS} steps; check its rate")
    sizes, spots, at_spots = _scan(functions, count, end)

    # Refuse at once what even the shortest steps that are allowed could not follow.
    trials = _TRIAL_STARTS[:, None] * end + _GAUSS * end * count / limits.TIME_STEPS
    if np.mean(_is_rough(TO_LEGENDRE @ functions(trials), sizes)) > _MOST_ROUGH_TRIALS:
        raise too_fast

    points = [grid]
    begins, ends = grid[:-1], grid[1:]
    for _ in range(_MOST_HALVINGS):
        terms = TO_LEGENDRE @ functions(gauss_times(begins, ends))
        rough = _is_rough(terms, sizes)
        rough[_missing_a_spot(begins, ends, terms, spots, at_spots, sizes)] = True
        rough &= ends - begins > _SHORTEST * end
        if not rough.any():
            break
        middles = (begins + ends)[rough] / 2
        points.append(middles)
        if sum(map(len, points)) * count > limits.TIME_STEPS:
            raise too_fast
        begins = np.sort(np.r_[begins[rough], middles])
        ends = np.sort(np.r_[middles, ends[rough]])
    return np.sort(np.concatenate(points))


def _scan(functions: Functions, count: int, end: float) -> tuple[Array, Array, Array]:
    """Each function's size, the (spots,) at which any is sharpest, and the values there, (spots, functions)."""
    points = _SCAN_POINTS // int(np.sqrt(count))
    times = (np.arange(points) + _SCAN_OFFSET) * end / points
    values = functions(times)
    sizes = np.maximum(np.abs(values).max(axis=0), TINY)
    if count > _MANY_FUNCTIONS:
        sizes = np.maximum(sizes, _LEAST_SIZE * sizes.max())
    sharpness = np.abs(np.diff(values / sizes, _SHARPNESS_ORDER, axis=0)).max(axis=1)
    spots = np.argpartition(sharpness, -_SPOTS)[-_SPOTS:] + _SHARPNESS_ORDER // 2  # the middle of each difference
    return sizes, times[spots], values[spots]


def _is_rough(terms: Array, sizes: Array) -> Array:
    """For each of (intervals, TERMS, functions), whether any function's last terms are too large."""
    return np.any(np.abs(terms[:, -2:]).sum(axis=1) > _TOLERANCE * sizes, axis=1)


def _missing_a_spot(begins: Array, ends: Array, terms: Array, spots: Array, at_spots: Array, sizes: Array) -> Array:
    """The indices of the intervals whose polynomials miss a function's value at one of the spots."""
    intervals = np.minimum(np.searchsorted(ends, spots), len(ends) - 1)
    inside = (spots > begins[intervals]) & (spots < ends[intervals])
    intervals = intervals[inside]
    reference = 2 * (spots[inside] - begins[intervals]) / (ends - begins)[intervals] - 1
    interpolated = np.einsum("sn,snf->sf", legendre.legvander(reference, TERMS - 1), terms[intervals])
    misses = np.abs(interpolated - at_spots[inside]) > _TOLERANCE * sizes
    return intervals[misses.any(axis=1)]
