"""Transfer functions G(z) = Hᵀ Z(z)⁻¹ B at complex frequencies, with their tangent and adjoint.

With the state R = Z⁻¹ B and the adjoint state L = Z⁻¹ H, dG = dHᵀ R + Lᵀ dB - Lᵀ dZ R.
"""

from functools import cache

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, Link, derive
from fem_id._solvers.pencil import Pencil, Resolvent

_CHUNK = 1_000_000  # entries of a temporary array


def transfer(pencil: Pencil, nodes: Array, H: Dual, B: Dual, loss: Dual | None = None) -> Dual:
    """G as (nodes, sensors, loads). H and B have a column for each sensor and load, in modal coordinates."""
    eta = 0.0 if loss is None else float(loss.value)
    resolvent = Resolvent(pencil, eta) if eta else pencil.resolvent
    left, right = (cache(lambda columns=columns: resolvent.solve(nodes, columns.value)) for columns in (H, B))
    size, sensors, loads = len(H.value), H.value.shape[1], B.value.shape[1]

    def read(columns: Array, states: Array) -> Array:
        """Real (..., modes, a) against complex (modes, nodes, b), as (..., a, nodes, b)."""
        flat = np.ascontiguousarray(states).reshape(size, -1).view(float)
        return (columns.swapaxes(-1, -2) @ flat).view(complex).reshape(*columns.shape[:-2], -1, *states.shape[1:])

    def through_right(dH: Array) -> Array:
        return read(dH, right()).swapaxes(-2, -3)

    def through_left(dB: Array) -> Array:
        return np.moveaxis(read(dB, left()), -3, -1)

    def between(matrices: Array) -> Array:
        """Lᵀ A R for a stack of symmetric A."""
        out = np.zeros((len(matrices), len(nodes), sensors, loads), dtype=complex)
        used = np.flatnonzero(matrices.any(axis=(1, 2)))
        few, many, target = (right(), left(), out) if loads <= sensors else (left(), right(), out.swapaxes(2, 3))
        step = max(1, _CHUNK // (max(len(used), 1) * size * few.shape[2]))
        for k in range(0, len(nodes) if len(used) else 0, step):
            part = slice(k, k + step)
            pushed = read(matrices[used], few[:, part]).transpose(2, 1, 0, 3)
            product = many[:, part].transpose(1, 2, 0) @ pushed.reshape(len(pushed), size, -1)
            target[used, part] = product.reshape(*product.shape[:2], len(used), -1).transpose(2, 0, 1, 3)
        return out

    def outer(seed: Array, factor: Array) -> Array:
        """Re Σ factor L seed Rᵀ."""
        weighted = (left().transpose(1, 0, 2) @ (seed * factor)).transpose(1, 0, 2).reshape(size, -1)
        return np.ascontiguousarray(weighted.conj()).view(float) @ right().reshape(size, -1).view(float).T

    def link(matrix: Dual, factor: Array) -> Link:
        return Link(matrix, lambda d: between(d) * -factor, lambda seed: outer(seed, -factor))

    z = nodes[:, None, None]
    links = [
        link(pencil.M, z**2),
        link(pencil.C, z),
        link(pencil.K, np.array(1 + 1j * eta)),
        Link(H, through_right, lambda seed: np.tensordot(right(), seed, ([1, 2], [0, 2]))),
        Link(B, through_left, lambda seed: np.tensordot(left(), seed, ([1, 2], [0, 1]))),
    ]
    if loss is not None:
        by_loss = cache(lambda: -1j * between(pencil.K.value[None])[0])
        links.append(Link(loss, lambda d: d[:, None, None, None] * by_loss(), lambda seed: np.sum(seed * by_loss())))
    return derive(through_right(H.value) if loads <= sensors else through_left(B.value), *links)
