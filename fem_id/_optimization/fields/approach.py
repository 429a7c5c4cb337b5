"""Bringing a field into step with resonant data, by way of safer misfits.

A local defect moves each resonance by another amount, so no even field puts them all on their peaks. From there the
true misfit leads to a false minimum. So the field is first fitted to ever less blurred spectra, or to ever longer parts
of a time record.

Meanwhile the data weigh only a few times what the prior does, so the field gains detail no faster than that pays. See
van den Berg, van Broekhoven and Abubakar, "Extended Contrast Source Inversion", on multiplicative regularization.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import Comparison, Misfit
from fem_id._experiments.redundancy import redundancy
from fem_id._optimization.fields.changes import share_of_residual
from fem_id._optimization.fields.evidence import Groups
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.low_rank import Linearised, LowRank
from fem_id._optimization.fields.newton_krylov import NewtonKrylov
from fem_id._optimization.fields.prior import JointPrior
from fem_id._optimization.fields.settings import FieldSettings
from fem_id._optimization.fitting import Monitor
from fem_id._optimization.objective import Objective, Point
from fem_id._optimization.settings import DEFAULT as SEARCH
from fem_id._optimization.tao import Solver
from fem_id._solvers.refinement import Meshes

type Way = Sequence[Sequence[Misfit]]  # sets of misfits, to be fitted in turn


def is_out_of_step(point: Point, settings: FieldSettings) -> bool:
    """Whether the model misses some experiment that has a phase, and not by its noise alone."""

    def misses(misfit: Misfit, comparison: Comparison) -> bool:
        residual = comparison.residual.value
        is_far = residual @ residual > settings.in_step**2 * comparison.size
        return bool(misfit.has_phase and is_far and redundancy(comparison, residual) > 1)

    return any(point.each(misses))


@dataclass(frozen=True)
class Approach:
    """From a point to the basin of the right minimum, under the same prior."""

    meshes: Meshes
    solver: Solver
    monitor: Monitor
    settings: FieldSettings

    def in_step(self, first: Point, given: Array) -> Point:
        """The same point, unless it is out of step and a better one is found from it or from the `given` z."""
        if not is_out_of_step(first, self.settings):
            return first
        best = first
        for way in _ways(first.objective.misfits):
            self.monitor.announce("bringing the fields into step")
            reached = self._refined(self._followed(first.objective, way, [best.z, given]))
            best = min(best, reached, key=lambda point: point.mismatch)
            if not is_out_of_step(best, self.settings):
                break
        return best

    def _followed(self, true: Objective, way: Way, starts: Sequence[Array]) -> Point:
        """From the start that the first stand-ins like best, through as many as it takes, to the `true` objective."""
        z = min(starts, key=lambda start: _afresh(replace(true, misfits=way[0]), start).cost)
        for stand_ins in way:
            z = self._fitted(_afresh(replace(true, misfits=stand_ins), z))
            reached = _afresh(true, z)
            self.monitor.watch(reached, is_new=True)
            if not is_out_of_step(reached, self.settings):
                break
        return _afresh(true, self._fitted(reached))

    def _refined(self, point: Point) -> Point:
        """On a mesh whose error is not most of the residual. The evidence would take that error for a rough field."""
        while True:
            self.monitor.watch(point, is_new=True)
            finer = self.meshes.beside(point.objective.assembly, point.theta)
            if not self.meshes.may_use(finer):
                return point
            on_finer = point.objective.rebuilt(finer, point.z).at(point.z)
            if share_of_residual(point, on_finer) < self.settings.mesh_share_of_miss:
                return point
            point = _afresh(on_finer.objective, self._fitted(on_finer))

    def _fitted(self, point: Point) -> Array:
        """A reduced basis soon fails as a field moves, so each step has a new one. The preconditioner is kept."""
        settings, prior = self.settings, JointPrior.of(point)
        point, _ = self._balanced(point)
        linearised, most = Linearised(point), prior.numbers.count + settings.approach_rank
        low_rank = LowRank.of_the_numbers(linearised, prior).grown(linearised, prior, most)
        truncated = replace(settings, most_krylov_iterations=settings.approach_krylov_iterations)
        for _ in range(settings.approach_steps):
            newton = NewtonKrylov(point.objective, point.z, Gaussian(low_rank, prior), self.solver, truncated)
            reached = newton.solve(settings.one_step).point
            if reached.cost > (1 - settings.approach_gain) * point.cost:
                break
            point, factors = self._balanced(reached)
            low_rank = low_rank.rescaled(factors)
        return reached.z

    def _balanced(self, point: Point) -> tuple[Point, Array]:
        """The same z with the data weighed against the prior, and the factor on each row of the residual."""
        linearised, settings = Linearised(point), self.settings
        groups = Groups(linearised)
        squares = settings.first_squares + settings.data_over_prior * 2 * point.objective.prior.value(point.z)
        levels = groups.scatter(linearised.residual) * np.sqrt(point.rows / squares)
        levels = np.maximum(levels, groups.least_levels(settings))
        return replace(point.objective, levels=groups.by_key(levels)).at(point.z), groups.factors(levels)


def _ways(misfits: Sequence[Misfit]) -> list[Way]:
    """At each step, the stand-ins that exist, with the experiments that have no phase to lose."""
    without_phase = [misfit for misfit in misfits if not misfit.has_phase]
    sharpening = [[misfit.blurred(width) for misfit in misfits] for width in SEARCH.blur_widths]
    growing = [[misfit.early(share) for misfit in misfits] for share in SEARCH.early_shares_by_copy]
    ways = [[[*filter(None, step), *without_phase] for step in way if any(step)] for way in (sharpening, growing)]
    return [way for way in ways if way]


def _afresh(objective: Objective, z: Array) -> Point:
    """With reduced bases of its own."""
    return objective.rebuilt(objective.assembly, z).at(z)
