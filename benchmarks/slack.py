"""The membrane whose tension the field rows map: a unit square under one pressure, surveyed on a grid."""

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]

START, PRESSURE = 100.0, 1.0
SPREAD, CORRELATION_LENGTH = 0.3, 0.4  # of the given prior
RANK = 80
GAPS = 32  # between targets along a side, so that each is a vertex of the peer's mesh
NOISE = 7e-6  # 1% of the largest deflection


def tension(x: Array, y: Array) -> Array:
    """The truth: a slack patch, and a gradient."""
    return START * np.exp(0.2 * (x - 0.5) - 0.5 * np.exp(-((x - 0.35) ** 2 + (y - 0.6) ** 2) / 0.18**2))


def targets() -> tuple[Array, Array]:
    inner = np.arange(1, GAPS) / GAPS
    return np.repeat(inner, len(inner)), np.tile(inner, len(inner))


def error(x: Array, y: Array, estimate: Array) -> float:
    """The root mean square of the relative error at some points."""
    return float(np.sqrt(np.mean((estimate / tension(x, y) - 1) ** 2)))
