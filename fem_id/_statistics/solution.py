"""A minimum, as far as its estimates and their warnings need it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Unknowns
from fem_id._optimization.objective import Point


@dataclass(frozen=True)
class Solution:
    """Of `unknowns` that hold no field. `point` gives the figures of the data, and may be one of a fit with fields."""

    unknowns: Unknowns
    z: Array
    curvatures: Array  # the diagonal of JᵀJ
    point: Point

    @classmethod
    def at(cls, point: Point) -> "Solution":
        """From the dense Jacobian."""
        return cls(point.objective.unknowns, point.z, np.diag(point.normal.hessian), point)

    @cached_property
    def theta(self) -> Array:
        """The physical values."""
        return self.unknowns.to_physical(self.z)

    @cached_property
    def slopes(self) -> Array:
        """dθ/dz."""
        return self.unknowns.slopes(self.z)
