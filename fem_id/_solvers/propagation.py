"""The exact response of a linear system that does not change, as a sum over its poles.

A sensor that reads the state's p-th derivative, under the loads B s(t), gives

    y(t) = Re Σ weight node^p G(node) g(node, t)

with the nodes and weights of `contour`, the G of `transfer` and the g of `convolution`. For p = 2 the load also acts
at once, and adds Re Σ weight node G(node) s(t). A sensor's filters multiply G, and add their poles to its own.
Readings are (samples, sensors), and all else is in modal coordinates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import EACH_UNKNOWN, Directions, Dual, Link, derive, join
from fem_id._solvers.contour import contour
from fem_id._solvers.convolution import Convolution, Impulse, convolution
from fem_id._solvers.filters import Filters
from fem_id._solvers.pencil import Pencil
from fem_id._solvers.ring_dynamics import Wave, summed_transfer
from fem_id._solvers.signal_grid import TINY
from fem_id._solvers.signals import Signals
from fem_id._solvers.transfer import transfer

_ACCELERATION = 2  # as an order of derivative


@dataclass(frozen=True)
class FreeMotion:
    """`of(a)` is `shapes @ a`, as (samples, sensors), with its derivatives at fixed amplitudes."""

    shapes: Array  # (samples, sensors, amplitudes)
    of: Callable[[Array], Dual]
    lowest: Callable[[int], "FreeMotion"] | None = None  # the part of it that lies in so many of the lowest modes

    def among(self, first: int, stop: int) -> "FreeMotion":
        """The part of it that lies in the modes of this range."""
        assert self.lowest is not None
        upper = self if 2 * stop == self.shapes.shape[-1] else self.lowest(stop)
        if not first:
            return upper
        lower = self.lowest(first)
        return FreeMotion(upper.shapes - lower.shapes, lambda amplitudes: upper.of(amplitudes) - lower.of(amplitudes))


class PoleSum:
    """The sum over a contour's `nodes` with their `weights`, for sensors that read derivatives of `orders`."""

    def __init__(self, nodes: Array, weights: Array, orders: Array, filters: Filters | None = None) -> None:
        self._nodes, self._orders = nodes, orders
        # weight node^p F(node), as (nodes, sensors, 1)
        self._factors = Dual((weights[:, None] * nodes[:, None] ** orders)[:, :, None])
        if filters:
            self._factors = self._factors * filters.factors(nodes).reshape(len(nodes), -1, 1)

    def driven(self, G: Dual, signals: Signals, theta: Array) -> Dual:
        """From rest, given the transfer function at the nodes: (nodes, sensors, signals)."""
        terms = signals.terms(theta)
        residues = G * self._factors
        readings = _convolved(self._convolution(signals, terms.value), residues)
        if terms.active:
            readings = readings + self._change_by_signals(signals, terms, residues.value)
        if np.any(self._orders == _ACCELERATION):
            readings = readings + signals.at_samples(theta) @ self._feedthrough(residues).T
        return readings

    def _convolution(self, signals: Signals, terms: Array) -> Convolution:
        lengths, which = signals.steps
        return convolution(self._nodes, lengths, which, terms, signals.samples)

    def _change_by_signals(self, signals: Signals, terms: Dual, residues: Array) -> Dual:
        """Zero in value. Its derivative is the readings' through the signals' own unknowns."""
        shape = len(signals.samples), len(self._orders)

        def jvp(directions: Directions) -> Array:
            changes = terms.jvp(directions)
            out = np.zeros((len(changes), *shape))
            for direction in np.flatnonzero(changes.any(axis=(1, 2, 3))):
                out[direction] = self._convolution(signals, changes[direction]).apply(residues.swapaxes(1, 2))
            return out

        def vjp(seed: Array) -> Array:
            """A signal has few unknowns, so the transpose comes from the products with each."""
            return np.tensordot(jvp(EACH_UNKNOWN), seed)

        return Dual(np.zeros(shape), jvp, vjp)

    def _feedthrough(self, residues: Dual) -> Dual:
        """What each accelerometer feels of each load at once: (sensors, loads), with zeros for the other sensors."""
        by_node = residues * np.outer(1 / self._nodes, self._orders == _ACCELERATION)[:, :, None]
        shape = by_node.value.shape
        return by_node.map(lambda terms: terms.sum(axis=-3), lambda seed: np.broadcast_to(seed, shape)).real


class Propagation(PoleSum):
    """The response of a pencil for times up to `duration`. Only poles smaller than `below` count.

    The sensors H, (modes, sensors), read the state's derivatives of `orders`, (sensors,).
    """

    def __init__(
        self,
        pencil: Pencil,
        H: Dual,
        orders: Array,
        duration: float,
        below: float = np.inf,
        filters: Filters | None = None,
    ) -> None:
        poles = pencil.resolvent.poles
        if filters and below == np.inf:  # in a free motion that began long ago, the filters have settled
            poles = filters.with_poles(poles)
        around = pencil.cached((poles.tobytes(), duration, below), lambda: contour(poles, duration, below))
        super().__init__(*around, orders, filters)
        self._pencil = pencil
        self._H = H

    def forced(self, B: Dual, signals: Signals, theta: Array) -> Dual:
        """From rest, under the loads B, (modes, signals), times the signals."""
        return self.driven(transfer(self._pencil, self._nodes, self._H, B), signals, theta)

    def released(self, start: Dual, times: Array) -> Dual:
        """From u and v at time zero, as (modes, 2). Their Laplace transform is the load M v + C u + z M u."""
        momenta = self._pencil.M @ start
        Mu, Mv = momenta[:, :1], momenta[:, 1:]
        Cu = self._pencil.C @ start[:, :1]
        return self._struck(Impulse(self._nodes, times), join([Mv + Cu, Mu]))

    def free(self, count: int, times: Array) -> FreeMotion:
        """Any motion in the lowest `count` modes, which must be the ones below `below`. Each has two amplitudes.

        Leaving the other poles out of the contour projects any start onto the low ones. So the span of the shapes
        does not depend on the starts that are used, and those need no derivative.
        """
        pencil, nodes = self._pencil, self._nodes
        impulse = Impulse(nodes, times)
        # An impulse is scaled by its mode's frequency, or the record's, so that both amplitudes move the mode alike.
        rates = np.maximum(np.sqrt(np.abs(pencil.squares[:count])), 1 / max(times[-1], TINY))
        loads = np.eye(len(pencil.masses), count) * np.sqrt(pencil.masses[:count])
        residues = transfer(pencil, nodes, Dual(self._H.value), Dual(loads)).value * self._factors.value
        by_amplitude = np.concatenate([residues * rates, residues * nodes[:, None, None]], axis=2)
        shapes = impulse.apply(by_amplitude.reshape(len(nodes), 1, -1)).reshape(len(times), -1, 2 * count)

        def motion(amplitudes: Array) -> Dual:
            by_mode = np.column_stack([amplitudes[:count] * rates, amplitudes[count:]])
            return self._struck(impulse, Dual(loads @ by_mode))

        return FreeMotion(shapes, motion)

    def _struck(self, impulse: Impulse, loads: Dual) -> Dual:
        """Under an impulse of the first of the (modes, 2) loads, and the derivative of an impulse of the second."""
        G = transfer(self._pencil, self._nodes, self._H, loads)
        transforms = np.vander(self._nodes, 2, increasing=True)[:, None]  # 1 and z
        residues = (G * (self._factors * transforms)).sum()
        return _convolved(impulse, residues.reshape(len(self._nodes), -1, 1))


def forced_ring(waves: Sequence[Wave], orders: Array, duration: float, signals: Signals, theta: Array) -> Dual:
    """A ring's readings from rest. Each harmonic has its own contour, so the poles of two may lie however close."""
    nodes, weights = zip(*(contour(wave.pencil.resolvent.poles, duration) for wave in waves), strict=True)
    shares = [summed_transfer([wave], own) for wave, own in zip(waves, nodes, strict=True)]
    _, sensors, loads = shares[0].value.shape
    G = join([share.reshape(-1) for share in shares]).reshape(-1, sensors, loads)
    return PoleSum(np.concatenate(nodes), np.concatenate(weights), orders).driven(G, signals, theta)


def _convolved(kernel: Convolution, residues: Dual) -> Dual:
    """From (nodes, sensors, signals) to (samples, sensors)."""

    def forward(tangent: Array) -> Array:
        directions, nodes, sensors, signals = tangent.shape
        side_by_side = tangent.transpose(1, 3, 0, 2).reshape(nodes, signals, directions * sensors)
        return kernel.apply(side_by_side).reshape(-1, directions, sensors).swapaxes(0, 1)

    value = kernel.apply(residues.value.swapaxes(1, 2))
    return derive(value, Link(residues, forward, lambda seed: kernel.transpose(seed).swapaxes(1, 2)))
