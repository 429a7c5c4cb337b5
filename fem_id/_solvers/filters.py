"""What each sensor's filters and delay do to its signal, as a factor F(z) on the transfer function.

high pass: z / (z + ω)        low pass: Π 1 / (1 - z / (ω p)) over Butterworth's poles p        delay: exp(-z τ)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._case.formula import Formula
from fem_id._case.unknowns import Unknowns
from fem_id._system.bound import Chain
from fem_id._system.sampled import Sampled


@dataclass(frozen=True)
class _Corners:
    """Of one sensor, in rad/s."""

    high_pass: Dual | None
    low_pass: Dual | None
    unit_poles: Array  # of the low pass, for a corner of one

    def poles(self) -> list[complex]:
        high = [] if self.high_pass is None else [-float(self.high_pass.value)]
        return high + ([] if self.low_pass is None else list(self.low_pass.value * self.unit_poles))

    def factor(self, z: Array) -> Dual:
        factor = Dual(np.ones(z.shape, dtype=complex))
        if self.high_pass is not None:
            factor = (self.high_pass + z) ** -1 * z
        if self.low_pass is not None:
            for pole in self.unit_poles:
                factor = factor * (self.low_pass**-1 * (-z / pole) + 1) ** -1
        return factor


class Filters:
    """Those of an experiment's sensors at one θ. It is false if there are none."""

    def __init__(self, chains: Sequence[Chain], unknowns: Unknowns, theta: Array) -> None:
        def corner(hertz: Formula | None) -> Dual | None:
            return None if hertz is None else Sampled(hertz, unknowns).dual(theta) * (2 * np.pi)

        self._sensors = []
        if any(chain.high_pass or chain.low_pass for chain in chains):
            self._sensors = [
                _Corners(corner(chain.high_pass), corner(chain.low_pass), _butterworth(chain.low_pass_order))
                for chain in chains
            ]

    def __bool__(self) -> bool:
        return bool(self._sensors)

    def with_poles(self, poles: Array) -> Array:
        """A structure's poles, and then each of the filters' once."""
        return np.r_[poles, np.unique([pole for each in self._sensors for pole in each.poles()])] if self else poles

    def factors(self, nodes: Array) -> Dual:
        """F, as (nodes, sensors)."""
        return join([each.factor(nodes[:, None]) for each in self._sensors])


def delay_factors(chains: Sequence[Chain], unknowns: Unknowns, theta: Array, nodes: Array) -> Dual:
    """exp(-z τ), as (nodes, sensors)."""
    delays = [Sampled(chain.delay, unknowns).dual(theta) if chain.delay else Dual(np.zeros(())) for chain in chains]
    return (join([delay.reshape(1) for delay in delays]) * -nodes[:, None]).exp()


def _butterworth(order: int) -> Array:
    """Evenly spaced on the left half of the unit circle."""
    return -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))
