"""The DOFs that a surface's edges leave free.

Held DOFs are taken out of the numbering, where a `dirichletbc` would leave ones on the diagonal. Those would show as
false modes. Where an edge holds one component of a vector, the node's two DOFs are turned to the free direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import basix
import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._base.fenics import dolfinx
from fem_id._base.halo import Halo
from fem_id._discretization.distributed.tagged_mesh import TaggedMesh
from fem_id._discretization.plane_mesh import EVERY_FIELD

# The number of a field; or the component along or across the edge of the vector whose x and y are two fields.
type Held = int | tuple[Literal["along", "across"], int, int]

_CORNER = np.radians(20)  # an edge that turns by less at a node stands for a smooth curve
_STRAIGHT = 1e-3  # radians


@dataclass(frozen=True)
class FreeDofs:
    """Of one rank."""

    to_all: Sparse  # from its local DOFs to all of DOLFINx's, held ones included
    halo: Halo  # from its rows to its local DOFs
    has_slight_corners: bool  # where a component is held
    kink: float  # the largest of their angles, each times the length of the side next to it


def free_dofs(space: Any, mesh: TaggedMesh, conditions: Sequence[tuple[Array, Sequence[Held]]]) -> FreeDofs:
    """Under `conditions`, each of which is some facets and what they hold."""
    every = _halo_of(space)
    fields = _fields(space)
    is_held = np.zeros(len(every.wanted), dtype=bool)
    for facets, held in conditions:
        is_used = every.comm.allreduce(len(facets)) > 0
        for number in _whole_fields(held, len(fields)):
            if is_used and not fields[number].dofmap.dof_layout.entity_closure_dofs(1, 0):
                raise InputError(
                    f'model.boundary: field {number} has no DOFs on an edge to hold; give boundary = "free", '
                    "and hold it by terms with ds"
                )
            is_held[dolfinx.fem.locate_dofs_topological(fields[number], 1, facets)] = True
    is_held = every.gather(every.add_up(is_held.astype(int))) > 0

    directions = sparse.eye_array(len(is_held), format="csr")
    has_slight_corners, kink = False, 0.0
    for pair in sorted({each[1:] for _, held in conditions for each in held if not isinstance(each, int)}):
        vector = _Vector(fields[pair[0]], fields[pair[1]], mesh, every)
        for facets, held in conditions:
            for way in ("along", "across"):
                if (way, *pair) in held:
                    vector.hold(facets, is_along=way == "along")
        directions = directions @ vector.turn(is_held)
        has_slight_corners |= vector.has_slight_corners
        kink = max(kink, vector.kink)

    owned = ~is_held[: every.owned]
    numbers = np.cumsum(owned) - 1 + (every.comm.exscan(int(owned.sum())) or 0)
    halo = Halo(every.comm, int(owned.sum()), every.gather(numbers)[~is_held])
    to_all = sparse.csr_array(directions[:, np.flatnonzero(~is_held)])
    return FreeDofs(to_all, halo, any(every.comm.allgather(has_slight_corners)), max(every.comm.allgather(kink)))


def _whole_fields(held: Sequence[Any], count: int) -> Sequence[int]:
    if EVERY_FIELD in held:
        return range(count)
    for each in held:
        is_component = isinstance(each, tuple) and len(each) == 3 and each[0] in ("along", "across")
        if not all(number in range(count) for number in (each[1:] if is_component else [each])):
            raise InputError(
                f'edge_conditions: {each!r} is neither the number of a field, 0 to {count - 1}, nor ("along", i, j) '
                'or ("across", i, j) of two such'
            )
    return [each for each in held if isinstance(each, int)]


def _halo_of(space: Any) -> Halo:
    """Of all of DOLFINx's DOFs. Each rank lists those that it owns first."""
    index_map = space.dofmap.index_map
    return Halo(space.mesh.comm, index_map.size_local, np.r_[np.arange(*index_map.local_range), index_map.ghosts])


def _fields(space: Any) -> list[Any]:
    if not space.num_sub_spaces:
        return [space]
    return [field for k in range(space.num_sub_spaces) for field in _fields(space.sub(k))]


class _Vector:
    """Two fields of one Lagrange element. At each node it sums d dᵀ over the directions d that are held there."""

    def __init__(self, along_x: Any, along_y: Any, mesh: TaggedMesh, every: Halo) -> None:
        if along_x.ufl_element() != along_y.ufl_element():
            raise InputError("edge_conditions: the two fields of a vector must have the same element")
        self._field, self._mesh, self._every = along_x, mesh, every
        self._x_dofs, first = np.unique(along_x.dofmap.list, return_index=True)
        self._y_dofs = along_y.dofmap.list.ravel()[first]
        self._sums = np.zeros((len(every.wanted), 2, 2))  # under the DOF of each node's x
        self._side_lengths = np.zeros(len(every.wanted))  # likewise
        self.has_slight_corners, self.kink = False, 0.0

    def hold(self, facets: Array, *, is_along: bool) -> None:
        """Hold the component along these facets, or else that across them."""
        mesh, field = self._mesh, self._field
        cell_type = basix.CellType[mesh.cell_type]
        for side, ends in enumerate(basix.topology(cell_type)[1]):
            cells = np.flatnonzero(np.isin(mesh.facets_of_cells[: mesh.owned, side], facets))
            on_side = field.dofmap.dof_layout.entity_closure_dofs(1, side)
            start, end = basix.geometry(cell_type)[ends]
            tangents = (end - start) @ mesh.tangents(field.element.interpolation_points[on_side], cells)
            lengths = np.linalg.norm(tangents, axis=-1)
            np.maximum.at(self._side_lengths, field.dofmap.list[cells][:, on_side], lengths)
            tangents /= lengths[..., None]
            held = tangents if is_along else tangents[..., ::-1] * [1, -1]
            np.add.at(self._sums, field.dofmap.list[cells][:, on_side], held[..., :, None] * held[..., None, :])

    def turn(self, is_held: Array) -> Sparse:
        """The map that makes the DOF of each such node's x its free direction. It marks the rest in `is_held`."""
        sums = self._every.gather(self._every.add_up(self._sums))[self._x_dofs]
        touched = np.flatnonzero(sums.any(axis=(1, 2)))
        sums, x, y = sums[touched], self._x_dofs[touched], self._y_dofs[touched]
        sums[:, 0, 0] += is_held[x]
        sums[:, 1, 1] += is_held[y]

        # Two unit vectors an angle δ apart give eigenvalues whose ratio is tan²(δ / 2).
        sizes, axes = np.linalg.eigh(sums)
        turning = 2 * np.arctan(np.sqrt(np.abs(sizes[:, 0]) / sizes[:, 1]))
        self.has_slight_corners = bool(np.any((turning > _STRAIGHT) & (turning < _CORNER)))
        self.kink = float(np.max(turning * self._side_lengths[x], where=turning < _CORNER, initial=0))
        is_held[x], is_held[y] = turning >= _CORNER, True

        free = axes[:, :, 0]
        diagonal = np.ones(len(is_held))
        diagonal[x] = free[:, 0]
        return sparse.diags_array(diagonal) + sparse.csr_array((free[:, 1], (y, x)), (len(is_held),) * 2)
