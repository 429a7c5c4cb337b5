"""Checking the Laplace approximation by profile likelihood."""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share
from fem_id._inverse import newton
from fem_id._inverse.findings import Estimate
from fem_id._inverse.objective import Point
from fem_id._inverse.tao import Settings, minimise

_SIGMAS = 1.959964


def _edge(point: Point, index: int, side: int, rise: float, deviation: float) -> float:
    """The physical value at which the cost, minimised over all else, has risen by `rise`; infinite if it never does."""
    objective, unknowns = point.objective, point.objective.unknowns
    fixed = np.arange(len(point.z)) == index
    along = newton.inverse(point.hessian, point.scales)[index]
    room = min(abs((unknowns.upper if side > 0 else unknowns.lower)[index] - point.z[index]), 300 * deviation)
    inside, outside, distance = 0.0, np.inf, min(_SIGMAS * deviation, 1.0 if deviation > 1 else np.inf)
    for _ in range(25):
        distance = min(distance, room)
        z = point.z + side * distance * (
            along / along[index] if distance * np.abs(along / along[index]).max() < 1 else fixed
        )
        try:
            reached = minimise(objective, z, Settings(tolerance=1e-4), fixed).point.cost - point.cost
        except Infeasible:
            reached = np.inf
        ratio = np.sqrt(max(reached, 0) / rise)
        if abs(ratio - 1) < 0.005 or (ratio < 1 and distance == room):
            break
        inside, outside = (distance, outside) if ratio < 1 else (inside, distance)
        guess = distance / max(ratio, 0.25)
        distance = guess if inside < guess < outside else (inside + outside) / 2
    if ratio < 0.99 and distance >= 300 * deviation:
        return side * np.inf
    return float(unknowns.to_physical(point.z + side * distance * fixed)[index])


def profiled(point: Point, covariance: Array, estimates: dict[str, Estimate]) -> tuple[dict[str, Estimate], list[str]]:
    """The estimates with a 95% interval on each number, and a warning for each that the error bar misdescribes."""
    plain = np.diag(newton.inverse(point.hessian, point.scales))
    scalars = [
        p for p in point.objective.unknowns if p.size == 1 and p.breaks is None and np.isfinite(estimates[p.name].std)
    ]

    def edge(task: tuple[int, int]) -> float:
        index, side = task
        # An error bar that was widened for coloured residuals widens the interval alike.
        return _edge(
            point,
            index,
            side,
            _SIGMAS**2 / 2 * covariance[index, index] / plain[index],
            np.sqrt(covariance[index, index]),
        )

    edges = np.reshape(share(edge, [(p.where.start, side) for p in scalars for side in (-1, 1)]), (-1, 2))
    estimates, warnings = dict(estimates), []
    for parameter, (low, high) in zip(scalars, np.sort(edges), strict=True):
        found = estimates[parameter.name] = replace(estimates[parameter.name], interval=(float(low), float(high)))
        if not np.allclose([found.value - low, high - found.value], _SIGMAS * found.std, rtol=0.25, atol=0):
            warnings.append(
                f"the error bar misdescribes {parameter.name}; its profile puts 95% from {low:.4g} to {high:.4g}"
            )
    return estimates, warnings
