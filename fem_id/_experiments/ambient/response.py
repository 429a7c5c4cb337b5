"""The model's poles and shapes in the band of an ambient record."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._experiments.modes.response import Chosen, ModeSet, modal_response
from fem_id._solvers import modal
from fem_id._solvers.dynamics import is_reduced
from fem_id._solvers.refinement import natural_modes
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_ABOVE_THE_BAND = 1.3  # times its top: the modes up to there may move into it before a new basis is built
_MODES_PER_PEAK, _SPARE_MODES = 4, 16  # the most that are followed; among more, every peak finds one by chance
_UNSEEN, _FAINT = 1e-4, 0.2  # of a sensor's largest reading of the modes around
_AROUND = 2  # modes either side
_SAME_POLE = 0.3  # of their half width: poles that are closer make one peak, and cannot be told apart
_MOST_DAMPING = 0.999  # a ratio at which a mode still has a frequency


def pole_finder(
    assembly: Assembly, experiment: BoundExperiment, theta: Array, top: float, peaks: int
) -> Callable[[Array], "Poles"]:
    """From θ to the modes up to `top` Hz, on one mesh. `theta` is where a reduced basis is built."""
    count = min(_MODES_PER_PEAK * peaks + _SPARE_MODES, limits.MODES)
    if is_reduced(assembly):
        squares = natural_modes(assembly, theta, count, experiment.bodies).squares
        count = max(int(np.sum(squares < (2 * np.pi * _ABOVE_THE_BAND * top) ** 2)), peaks) + 1
    modes_at = modal_response(assembly, experiment, theta, count)
    return lambda theta: Poles(modes_at(theta), top)


class Poles:
    """The elastic modes up to `top` Hz, and the next. An `index` picks some of them.

    Attributes:
        frequencies: In Hz.
        are_seen: Whether any sensor reads each at all.
        are_plain: Whether any sensor is well off its nodes.
    """

    def __init__(self, modes: ModeSet, top: float) -> None:
        elastic = modal.elastic(modes.squares)
        frequencies = np.sqrt(modes.squares[elastic]) / (2 * np.pi)
        count = min(int(np.searchsorted(frequencies, top)) + 1, limits.MODES)
        self._modes, self._index, self.frequencies = modes, elastic[:count], frequencies[:count]

        readings = np.abs(modes.readings()[elastic[: count + _AROUND]])
        padded = np.pad(readings, ((_AROUND, _AROUND), (0, 0)))
        largest = np.lib.stride_tricks.sliding_window_view(padded, 2 * _AROUND + 1, axis=0).max(axis=-1)
        shares = (readings / np.maximum(largest, np.finfo(float).tiny)).max(axis=1)[:count]
        self.are_seen, self.are_plain = shares > _UNSEEN, shares > _FAINT

    @cached_property
    def _chosen(self) -> Chosen:
        return self._modes.chosen(self._index, None)

    @cached_property
    def _ratios(self) -> Dual:
        return self._chosen.damping_ratios()

    @property
    def damping_ratios(self) -> Array:
        """To critical damping."""
        return self._ratios.value

    @cached_property
    def _poles(self) -> Dual:
        """In Hz."""
        is_oscillating = self._ratios.value < _MOST_DAMPING
        ratios = self._ratios * is_oscillating + _MOST_DAMPING * ~is_oscillating
        return self._chosen.frequencies() * ((ratios * ratios * -1.0 + 1.0) ** 0.5 * 1j - ratios)

    def distinct(self, index: Array, spacing: float) -> Dual:
        """The poles, in lines that are `spacing` Hz apart. Those that nearly coincide give way to their mean."""
        poles = self._poles.value[index] / spacing
        half_widths = np.maximum(-poles.real[1:], 1 / 2)  # the record's own resolution is a line
        groups = np.cumsum(np.r_[False, np.abs(np.diff(poles)) > _SAME_POLE * half_widths])
        means = np.zeros((len(self.frequencies), groups[-1] + 1))
        means[index, groups] = 1 / (np.bincount(groups)[groups] * spacing)
        return self._poles.map(lambda poles: poles @ means, lambda seed: means @ seed)

    @cached_property
    def _shapes(self) -> list[Dual]:
        return self._chosen.shapes()

    def shapes(self, index: Array) -> Dual:
        """What the sensors read of these modes and of any that repeat them, at any scale: (sensors, modes)."""
        ties = self._modes.ties[np.ix_(self._index[index], self._index[index])]
        return join([self._shapes[index[first]] for first in np.unique(ties.argmax(axis=1))])
