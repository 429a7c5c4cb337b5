"""Frequency response functions, in the convention exp(+i w t)."""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import Infeasible
from fem_id._case.formula import Formula
from fem_id._solvers.dynamics import Dynamics
from fem_id._solvers.transfer import transfer
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.loads import unit_load
from fem_id._system.sampled import Sampled


class Harmonic:
    def __init__(self, assembly: Assembly, experiment: BoundExperiment, frequencies: Array, theta: Array) -> None:
        probe, value = unit_load(experiment.loads[0])
        # A measured force has been divided out of its FRF already.
        self._load = assembly.columns(
            [[replace(probe, weight=probe.weight * value) if isinstance(value, Formula) else probe]]
        )
        self._nodes = 2j * np.pi * frequencies
        self._factors = self._nodes[:, None] ** (np.array(experiment.orders) + experiment.loads[0].order)
        loss = experiment.values["loss_factor"]
        assert isinstance(loss, Formula)
        self._loss = Sampled(loss, assembly.unknowns)
        self.dynamics = Dynamics(assembly, experiment, theta, [self._load], top=2 * np.pi * frequencies.max())

    def __call__(self, theta: Array, lines: slice = slice(None)) -> Dual:
        """Each sensor's reading under the load: (frequencies, sensors)."""
        pencil = self.dynamics.pencil_at(theta)
        H, B = (pencil.modes.T @ self.dynamics.columns(port, theta) for port in (self.dynamics.sensors, self._load))
        with np.errstate(divide="ignore", invalid="ignore"):
            G = transfer(pencil, self._nodes[lines], H, B, self._loss.dual(theta))
        if not np.isfinite(G.value).all():
            raise Infeasible(
                "the response is endless at one of the frequencies; give a band above 0 Hz, and some damping"
            )
        return G.reshape(*G.value.shape[:2]) * self._factors[lines]
