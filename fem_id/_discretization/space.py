"""The discrete space of a whole structure: its patches, less what the supports hold, times its copies."""

from collections.abc import Mapping

import numpy as np
import scipy.linalg
from scipy import sparse

from fem_id._base import limits
from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._discretization.kernel import Kernel
from fem_id._discretization.layout import Layout
from fem_id._discretization.patch import Patch


class Space:
    """`numbering[copy]` gives the global number of each sector DOF. The DOFs on the copies' shared sides come first."""

    def __init__(self, layout: Layout, kernels: Mapping[str, Kernel]) -> None:
        self.patches = {name: Patch(patch, kernels[name]) for name, patch in layout.patches.items()}
        self.copies, self.side_dofs = layout.copies, layout.side_dofs
        first = next(iter(self.patches.values()))
        if layout.held:
            rows = np.zeros((len(layout.held), first.size))
            for row, (key, point) in zip(rows, layout.held, strict=True):
                dofs, values = first.probe([key], point)
                row[dofs] = values[0, 0]
            first.restrict(_null_space(rows))
        self.inner = first.size - 2 * self.side_dofs
        self.size = self.copies * (self.side_dofs + self.inner)
        if not 0 < self.size <= limits.DOFS:
            raise InputError(f"mesh: it has {self.size} free DOFs, and needs 1 to {limits.DOFS}; change cells")
        sides = np.arange(self.copies * self.side_dofs).reshape(self.copies, self.side_dofs)
        inner = sides.size + np.arange(self.copies * self.inner).reshape(self.copies, self.inner)
        self.numbering = np.hstack([sides, np.roll(sides, -1, axis=0), inner])

    @property
    def is_cyclic(self) -> bool:
        """Whether it is a ring of like sectors, each sharing a side with the next."""
        return self.copies > 1


def _null_space(rows: Array) -> Sparse:
    """A sparse basis of the vectors that `rows` send to zero, by eliminating one DOF for each independent row."""
    scales = np.abs(rows).max(axis=1, keepdims=True)
    rows = np.where(np.abs(rows) > 1e-12 * scales, rows / np.where(scales, scales, 1), 0)
    triangle, order = scipy.linalg.qr(rows, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(triangle)) > 1e-9))
    free = np.argsort(order[rank:])
    basis = np.zeros((rows.shape[1], len(free)))
    basis[order[rank:][free], np.arange(len(free))] = 1
    basis[order[:rank]] = -np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:][:, free])
    return sparse.csr_array(np.where(np.abs(basis) > 1e-14, basis, 0))
