"""Starts of local fits, and the minima that they reach."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share
from fem_id._case.unknowns import Scale, Unknowns
from fem_id._experiments.misfit import Misfit
from fem_id._optimization.objective import Objective
from fem_id._optimization.settings import Effort, SearchSettings
from fem_id._optimization.tao import Minimum, Solver, minimise

type Approach = Sequence[Sequence[Misfit]]  # sets of stand-in misfits, which are fitted in turn before the real ones
_RATIO_ITERATIONS = 40  # of a fixed point that at least halves its error each time


@dataclass(frozen=True)
class Start:
    """Where a local fit begins, and by what safer misfits it approaches the real one."""

    z: Array
    approach: Approach = ()
    iterations: int | None = None  # if it gets fewer than usual


@dataclass(frozen=True)
class Candidate:
    """Where a start ended."""

    z: Array
    cost: float  # with a charge for each missed peak
    mismatch: float
    is_minimum: bool  # it did not run out of iterations
    is_explained: bool  # its residual is only noise, or the mesh's own error
    misses_a_peak: bool  # that the data clearly have
    meets_every_peak: bool  # so that its residual is the model's own error, and no false minimum's
    costs: list[float]  # by iteration
    stage: str  # that proposed its start


def descend(objective: Objective, start: Start, effort: Effort, solver: Solver, settings: SearchSettings) -> Minimum:
    """A local fit, after a rough one to each set of misfits in the start's approach."""
    z, unknowns = start.z, objective.unknowns
    tether = np.where(unknowns.scales == Scale.LINEAR, 0.0, settings.tether)
    for stand_ins in start.approach:
        prior = objective.prior.tethered(settings.loose_weight, tether, z)
        z = minimise(
            replace(objective, misfits=stand_ins, prior=prior), z, settings.approach, solver.unwatched()
        ).point.z
        objective = within_reach(objective, z, settings)
    is_damping = unknowns.is_damping
    if any(misfit.fits_damping_apart for misfit in objective.misfits) and is_damping.any() and not is_damping.all():
        for fixed in (is_damping, ~is_damping):  # Banks and Wang: stiffness and mass, then damping, then all
            z = minimise(objective, z, settings.approach, solver.unwatched(), fixed).point.z
    return minimise(objective, z, effort, solver)


def within_reach(objective: Objective, z: Array, settings: SearchSettings) -> Objective:
    """The same objective, or if z is too far for its reduced bases, one with new bases there."""
    if objective.is_local and np.abs(objective.distance_from_reference(z)).max() > settings.basis_reach:
        return objective.rebuilt(objective.assembly, z)
    return objective


def scattered(unknowns: Unknowns, z: Array, factor: float, count: int) -> Array:
    """(count, unknowns) that evenly fill the box within `factor` of z.

    All entries of a function move together. A position, or any linear variable with two bounds, goes anywhere.
    A given value stays.
    """
    parameters = list(unknowns)
    starts = np.tile(z, (count, 1))
    for parameter, shares in zip(parameters, _even_points(count, len(parameters)).T[:, :, None], strict=True):
        where = parameter.where
        if parameter.given:
            continue
        low, high = unknowns.lower[where], unknowns.upper[where]
        if parameter.scale is Scale.LINEAR and not np.isfinite(high - low).all():
            starts[:, where] *= factor ** (2 * shares - 1)
            continue
        if parameter.scale in (Scale.LOG, Scale.VANISHING):
            low, high = np.maximum(low, z[where] - np.log(factor)), np.minimum(high, z[where] + np.log(factor))
        starts[:, where] = low + shares * (high - low)
    return np.clip(starts, unknowns.lower, unknowns.upper)


def _even_points(count: int, dimension: int) -> Array:
    """A Kronecker sequence in the unit cube: point n is ½ + n / φ^k modulo one, where φ^(dimension + 1) = φ + 1."""
    ratio = 2.0
    for _ in range(_RATIO_ITERATIONS):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, dimension + 1))) % 1


def exchanged(unknowns: Unknowns, z: Array, pairs: Iterable[tuple[int, int]]) -> list[Array]:
    """With the values of each pair of variables exchanged in turn. Frequencies alone cannot tell EI_x from EI_y."""
    theta, found = unknowns.to_physical(z), []
    for pair in map(list, pairs):
        other = theta.copy()
        other[pair] = theta[pair[::-1]]
        if np.all((other > unknowns.low)[pair] & (other < unknowns.high)[pair]):
            found.append(unknowns.to_search(other))
    return found


def costs_at(points: Array, judge: Objective) -> list[float]:
    """At each of (points, unknowns). It is endless where the model fails."""

    def cost(z: Array) -> float:
        try:
            return judge.at(z).cost
        except Infeasible:
            return np.inf

    return share(cost, list(points))


def likeliest(points: Array, count: int, judge: Objective) -> list[Array]:
    """The `count` of (points, unknowns) at which the `judge` is lowest."""
    costs = costs_at(points, judge)
    return [points[k] for k in np.argsort(costs, kind="stable")[:count] if np.isfinite(costs[k])]
