"""Finding the right minimum: following one start after another, until more are unlikely to do better.

Starts are tried in a fixed order and judged in that order, so the answer does not depend on the number of ranks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import batched

from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share, team
from fem_id._optimization.search_space import SearchSpace
from fem_id._optimization.stages import LAST_CHECK, STAGES, Stage
from fem_id._optimization.starts import Candidate, Start, descend, within_reach
from fem_id._optimization.stopping import is_explained, is_settled, meets_every_peak, only_positions_are_open
from fem_id._optimization.tao import Solver, minimise
from fem_id._system.assembly import Assembly


@dataclass(frozen=True)
class Search:
    """`finer` gives the next finer mesh, and `announce` is told the name of each stage."""

    space: SearchSpace
    solver: Solver
    finer: Callable[[], Assembly]
    announce: Callable[[str], None]

    def run(
        self, stages: Sequence[Stage] = STAGES, earlier: Sequence[Candidate] = (), *, first_only: bool = False
    ) -> list[Candidate]:
        """Every candidate reached, in the order of the starts. Empty if the model fails at all of them."""
        found = list(earlier)
        for stage in stages:
            if is_settled(self.space, found, stage.tried):
                break
            if not stage.moves_positions and only_positions_are_open(self.space, found):
                continue
            self.announce(stage.name)
            for starts in batched(stage.starts(self.space, found), team().most_groups):
                for candidate in filter(None, share(partial(self._follow, stage.name), starts)):
                    found.append(candidate)
                    if first_only or is_settled(self.space, found, stage.tried):
                        return found
        return found

    def checked(self, found: list[Candidate]) -> list[Candidate]:
        """With what the last check leads to."""
        starts = LAST_CHECK.starts(self.space, found)
        return [*found, *filter(None, share(partial(self._follow, LAST_CHECK.name), starts))]

    def _follow(self, stage: str, start: Start) -> Candidate | None:
        """The local fit from one start, or None if the model fails there."""
        space, settings, objective = self.space, self.space.settings, self.space.objective
        iterations = start.iterations or settings.candidate.iterations
        if space.is_costly:
            iterations = min(iterations, settings.costly_iterations)
        elif objective.is_local:
            objective = objective.rebuilt(objective.assembly, start.z)
        effort = replace(settings.candidate, iterations=iterations)
        try:
            minimum = descend(objective, start, effort, self.solver, settings)
            for _ in range(settings.basis_rebuilds):
                reached = minimum.point
                objective = within_reach(reached.objective, reached.z, settings)
                if objective is reached.objective:
                    break
                minimum = minimise(objective, reached.z, effort, self.solver)
        except Infeasible:
            return None
        point, is_minimum = minimum.point, not minimum.is_exhausted
        explained = (is_minimum or point.mismatch < settings.in_step) and is_explained(point, self.finer, settings)
        missed = 0 if explained else sum(point.each(lambda misfit, comparison: len(misfit.missed_peaks(comparison))))
        cost = point.cost + settings.missed_peak_cost * missed * point.squares / 2
        is_sound = is_minimum and not explained and not missed and meets_every_peak(point, settings)
        return Candidate(
            point.z, cost, point.mismatch, is_minimum, explained, missed > 0, is_sound, minimum.costs, stage
        )
