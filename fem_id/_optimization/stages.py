"""The stages of the search, from the cheapest guess to the widest. `STAGES`, at the end, lists them in order.

A stage maps the search space and the candidates so far to the starts that it proposes. It changes nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale
from fem_id._optimization.objective import Objective
from fem_id._optimization.peak_matching import Match
from fem_id._optimization.search_space import SearchSpace
from fem_id._optimization.settings import Round
from fem_id._optimization.starts import Approach, Candidate, Start, likeliest, scattered

type Found = Sequence[Candidate]


class Tried(IntEnum):
    """How much has been tried before a stage. The more, the less it takes to stop."""

    LITTLE = 0
    EVERY_APPROACH = 1
    SCATTERED_STARTS = 2


@dataclass(frozen=True)
class Stage:
    """One step of the search."""

    name: str  # as the progress line shows it
    starts: Callable[[SearchSpace, Found], list[Start]]
    tried: Tried


def the_start(space: SearchSpace, found: Found) -> list[Start]:
    """The user's start as it is, unless the model is out of step with resonant data there."""
    return [Start(space.first.z, iterations=space.settings.first_try_iterations)] if space.is_in_step else []


def nearest_pairing(space: SearchSpace, found: Found) -> list[Start]:
    """The model's frequencies on the data's peaks, paired in the likeliest way."""
    return [_anchored(space, match.z, match) for match in space.nearest_matches]


def approaches(space: SearchSpace, found: Found) -> list[Start]:
    """The user's start again, by way of growing windows and of a sharpening spectrum, or else with more iterations."""
    if ways := [way for way in (space.growing, space.sharpening) if way]:
        return [Start(space.first.z, way) for way in ways]
    was_cut_short = bool(found) and not found[0].is_minimum
    return [Start(space.first.z)] if was_cut_short or not space.is_in_step else []


def other_pairings(space: SearchSpace, found: Found) -> list[Start]:
    """The next likeliest pairings of the peaks."""
    first, _ = space.settings.pairings_followed
    return [_anchored(space, match.z, match) for match in space.other_matches[:first]]


def best_under_blur(space: SearchSpace, found: Found) -> list[Start]:
    """A weak resonance that is out of place hardly shows in the cost, but it does in a blurred spectrum."""
    return [Start(_ranked(found)[0].z, space.sharpening[1:])] if space.sharpening and found else []


def wide_scans(space: SearchSpace, found: Found) -> list[Start]:
    """The unknowns that the data feel least, each moved far, and judged by a blurred spectrum."""
    if not space.sharpening:
        return []
    sharpest = space.sharpening[-2:]
    return [Start(z, sharpest) for z in _scanned(space, found, space.settings.wide_scan, space.under(sharpest[0]))]


def fine_scans(space: SearchSpace, found: Found) -> list[Start]:
    """The same unknowns, each moved a little, and judged by the data themselves."""
    if not space.sharpening:
        return []
    return [Start(z) for z in _scanned(space, found, space.settings.fine_scan, space.objective)]


def last_pairings(space: SearchSpace, found: Found) -> list[Start]:
    """The pairings that are left."""
    first, _ = space.settings.pairings_followed
    return [_anchored(space, match.z, match) for match in space.other_matches[first:]]


def probe_positions(space: SearchSpace, found: Found) -> list[Start]:
    """With the peaks matched, the unknown positions of sensors and loads anywhere."""
    if not space.is_probe_position.any():
        return []
    return [
        _anchored(space, z, match) for match in space.matches for z in _moved(space, match.z, space.is_probe_position)
    ]


def near_starts(space: SearchSpace, found: Found) -> list[Start]:
    """The best of many starts around the user's."""
    return _round(space, space.settings.near_round)


def far_starts(space: SearchSpace, found: Found) -> list[Start]:
    """The best of many starts far around the user's."""
    return [] if space.is_costly else _round(space, space.settings.far_round)


def other_positions(space: SearchSpace, found: Found) -> list[Start]:
    """The best minima, with their unknown positions anywhere."""
    if not space.is_position.any():
        return []
    best = _ranked(found)[: space.settings.minima_moved]
    return [Start(z) for candidate in best for z in _moved(space, candidate.z, space.is_position)]


def mirror_image(space: SearchSpace, found: Found) -> list[Start]:
    """A symmetric structure cannot tell its positions from their mirror images."""
    if not space.is_position.any() or not found:
        return []
    unknowns = space.unknowns
    theta = unknowns.to_physical(_ranked(found)[0].z)
    return [Start(unknowns.to_search(np.where(space.is_position, sum(unknowns.span) - theta, theta)))]


def _ranked(found: Found) -> list[Candidate]:
    return sorted(found, key=lambda candidate: candidate.cost)


def _anchored(space: SearchSpace, z: Array, match: Match) -> Start:
    """A start that first fits the data with the peaks held in place."""
    return Start(z, [[*space.objective.misfits, *match.anchors]])


def _moved(space: SearchSpace, z: Array, which: Array) -> list[Array]:
    """The best few of many points that differ from z in these positions alone."""
    settings = space.settings
    anywhere = scattered(space.unknowns, z, 1.0, settings.positions_screened * which.sum())
    return likeliest(np.where(which, anywhere, z), settings.positions_followed, space.objective)


def _round(space: SearchSpace, size: Round) -> list[Start]:
    """Scattered starts, which take the approaches in turn."""
    ways: list[Approach] = [way for way in (space.sharpening, space.growing) if way]
    if space.growing or not ways:
        ways.append([])
    judge = space.under(space.sharpening[0]) if space.sharpening else space.objective
    points = likeliest(scattered(space.unknowns, space.first.z, size.factor, size.screened), size.followed, judge)
    return [Start(z, ways[k % len(ways)]) for k, z in enumerate(points)]


def _scanned(space: SearchSpace, found: Found, reach: float, judge: Objective) -> list[Array]:
    """For each weakly felt stiffness or mass, the best point within `reach` of the best minimum along it alone."""
    settings, unknowns = space.settings, space.unknowns
    if space.is_costly or not found or (best := _ranked(found)[0]).mismatch > settings.in_step:
        return []
    scalars = [
        p.where.start for p in unknowns if p.size == 1 and not p.damping and p.scale in (Scale.LOG, Scale.VANISHING)
    ]
    curvatures = np.diag(space.objective.at(best.z).hessian)
    steps = np.delete(np.linspace(-reach, reach, 2 * settings.scan_points + 1), settings.scan_points)
    points = []
    for k in sorted(scalars, key=lambda k: curvatures[k])[: settings.scanned_unknowns]:
        if curvatures[k] < settings.weakly_felt * curvatures[scalars].max():
            scan = best.z + np.outer(steps, np.arange(len(best.z)) == k)
            points += likeliest(np.clip(scan, unknowns.lower, unknowns.upper), 1, judge)
    return points


STAGES = (
    Stage("fitting from the start", the_start, Tried.LITTLE),
    Stage("matching the resonance peaks", nearest_pairing, Tried.LITTLE),
    Stage("approaching by safer misfits", approaches, Tried.LITTLE),
    Stage("pairing the peaks otherwise", other_pairings, Tried.LITTLE),
    Stage("placing weak resonances", best_under_blur, Tried.LITTLE),
    Stage("scanning weakly felt unknowns", wide_scans, Tried.LITTLE),
    Stage("scanning them finely", fine_scans, Tried.LITTLE),
    Stage("trying the last pairings", last_pairings, Tried.EVERY_APPROACH),
    Stage("moving sensors and loads", probe_positions, Tried.EVERY_APPROACH),
    Stage("trying scattered starts", near_starts, Tried.EVERY_APPROACH),
    Stage("trying other positions", other_positions, Tried.EVERY_APPROACH),
    Stage("trying the mirror image", mirror_image, Tried.EVERY_APPROACH),
    Stage("trying far starts", far_starts, Tried.SCATTERED_STARTS),
    Stage("trying other positions again", other_positions, Tried.SCATTERED_STARTS),
    Stage("trying the mirror image again", mirror_image, Tried.SCATTERED_STARTS),
)
