"""A whole fit of fields. Each round linearises the model, chooses the noise and the prior, and lets TAO move."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.unknowns import Scale, Unknowns
from fem_id._discretization.layout import GROWTH
from fem_id._experiments.misfit import Misfit
from fem_id._optimization.fields.approach import Approach, is_out_of_step
from fem_id._optimization.fields.changes import MeshShift, mesh_shift, relative_changes, share_of_residual
from fem_id._optimization.fields.evidence import Choice, Evidence, Groups, SmoothFit, has_changed
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.low_rank import Linearised, LowRank, Rows
from fem_id._optimization.fields.matern import USUAL_LENGTH, Harmonics, Matern
from fem_id._optimization.fields.newton_krylov import NewtonKrylov, distance_left
from fem_id._optimization.fields.prior import FieldPrior, JointPrior, Numbers
from fem_id._optimization.fields.settings import DEFAULT, FieldSettings
from fem_id._optimization.fields.variation import Differences, Variation
from fem_id._optimization.fitting import Fitter, History, Monitor, Status
from fem_id._optimization.objective import Objective, Point
from fem_id._optimization.prior import penalties
from fem_id._optimization.tao import Solver
from fem_id._optimization.tao_options import Options
from fem_id._solvers.refinement import Meshes
from fem_id._system.assembly import Assembly
from fem_id._system.problem import Problem

_CONVERGED = 1.0  # the squared distance left, in standard deviations, that a fit may end with
_LEAST_VARIATION = 1e-4  # of a field that the smooth fit found to be even


@dataclass(frozen=True)
class FieldFit:
    """The end of a fit."""

    point: Point
    gaussian: Gaussian  # its posterior
    smooth: Gaussian  # the last one under Matérn priors, which is the same unless the fit went on to total variation
    choice: Choice
    groups: Groups
    mesh: MeshShift
    converged: bool
    iterations: int
    history: History
    smooth_z: Array | None = None  # the estimate under Matérn priors, if the fit went on to total variation


def first_prior(unknowns: Unknowns, settings: FieldSettings = DEFAULT) -> JointPrior:
    """As the case gives it, and else as is usual."""
    numbers, of_fields = Numbers(unknowns), dict[str, FieldPrior]()
    for field in unknowns.fields:
        assert field.grid is not None
        length = field.spec.correlation_length or USUAL_LENGTH * field.grid.diagonal
        of_fields[field.name] = Matern(Harmonics(field.grid), field.spec.spread or settings.first_spread, length)
    others = penalties(numbers.plain, variation=False)
    weights = np.full(len(others), settings.first_weight)
    return JointPrior(others, weights, numbers.plain.precisions, numbers=numbers, of_fields=of_fields)


class FieldFitter:
    """One fit of the `misfits`. `tao_options` are the user's own."""

    def __init__(
        self,
        meshes: Meshes,
        misfits: list[Misfit],
        tao_options: Options | None = None,
        report: Callable[[Status], None] = lambda status: None,
        settings: FieldSettings = DEFAULT,
    ) -> None:
        self._meshes, self._misfits, self._settings, self._report = meshes, misfits, settings, report
        self._options, self._unknowns = meshes.problem.case.fit, meshes.problem.unknowns
        if self._options.method != "gauss-newton" or self._options.regularization == "none":
            raise InputError('fit: an unknown field needs method = "gauss-newton", and regularization "smooth" or "tv"')
        has_functions = any(parameter.is_function and not parameter.grid for parameter in self._unknowns)
        if self._options.weight and self._options.regularization == "smooth" and not has_functions:
            raise InputError("fit.weight: a smooth field has none; give the field spread and correlation_length")
        for misfit in misfits:
            if misfit.has_unknown_noise:  # the field would match the data, and take the noise to zero
                raise InputError(
                    f"{misfit.experiment.where}.noise cannot be an unknown beside a field; "
                    "leave it out, and the fit estimates it and lists it with the experiment"
                )
        self._monitor = Monitor(report, self._unknowns.start)
        cap = {"tao_max_it": str(self._options.max_iterations)} if self._options.max_iterations else {}
        self._solver = Solver(options={**cap, **(tao_options or {})}, watch=self._monitor.watch, is_collective=True)
        self._may_search = self._options.search and "tao_max_it" not in self._solver.options
        self._history: History = []
        self._smooth: SmoothFit | None = None

    def run(self, theta: Array) -> FieldFit:
        """From the start `theta`."""
        given = theta
        theta, level = self._searched(given)
        objective = Objective(
            self._first_mesh(theta, level), self._misfits, theta, first_prior(self._unknowns, self._settings)
        )
        point = objective.at(self._unknowns.to_search(theta))
        if not point.size:
            raise InputError("all the data are zero; check the sensors' columns")
        self._monitor.status = Status("", 0, point.mismatch, theta)

        if self._may_search:
            approach = Approach(self._meshes, self._solver.unwatched(), self._monitor, self._settings)
            point = approach.in_step(point, self._unknowns.to_search(given))
        fit = self._rounds(point, None)
        if self._options.regularization == "tv" and fit.converged:
            varied = replace(fit.point.objective, prior=self._turn_to_variation(fit))
            fit = replace(self._rounds(varied.at(fit.point.z), fit), smooth=fit.gaussian, smooth_z=fit.point.z)
        return fit

    def _searched(self, theta: Array) -> tuple[Array, int]:
        """Where data have false minima, the search first finds the right one with each field as one number.

        It gives that θ, and the level of the mesh that it needed.
        """
        unknowns, problem = self._unknowns, self._meshes.problem
        has_false_minima = any(misfit.has_phase for misfit in self._misfits)
        has_false_minima |= any(parameter.scale is Scale.POSITION for parameter in unknowns)
        given = unknowns.as_reported(theta)
        is_uniform = all(np.allclose(given[field.name], given[field.name][0], atol=0) for field in unknowns.fields)
        if not (has_false_minima and is_uniform and self._may_search):
            return theta, 0

        def with_fields(uniform_theta: Array) -> Array:
            return np.concatenate(
                [np.broadcast_to(uniform_theta[plain.unknowns.by_name[p.name].where], p.size) for p in unknowns]
            )

        plain = Problem(problem.case, uniform_fields=True)
        plain.solves = problem.solves
        start = np.concatenate([given[p.name][:1] if p.grid else given[p.name] for p in unknowns])
        fitter = Fitter(
            Meshes(plain),
            self._misfits,
            report=lambda status: self._report(replace(status, theta=with_fields(status.theta))),
        )
        best = fitter.search(start)
        return with_fields(best.theta), best.objective.assembly.level

    def _first_mesh(self, theta: Array, searched_level: int) -> Assembly:
        """A field does not follow the mesh, so the early rounds may be made on a coarser one than the case gives."""
        meshes, domain = self._meshes, self._meshes.problem.domain
        if not meshes.fixed:
            listed = max(misfit.listed_modes for misfit in self._misfits)
            if level := max(domain.level_for_modes(listed) if listed else 0, searched_level):
                return meshes.at(level, theta)
        coarsening = math.log(meshes.at(0, theta).space.size / self._settings.first_dofs, GROWTH**2)
        has_resonances = any(misfit.top for misfit in self._misfits)  # which a coarser mesh would put out of place
        return meshes.at(0 if has_resonances else max(min(-round(coarsening), 0), domain.coarsest_level), theta)

    def _rounds(self, point: Point, earlier: FieldFit | None) -> FieldFit:
        settings, monitor = self._settings, self._monitor
        rows = earlier.gaussian.low_rank.rows() if earlier else None
        mesh, checked_at = earlier.mesh if earlier else None, point.z
        converged = is_new_mesh = False
        for _ in range(settings.most_rounds):
            monitor.announce("choosing the prior and the noise")
            before, gaussian = point, None  # the last round's posterior is as large as the next
            point, gaussian, choice, groups = self._chosen(point, rows, is_new_mesh)
            rows = gaussian.low_rank.rows()
            is_settled = not choice.is_eased and not has_changed(
                JointPrior.of(before), groups.levels, choice, 1, settings
            )

            monitor.announce("fitting the fields")
            effort = settings.final if is_settled else settings.interim
            minimum = NewtonKrylov(point.objective, point.z, gaussian, self._solver, settings).solve(effort)
            self._history.append(("fit", minimum.costs))
            point, is_new_mesh = minimum.point, False
            if monitor.status.iterations >= int(self._solver.options.get("tao_max_it") or sys.maxsize):
                break

            is_outdated = is_settled and self._moved(point.z, checked_at) > settings.far
            if point.objective.is_local:
                point = point.objective.rebuilt(point.objective.assembly, point.z).at(point.z)
            if (mesh is None or is_outdated) and not choice.is_eased:
                checked_at = point.z
                point, mesh = self._on_a_mesh_that_serves(point, gaussian)
                is_new_mesh = point.objective.assembly is not minimum.point.objective.assembly
            is_near = self._moved(point.z, before.z) < settings.near
            rows = Rows(rows.U, rows.is_complete and is_near)
            if is_settled and is_near and not is_new_mesh:
                converged = distance_left(minimum.point, gaussian) < _CONVERGED
                # That distance is overstated where the point has moved, so the next round judges it anew.
                has_stalled = minimum.costs[0] - minimum.costs[-1] < _CONVERGED and not minimum.is_exhausted
                if converged or has_stalled:
                    point = minimum.point
                    break

        assert gaussian is not None
        mesh = mesh or MeshShift(np.zeros(len(point.z)))
        iterations = monitor.status.iterations
        return FieldFit(point, gaussian, gaussian, choice, groups, mesh, converged, iterations, self._history)

    def _chosen(self, point: Point, rows: Rows | None, is_new_mesh: bool) -> tuple[Point, Gaussian, Choice, Groups]:
        """The same z under the likeliest noise and prior, and its posterior. `rows` are those of the last `LowRank`."""
        linearised, prior = Linearised(point), JointPrior.of(point).at(point.z)
        most, groups = self._most_rank(len(linearised.residual), prior), Groups(linearised)
        if rows is None:
            least = np.maximum(groups.stated, self._settings.quietest * groups.sizes)
            levels = np.maximum(groups.scatter(linearised.residual) / self._settings.level_step, least)
            linearised = Linearised(replace(point.objective, levels=groups.by_key(levels)).at(point.z))
            low_rank = LowRank.of_the_numbers(linearised, prior).grown(linearised, prior, most)
        else:
            low_rank = replace(LowRank.on(rows.U, linearised, prior), is_complete=rows.is_complete)
        # Where the rank is cut short, its rows must be the best. A new mesh hardly changes which those are.
        if most <= low_rank.rank < len(linearised.residual) and not is_new_mesh:
            low_rank = low_rank.sharpened(linearised, prior)

        evidence = Evidence(linearised, low_rank, self._options.weight, self._smooth, self._settings)
        choice = evidence.likeliest(prior)
        point = replace(point.objective, prior=choice.prior, levels=groups.by_key(choice.levels)).at(point.z)
        low_rank = low_rank.rescaled(evidence.groups.factors(choice.levels))
        # A rank that served the last round serves this one too, unless the data now count for more.
        if not low_rank.is_complete or has_changed(prior, evidence.groups.levels, choice, 1, self._settings):
            low_rank = low_rank.grown(Linearised(point), choice.prior, most)
        return point, Gaussian(low_rank, choice.prior), choice, groups

    def _most_rank(self, rows: int, prior: JointPrior) -> int:
        entries = max(sum(field.grid.whole.size for field in self._unknowns if field.grid), rows)
        affordable = min(self._settings.low_rank_entries // entries, limits.POSTERIOR_RANK)
        return (self._options.posterior_rank or affordable) + prior.numbers.count

    def _on_a_mesh_that_serves(self, point: Point, gaussian: Gaussian) -> tuple[Point, MeshShift | None]:
        """The point, on a finer mesh if need be; and what a finer one still would do, once that is known."""
        self._monitor.announce("checking the mesh")
        meshes, assembly = self._meshes, point.objective.assembly
        is_stand_in = assembly.level < 0
        finer = meshes.at(0, point.theta) if is_stand_in else meshes.beside(assembly, point.theta)
        on_finer = point.objective.rebuilt(finer, point.z).at(point.z)
        mesh = mesh_shift(point, on_finer, gaussian, self._settings)
        refines = mesh.is_notable and meshes.may_use(finer)
        if refines and is_out_of_step(point, self._settings):  # unless the mesh is to blame, it would only miss slowly
            refines = share_of_residual(point, on_finer) > self._settings.mesh_share_of_miss
        if not (refines or is_stand_in):
            finer.clear_cached()
            return point, mesh
        self._monitor.announce("refining the mesh")
        assembly.clear_cached()
        # If even the stand-in was fine enough, the case's own mesh needs no check.
        return on_finer, None if mesh.is_notable else MeshShift(np.zeros(len(point.z)))

    def _moved(self, z: Array, earlier: Array) -> float:
        """The largest relative change of any unknown."""
        return float(relative_changes(self._unknowns, z - earlier, z).max())

    def _turn_to_variation(self, fit: FieldFit) -> JointPrior:
        """Each field starts at the weight under which its variation costs one for each direction that is decided."""
        prior, decided, settings = fit.gaussian.prior, max(fit.gaussian.decided, 1), self._settings
        of_fields = {}
        for field in prior.numbers.fields:
            assert field.grid is not None
            z, differences = fit.point.z[field.where], Differences(field.grid)
            unit = Variation(differences, 1.0, differences.sizes(z))
            of_fields[field.name] = replace(unit, weight=decided / max(unit.value(z), _LEAST_VARIATION))
        highest = {name: settings.variation_range * own.weight for name, own in of_fields.items()}
        self._smooth = SmoothFit(fit.choice, fit.point.squares + settings.noise_given_back * decided, decided, highest)
        return replace(prior, of_fields=of_fields)
