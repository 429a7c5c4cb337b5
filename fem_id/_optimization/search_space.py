"""What the search knows of its problem. All of it follows from the first point, and none from the minima found."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale
from fem_id._experiments.misfit import Misfit
from fem_id._optimization.likeness import Likeness
from fem_id._optimization.objective import Objective, Point
from fem_id._optimization.peak_matching import Match, PeakMatcher
from fem_id._optimization.settings import SearchSettings
from fem_id._optimization.starts import Approach, scattered
from fem_id._optimization.tuning import Tuner
from fem_id._solvers.dynamics import is_reduced


class SearchSpace:
    """Around the user's start, `first`. What takes work is worked out when a stage first asks."""

    def __init__(self, first: Point, settings: SearchSettings) -> None:
        self.first, self.objective, self.settings = first, first.objective, settings
        self.unknowns, misfits = first.objective.unknowns, first.objective.misfits
        self.is_position = self.unknowns.scales == Scale.POSITION
        self.is_resonant = any(len(misfit.peaks.frequencies) for misfit in misfits)
        self.is_in_step = not self.is_resonant or first.mismatch < settings.in_step
        # Each response of a large structure takes long, so it gets fewer starts.
        self.is_costly = is_reduced(self.objective.assembly) and any(m.top and m.has_phase for m in misfits)

    def under(self, stand_ins: Sequence[Misfit]) -> Objective:
        """The objective with other misfits."""
        return replace(self.objective, misfits=stand_ins)

    @cached_property
    def is_probe_position(self) -> Array:
        """The variables that place a sensor or a load, which no natural frequency shows."""
        is_probe = self.is_position.copy()
        for attachment in self.objective.assembly.problem.every_attachment:
            for coordinate in attachment.point:
                for name in coordinate.symbols:
                    is_probe[self.unknowns.by_name[name].where] = False
        return is_probe

    @cached_property
    def growing(self) -> Approach:
        """Ever longer parts of the time records. Empty if there are none."""
        shares = self.settings.early_shares_by_copy if self._likeness else self.settings.early_shares
        return self._approach(lambda misfit, share: misfit.early(share, is_reduced=self.is_costly), shares)

    @cached_property
    def sharpening(self) -> Approach:
        """Ever less blurred spectra. Empty if nothing resonates."""
        return self._approach(lambda misfit, width: misfit.blurred(width), self.settings.blur_widths)

    @cached_property
    def forgiving(self) -> Approach:
        """The data as a model may meet them whose frequencies are off by ever less. Empty if no peak is that sharp."""
        misfits, errors = self.objective.misfits, self.settings.frequency_errors
        by_size: dict[int, list[Misfit]] = {sum(misfit.target.size for misfit in misfits): []}
        for error in errors:
            stand_ins = [misfit.forgiving(error) or misfit for misfit in misfits]
            by_size.setdefault(sum(misfit.target.size for misfit in stand_ins), stand_ins)
        return list(by_size.values())[1:]

    @cached_property
    def has_sharp_peaks(self) -> bool:
        """Whether frequencies that are matched to the peaks may still be out of step with them."""
        return any(misfit.forgiving(self.settings.matched_error) for misfit in self.objective.misfits)

    def _approach(self, stand_in: Callable[[Misfit, float], Misfit | None], steps: Sequence[float]) -> Approach:
        """At each step, the stand-ins that exist, with the experiments that have no phase to lose."""
        without_phase = [misfit for misfit in self.objective.misfits if not misfit.has_phase]
        if self._likeness:
            without_phase.append(self._likeness)
        by_step = [[found for misfit in self.objective.misfits if (found := stand_in(misfit, step))] for step in steps]
        return [[*stand_ins, *without_phase] for stand_ins in by_step if stand_ins]

    @cached_property
    def _likeness(self) -> Likeness | None:
        likeness = Likeness(self.first, self.settings.copy_spread)
        return likeness if likeness.target.size else None

    @cached_property
    def _matcher(self) -> PeakMatcher:
        return PeakMatcher(self.objective, self.first.size, self.settings)

    @cached_property
    def tuners(self) -> list[int]:
        """The variables that may each move a family of modes: single stiffnesses and masses, if there are few."""
        single = [each for each in self.unknowns.sought if each.size == 1 and not each.damping]
        found = [each.where.start for each in single if each.scale in (Scale.LOG, Scale.VANISHING)]
        return found if len(found) <= self.settings.most_scanned else []

    def tuned_matches(self, z: Array) -> list[Match]:
        """The likeliest pairings that tuning one of several at a time leads to from z."""
        if not self.is_resonant or len(self.tuners) < 2:
            return []
        matches: list[Match] = []
        for tuned in Tuner(self._matcher, self.unknowns, self.tuners, self.settings).tuned(z):
            matches += self._unlike(self._matcher.match_at(tuned), matches)
        return matches

    def _unlike(self, matches: list[Match], others: list[Match]) -> list[Match]:
        apart = self.settings.same_start
        return [match for match in matches if all(np.abs(match.z - other.z).max() > apart for other in others)]

    @cached_property
    def nearest_matches(self) -> list[Match]:
        """The likeliest pairing of the peaks at the start itself, if there is one."""
        return self._matcher.matches(self.first.z, [], most=1) if self.is_resonant else []

    @cached_property
    def matches(self) -> list[Match]:
        """The likeliest pairings, also among those at other ratios of the frequencies."""
        if not self.is_resonant:
            return []
        settings, z = self.settings, self.first.z
        variants = scattered(self.unknowns, z, settings.variant_factor, settings.ratio_variants)
        variants = np.where(self.is_probe_position, z, variants)
        matches = self._matcher.matches(z, list(variants), settings.pairings_fitted)
        return matches[: settings.pairings_kept]

    @cached_property
    def other_matches(self) -> list[Match]:
        """Those of `matches` that differ from the nearest."""
        return self._unlike(self.matches, self.nearest_matches)
