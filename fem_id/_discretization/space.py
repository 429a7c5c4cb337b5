"""The discrete space of a whole structure: its patches, less what the supports hold, times its copies."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import scipy.linalg
from scipy import sparse

from fem_id._base import limits
from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._case.formula import Formula
from fem_id._discretization.dofs import Dofs, Points, Quadrature
from fem_id._discretization.kernel import Kernel
from fem_id._discretization.layout import Layout, PatchLayout
from fem_id._discretization.patch import Patch

# Each is relative to the largest entry of a constraint.
_ROUNDED_ENTRY = 1e-12  # a basis function that is zero at a support, but for rounding
_DEPENDENT = 1e-9  # a pivot that shows a constraint to repeat the others
_ROUNDED_FILL = 1e-14  # an entry of the null space that would only spoil its sparsity


class Space(Dofs):
    """The DOFs of a layout, given a kernel for each of its patches.

    Attributes:
        free: The combinations of the layout's DOFs that meet its constraints, if it has any. They may be given.
        size: The number of global DOFs. Those on the copies' shared sides come first, and then each copy's interior.
        side_dofs, inner: The number of DOFs on one side of a sector, and in its interior.
        numbering: The global number of each DOF of each sector, as (copies, own side + neighbour's side + interior).
    """

    def __init__(
        self,
        layout: Layout,
        kernels: Mapping[str, Kernel],
        make_patch: Callable[[PatchLayout, Kernel], Patch] = Patch,
        free: Sparse | None = None,
    ) -> None:
        self.patches = {name: make_patch(patch, kernels[name]) for name, patch in layout.patches.items()}
        self.copies, self.side_dofs = layout.copies, layout.side_dofs
        first = next(iter(self.patches.values()))
        self.free = free
        if layout.held or layout.released:
            self.free = _null_space(_constraints(first, layout), len(layout.released)) if free is None else free
            first.restrict(self.free)
        self.inner = first.size - 2 * self.side_dofs
        self.size = self.copies * (self.side_dofs + self.inner)
        if not 0 < self.size <= limits.DOFS:
            raise InputError(f"mesh: it has {self.size} free DOFs, and needs 1 to {limits.DOFS}; change cells")
        sides = np.arange(self.copies * self.side_dofs).reshape(self.copies, self.side_dofs)
        inner = sides.size + np.arange(self.copies * self.inner).reshape(self.copies, self.inner)
        self.rows = self.size
        self.numbering = np.hstack([sides, np.roll(sides, -1, axis=0), inner])

    @property
    def is_cyclic(self) -> bool:
        return self.copies > 1

    def summary(self) -> dict[str, int]:
        patches = list(self.patches.values())
        cells = sum(patch.cells for patch in patches) * self.copies
        return {"cells": cells, "degree": int(patches[0].kernel.scalar.degree), "dofs": self.size}

    def templates(self, member: str) -> list[tuple[str, Formula]]:
        return self.patches[member].kernel.terms

    def quadrature(self, member: str) -> Quadrature:
        grid, kernel = self.patches[member].grid, self.patches[member].kernel
        cells, copies = len(grid.cells), np.arange(self.copies)
        return Quadrature(
            grid.cell_type, kernel.points, kernel.weights, cells, grid.push, lambda _: grid.sizes[:, None], copies
        )

    def sampled(self, member: str, key: str, states: Array, reference: Array) -> Array:
        by_sector = states[self.numbering.T]  # (DOFs of a sector, copies, states)
        dofs, copies, count = by_sector.shape
        values = self.patches[member].values(key, by_sector.reshape(dofs, copies * count), reference)
        return values.reshape(len(values), copies, count).swapaxes(0, 1).reshape(copies * len(values), count)

    def squares(self, member: str, key: str, state: Array, weights: Array) -> float:
        return self.patches[member].squares(key, state[self.numbering.T], weights)

    def readings(self, member: str) -> Sequence[str]:
        return self.patches[member].kernel.readings

    def read(self, member: str, copy: int, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        dofs, readings = self.patches[member].probe(keys, point)
        return self.numbering[copy, dofs], readings

    def read_jump(self, member: str, keys: Sequence[str], x: float) -> tuple[Array, Array]:
        dofs, jumps = self.patches[member].jump(keys, x)
        return self.numbering[0, dofs], jumps

    def read_many(self, member: str, key: str, points: Points) -> tuple[Array, Array, Array]:
        dofs, readings = self.patches[member].probe_many(key, points)
        numbers = np.repeat(np.arange(len(dofs)), dofs.shape[1])
        return self.numbering[points.copies[:, None], dofs].ravel(), numbers, readings.ravel()


def _constraints(patch: Patch, layout: Layout) -> Array:
    """Each held reading of each DOF, and then the jump of each tied and each released one: (constraints, DOFs)."""
    found = [patch.probe([reading], point) for reading, point in layout.held]
    found = [(dofs, values[0]) for dofs, values in found]
    found += [patch.jump([reading], x) for reading, x in (*layout.tied, *layout.released)]
    rows = np.zeros((len(found), patch.size), dtype=patch.points.dtype)
    for row, (dofs, values) in zip(rows, found, strict=True):
        row[dofs] = values[0]
    return rows


def _null_space(rows: Array, released: int) -> Sparse:
    """A sparse basis of the vectors that `rows` send to zero, as (DOFs, free DOFs).

    A QR factorisation with column pivoting gives [R1 R2], and picks one DOF to eliminate for each independent row.
    Those follow the free ones by -R1⁻¹ R2. See Golub and Van Loan, "Matrix Computations", chapter 5.
    Complex rows are those of a `MovedPatch`, and their real part decides the pivots.

    Each of the last `released` rows then gets a column that breaks it alone. A joint's spring so acts on one DOF, and
    adds no rounding to the others however stiff it is.
    """
    scales = np.abs(rows).max(axis=1, keepdims=True)
    scaled = rows / np.where(scales, scales, 1)
    scaled[np.abs(rows) <= _ROUNDED_ENTRY * scales] = 0
    R, pivots = scipy.linalg.qr(scaled.real, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(R)) > _DEPENDENT))
    eliminated, free = pivots[:rank], pivots[rank:]
    rising = np.argsort(free)  # which keeps the matrices banded
    basis = np.zeros((rows.shape[1], len(free)), dtype=rows.dtype)
    basis[free[rising], np.arange(len(free))] = 1
    basis[eliminated] = -np.linalg.solve(R[:rank, :rank], R[:rank, rank:][:, rising])
    if released:
        breaking = np.zeros((len(basis), released))
        breaking[eliminated] = np.linalg.lstsq(scaled.real[:, eliminated], np.eye(len(rows))[:, -released:])[0]
        basis = np.hstack([basis, breaking])
    if np.iscomplexobj(rows):  # the change that keeps the constraints met, to first order
        basis[eliminated] -= 1j * np.linalg.lstsq(scaled.real[:, eliminated], scaled.imag @ basis.real)[0]
    basis[np.abs(basis) <= _ROUNDED_FILL] = 0
    return sparse.csr_array(basis)
