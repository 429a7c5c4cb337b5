"""What to fit where the peaks are narrower than the model's error in their frequencies.

No values then put the model on all of them. Least squares would rather flatten the model's peaks, or do without them,
than have them beside the data's. So the fit keeps to the part of the data that such a model can meet.
"""

from collections.abc import Iterator

import numpy as np

from fem_id._base.errors import Infeasible
from fem_id._optimization.search_space import SearchSpace
from fem_id._optimization.stages import Found
from fem_id._optimization.starts import Start, descend
from fem_id._optimization.tao import GAUSS_NEWTON, Minimum


def forgiving_minimum(space: SearchSpace, found: Found) -> Minimum | None:
    """That of the part of the data that the model meets best. None if the whole serves, or no part."""
    settings = space.settings
    if any(each.mismatch < settings.in_step or each.is_explained for each in found):
        return None
    peaks = [misfit.peaks for misfit in space.objective.misfits]
    is_lightly_damped = any(np.any(each.widths < settings.narrow_width * each.frequencies) for each in peaks)
    if not (settings.may_fit_a_part and is_lightly_damped and space.forgiving):
        return None
    first = space.forgiving[0]

    def starts() -> Iterator[Start]:
        yield from (Start(match.z, [[*first, *match.anchors]]) for match in space.nearest_matches)
        yield from (Start(each.z) for each in sorted(found, key=lambda each: each.cost)[: settings.minima_moved])
        yield from (Start(match.z, [[*first, *match.anchors]]) for match in space.other_matches)

    best = next(filter(None, (_closed_in(space, start) for start in starts())), None)
    # The whole may be out of step for noise that is not white, which a part has just as much.
    is_better = best and best.point.mismatch < settings.forgiving_gain * min(
        (each.mismatch for each in found), default=1
    )
    return best if is_better else None


def _closed_in(space: SearchSpace, start: Start) -> Minimum | None:
    """The best of the fits of ever more of the data, if it is in step. A model that is good enough ends with all."""
    settings, minima = space.settings, list[Minimum]()
    for misfits in (*space.forgiving, space.objective.misfits):
        try:
            minimum = descend(space.under(misfits), start, settings.candidate, GAUSS_NEWTON, settings)
        except Infeasible:
            break
        if minimum.point.mismatch < settings.in_step:
            minima.append(minimum)
        elif minima or minimum.point.mismatch > 2 * settings.in_step:
            break
        start = Start(minimum.point.z)
    return min(minima, key=lambda each: each.point.mismatch, default=None)
