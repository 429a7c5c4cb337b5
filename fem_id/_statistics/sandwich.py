"""How noise that is not white moves the gradient: the middle of the sandwich H⁻¹ (Jᵀ Σ J) H⁻¹ (White, 1980).

Coloured noise has unequal variance after a cosine transform; noise that comes and goes has it before. Either way Σ is
then diagonal along the series, and is read off the residuals as their local variance.

Throughout, `series` holds residuals as (length, channels), `jacobian` is (unknowns, length, channels), and `inverse` is
H⁻¹. Each result is (unknowns, unknowns).
"""

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc

from fem_id._base.arrays import Array
from fem_id._measurements import whiteness
from fem_id._measurements.patterns import Scales

_LEAST_LEFT = 0.1  # of a row's noise, after the fit has absorbed its leverage
_STUDENT = 2.5  # a variance from n residuals widens a 95% interval's square by about 1 + this / n
_LEAST_HALF_WIDTH = 5  # of the window over which a variance is local
_REWEIGHTINGS = 8
_LEAST_VARIANCE = 1e-9  # of a channel's mean
_SHORTEST_FOR_CHANNELS = 5
_UNEQUAL = 0.05  # the chance at which Bartlett's test finds channels unequal
_SINGULAR = 1e-13
_TINY = 1e-300


def if_not_white(
    series: Array, jacobian: Array, inverse: Array, signal_sizes: Array | None, among: int = 1
) -> list[Array]:
    """Jᵀ Σ J for each way in which the series, one `among` so many, fails to be white."""
    found = []
    if whiteness.is_coloured(series, among):
        found.append(
            _by_local_variance(whiteness.cosine_transform(series), whiteness.cosine_transform(jacobian, 1), inverse)
        )
    if whiteness.is_unsteady(series, among):
        found.append(_by_local_variance(series, jacobian, inverse))
        if signal_sizes is not None:
            found.append(_in_proportion(series, jacobian, signal_sizes))
    return found


def if_channels_unequal(series: Array, jacobian: Array, inverse: Array) -> list[Array]:
    """Jᵀ Σ J at each channel's own variance, if Bartlett's test finds that they differ."""
    length, channels = series.shape
    variances = np.maximum(np.mean(series**2, axis=0), _TINY)
    statistic = length * np.sum(np.log(variances.mean() / variances))
    if length < _SHORTEST_FOR_CHANNELS or channels < 2 or chdtrc(channels - 1, statistic) > _UNEQUAL:
        return []
    left = np.clip(1 - _leverages(jacobian, inverse).mean(axis=0), _LEAST_LEFT, 1)
    return [_product(jacobian * (variances / left * (1 + _STUDENT / length)), jacobian)]


def by_scale(scales: Scales, residual: Array, jacobian: Array, inverse: Array) -> Array:
    """Jᵀ Σ J of a survey, whose Haar coefficients have a variance for each scale. `jacobian` is (unknowns, targets)."""
    slopes = (scales.transform @ jacobian.T).T
    left = np.bincount(scales.scale, 1 - np.sum(inverse @ slopes * slopes, axis=0))
    freedom = np.maximum(left, _LEAST_LEFT * scales.counts)
    variances = scales.variances(residual) * scales.counts / freedom * (1 + _STUDENT / freedom)
    # The fit absorbs most at the coarse scales, which have no less of a pattern than the finer ones.
    variances = np.maximum.accumulate(variances[::-1])[::-1]
    return (slopes * variances[scales.scale]) @ slopes.T


def at_least(base: Array, other: Array) -> Array:
    """The covariance that, in the axes which make both diagonal, has the larger of their variances."""
    scale = np.sqrt(np.maximum(np.diag(base), _TINY))
    values, vectors = np.linalg.eigh(base / scale / scale[:, None])
    is_regular = values > _SINGULAR
    root = vectors[:, is_regular] * np.sqrt(values[is_regular])
    whiten = root / values[is_regular] / scale[:, None]
    ratios, axes = np.linalg.eigh(whiten.T @ other @ whiten)
    root = scale[:, None] * root @ axes
    return base + (root * np.maximum(ratios - 1, 0)) @ root.T


def _product(weighted: Array, jacobian: Array) -> Array:
    return np.tensordot(weighted, jacobian, ([1, 2], [1, 2]))


def _leverages(jacobian: Array, inverse: Array) -> Array:
    return np.einsum("plc,plc->lc", np.tensordot(inverse, jacobian, 1), jacobian)


def _window(length: int) -> int:
    """An odd width that grows as the root of the length, which balances its bias and its scatter."""
    return 2 * int(max(_LEAST_HALF_WIDTH, np.sqrt(length) / 3)) + 1


def _local_mean(values: Array) -> Array:
    """Under a triangular window along the first axis."""
    from scipy.ndimage import uniform_filter1d

    width = _window(len(values))
    return uniform_filter1d(uniform_filter1d(values, width, axis=0), width, axis=0)


def _by_local_variance(series: Array, jacobian: Array, inverse: Array) -> Array:
    left = np.clip(_local_mean(1 - _leverages(jacobian, inverse)), _LEAST_LEFT, 1)
    noise = series / np.sqrt(left)
    if series.shape[1] > whiteness.MOST_LINKED_CHANNELS:
        weighted = jacobian * _local_mean(noise**2)
    else:
        weighted = np.einsum("plc,lcd->pld", jacobian, _local_mean(noise[:, :, None] * noise[:, None]))
    return _product(weighted, jacobian) * (1 + _STUDENT / _window(len(series)))


def _in_proportion(series: Array, jacobian: Array, signal_sizes: Array) -> Array:
    """With the variance a + b size², for noise that grows with the signal, whose peaks a local mean would flatten."""
    variances = np.empty_like(series)
    for channel, (squares, sizes) in enumerate(zip(series.T**2, signal_sizes.T, strict=True)):
        mean = squares.mean() + _TINY
        terms = np.column_stack([np.ones(len(sizes)), (sizes / (sizes.max() or 1)) ** 2])
        fitted = np.ones(len(sizes))
        for _ in range(_REWEIGHTINGS):  # a squared residual scatters in proportion to its own mean
            amounts = nnls(terms / fitted[:, None], squares / mean / fitted)[0]
            fitted = terms @ amounts + _LEAST_VARIANCE
        variances[:, channel] = mean * fitted
    return _product(jacobian * variances, jacobian)
