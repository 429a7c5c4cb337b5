"""The exact response of a linear system that does not change, as a sum over its poles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import EACH_UNKNOWN, Directions, Dual, Link, derive, join
from fem_id._solvers.contour import contour
from fem_id._solvers.convolution import Convolution, Impulse, convolution
from fem_id._solvers.pencil import Pencil
from fem_id._solvers.signals import Signals
from fem_id._solvers.transfer import transfer


@dataclass(frozen=True)
class FreeMotion:
    """`of(a)` is `shapes @ a`, as (samples, sensors), with its derivatives at fixed amplitudes."""

    shapes: Array
    of: Callable[[Array], Dual]


class Propagation:
    """The sensors in H read the state's derivatives of `orders`. Only poles smaller than `below` count."""

    def __init__(self, pencil: Pencil, H: Dual, orders: Array, duration: float, below: float = np.inf) -> None:
        self._pencil, self._H, self._orders = pencil, H, orders
        self._nodes, self._weights = contour(pencil.resolvent.poles, duration, below)
        self._factors = (self._weights[:, None] * self._nodes[:, None] ** orders)[:, :, None]

    def forced(self, B: Dual, signals: Signals, theta: Array) -> Dual:
        """From rest, under the loads B times the signals."""
        G, terms = transfer(self._pencil, self._nodes, self._H, B), signals.terms(theta)

        def kernel(terms: Array) -> Convolution:
            return convolution(self._nodes, *signals.steps, terms, signals.samples)

        residues = G * self._factors
        readings = _convolved(kernel(terms.value), residues)
        shape = readings.value.shape

        def by_signals(directions: Directions) -> Array:
            slopes = terms.jvp(directions)
            out = np.zeros((len(slopes), *shape))
            for j in np.flatnonzero(slopes.any(axis=(1, 2, 3))):
                out[j] = kernel(slopes[j]).apply(residues.value.swapaxes(1, 2))
            return out

        if terms.active:
            # A signal has few unknowns, so its transpose comes from the products with each.
            moved = Dual(np.zeros(shape), by_signals, lambda seed: np.tensordot(by_signals(EACH_UNKNOWN), seed))
            readings = readings + moved
        if np.any(self._orders == 2):  # an accelerometer also feels the load at once
            factors = np.outer(self._weights * self._nodes, self._orders == 2)[:, :, None]
            at_once = (G * factors).map(lambda a: a.sum(axis=-3), lambda s: np.broadcast_to(s, G.value.shape)).real
            readings = readings + signals.at_samples(theta) @ at_once.T
        return readings

    def released(self, start: Dual, times: Array) -> Dual:
        """From u and v at time zero, whose Laplace transform is the load M v + C u + z M u."""
        momenta = self._pencil.M @ start
        loads = join([momenta[:, 1:] + self._pencil.C @ start[:, :1], momenta[:, :1]])
        return self._struck(Impulse(self._nodes, times), loads)

    def _struck(self, kernel: Impulse, loads: Dual) -> Dual:
        """Under an impulse of the first load, and the derivative of an impulse of the second."""
        residues = transfer(self._pencil, self._nodes, self._H, loads) * (
            self._factors * np.vander(self._nodes, 2, True)[:, None]
        )
        return _convolved(kernel, residues.sum().reshape(len(self._nodes), -1, 1))

    def free(self, count: int, times: Array) -> FreeMotion:
        """Any motion in the lowest `count` modes, which must be the ones below `below`.

        Leaving the other poles out of the contour projects any start onto the low ones. So the span of the shapes
        does not depend on the starts that are used, and those need no derivative.
        """
        pencil, nodes, kernel = self._pencil, self._nodes, Impulse(self._nodes, times)
        rates = np.maximum(np.sqrt(np.abs(pencil.squares[:count])), 1 / max(times[-1], 1e-300))
        loads = np.eye(len(pencil.masses), count) * np.sqrt(pencil.masses[:count])
        G = transfer(pencil, nodes, Dual(self._H.value), Dual(loads)).value * self._factors
        both = np.concatenate([G * rates, G * nodes[:, None, None]], axis=2)
        shapes = kernel.apply(both.reshape(len(nodes), 1, -1)).reshape(len(times), -1, 2 * count)
        return FreeMotion(
            shapes, lambda a: self._struck(kernel, Dual(loads @ np.column_stack([a[:count] * rates, a[count:]])))
        )


def _convolved(kernel: Convolution, residues: Dual) -> Dual:
    """From (nodes, sensors, signals) to (samples, sensors)."""

    def push(tangent: Array) -> Array:
        nodes, sensors, signals = tangent.shape[1:]
        readings = kernel.apply(tangent.transpose(1, 3, 0, 2).reshape(nodes, signals, -1))
        return readings.reshape(-1, len(tangent), sensors).swapaxes(0, 1)

    value = kernel.apply(residues.value.swapaxes(1, 2))
    return derive(value, Link(residues, push, lambda seed: kernel.transpose(seed).swapaxes(1, 2)))
