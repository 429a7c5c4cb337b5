"""A fitted problem with some faults put into it, against the same data and at the same noise levels."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Directions
from fem_id._base.errors import Infeasible
from fem_id._case.case import Case
from fem_id._case.names import SLACK, slack_of
from fem_id._experiments.misfit import Comparison, Misfit
from fem_id._optimization.fitting import Fitter
from fem_id._optimization.objective import Objective, Point
from fem_id._optimization.prior import Prior, penalties
from fem_id._optimization.search import Search
from fem_id._optimization.search_space import SearchSpace
from fem_id._optimization.settings import DEFAULT, Effort
from fem_id._optimization.starts import within_reach
from fem_id._optimization.tao import GAUSS_NEWTON, minimise
from fem_id._solvers.refinement import Meshes
from fem_id._statistics.suspects.faults import Fault
from fem_id._system.problem import Problem

_REFIT = Effort(1e-2, 15)  # a fault that is real converges in a few iterations


class Altered:
    """`case` is the fitted one, unless another is given. Raises `InputError` if it cannot have these faults."""

    def __init__(self, fitted: Point, faults: Sequence[Fault] = (), case: Case | None = None) -> None:
        self._fitted, original = fitted, fitted.objective.assembly.problem
        case, names = (case or original.case).model_copy(update={"derived": {}}), []
        for k, fault in enumerate(faults):
            names.append(f"fault_{k}_" if fault.edit else slack_of(fault.name))
            if fault.edit:
                amount = SLACK.model_copy(update={"min": 0.0}) if fault.is_one_sided else SLACK
                case = fault.edit(case.model_copy(update={"constants": {**case.constants, names[k]: amount}}), names[k])
        problem = Problem(case, loosened={fault.name for fault in faults if not fault.edit})
        self._unknowns, self._meshes = problem.unknowns, Meshes(problem)
        self._entries = [self._unknowns.by_name[name].where.start for name in names]
        pairs = zip(fitted.objective.misfits, problem.experiments, strict=True)
        self._misfits = [misfit.rebound(experiment) for misfit, experiment in pairs]

    def slopes(self) -> Array:
        """Of the residual by each fault's amount, at the fit: (faults, rows)."""
        point = self._at(self._theta(self._fitted.theta))
        directions = Directions(np.eye(self._unknowns.size)[self._entries])

        def products(_: Misfit, comparison: Comparison) -> Array:
            return point.jacobian(comparison).along(directions)

        return np.concatenate(point.each(products), axis=1)

    def refit(self, theta: Array, amounts: Array, *, insists: bool = False) -> Point:
        """A local fit from a guess of the original's θ and of the amounts; or from the fit, if that is better.

        One that `insists` takes the guess anyway.
        """
        guess = self._theta(theta)
        guess[self._entries] = amounts
        first = self._at(guess if insists else self._theta(self._fitted.theta))
        with suppress(Infeasible), np.errstate(all="ignore"):  # the guess may be off the structure
            guessed = first.objective.at(self._unknowns.to_search(guess))
            first = guessed if guessed.squares < self._fitted.squares else first
        point = minimise(first.objective, first.z, _REFIT).point
        if (objective := within_reach(point.objective, point.z, DEFAULT)) is not point.objective:
            point = minimise(objective, point.z, _REFIT).point
        return point

    def searched(self) -> Point | None:
        """The likeliest minimum from the case's own start, for a fault that has led the fit far astray."""
        first = self._at(self._unknowns.start)
        assembly = first.objective.assembly
        search = Search(
            SearchSpace(first, DEFAULT),
            GAUSS_NEWTON,
            lambda: self._meshes.beside(assembly, first.theta),
            lambda _: None,
        )
        return next((first.objective.at(candidate.z) for candidate in search.run(first_only=True)), None)

    def polished(self, point: Point) -> Point:
        """That minimum with noise levels of its own, on a mesh that is fine enough."""
        return Fitter(self._meshes, self._misfits).finish(point)

    def amounts(self, point: Point) -> Array:
        """Of the faults, at one of its own points."""
        return point.theta[self._entries]

    def original_theta(self, point: Point) -> Array:
        """The unknowns that the case as written has, at one of its own points."""
        names = self._fitted.objective.unknowns.by_name
        return np.concatenate([point.theta[self._unknowns.by_name[name].where] for name in names])

    def _theta(self, original: Array) -> Array:
        theta = self._unknowns.start.copy()
        for parameter in self._fitted.objective.unknowns:
            theta[self._unknowns.by_name[parameter.name].where] = original[parameter.where]
        return np.clip(theta, self._unknowns.low, self._unknowns.high)

    def _at(self, theta: Array) -> Point:
        objective = self._fitted.objective
        is_variation = any(penalty.is_variation for penalty in objective.prior.penalties)
        prior = Prior(
            penalties(self._unknowns, variation=is_variation), objective.prior.weights, self._unknowns.precisions
        )
        assembly = self._meshes.at(objective.assembly.level, theta)
        return Objective(assembly, self._misfits, theta, prior, objective.levels).at(self._unknowns.to_search(theta))


def residual_of(point: Point, levels: Mapping[Hashable, float] | None = None) -> Array:
    """All experiments' rows in turn, at its own noise levels or at others."""
    if levels is not None:
        point = replace(point.objective, levels=levels).at(point.z)
    return np.concatenate(point.each(lambda _, comparison: comparison.residual.value))
