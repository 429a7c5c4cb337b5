"""Reasons to doubt a fit that its error bars do not show: coarse pieces, a coarse mesh, and other minima."""

from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.unknowns import Scale
from fem_id._inverse import tuning, uncertainty
from fem_id._inverse.objective import Point
from fem_id._inverse.strategy import Course

_RIVAL = 4.5  # the most cost above the best at which a minimum is a rival: three standard deviations


def coarse_pieces(point: Point) -> list[str]:
    """Functions whose pieces may cost more than the noise does: with exact data, or where they bend sharply."""
    exact = tuning.all_estimated(point.objective) and point.squares < 1e-7 * point.size
    names = [
        p.name
        for p in point.objective.unknowns
        if p.breaks is not None
        and p.degree
        and (
            exact
            or (p.scale is Scale.LOG and p.copies == 1 and np.abs(np.diff(point.z[p.where], 2)).max(initial=0) > 0.5)
        )
    ]
    if not names:
        return []
    why = "the data are so exact" if exact else "the estimate bends so sharply"
    return [
        f"{why} that the pieces of {' and '.join(names)} may cause more error than the noise, "
        "which the bands do not cover; see whether the estimate holds with more pieces"
    ]


def mesh_warnings(course: Course, covariance: Array, advice: str) -> list[str]:
    shift, deviations = np.abs(course.mesh_shift), np.sqrt(np.maximum(np.nan_to_num(np.diag(covariance)), 0))
    notable = shift > np.maximum(0.3 * deviations, course.mesh_floor)
    point, warnings = course.point, []
    for p in point.objective.unknowns:
        if notable[p.where].any():
            moved = np.abs(shift * point.slopes)[p.where].max() / (np.abs(point.theta[p.where]).max() or 1)
            warnings.append(f"{p.name} by {100 * moved:.2g}%")
    if not warnings:
        return []
    return [
        f"a finer mesh would move {', '.join(warnings)}, a notable part of the error bar, which includes it; {advice}"
    ]


def rivals(course: Course, covariance: Array) -> list[dict[str, Any]]:
    """Other minima that fit about as well, and lie well outside the error bars."""
    point, seen, rivals = course.point, [course.point.z], []
    deviations = np.sqrt(np.maximum(np.nan_to_num(np.diag(covariance)), 0))
    unknowns = point.objective.unknowns
    for z, cost in ((rival.z, rival.cost) for rival in course.rivals()):
        if cost < point.cost + _RIVAL and all(
            np.any(np.abs(z - other) > np.maximum(4 * deviations, 2e-3)) for other in seen
        ):
            between = point.objective.at((z + point.z) / 2)
            if _is_barrier(between, max(cost, point.cost)):
                seen.append(z)
                rivals.append({p.name: uncertainty.reported(p, unknowns.to_physical(z)) for p in unknowns})
    return rivals


def _is_barrier(between: Point, cost: float) -> bool:
    try:
        return between.cost > cost + 0.5
    except InputError:
        return True
