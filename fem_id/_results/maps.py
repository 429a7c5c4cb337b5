"""Unknown functions on a 2D structure: blank off it for the results, and on its mesh for pictures."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.plans import Lattice
from fem_id._discretization.distributed.surface import SurfaceSpace
from fem_id._statistics.estimate import Estimate
from fem_id._system.assembly import Assembly


def on_the_structure(found: Estimate, assembly: Assembly) -> Estimate:
    """With NaN at the points of its lattice that the structure does not cover. Any other estimate stays as it is."""
    if found.x is None or found.y is None:
        return found
    points = np.column_stack(Lattice(found.x, found.y).nodes())
    is_on = _covers(assembly)(points).reshape(len(found.x), len(found.y))
    value, std, informed = np.where(is_on, np.array([found.value, found.std, found.informed]), np.nan)
    return replace(found, value=value, std=std, informed=informed)


def _covers(assembly: Assembly) -> Callable[[Array], Array]:
    space, domain = assembly.space, assembly.problem.domain
    return space.holds if domain.mesh.file and isinstance(space, SurfaceSpace) else domain.covers
