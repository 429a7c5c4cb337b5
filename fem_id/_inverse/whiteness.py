"""Whether residuals are white, and what it does to the error bars if they are not.

Coloured noise has unequal variance after a cosine transform; noise that comes and goes has it before. Either way
the local variance, read off the residuals, weights a sandwich estimate of how the noise moves the gradient.
"""

import numpy as np
import scipy.fft
from scipy.optimize import nnls
from scipy.special import chdtrc, kolmogorov

from fem_id._base.arrays import Array

SIGNIFICANT = 0.005
_SHORTEST = 24
_MOST_CHANNELS = 16  # beyond which correlation between channels is not followed


def _uneven(rows: Array) -> float:
    """The chance that white noise spreads its energy along the rows as unevenly: over the whole, or in bursts."""
    energy = np.mean(rows**2 / np.maximum(np.mean(rows**2, axis=0), 1e-300), axis=1)
    count, channels = rows.shape
    drift = np.abs(np.cumsum(energy - 1)).max() / np.sqrt(2 * count / channels)
    width = max(count // 200, 4)
    total = np.r_[0, np.cumsum(energy)]
    bursts = (total[width:] - total[:-width]).max() * channels
    return float(min(2 * kolmogorov(drift), 2 * count * chdtrc(width * channels, bursts), 1))


def _linked(rows: Array) -> float:
    """The chance that independent channels are as correlated."""
    count, channels = rows.shape
    if not 1 < channels <= _MOST_CHANNELS:
        return 1.0
    unit = rows / np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    return float(chdtrc(channels * (channels - 1) / 2, count * np.sum(np.triu(unit.T @ unit, 1) ** 2)))


def _cosines(values: Array, axis: int) -> Array:
    return scipy.fft.dct(values, norm="ortho", axis=axis)


def faults(rows: Array) -> tuple[bool, bool]:
    """For residuals as (length, channels): whether they are coloured or linked, and whether they come and go."""
    if len(rows) < _SHORTEST:
        return False, False
    return min(_uneven(_cosines(rows, 0)), _linked(rows)) < SIGNIFICANT, _uneven(rows) < SIGNIFICANT


def redundancy(rows: Array) -> float:
    """The sum of the squared correlations of one residual with all, along and across: one for white noise."""
    count, channels = rows.shape
    if count < 8 or not rows.any():
        return 1.0
    unit = rows / np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    across = max(np.sum((unit.T @ unit) ** 2) / channels / (1 + (channels - 1) / count), 1)
    lags = min(count // 4, 2000)
    power = np.mean(np.abs(np.fft.rfft(unit, 2 * count, axis=0)) ** 2, axis=1)
    # Each estimated correlation has a variance of its own, which is not redundancy.
    along = (1 + 2 * np.sum(np.fft.irfft(power)[1 : lags + 1] ** 2)) / (1 + 2 * lags * across / rows.size)
    return float(across * max(along, 1))


def _width(count: int) -> int:
    return 2 * int(max(5, np.sqrt(count) / 3)) + 1


def _smooth(values: Array) -> Array:
    from scipy.ndimage import uniform_filter1d

    width = _width(len(values))
    return uniform_filter1d(uniform_filter1d(values, width, axis=0), width, axis=0)


def _sandwich(rows: Array, jacobian: Array, inverse: Array) -> Array:
    left_over = 1 - np.einsum("plc,plc->lc", np.tensordot(inverse, jacobian, 1), jacobian)
    rows = rows / np.sqrt(np.clip(_smooth(left_over), 0.1, 1))
    if rows.shape[1] > _MOST_CHANNELS:
        weighted = jacobian * _smooth(rows**2)
    else:
        weighted = np.einsum("plc,lcd->pld", jacobian, _smooth(rows[:, :, None] * rows[:, None]))
    # A variance read off so few residuals is itself uncertain, which widens an interval as Student's t does.
    return np.tensordot(weighted, jacobian, ([1, 2], [1, 2])) * (1 + 2.5 / _width(len(rows)))


def _in_proportion(rows: Array, jacobian: Array, sizes: Array) -> Array:
    """For noise that grows with the signal, whose sharp peaks a local variance would smooth away."""
    variances = np.empty_like(rows)
    for k, (squares, size) in enumerate(zip(rows.T**2, sizes.T, strict=True)):
        unit, terms = squares.mean() + 1e-300, np.column_stack([np.ones(len(size)), (size / (size.max() or 1)) ** 2])
        fitted = np.ones(len(size))
        for _ in range(8):  # a squared residual scatters in proportion to its own mean
            fitted = terms @ nnls(terms / fitted[:, None], squares / unit / fitted)[0] + 1e-9
        variances[:, k] = unit * fitted
    return np.tensordot(jacobian * variances, jacobian, ([1, 2], [1, 2]))


def gradient_variances(rows: Array, jacobian: Array, inverse: Array, sizes: Array | None) -> list[Array]:
    """For each fault found, the covariance of Jᵀ r. `jacobian` is (unknowns, *rows), and `sizes` the signal's."""
    coloured, unsteady = faults(rows)
    found = [_sandwich(_cosines(rows, 0), _cosines(jacobian, 1), inverse)] if coloured else []
    if unsteady:
        found += [
            _sandwich(rows, jacobian, inverse),
            *([] if sizes is None else [_in_proportion(rows, jacobian, sizes)]),
        ]
    return found


def unequal_channels(rows: Array, jacobian: Array, inverse: Array) -> list[Array]:
    """The covariance of Jᵀ r at each channel's own variance, if Bartlett's test finds that they differ."""
    variances = np.maximum(np.mean(rows**2, axis=0), 1e-300)
    spread = len(rows) * np.sum(np.log(variances.mean() / variances))
    if len(rows) < 5 or len(variances) < 2 or chdtrc(len(variances) - 1, spread) > 0.05:
        return []
    left_over = 1 - np.einsum("plc,plc->c", np.tensordot(inverse, jacobian, 1), jacobian) / len(rows)
    weights = variances / np.clip(left_over, 0.1, 1) * (1 + 2.5 / len(rows))
    return [np.tensordot(jacobian * weights, jacobian, ([1, 2], [1, 2]))]


def at_least(base: Array, other: Array) -> Array:
    """The covariance that, in the axes common to two, has the larger of their variances."""
    scale = np.sqrt(np.maximum(np.diag(base), 1e-300))
    values, vectors = np.linalg.eigh(base / scale / scale[:, None])
    root = vectors[:, values > 1e-13] * np.sqrt(values[values > 1e-13])
    whiten = root / np.sum(root**2, axis=0) / scale[:, None]
    ratios, axes = np.linalg.eigh(whiten.T @ other @ whiten)
    root = scale[:, None] * root @ axes
    return base + (root * np.maximum(ratios - 1, 0)) @ root.T
