"""The synthetic beam whose stiffness function all sides identify: a Timoshenko cantilever of unit length and density.

It is undamped and loaded at its tip, so that every peer can state exactly the same model.
"""

import numpy as np

PIECES = 40
KGA = 400.0
RHO_I = 1e-3
DURATION = 1.0
SAMPLES = 200  # from one step after rest
SENSORS = tuple(k / 8 for k in range(1, 9))  # of displacement
NOISE = 1e-5  # about 0.1% of the tip's root mean square
LIMIT = 0.02  # on the root mean square error of EI, which starts at one
_PEAK, _WIDTH = 0.16, 0.04

FORCE = f"exp(-((t - {_PEAK}) / {_WIDTH})**2)"


def force(t: np.ndarray) -> np.ndarray:
    return np.exp(-(((t - _PEAK) / _WIDTH) ** 2))


def stiffness(x: np.ndarray) -> np.ndarray:
    """The true EI: 30% is lost around x = 0.4."""
    return 1 - 0.3 * np.exp(-(((x - 0.4) / 0.12) ** 2))


def centres(pieces: int) -> np.ndarray:
    return (np.arange(pieces) + 0.5) / pieces
