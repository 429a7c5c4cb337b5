"""Checking the Laplace approximation by profile likelihood.

An unknown's profile is the cost, minimised over all else, at each value of it. Its 95% interval ends where that has
risen by ½ 1.96² (Venzon and Moolgavkar, 1988). The root of the rise is nearly linear in the distance, so each end is
found by the secant through the minimum, kept within a bracket.
"""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share
from fem_id._optimization.gauss_newton import inverse_hessian
from fem_id._optimization.objective import Point
from fem_id._optimization.settings import Effort
from fem_id._optimization.tao import minimise
from fem_id._statistics.estimate import Z95, Estimate

_EFFORT = Effort(tolerance=1e-4, iterations=150)
_FURTHEST = 300  # standard deviations: an end beyond these is infinite
_MOST_STEPS = 25
_PRECISION = 0.005  # of the distance to an end
_LARGEST_GROWTH = 4  # of the distance, in one step
_TRUSTED = 1.0  # in z: how far the quadratic model guides the first step, and the other unknowns
_DISAGREEMENT = 0.25  # relative, between a side of the interval and the error bar's


def profiled(point: Point, covariance: Array, estimates: dict[str, Estimate]) -> tuple[dict[str, Estimate], list[str]]:
    """The estimates with a 95% interval on each number, and a warning for each that the error bar misdescribes."""
    plain = np.diag(inverse_hessian(point))
    scalars = [
        p for p in point.objective.unknowns if p.size == 1 and p.breaks is None and np.isfinite(estimates[p.name].std)
    ]

    def end(task: tuple[int, int]) -> float:
        index, side = task
        # An error bar that was widened for coloured residuals widens the interval alike.
        rise = Z95**2 / 2 * covariance[index, index] / plain[index]
        return _end(point, index, side, rise, np.sqrt(covariance[index, index]))

    ends = np.reshape(share(end, [(p.where.start, side) for p in scalars for side in (-1, 1)]), (-1, 2))
    estimates, warnings = dict(estimates), []
    for parameter, (low, high) in zip(scalars, np.sort(ends), strict=True):
        found = replace(estimates[parameter.name], interval=(float(low), float(high)))
        estimates[parameter.name] = found
        if not np.allclose([found.value - low, high - found.value], Z95 * found.std, rtol=_DISAGREEMENT, atol=0):
            warnings.append(
                f"the error bar misdescribes {parameter.name}; its profile puts 95% from {low:.4g} to {high:.4g}"
            )
    return estimates, warnings


def _end(point: Point, index: int, side: int, rise: float, deviation: float) -> float:
    """The physical value at which the profile of variable `index` has risen by `rise`; infinite if it never does."""
    unknowns = point.objective.unknowns
    bound = unknowns.upper[index] if side > 0 else unknowns.lower[index]
    room = min(abs(bound - point.z[index]), _FURTHEST * deviation)
    inside, outside = 0.0, np.inf
    distance = _TRUSTED if deviation > _TRUSTED else Z95 * deviation
    for _ in range(_MOST_STEPS):
        distance = min(distance, room)
        ratio = np.sqrt(max(_rise(point, index, side * distance), 0) / rise)
        if abs(ratio - 1) < _PRECISION or (ratio < 1 and distance == room):
            break
        if ratio < 1:
            inside = distance
        else:
            outside = distance
        secant = distance / max(ratio, 1 / _LARGEST_GROWTH)
        distance = secant if inside < secant < outside else (inside + outside) / 2
    if ratio < 1 - 2 * _PRECISION and distance >= _FURTHEST * deviation:
        return side * np.inf
    z = point.z.copy()
    z[index] += side * distance
    return float(unknowns.to_physical(z)[index])


def _rise(point: Point, index: int, step: float) -> float:
    """Of the profile, when the variable has moved by `step`."""
    fixed = np.arange(len(point.z)) == index
    column = inverse_hessian(point)[index]
    along_valley = step * column / column[index]
    start = point.z + (along_valley if np.abs(along_valley).max() < _TRUSTED else step * fixed)
    try:
        return minimise(point.objective, start, _EFFORT, fixed=fixed).point.cost - point.cost
    except Infeasible:
        return np.inf
