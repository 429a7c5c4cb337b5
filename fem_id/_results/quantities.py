"""What follows from the unknowns, with error bars: the case's `[derived]` quantities, and a surface's RMS error."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import Infeasible
from fem_id._case.formula import number
from fem_id._statistics.errors import Errors, entry
from fem_id._statistics.estimate import Estimate
from fem_id._system.bound import Probe
from fem_id._system.fields import Fields
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled

_POINTS = 1000  # over a surface. The RMS at these has the same relative error bar as the whole's, to a few per cent
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples spread evenly, and keep in step with no pattern of ribs


def derived_estimates(problem: Problem, theta: Array, errors: Errors) -> tuple[dict[str, Estimate], list[str]]:
    """By name, and warnings. A formula that fails at the estimates must not cost the fit."""
    estimates, warnings = {}, []
    for name, formula in problem.derived.items():
        try:
            quantity = Sampled(formula, problem.unknowns, label=f"derived.{name}").dual(theta)
            estimates[name] = entry(errors.of(quantity.reshape(1)), 0)
        except Infeasible as error:
            estimates[name] = Estimate(np.nan, np.nan)
            warnings.append(str(error))
    return estimates, warnings


def spread_probes(problem: Problem, outline: Fields) -> list[Probe]:
    """Of the displacement at points that each stand for an equal share of a 2D structure's area."""
    across, up = (along[outline.cells.T] for along in outline.points.T)  # each (corners, cells)
    areas = np.abs(sum(across[k] * up[k - 1] - up[k] * across[k - 1] for k in range(len(across))))
    shares = (np.arange(_POINTS) + 0.5) * _GOLDEN % 1
    chosen = np.searchsorted(np.cumsum(areas), shares * areas.sum()).clip(max=len(areas) - 1)
    centres = outline.points[outline.cells[chosen]].mean(axis=1)
    domain, probes = problem.domain, []
    point: tuple[float, ...]
    for x, y in centres.tolist():
        if len(domain.point_axes) > 1:
            site, point = domain.site(None, None, "point"), (x, y)
        else:
            site = domain.site(None, float(np.arctan2(y, x) % (2 * np.pi)), "point")
            point = (float(np.hypot(x, y)), *site.rest)
        for reading in problem.forms.translations or ["displacement"]:
            probes.append(Probe("the surface", site, tuple(map(number, point)), reading))
    return probes


def relative_std_of_rms(displacements: Dual, errors: Errors) -> float:
    """From the readings of `spread_probes`."""
    if not displacements.value.any():
        return 0.0
    found = entry(errors.of(((displacements * displacements).sum() ** 0.5).reshape(1)), 0)
    return float(found.std / found.value)
