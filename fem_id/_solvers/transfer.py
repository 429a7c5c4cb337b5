"""Transfer functions G(z) = Hᵀ Z(z)⁻¹ B at complex frequencies, with their tangent and adjoint.

    Z = z² M + z C + (1 + iη) K

Z is symmetric. So with the state R = Z⁻¹ B and the adjoint state L = Z⁻¹ H, dG = dHᵀ R + Lᵀ dB - Lᵀ dZ R.
"""

from functools import cache, cached_property

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, Link, derive
from fem_id._solvers.contour import contour_apart_from
from fem_id._solvers.pencil import Pencil
from fem_id._solvers.resolvent import Resolvent

_LINES_PER_MODE = 12  # a mode takes up to four nodes, and the sum over them has a cost of its own
_MOST_ENTRIES = 2_000_000  # lines times modes, of which that sum keeps a matrix
_CHUNK = 1_000_000  # entries of a temporary array, so that a long sweep needs little memory


def transfer(pencil: Pencil, nodes: Array, H: Dual, B: Dual, loss: Dual | None = None) -> Dual:
    """G at each z of the (nodes,), as (nodes, sensors, loads).

    H is (modes, sensors) and B is (modes, loads), in the pencil's coordinates. `loss` is the scalar η.
    """
    if H.value.shape[1] > len(H.value):  # a scan, whose L would be larger than that of every coordinate
        return _read_by_many(H, transfer(pencil, nodes, Dual(np.eye(len(H.value))), B, loss))
    eta = 0.0 if loss is None else float(loss.value)
    states = _States(pencil.resolvent_with(eta) if eta else pencil.resolvent, nodes, H.value, B.value)

    def by_matrix(matrix: Dual, factor: Array) -> Link:
        """For a matrix that stands in Z with this factor."""
        return Link(
            matrix,
            lambda changes: states.between(changes) * -factor,
            lambda seed: states.outer(seed * -factor),
        )

    z = nodes[:, None, None]
    links = [
        by_matrix(pencil.M, z**2),
        by_matrix(pencil.C, z),
        by_matrix(pencil.K, np.array(1 + 1j * eta)),
        Link(H, states.read_by, lambda seed: np.tensordot(states.R, seed, ([1, 2], [0, 2]))),
        Link(B, states.loaded_by, lambda seed: np.tensordot(states.L, seed, ([1, 2], [0, 1]))),
    ]
    if loss is not None:

        @cache
        def slope() -> Array:
            """∂G/∂η."""
            return -1j * states.between(pencil.K.value[None])[0]

        links.append(Link(loss, lambda d: d[:, None, None, None] * slope(), lambda seed: np.sum(seed * slope())))
    value = states.read_by(H.value) if states.has_fewer_loads else states.loaded_by(B.value)
    return derive(value, *links)


def transfer_along(pencil: Pencil, lines: Array, H: Dual, B: Dual, loss: Dual) -> Dual:
    """`transfer` at rising frequencies. Where they far outnumber the poles, Cauchy's formula sums it from those."""
    modes = len(pencil.masses)
    if not _LINES_PER_MODE < len(lines) / modes < _MOST_ENTRIES / modes**2 or loss.active or loss.value:
        return transfer(pencil, lines, H, B, loss)
    nodes, kernel = pencil.cached(lines.tobytes(), lambda: _cauchy(pencil.resolvent.poles, lines))
    G = transfer(pencil, nodes, H, B)
    channels = G.value.shape[1:]

    def to_lines(at_nodes: Array) -> Array:
        """From (..., nodes, sensors, loads) to (..., lines, sensors, loads)."""
        by_channel = np.ascontiguousarray(np.moveaxis(at_nodes, -3, -1))
        summed = (by_channel.reshape(-1, len(nodes)).view(float) @ kernel).view(complex)
        return np.moveaxis(summed.reshape(*by_channel.shape[:-1], len(lines)), -1, -3)

    def to_nodes(seed: Array) -> Array:
        by_channel = np.ascontiguousarray(seed.reshape(len(lines), -1).T.conj())
        return (by_channel.view(float) @ kernel.T).view(complex).conj().T.reshape(len(nodes), *channels)

    return G.map(to_lines, to_nodes)


def _cauchy(poles: Array, lines: Array) -> tuple[Array, Array]:
    """The nodes, and the real matrix from G at them to G at the lines, each as pairs of a real and an imaginary part.

    Each node stands for its mirror image too, where G is the conjugate.
    """
    nodes, weights = contour_apart_from(poles, lines)
    own = (weights / 2)[:, None] / (lines - nodes[:, None])
    mirrored = (weights.conj() / 2)[:, None] / (lines - nodes.conj()[:, None])
    return nodes, np.stack([own + mirrored, 1j * (own - mirrored)], axis=1).view(float).reshape(2 * len(nodes), -1)


def _read_by_many(H: Dual, R: Dual) -> Dual:
    """Hᵀ R, from real (modes, sensors) and (nodes, modes, loads) to (nodes, sensors, loads)."""
    by_mode = R.value.swapaxes(0, 1)

    def read_by(sensors: Array) -> Array:
        return _real_times_complex(sensors, by_mode).swapaxes(-2, -3)

    def along_modes(array: Array, matrix: Array) -> Array:
        """(..., nodes, a, loads) against (a, b), as one product."""
        return np.tensordot(array, matrix, (-2, 0)).swapaxes(-1, -2)

    return derive(
        read_by(H.value),
        Link(H, read_by, lambda seed: np.tensordot(by_mode, seed, ([1, 2], [0, 2]))),
        Link(R, lambda changes: along_modes(changes, H.value), lambda seed: along_modes(seed, H.value.T)),
    )


class _States:
    """R and L, each solved for when it is first needed. G itself needs only the narrower."""

    def __init__(self, resolvent: Resolvent, nodes: Array, H: Array, B: Array) -> None:
        self._resolvent, self._nodes = resolvent, nodes
        self._H, self._B = H, B
        self._modes, self._sensors = H.shape
        self._loads = B.shape[1]
        self.has_fewer_loads = self._loads <= self._sensors

    @cached_property
    def R(self) -> Array:
        """(modes, nodes, loads)."""
        return self._resolvent.solve(self._nodes, self._B)

    @cached_property
    def L(self) -> Array:
        """(modes, nodes, sensors)."""
        return self._resolvent.solve(self._nodes, self._H)

    def read_by(self, H: Array) -> Array:
        """Hᵀ R, from (..., modes, sensors) to (..., nodes, sensors, loads)."""
        return _real_times_complex(H, self.R).swapaxes(-2, -3)

    def loaded_by(self, B: Array) -> Array:
        """Lᵀ B, from (..., modes, loads) to (..., nodes, sensors, loads)."""
        return np.moveaxis(_real_times_complex(B, self.L), -3, -1)

    def between(self, matrices: Array) -> Array:
        """Lᵀ A R for real symmetric A, from (matrices, modes, modes) to (matrices, nodes, sensors, loads)."""
        out = np.zeros((len(matrices), len(self._nodes), self._sensors, self._loads), dtype=complex)
        used = np.flatnonzero(matrices.any(axis=(1, 2)))
        if not len(used):
            return out
        # A multiplies the narrower of the two states. The target is (matrices, nodes, wide, narrow).
        if self.has_fewer_loads:
            narrow, wide, target = self.R, self.L, out
        else:
            narrow, wide, target = self.L, self.R, out.swapaxes(2, 3)
        at_a_time = max(1, _CHUNK // (len(used) * self._modes * narrow.shape[2]))
        for first in range(0, len(self._nodes), at_a_time):
            nodes = slice(first, first + at_a_time)
            # (nodes, modes, matrices, narrow), and then (nodes, wide, matrices * narrow)
            applied = _real_times_complex(matrices[used], narrow[:, nodes]).transpose(2, 1, 0, 3)
            product = wide[:, nodes].transpose(1, 2, 0) @ applied.reshape(len(applied), self._modes, -1)
            target[used, nodes] = product.reshape(*product.shape[:2], len(used), -1).transpose(2, 0, 1, 3)
        return out

    def outer(self, seed: Array) -> Array:
        """The transpose of `between`: Re Σ L seed Rᵀ over the nodes, from (nodes, sensors, loads) to (modes, modes)."""
        weighted = (self.L.transpose(1, 0, 2) @ seed).transpose(1, 0, 2).reshape(self._modes, -1)
        # Re(a b) is the dot product of conj(a) and b as pairs of reals.
        return np.ascontiguousarray(weighted.conj()).view(float) @ self.R.reshape(self._modes, -1).view(float).T


def _real_times_complex(columns: Array, states: Array) -> Array:
    """Real (..., modes, a) against complex (modes, nodes, b), as (..., a, nodes, b), in real arithmetic."""
    as_pairs = np.ascontiguousarray(states).reshape(len(states), -1).view(float)
    product = (columns.swapaxes(-1, -2) @ as_pairs).view(complex)
    return product.reshape(*columns.shape[:-2], -1, *states.shape[1:])
