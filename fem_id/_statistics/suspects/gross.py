"""Faults that put a fit at a false minimum, such as a reversed sensor or a long delay. Each needs a new start."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._optimization.delays import Spot, fitted_without_phase, further_delay
from fem_id._optimization.objective import Point
from fem_id._optimization.search_space import SearchSpace
from fem_id._optimization.settings import DEFAULT
from fem_id._statistics.suspects import faults
from fem_id._statistics.suspects.altered import Altered, residual_of
from fem_id._statistics.suspects.faults import Fault, Words
from fem_id._statistics.suspects.linear import Linearised


class Mended(NamedTuple):
    """The fit with a fault in its case: the original's unknowns, and the residual at the original's noise levels."""

    kind: str
    where: str
    words: Words
    theta: Array
    left: Array


class GrossFaults:
    """A fit `is_astray` if it misses most sensors, so that its estimates are no good start."""

    def __init__(self, linear: Linearised, *, is_astray: bool) -> None:
        self._linear, self._point, self._is_astray = linear, linear.point, is_astray
        self._case = linear.point.objective.assembly.problem.case

    def reversal(self, name: str, spots: list[Spot]) -> Mended | None:
        """These sensors turned round, if that mends the fit."""
        altered, on = (
            Altered(self._point, case=faults.with_sensors(self._case, spots, faults.reversed_gain)),
            faults.quoted(name),
        )
        words = Words(-1.0, f"a reversed sign on {on}", f"give {on} gain = -1, or turn the sign of its gain")
        tries: list[Callable[[], Point | None]] = [
            lambda: altered.refit(self._point.theta, np.zeros(0)),
            altered.searched,
        ]
        for attempt in tries[::-1] if self._is_astray else tries:
            point = attempt()
            if point is not None and self._linear.is_mended(residual_of(point)):
                return self._mended("sign", name, altered, point, lambda _: words)
        return None

    def long_delay(self, name: str, spots: list[Spot]) -> Mended | None:
        """The same for the delay at which they best match the model."""
        misfits = self._point.objective.misfits
        spots = [(index, k) for index, k in spots if misfits[index].has_phase and misfits[index].top]
        if not spots or any(misfits[index].experiment.chains[k].delay for index, k in spots):
            return None
        top = max(misfits[index].top for index, _ in spots)
        lag = next(faults.lags(name, spots, top, top))
        start = self._without_phase if self._is_astray else self._point
        altered = Altered(self._point, [lag.fault])
        point = altered.refit(start.theta, np.array([further_delay(start, spots) / lag.delay]), insists=True)
        return self._if_mended(lag.fault, altered, point)

    def searched(self, fault: Fault) -> Mended | None:
        """The same for a fault whose amount a search must find along with the unknowns."""
        altered = Altered(self._point, [fault])
        return self._if_mended(fault, altered, altered.searched())

    def _if_mended(self, fault: Fault, altered: Altered, point: Point | None) -> Mended | None:
        if point is None or not self._linear.is_mended(residual_of(point)):
            return None
        return self._mended(
            fault.kind, fault.where, altered, point, lambda at: fault.words(float(altered.amounts(at)[0]))
        )

    @cached_property
    def _without_phase(self) -> Point:
        objective = self._point.objective
        return fitted_without_phase(
            SearchSpace(objective.at(objective.unknowns.to_search(objective.unknowns.start)), DEFAULT)
        )

    def _mended(self, kind: str, where: str, altered: Altered, point: Point, words: Callable[[Point], Words]) -> Mended:
        point = altered.polished(point)
        return Mended(
            kind, where, words(point), altered.original_theta(point), residual_of(point, self._point.objective.levels)
        )
