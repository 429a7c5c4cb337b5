"""A ring of sectors that all differ, as under an unknown field, with the sectors dealt out over the ranks.

Every rank has the one sector's mesh and basis. DOLFINx assembles each of its own copies on the broken space, and the
extraction takes that to the splines.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.fenics import MPI, dolfinx
from fem_id._base.halo import Halo
from fem_id._case.formula import Formula
from fem_id._case.plans import Box
from fem_id._discretization.distributed.cells import Cells
from fem_id._discretization.distributed.forms import CompiledForms, CompiledIntegral
from fem_id._discretization.distributed.integral import Integral, RawIntegral, Slots, Spaces
from fem_id._discretization.distributed.space import DistributedSpace
from fem_id._discretization.dofs import Points, Quadrature
from fem_id._discretization.kernel import by_cell_of
from fem_id._discretization.patch import Patch
from fem_id._discretization.space import Space


class RingSpace(DistributedSpace):
    """The DOFs of the `whole` space, numbered sector after sector. `cartesian` takes a copy's points to the plan."""

    def __init__(
        self, whole: Space, forms: Mapping[str, CompiledForms], cartesian: Callable[[Array, int], Array], comm: Any
    ) -> None:
        self._whole, self._forms, self._cartesian = whole, forms, cartesian
        self.copies = whole.copies
        self._own = np.arange(whole.copies * comm.rank // comm.size, whole.copies * (comm.rank + 1) // comm.size)

        side, each = whole.side_dofs, whole.side_dofs + whole.inner
        firsts, next_firsts = each * self._own[:, None], each * ((self._own[:, None] + 1) % whole.copies)
        numbers = np.hstack([firsts + np.arange(side), next_firsts + np.arange(side), firsts + np.arange(side, each)])
        wanted, local = np.unique(numbers, return_inverse=True)
        super().__init__(Halo(comm, each * len(self._own), wanted))
        self._numbering = local.reshape(numbers.shape)  # the local DOFs of each own sector
        self._spaces = {member: _spaces_on(patch) for member, patch in whole.patches.items()}

    def summary(self) -> dict[str, int]:
        return self._whole.summary()

    def templates(self, member: str) -> list[tuple[str, Formula]]:
        return self._whole.templates(member)

    def readings(self, member: str) -> Sequence[str]:
        return self._whole.readings(member)

    def box(self) -> Box:
        points = [np.zeros((1, 2))]
        for patch in self._whole.patches.values():
            points += [self._cartesian(np.vstack([patch.points, patch.grid.points]), copy) for copy in self._own]
        (left, bottom), (right, top) = np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)
        return (left, right), (bottom, top)

    def integrals(self, form: str) -> Sequence[Integral]:
        every = np.arange(len(self._own))
        return [
            self._integral(member, compiled, every)
            for member, forms in self._forms.items()
            for compiled in forms.integrals.get(form, [])
        ]

    def loads(self, member: str, copy: int | None, edge: str | None, reading: str) -> Sequence[Integral]:
        compiled = self._forms[member].load(reading, "cell")
        which = np.arange(len(self._own)) if copy is None else np.flatnonzero(self._own == copy)
        return [self._integral(member, compiled, which)] if compiled else []

    def _integral(self, member: str, compiled: CompiledIntegral, which: Array) -> Integral:
        patch = self._whole.patches[member]
        dofs = self._numbering[which][:, patch.dofs]
        return _SectorIntegral(compiled, self._spaces[member], patch, self._own[which], dofs, self.local)

    def read(self, member: str, copy: int, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        dofs, readings = self._whole.patches[member].probe(keys, point)
        if copy not in self._own:
            return dofs[:0], readings[..., :0]
        return self._numbering[copy - self._own[0], dofs], readings

    def read_many(self, member: str, key: str, points: Points) -> tuple[Array, Array, Array]:
        dofs, readings = self._whole.patches[member].probe_many(key, points)
        own = np.flatnonzero(np.isin(points.copies, self._own))
        local = self._numbering[np.searchsorted(self._own, points.copies[own])[:, None], dofs[own]]
        return local.ravel(), np.repeat(own, dofs.shape[1]), readings[own].ravel()

    def quadrature(self, member: str) -> Quadrature:
        return self._whole.quadrature(member).of_copies(self._own)

    def sampled(self, member: str, key: str, states: Array, reference: Array) -> Array:
        patch, local = self._whole.patches[member], self.halo.gather(states)
        samples = patch.sample(key, reference).T
        values = [samples @ local[dofs[patch.dofs]] for dofs in self._numbering]
        return np.concatenate([np.zeros((0, states.shape[1])), *values])

    def gathered(self, own: Array) -> Array:
        return np.concatenate(self.halo.comm.allgather(own))


def _spaces_on(patch: Patch) -> Spaces:
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, patch.grid.cells, patch.kernel.geometry, patch.grid.points)
    return Spaces(Cells(mesh), patch.kernel.element)


class _SectorIntegral:
    """An `Integral` over some `copies` of a patch, whose local DOFs are `dofs`: (copies, the patch's DOFs)."""

    def __init__(
        self, compiled: CompiledIntegral, spaces: Spaces, patch: Patch, copies: Array, dofs: Array, size: int
    ) -> None:
        self._patch, self._copies, self._dofs, self._size = patch, copies, dofs, size
        self.formulas: Sequence[Formula] = [term.formula for term in compiled.terms]
        self._cells = np.argsort(spaces.cells.mesh.topology.original_cell_index).astype(
            np.int32
        )  # in the patch's order
        self._raw = RawIntegral(compiled, spaces, self._cells)
        self._broken_dofs = spaces.states.dofmap.list[self._cells]
        self._count = self._raw.slot_dofs.size  # of points in one copy

    def places(self) -> tuple[Array, Array]:
        return np.tile(self._raw.points(), (len(self._copies), 1)), np.repeat(self._copies, self._count)

    def _points_of(self, k: int) -> slice:
        return slice(k * self._count, (k + 1) * self._count)

    def _slots_of(self, k: int, slots: Slots) -> Slots:
        return {term: values if np.size(values) == 1 else values[self._points_of(k)] for term, values in slots.items()}

    def matrix(self, slots: Slots) -> Sparse:
        raw, patch = self._raw, self._patch
        is_uniform = all(np.size(values) == 1 for values in slots.values())
        rows, columns = patch.entries
        data = np.zeros((len(self._copies), len(rows)))
        for k in range(len(data)):
            if k and is_uniform:
                data[k] = data[0]
            else:
                broken = raw.matrix(raw.plain, self._slots_of(k, slots))
                data[k] = patch.summed(by_cell_of(broken, raw.plain, self._cells))
        places = self._dofs[:, rows].ravel(), self._dofs[:, columns].ravel()
        return sparse.csr_array((data.ravel(), places), (self._size, self._size))

    def vector(self, slots: Slots) -> Array:
        total = np.zeros(self._size)
        for k, dofs in enumerate(self._dofs):
            broken = self._raw.vector(self._slots_of(k, slots))[self._broken_dofs]
            np.add.at(total, dofs[self._patch.cell_dofs], np.einsum("cb,cbw->cw", broken, self._patch.extraction))
        return total

    def derivative(self, slots: Slots, state: Array | None, basis: Sparse) -> Sparse:
        raw, patch = self._raw, self._patch
        parts = [sparse.coo_array((self._size, basis.shape[1]))]
        for k, dofs in enumerate(self._dofs):
            of_cells, broken = dofs[patch.cell_dofs], None
            if state is not None:
                broken = np.zeros(self._broken_dofs.size)
                broken[self._broken_dofs] = np.einsum("cbw,cw->cb", patch.extraction, state[of_cells])
            by_slot = by_cell_of(raw.matrix(raw.by_slots, self._slots_of(k, slots), broken), raw.by_slots, self._cells)
            smooth = by_slot.transpose(0, 2, 1) @ patch.extraction  # (cells, points, width)
            columns = np.broadcast_to(of_cells[:, None], smooth.shape).ravel()
            starts = np.arange(0, smooth.size + 1, smooth.shape[2])
            by_point = sparse.csr_array((smooth.ravel(), columns, starts), (self._count, self._size))
            parts.append((basis[self._points_of(k)].T.tocsr() @ by_point).T.tocoo())
        rows, columns, data = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("row", "col", "data")
        )
        return sparse.csr_array((data, (rows, columns)), parts[0].shape)
