"""What the sensors read under a harmonic load: s^order Hᵀ (K (1 + iη) + s C + s² M)⁻¹ B at s = iω.

An exponential window exp(-σ t) on force and response moves s to iω + σ, by the shift rule of the Laplace transform.
That holds for filters and delays too. The loss factor η stays as it is, so the window moves its poles by σ alone.
"""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Directions, Dual
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share, team
from fem_id._case.base_motion import MOTIONS
from fem_id._case.formula import Formula
from fem_id._solvers.dynamics import Dynamics
from fem_id._solvers.filters import Filters, delay_factors
from fem_id._solvers.ring_dynamics import RingDynamics, summed_transfer
from fem_id._solvers.transfer import transfer_along
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment, BoundLoad, Probe
from fem_id._system.loads import unit_load
from fem_id._system.moving_base import MovingBase
from fem_id._system.sampled import Sampled

_LINES_PER_RANK = 250  # below this, sharing costs more than it saves


def _per_unit(load: BoundLoad) -> Probe:
    """A measured force has been divided out of its FRF already."""
    probe, value = unit_load(load)
    return replace(probe, weight=probe.weight * value) if isinstance(value, Formula) else probe


class Harmonic:
    """On one mesh, at `frequencies` in Hz. `theta` is where a reduced basis is built."""

    def __init__(self, assembly: Assembly, experiment: BoundExperiment, frequencies: Array, theta: Array) -> None:
        spec, self._base = experiment.spec, None
        if spec.base_motion:
            self._base = MovingBase(assembly, experiment, spec.base_motion)
            self._base_rates = MOTIONS.index(spec._per)
            self._clock = Sampled(assembly.problem.scaling.clock, assembly.unknowns)
            self._load, load_order = assembly.columns([self._base.load]), -self._base_rates
        else:
            (load,) = experiment.loads
            self._load, load_order = assembly.columns([[_per_unit(load)]]), load.order
        self._chains, self._unknowns = experiment.chains, assembly.unknowns
        self._nodes = 2j * np.pi * frequencies + experiment.spec._window_decay
        self._time_derivatives = self._nodes[:, None] ** (np.array(experiment.orders) + load_order)
        loss_factor = experiment.values["loss_factor"]
        assert isinstance(loss_factor, Formula)
        self._loss_factor = Sampled(loss_factor, assembly.unknowns)
        top = float(np.abs(self._nodes).max())
        ring = RingDynamics.of(assembly, experiment, theta, self._load, top)
        self._dynamics = ring or Dynamics(assembly, experiment, theta, [self._load], top)

    def _transfer(self, theta: Array, nodes: Array) -> Dual:
        dynamics, loss = self._dynamics, self._loss_factor.dual(theta)
        if isinstance(dynamics, RingDynamics):
            return summed_transfer(dynamics.waves(theta), nodes, loss)
        pencil = dynamics.pencil_at(theta)
        H = pencil.modes.T @ dynamics.columns(dynamics.sensors, theta)
        B = pencil.modes.T @ dynamics.columns(self._load, theta)
        return transfer_along(pencil, nodes, H, B, loss)

    def _transmitted(self, base: MovingBase, G: Dual, theta: Array, nodes: Array) -> Dual:
        """The base's own displacement, and the response to its acceleration. An uncertain rate scales each s."""
        clock = self._clock.dual(theta)
        return (G * clock**2 * nodes[:, None] ** 2 + base.gains(theta)) * clock**-self._base_rates

    def __call__(self, theta: Array, lines: slice = slice(None)) -> Dual:
        """Complex (lines, sensors)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            G = self._transfer(theta, self._nodes[lines])
        if not np.isfinite(G.value).all():
            raise Infeasible(
                "the response is endless at one of the frequencies; give a band above 0 Hz, and some damping"
            )
        readings = G.reshape(*G.value.shape[:2])
        if self._base:
            readings = self._transmitted(self._base, readings, theta, self._nodes[lines])
        readings = readings * self._time_derivatives[lines]
        if filters := Filters(self._chains, self._unknowns, theta):
            readings = readings * filters.factors(self._nodes[lines])
        if any(chain.delay for chain in self._chains):
            readings = readings * delay_factors(self._chains, self._unknowns, theta, self._nodes[lines])
        return readings

    def shared(self, theta: Array) -> Dual:
        """The same at all lines, with these and the work for their derivatives dealt out over the team."""
        lines = len(self._nodes)
        count = min(team().most_groups, lines // _LINES_PER_RANK)
        if count < 2:
            return self(theta)
        parts = [slice(k * lines // count, (k + 1) * lines // count) for k in range(count)]
        own: dict[int, Dual] = {}  # a part always goes to the same ranks

        def solve(k: int) -> tuple[Array, bool]:
            own[k] = self(theta, parts[k])
            return own[k].value, own[k].active

        def jvp(directions: Directions) -> Array:
            return np.concatenate(share(lambda k: own[k].jvp(directions), range(count)), axis=1)

        def vjp(seed: Array) -> Array:
            return np.sum(share(lambda k: own[k].vjp(seed[parts[k]]), range(count)), axis=0)

        values, active = zip(*share(solve, range(count)), strict=True)
        return Dual(np.concatenate(values), jvp, vjp) if active[0] else Dual(np.concatenate(values))
