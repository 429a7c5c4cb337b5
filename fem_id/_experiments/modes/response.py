"""The modes of the structure with an experiment's own bodies, and what its sensors read of them."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._solvers import modal
from fem_id._solvers.dynamics import Dynamics
from fem_id._solvers.pencil import Pencil
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_UNSEEN = 1e-7  # of the largest reading: a shape below this is rounding


class ModalResponse:
    """On one mesh, for at least `count` elastic modes. `theta` is where a reduced basis is built."""

    def __init__(self, assembly: Assembly, experiment: BoundExperiment, theta: Array, count: int) -> None:
        self._dynamics = Dynamics(assembly, experiment, theta, modes=count)

    def pencil(self, theta: Array, *, damped: bool) -> Pencil:
        """The system in its own modes."""
        M, C, K = self._dynamics.matrices(theta)
        return self._dynamics.pencil(M, C if damped else None, K)

    def sensors(self, pencil: Pencil, theta: Array) -> Dual:
        """What each sensor reads of each of the pencil's coordinates: (modes, sensors)."""
        return pencil.modes.T @ self._dynamics.columns(self._dynamics.sensors, theta)


def nearest_shape(pencil: Pencil, sensors: Dual, mode: int, measured: Array) -> Dual:
    """A measured shape's projection on a mode, or on all the modes that share its frequency: (sensors,).

    The modes' readings are made orthonormal by the modified Gram-Schmidt process.
    """
    members = np.flatnonzero(modal.repeats(pencil, np.array([mode])))
    shapes = sensors.T @ modal.vectors(pencil, members)
    projection = Dual(np.zeros(len(measured)))
    units: list[Dual] = []
    for k in range(len(members)):
        shape = shapes[:, k]
        for unit in units:
            shape = shape - unit * (unit * shape).sum()
        if np.linalg.norm(shape.value) > _UNSEEN * np.abs(shapes.value).max():
            unit = shape * (shape * shape).sum() ** -0.5
            projection = projection + unit * (unit * measured).sum()
            units.append(unit)
    return projection
