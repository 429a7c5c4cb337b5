"""Residuals that are larger than their noise: of a group, of many small groups together, or of one target.

Among thousands of readings some are always far out. So one is singled out only if chance would not give its like
anywhere among them (Bonferroni's bound), and only if it also stands out from the others' own scatter.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri, stdtr

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import Comparison, Misfit, Survey
from fem_id._experiments.noise import first_few
from fem_id._experiments.redundancy import patterned
from fem_id._optimization.noise_levels import Scatter

_BY_CHANCE = 1e-3  # the chance below which a residual is taken to exceed its noise
_WORTH_A_WORD = 1.2  # times the stated noise
_MEDIAN_SIZE = ndtri(0.75)  # of a standard normal variable
_MEDIAN_EFFICIENCY = 0.37  # a median size gives a normal scatter as well as this share of the readings' squares would


def excess_variances(found: Mapping[Hashable, Scatter]) -> tuple[dict[Hashable, float], list[str]]:
    """Each group's variance over that of its level, and warnings. A stated noise holds unless clearly exceeded."""
    excess, warnings = {}, []
    pools: dict[Hashable, list[Scatter]] = defaultdict(list)
    for key, scatter in found.items():
        if scatter.noise.stated is not None:
            pools[scatter.noise.pool or key].append(scatter)
        elif scatter.is_known:
            excess[key] = max(scatter.variance, (scatter.noise.least / scatter.level) ** 2)

    for members in pools.values():
        apart, rest = _split(members)
        excess |= {each.noise.key: each.variance for each in apart}
        if notable := [each for each in apart if each.variance > _WORTH_A_WORD**2]:
            warnings.append(_of_bad_sensors(notable, len(members)))
        whole = _together(rest)
        if whole.is_known and chdtrc(whole.freedom, whole.squares) < _BY_CHANCE:
            excess |= {each.noise.key: whole.variance for each in rest}
            if whole.variance > _WORTH_A_WORD**2:
                warnings.append(
                    f"the residual of {first_few([each.noise.label for each in rest])} is {whole.variance**0.5:.3g} "
                    "times the stated noise, so the error bars are widened to match; "
                    "the noise is understated or the model is incomplete"
                )
    return excess, warnings


def _together(members: Sequence[Scatter]) -> Scatter:
    squares, freedom = sum(each.squares for each in members), sum(each.freedom for each in members)
    return Scatter(members[0].noise, members[0].level, squares, freedom)


def _split(members: list[Scatter]) -> tuple[list[Scatter], list[Scatter]]:
    """The groups of a pool that stand out, the worst first; and the others, of which there is always one."""
    known = [each for each in members if each.is_known]
    if len(known) < 2:
        return [], members
    squares, freedom = np.array([(each.squares, each.freedom) for each in known]).T
    typical = max(float(np.quantile(squares / chdtri(freedom, 0.5), 0.5, method="lower")), 1)
    chances = len(known) * chdtrc(freedom, squares / typical)
    apart = [each for each, chance in zip(known, chances, strict=True) if chance < _BY_CHANCE]
    keys = {each.noise.key for each in apart}
    return sorted(apart, key=lambda each: -each.variance), [each for each in members if each.noise.key not in keys]


def _of_bad_sensors(apart: list[Scatter], among: int) -> str:
    names, size = first_few([each.noise.label for each in apart]), f"{apart[0].variance ** 0.5:.3g}"
    if len(apart) > 1:
        names, size = f"{len(apart)} sensors ({names})", f"up to {size}"
    return (
        f"the residual of {names} is {size} times the stated noise, which stands out among {among:,} sensors, "
        "so the error bars are widened to match; check the position and the reading, or remove the sensor"
    )


def stray_targets(misfit: Misfit, comparison: Comparison, *, of_pools: bool = False) -> list[str]:
    """A warning that names the targets of its surveys whose residuals stand out from all others, if there are any.

    Those in a pool are left to `excess_variances`, unless `of_pools`.
    """
    residual, surveys = comparison.residual.value, comparison.surveys()
    with_pattern, count = patterned(comparison, residual), sum(len(survey.rows) for survey in surveys)
    is_stated = np.array([noise.stated is not None for noise in misfit.noises])
    is_pooled = np.array([noise.pool is not None and not of_pools for noise in misfit.noises])
    strays = []
    for survey in surveys:
        if survey in with_pattern:
            continue  # its largest residuals are the model's fault
        groups = comparison.groups[survey.rows]
        sizes = _over_scatter(survey, np.abs(residual[survey.rows]), is_stated[groups])
        chances = 2 * count * stdtr(_MEDIAN_EFFICIENCY * len(sizes), -sizes)
        strays += [(sizes[k], survey.name(int(k))) for k in np.flatnonzero((chances < _BY_CHANCE) & ~is_pooled[groups])]
    if not strays:
        return []
    strays.sort(reverse=True)
    return [
        f"{misfit.experiment.where}: {len(strays):,} of {count:,} readings {'lie' if len(strays) > 1 else 'lies'} far "
        f"from the model, by up to {strays[0][0]:.3g} times the scatter of the rest: "
        f"{first_few([name for _, name in strays], '; ')}; check the position and the reading, or empty the cell"
    ]


def _over_scatter(survey: Survey, sizes: Array, is_stated: Array) -> Array:
    """Each size over the largest of: the whole survey's scatter, its neighbourhood's, and a stated noise."""
    scatter = np.maximum(survey.scales.local_medians(sizes), np.median(sizes)) / _MEDIAN_SIZE
    scatter = np.maximum(scatter, is_stated)
    return np.divide(sizes, scatter, out=np.zeros(len(sizes)), where=scatter > 0)
