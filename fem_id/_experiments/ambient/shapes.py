"""A resonance's measured shape against the shapes of the model's modes at its frequency.

Noise alone would give a shape to a small fraction of a per cent, which is far better than sensors are calibrated or
placed. So each entry also has an error of the rig, whose common level is estimated. And since one peak may be a
mixture of modes, the errors follow Student's distribution, under which a wrong shape has little pull.
"""

from typing import NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._experiments.ambient.zones import Shape
from fem_id._experiments.modes.response import nearest_shape

_STUDENT = 4.0  # the degrees of freedom of that distribution


class ShapeFit(NamedTuple):
    """Jᵀ r of the `rows` is the gradient of the `cost`."""

    rows: Dual
    cost: float
    freedom: int
    errors: Array  # of the shape, whose length is one


def fit_shape(measured: Shape, modes: Dual | None, rig_error: float) -> ShapeFit:
    """`modes` is (sensors, modes), of which any mixture may have been measured. Without any, all of it is missed."""
    sensors = len(measured.readings)
    weights = 1 / np.sqrt(measured.variances + rig_error**2 / sensors)
    target = measured.readings * weights
    errors = Dual(-target) if modes is None else nearest_shape(modes * weights[:, None], target) - target
    squares = float(errors.value @ errors.value)
    exponent = _STUDENT + sensors - 1
    cost = exponent / 2 * np.log1p(squares / _STUDENT)
    if modes is None:
        return ShapeFit(Dual(np.zeros(sensors)), cost, 0, np.zeros(sensors))
    freedom = max(sensors - modes.value.shape[1], 0)
    return ShapeFit(errors * np.sqrt(exponent / (_STUDENT + squares)), cost, freedom, errors.value / weights)
