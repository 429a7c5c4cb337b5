"""The stages of the search, from the cheapest guess to the widest. `STAGES`, at the end, lists them in order.

A stage maps the search space and the candidates so far to the starts that it proposes. It changes nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._optimization.delays import fitted_without_phase, further_delay, unknown_delays
from fem_id._optimization.peak_matching import Match
from fem_id._optimization.search_space import SearchSpace
from fem_id._optimization.settings import Round
from fem_id._optimization.starts import Approach, Candidate, Start, costs_at, exchanged, likeliest, scattered

type Found = Sequence[Candidate]

_PLACING = "looking for weak resonances"
_TWINS = 1.25  # a ratio within which an exchange moves the frequencies by less than the pairing can tell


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
    moves_positions: bool = False


def the_start(space: SearchSpace, found: Found) -> list[Start]:
    """The user's start as it is, unless the model is out of step with resonant data there."""
    return [Start(space.first.z, iterations=space.settings.first_try_iterations)] if space.is_in_step else []


def nearest_pairing(space: SearchSpace, found: Found) -> list[Start]:
    """The model's frequencies on the data's peaks, paired in the likeliest way."""
    return [
        Start(match.z) if _is_in_step(space, match.z) else _anchored(space, match.z, match)
        for match in space.nearest_matches
    ]


def _is_in_step(space: SearchSpace, z: Array) -> bool:
    try:
        return space.objective.at(z).mismatch < space.settings.in_step
    except Infeasible:
        return False


def scanned_delays(space: SearchSpace, found: Found) -> list[Start]:
    """The magnitudes fitted first, and then each unknown delay where the data best match the model."""
    if not (delays := unknown_delays(space)):
        return []
    try:
        point = fitted_without_phase(space)
        theta = point.theta.copy()
        for parameter, spots in delays:
            theta[parameter.where] += further_delay(point, spots)
    except Infeasible:
        return []
    unknowns = space.unknowns
    is_possible = (theta > unknowns.low) & (theta < unknowns.high)
    return [Start(unknowns.to_search(np.where(is_possible, theta, point.theta)))]


def approaches(space: SearchSpace, found: Found) -> list[Start]:
    """The user's start again, by way of growing windows and of a sharpening spectrum, or else with more iterations."""
    if ways := [way for way in (space.growing, space.sharpening) if way]:
        return [Start(space.first.z, way) for way in ways]
    was_cut_short = bool(found) and not found[0].is_minimum
    return [Start(space.first.z)] if was_cut_short or not space.is_in_step else []


def tuned_families(space: SearchSpace, found: Found) -> list[Start]:
    """Each family of modes on its own peaks: from the best minimum if that is in step, or else from the start."""
    in_step = [each.z for each in _ranked(found) if each.mismatch < space.settings.in_step]
    return [_anchored(space, match.z, match) for match in space.tuned_matches([*in_step, space.first.z][0])]


def best_tuned_again(space: SearchSpace, found: Found) -> list[Start]:
    """The same from the best minimum so far, with the start's damping, which a false minimum inflates."""
    if not found:
        return []
    z = np.where(space.unknowns.is_damping, space.first.z, _ranked(found)[0].z)
    return [_anchored(space, match.z, match) for match in space.tuned_matches(z)]


def across_the_lines(space: SearchSpace, found: Found) -> list[Start]:
    """A peak that is sharper than the lines are apart cannot pass one, so it may be caught on the wrong side."""
    return _other_basins(space, found, space.settings.line_steps) if space.has_sharp_peaks else []


def along_each_unknown(space: SearchSpace, found: Found) -> list[Start]:
    """A record too short to show peaks may still hold a faint resonance, whose own stiffness or mass is far off."""
    has_phase = any(misfit.has_phase for misfit in space.objective.misfits)
    return _other_basins(space, found, space.settings.wide_steps) if has_phase and not space.is_resonant else []


def _other_basins(space: SearchSpace, found: Found, steps: Sequence[float]) -> list[Start]:
    """The deepest dips of the cost, at these distances from the best minimum along each stiffness and mass."""
    in_step = [each.z for each in _ranked(found) if each.mismatch < space.settings.in_step]
    if not in_step:
        return []
    unknowns, offsets = space.unknowns, np.r_[-np.array(steps[::-1]), 0, steps]
    dips: list[tuple[float, Array]] = []
    for axis in np.eye(unknowns.size)[space.tuners]:
        points = np.clip(in_step[0] + np.outer(offsets, axis), unknowns.lower, unknowns.upper)
        costs = np.array(costs_at(points, space.objective))
        padded = np.pad(costs, 1, constant_values=np.inf)
        is_dip = (costs < padded[:-2]) & (costs < padded[2:]) & (offsets != 0)
        dips += zip(costs[is_dip], points[is_dip], strict=True)
    return [Start(z) for _, z in sorted(dips, key=lambda dip: dip[0])[: space.settings.rivals_followed]]


def exchanged_twins(space: SearchSpace, found: Found) -> list[Start]:
    """Two like unknowns of nearly one size, as a mast's EI_x and EI_y are, may each have taken the other's peaks."""
    if not found or not space.is_resonant:
        return []
    unknowns, best = space.unknowns, _ranked(found)[0].z
    theta = unknowns.to_physical(best)
    twins = [pair for pair in combinations(space.tuners, 2) if max(theta[[*pair]]) < _TWINS * min(theta[[*pair]])]
    if not (points := exchanged(unknowns, best, twins)):
        return []
    own, *others = costs_at(np.array([best, *points]), space.objective)
    return [Start(z) for z, cost in zip(points, others, strict=True) if cost < own]


def other_pairings(space: SearchSpace, found: Found) -> list[Start]:
    """The next likeliest pairings of the peaks."""
    return [_anchored(space, match.z, match) for match in space.other_matches[: space.settings.pairings_followed]]


def best_under_blur(space: SearchSpace, found: Found) -> list[Start]:
    """A weak resonance that is out of place hardly shows in the cost, but it does in a blurred spectrum."""
    if not space.sharpening or not found:
        return []
    best = _ranked(found)[0]
    was_tried = any(
        each.stage == _PLACING and np.abs(each.z - best.z).max() < space.settings.same_start for each in found
    )
    return [] if was_tried else [Start(best.z, space.sharpening[1:])]


def best_in_step_under_blur(space: SearchSpace, found: Found) -> list[Start]:
    """The same at once, if the strong resonances are in place."""
    return best_under_blur(space, found) if any(each.mismatch < space.settings.in_step for each in found) else []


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
    """The best minima, with their unknown positions anywhere. It often finds the mirror image of the right one."""
    if not space.is_position.any():
        return []
    best = _ranked(found)[: space.settings.minima_moved]
    return [Start(z) for candidate in best for z in _moved(space, candidate.z, space.is_position)]


def many_positions(space: SearchSpace, found: Found) -> list[Start]:
    """Frequencies alone fit many places nearly as well, and a fit of them is cheap."""
    if not space.is_position.any() or any(each.is_explained for each in found):
        return []
    if any(misfit.has_phase for misfit in space.objective.misfits):
        return []
    z = _ranked(found)[0].z if found else space.first.z
    anywhere = scattered(space.unknowns, z, 1.0, space.settings.cheap_positions * space.is_position.sum())
    return [Start(each) for each in np.where(space.is_position, anywhere, z)]


def mirror_image(space: SearchSpace, found: Found) -> list[Start]:
    """A symmetric structure cannot tell its positions from their mirror images, and others hardly can."""
    if not space.is_position.any() or not found:
        return []
    unknowns = space.unknowns
    theta = unknowns.to_physical(_ranked(found)[0].z)
    return [Start(unknowns.to_search(np.where(space.is_position, sum(unknowns.span) - theta, theta)))]


def _ranked(found: Found) -> list[Candidate]:
    return sorted(found, key=lambda candidate: candidate.cost)


def _anchored(space: SearchSpace, z: Array, match: Match) -> Start:
    """A start that first fits the data with the peaks held in place."""
    if space.has_sharp_peaks:  # by every other step, up to the last
        widest, *narrower = space.forgiving
        return Start(z, [[*widest, *match.anchors], *narrower[(len(narrower) + 1) % 2 :: 2]])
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


STAGES = (
    Stage("fitting from the start", the_start, Tried.LITTLE),
    Stage("matching the resonance peaks", nearest_pairing, Tried.LITTLE),
    Stage("scanning the delays", scanned_delays, Tried.LITTLE),
    Stage("tuning each family of modes", tuned_families, Tried.LITTLE),
    Stage("shifting the sharp peaks", across_the_lines, Tried.LITTLE),
    Stage(_PLACING, best_in_step_under_blur, Tried.LITTLE),
    Stage("fitting shorter and smoothed data first", approaches, Tried.LITTLE),
    Stage("pairing the peaks otherwise", other_pairings, Tried.LITTLE),
    Stage(_PLACING, best_under_blur, Tried.LITTLE),
    Stage("tuning the families again", best_tuned_again, Tried.LITTLE),
    Stage("shifting the sharp peaks", across_the_lines, Tried.LITTLE),
    Stage("moving sensors and loads", probe_positions, Tried.EVERY_APPROACH, moves_positions=True),
    Stage("scanning each unknown", along_each_unknown, Tried.EVERY_APPROACH),
    Stage("trying scattered starts", near_starts, Tried.EVERY_APPROACH),
    Stage("tuning the families again", best_tuned_again, Tried.EVERY_APPROACH),
    Stage("trying other positions", other_positions, Tried.EVERY_APPROACH, moves_positions=True),
    Stage("trying many positions", many_positions, Tried.EVERY_APPROACH, moves_positions=True),
    Stage("trying the mirror image", mirror_image, Tried.EVERY_APPROACH, moves_positions=True),
    Stage("trying far starts", far_starts, Tried.SCATTERED_STARTS),
)
LAST_CHECK = Stage("exchanging like unknowns", exchanged_twins, Tried.LITTLE)  # also where the search has settled
NEARBY_STAGES = tuple(stage for stage in STAGES if stage.starts in (the_start, across_the_lines))
EARLY_STAGES = tuple(stage for stage in STAGES if stage.tried is Tried.LITTLE)
LATE_STAGES = STAGES[len(EARLY_STAGES) :]
