"""What `predict` found, as plain data. Importing this loads no compiled library."""

from dataclasses import dataclass, field

from fem_id._base.arrays import Array
from fem_id._case.case import Case
from fem_id._statistics.estimate import Estimate


@dataclass(frozen=True)
class PredictedReadings:
    """What the sensors of one experiment would read, in SI units and without their noise.

    Attributes:
        name: The experiment's name in the case, or else `experiment[1]` and so on.
        kind: The kind of experiment, such as "time".
        sensors: The name of each column. A modal table has the one column `frequency`.
        axis: Times in s, frequencies in Hz, row numbers or mode numbers.
        value: (axis, sensors), at the estimates. It is complex for an FRF.
        std: Its standard deviation; for an FRF, that of the magnitude. NaN where the fit does not determine it.
        low: With `high`, the ends of the 95% interval of the reading, or of an FRF's magnitude.
        surface_rms: In a static test of a 2D structure, the root mean square deflection under the first loads.
        units: The unit of each column, or None where the case does not tell.
    """

    name: str
    kind: str
    sensors: list[str]
    axis: Array = field(repr=False)
    value: Array = field(repr=False)
    std: Array = field(repr=False)
    low: Array = field(repr=False)
    high: Array = field(repr=False)
    surface_rms: Estimate | None = None
    _quantities: list[str] = field(default_factory=list, repr=False)  # of each column, in words
    units: list[str | None] = field(default_factory=list)


@dataclass(frozen=True)
class Predicted:
    """The attributes of a `Prediction`, which describes them."""

    frequencies: Estimate
    damping_ratios: Estimate
    derived: dict[str, Estimate]
    experiments: list[PredictedReadings]
    warnings: list[str]
    _case: Case = field(repr=False)
