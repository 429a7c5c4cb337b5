"""A fit's residual and Jacobian, for score tests of further unknowns.

A further unknown a changes the residual by S a. The fitted unknowns follow it by -H⁻¹ Jᵀ S a, which leaves Q a. So the
best a comes from a small least squares with Q, and no new solve.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import Comparison, Misfit
from fem_id._experiments.noise_floor import white_squares
from fem_id._optimization import gauss_newton
from fem_id._optimization.objective import Point
from fem_id._statistics import sandwich

_STATED_FREEDOM = 1000.0  # of a noise level that the case states
_COLOURED_FREEDOM = 20.0  # of a variance that is read off a few neighbouring lines of the residual
_SHOWS_ITS_FLOOR = 50  # rows of a series, from which its white part can be told
_LEAST_LEFT = 1e-8  # of a group's squares, so that a group which a fault fits exactly does not count endlessly
_CHANCE_DROP = 5.0  # variances: one further unknown gains as much in one fit of 40
_DECISIVE = 10.0  # a drop in the deviance
_MENDED = 0.5  # of a group's squares
_TINY = 1e-300


@dataclass(frozen=True)
class Effect:
    """Of further unknowns, at their best `amounts`."""

    amounts: Array
    slopes: Array  # Q, as (amounts, rows)
    moves: Array  # of z for each, as (amounts, unknowns)
    left: Array  # the residual


@dataclass(frozen=True)
class _Piece:
    """Of one experiment."""

    residual: Array
    jacobian: Array
    groups: Array
    series: list[Array]
    free_span: Array | None


class Linearised:
    """All experiments' rows in turn, on every rank. `rows` holds each experiment's place among them."""

    def __init__(self, point: Point) -> None:
        def piece(_: Misfit, comparison: Comparison) -> _Piece:
            jacobian, series = point.jacobian(comparison).dense(), list(comparison.series)
            return _Piece(comparison.residual.value, jacobian, comparison.groups, series, comparison.free_span)

        self.point, self._pieces = point, point.each(piece)
        ends = np.cumsum([len(each.residual) for each in self._pieces])
        self.rows = [slice(end - len(each.residual), end) for each, end in zip(self._pieces, ends, strict=True)]
        self._jacobian = np.concatenate([each.jacobian for each in self._pieces], axis=1)
        self._series = [rows.start + s for each, rows in zip(self._pieces, self.rows, strict=True) for s in each.series]
        self._inverse = _inverse_within_bounds(point)
        self.residual = np.concatenate([each.residual for each in self._pieces])
        self._group_the_rows()

    def _group_the_rows(self) -> None:
        numbers: dict[Hashable, int] = {}
        groups, is_stated = [], dict[int, bool]()
        for misfit, piece in zip(self.point.objective.misfits, self._pieces, strict=True):
            own = [numbers.setdefault(noise.pool or noise.key, len(numbers)) for noise in misfit.noises]
            is_stated |= {number: noise.stated is not None for number, noise in zip(own, misfit.noises, strict=True)}
            groups.append(np.array(own)[piece.groups])
        self._groups, self._is_stated = np.concatenate(groups), np.array(list(is_stated.values()))
        self._counts = self._by_group(np.ones(len(self._groups)))
        leverages = np.sum(self._inverse @ self._jacobian * self._jacobian, axis=0)
        self._freedom = self._counts - self._by_group(leverages)

    def _by_group(self, values: Array) -> Array:
        return np.bincount(self._groups, values, len(self._is_stated))

    def moves(self, slopes: Array) -> Array:
        """How z follows each of (further unknowns, rows)."""
        return -slopes @ self._jacobian.T @ self._inverse

    def effect(self, slopes: Array, spread: float = np.inf) -> Effect:
        """Of (further unknowns, rows). A `spread` holds back those that the data do not see."""
        slopes = slopes.copy()
        for piece, rows in zip(self._pieces, self.rows, strict=True):
            if piece.free_span is not None:
                slopes[:, rows] -= slopes[:, rows] @ piece.free_span @ piece.free_span.T
        moves = self.moves(slopes)
        left_over = slopes + moves @ self._jacobian
        precision = left_over @ slopes.T + np.eye(len(slopes)) / spread**2
        amounts = -np.linalg.pinv(precision, hermitian=True) @ (left_over @ self.residual)
        return Effect(amounts, left_over, moves, self.residual + amounts @ left_over)

    def drop(self, left: Array) -> float:
        """In the sum of squares."""
        return float(self.residual @ self.residual - left @ left)

    def may_matter(self, left: Array) -> bool:
        """A quick look, which spares a sound rig the tests: with few data, only those can tell."""
        return self._counts.min() < _SHOWS_ITS_FLOOR or self.drop(left) > _CHANCE_DROP * min(np.mean(left**2), 1)

    def deviance(self, left: Array) -> float:
        """-2 log likelihood of a residual, with each noise level at its best, but no lower than stated."""
        squares = np.maximum(self._by_group(left**2), _LEAST_LEFT * self._by_group(self.residual**2)) + _TINY
        counts = np.maximum(self._counts, 1)
        is_as_stated = self._is_stated & (squares < counts)
        return float(np.sum(np.where(is_as_stated, squares - counts, counts * np.log(squares / counts))))

    def variance(self, slopes: Array, left: Array, *, coloured: bool) -> tuple[float, float]:
        """That of the noise in `left` along some Q, with its degrees of freedom. Only if `coloured` is that tested."""
        inverse = np.linalg.pinv(slopes @ slopes.T, hermitian=True)
        shares = np.sum(inverse @ slopes * slopes, axis=0) / len(slopes)
        by_group = self._by_group(shares)
        freedom = np.maximum(self._freedom - len(slopes) * by_group, _TINY)
        variances = self._by_group(left**2) / freedom
        is_as_stated = self._is_stated & ((variances < 1) | (freedom < 1))
        parts = by_group * np.where(is_as_stated, 1, np.minimum(variances, 1 / _TINY))
        # Satterthwaite's rule. A stated level is taken at its word, unless the residual clearly exceeds it.
        is_trusted = self._is_stated & (variances < 1 + 3 * np.sqrt(2 / freedom))
        freedom = np.where(is_trusted, _STATED_FREEDOM, freedom)
        variance = float(parts.sum())
        total_freedom = 1 / max(float(np.sum((parts / (variance + _TINY)) ** 2 / freedom)), _TINY)
        for rows in self._series if coloured else ():
            own = parts[self._groups[rows]] / (by_group[self._groups[rows]] + _TINY) * shares[rows]
            others = sandwich.if_not_white(left[rows], slopes[:, rows], inverse, None, len(self._series))
            widest = max((float(np.trace(other @ inverse)) / len(slopes) for other in others), default=0.0)
            if widest > own.sum():
                variance, total_freedom = variance + widest - own.sum(), min(total_freedom, _COLOURED_FREEDOM)
        return variance, total_freedom

    def chance(self, slopes: Array, left: Array, *, coloured: bool) -> float:
        """That noise like `left` would let unknowns with these Q lower the squares by as much."""
        variance, freedom = self.variance(slopes, left, coloured=coloured)
        if self.drop(left) <= 0 or not variance > 0 or freedom < 1 / 2:
            return 1.0
        return float(fdtrc(len(slopes), freedom, self.drop(left) / variance / len(slopes)))

    def is_mended(self, left: Array) -> bool:
        """Whether a residual is so much smaller than the fit's that chance would not do it."""
        before, after = self._by_group(self.residual**2), self._by_group(left**2)
        is_likelier = self.deviance(self.residual) - self.deviance(left) > _DECISIVE
        return bool(is_likelier and np.any(after < _MENDED * before))

    def explained(self, left: Array) -> float:
        """The share of the residual beyond its noise that has gone in `left`."""
        before, after = self._by_group(self.residual**2), self._by_group(left**2)
        noise, is_known = np.where(self._is_stated, self._freedom, 0.0), self._is_stated.copy()
        white = np.zeros(len(noise))
        for channel in (channel for rows in self._series if len(rows) >= _SHOWS_ITS_FLOOR for channel in rows.T):
            white[self._groups[channel[0]]] += white_squares(left[channel])
            is_known[self._groups[channel[0]]] = True
        # A group whose noise nothing tells counts only if the fault bears on it.
        counts = is_known | (after < before / 2)
        excess = np.sum((before - np.minimum(np.maximum(noise, white), after))[counts])
        return float(np.clip(np.sum((before - after)[counts]) / (excess + _TINY), 0, 1))


def _inverse_within_bounds(point: Point) -> Array:
    """H⁻¹, with the variables that rest on a bound held there."""
    inverse, held = gauss_newton.inverse_hessian(point), ~gauss_newton.free_variables(point)
    if not held.any():
        return inverse
    return inverse - inverse[:, held] @ np.linalg.pinv(inverse[np.ix_(held, held)], hermitian=True) @ inverse[held]
