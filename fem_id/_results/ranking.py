"""Fitting rival cases of the same data, and ranking them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fem_id._base.log import log
from fem_id._base.ranks import team
from fem_id._experiments.misfit import Misfit
from fem_id._experiments.together import cautions
from fem_id._optimization.fitting import Fitter
from fem_id._optimization.settings import DEFAULT
from fem_id._results.findings import Rival
from fem_id._solvers.refinement import Meshes
from fem_id._statistics.model_selection import Score, criteria, score
from fem_id._system.problem import Problem


@dataclass(frozen=True)
class Entrant:
    """One case, fitted."""

    name: str
    score: Score
    residual: float
    converged: bool


def fitted(name: str, problem: Problem, misfits: list[Misfit]) -> Entrant:
    """A `Rival` has no warnings, so those on the reading of the data and on the model go to the log."""
    state = Fitter(Meshes(problem), misfits, settings=replace(DEFAULT, may_fit_a_part=False)).run(
        problem.unknowns.start
    )
    notes = [note for misfit in misfits for note in misfit.notes] + cautions(state.point.objective.assembly)
    if team().rank == 0:
        for note in dict.fromkeys(notes):
            log.warning(f"{name}: {note}")
    residual = max(state.point.each(lambda _, comparison: comparison.curves().residual))
    return Entrant(name, score(state.point), residual, state.converged)


def ranked(entrants: Sequence[Entrant]) -> list[Rival]:
    """The best first."""
    rivals = [
        Rival(each.name, float(bic), each.score.held_out, each.score.parameters, each.residual, each.converged)
        for each, bic in zip(entrants, criteria([each.score for each in entrants]), strict=True)
    ]
    return sorted(rivals, key=lambda rival: rival.bic)
