"""An experiment beside the fitted model, as plain data."""

from dataclasses import dataclass, field

import numpy as np

from fem_id._base.arrays import Array


@dataclass(frozen=True)
class ExperimentFit:
    """How the fitted model meets one experiment.

    Attributes:
        name: The experiment's name in the case, or else `experiment[1]` and so on.
        kind: The kind of experiment, such as "time".
        residual: The norm of model minus data, over the norm of the data.
        sensors: The name of each sensor.
        axis: Times in s, frequencies in Hz, row numbers or mode numbers.
        data: (axis, sensors) in SI units, inside the window and band, and without the bias. A modal table has one
            column, of frequencies in Hz.
        model: The same for the fitted model.
        noise: The noise's standard deviation, stated or estimated, by the sensors that share it.
        white: Whether the residuals passed for white noise.
        extras: For a modal table that has them: `damping`, `model_damping` and `mac`, by mode. For a static test:
            `points`, the sensors' Cartesian places as (rows or 1, sensors, dimension); and in a survey `loading`,
            which is equal for the rows that are drawn as one map.
        pattern: The part of `residual` that is not noise.
        verdict: "good", "fair", "poor" or "failed".
        units: The unit of each sensor's readings, or None where the case does not tell. For an FRF it is per unit of
            the load. The spectral densities of an ambient record are in its square per Hz.
    """

    name: str
    kind: str
    residual: float
    sensors: list[str]
    axis: Array = field(repr=False)
    data: Array = field(repr=False)
    model: Array = field(repr=False)
    noise: dict[str, float] = field(default_factory=dict)
    white: bool = True
    extras: dict[str, Array] = field(default_factory=dict, repr=False)
    pattern: float = 0.0
    verdict: str = "good"
    units: list[str | None] = field(default_factory=list)
    _length_unit: str | None = field(default=None, repr=False)  # of the positions


def relative_error(model: Array, data: Array) -> float:
    """The norm of model minus data over that of the data, where there are data. NaN if they are all zero."""
    valid = np.isfinite(data)
    return float(np.linalg.norm((model - data)[valid]) / (np.linalg.norm(data[valid]) or np.nan))
