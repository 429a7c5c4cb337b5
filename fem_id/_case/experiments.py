"""The keys that all kinds of experiment share: loads, sensors, and where the data are."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import ValidatorFunctionWrapHandler, field_validator, model_validator

from fem_id._base import limits
from fem_id._case import frames
from fem_id._case.keys import key
from fem_id._case.parts import Body
from fem_id._case.values import Column, Number, Positive, PositiveNumber, Table, Unknown, Value, stated

Quantity = Literal[
    "displacement", "velocity", "acceleration", "rotation", "angular_velocity", "angular_acceleration", "strain"
]
Direction = Literal["x", "y", "z"]
_ACTIONS = ("distributed", "pressure", "force", "moment", "stroke")
_OF_A_MEASURED_FRF = {
    "real": "real and imag belong",
    "magnitude": "magnitude and phase belong",
    "coherence": "coherence belongs",
}
ANY_READING = "reading"  # what a sensor measures if its reading has a dimension that only the structure knows


class Derivative(NamedTuple):
    """A sensor's quantity: a reading of the structure, differentiated `order` times in time."""

    reading: str
    order: int


QUANTITIES = {
    "displacement": Derivative("displacement", 0),
    "velocity": Derivative("displacement", 1),
    "acceleration": Derivative("displacement", 2),
    "rotation": Derivative("rotation", 0),
    "angular_velocity": Derivative("rotation", 1),
    "angular_acceleration": Derivative("rotation", 2),
    "strain": Derivative("curvature", 0),
}
_QUANTITY_OF = {derivative: quantity for quantity, derivative in QUANTITIES.items() if quantity != "strain"}


class Place(Table):
    """Where a load acts or a sensor sits."""

    name: str | None = key("A name under which its unknowns are reported, as in `a1.gain`.", None)
    at: Value | None = key(
        "The distance from the left end, or from an antenna's hub. On a surface it is the point [x, y]. In a static "
        "test it may be a column, which gives each row its own position.",
        None,
        unit="m",
    )
    body: str | None = key(
        "The name of a body, in place of `at`. The position is then that body's centre of mass.", None
    )
    direction: Direction | None = key(
        'On a mast or a surface, the axis along or about which it acts: "x", "y" or "z".', None
    )
    reading: str | None = key(
        "The name of any reading that the structure defines, in place of `direction`. A sensor reads it, and a load "
        "does work on it.",
        None,
    )
    rib: int | None = key("On an antenna, the number of the rib or the gore, from 0.", None, ge=0)
    angle: Number | Column | None = key(
        "On an antenna, the angle of a point on the membrane, in place of `rib`. Like `at`, it may be a column.",
        None,
        unit="rad",
    )

    @field_validator("angle", mode="before")
    @classmethod
    def _angle_column(cls, given: Any) -> Any:
        """A table is checked as a column alone, so that its fault is not reported as that of a number."""
        return Column.model_validate(given) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _one_reading(self) -> Self:
        if self.reading is not None and self.direction is not None:
            raise ValueError("give either reading or direction; the name of a reading includes its direction")
        return self

    def _position_columns(self) -> list[tuple[Column, str]]:
        """Those that give it a place for each row, each with what it measures."""
        at = self.at if isinstance(self.at, list) else [self.at]
        given = [*((value, "displacement") for value in at), (self.angle, "rotation")]
        return [(value, measure) for value, measure in given if isinstance(value, Column)]


class Load(Place):
    """A load on the structure. Give exactly one of `distributed`, `pressure`, `force`, `moment` and `stroke`.

    Its value is a number, a formula, an `Unknown`, a `Column` of the data, or in a time record `Steps`.
    """

    distributed: Value | None = key(
        "A load per length, which may be a formula of `x`. On an antenna it acts on all ribs, unless `rib` picks "
        "one. On a surface it acts along `edge`, and without `edge` it is a load per area.",
        None,
        unit="N/m",
    )
    pressure: Value | None = key(
        "A load per area, which may be a formula of the position. On an antenna it acts on all gores, unless `rib` "
        "picks one.",
        None,
        unit="Pa",
    )
    force: Value | None = key("A force at a point.", None, unit="N")
    moment: Value | None = key("A moment at a point.", None, unit="N*m")
    stroke: Value | None = key(
        "The commanded travel of a proof mass, which is the body that `body` names.", None, unit="m"
    )
    edge: str | None = key("On a surface, the name of the edge along which a `distributed` load acts.", None)

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if sum(getattr(self, action) is not None for action in _ACTIONS) != 1:
            raise ValueError("a load needs exactly one of distributed, pressure, force, moment and stroke")
        if self.edge is not None and self.distributed is None:
            raise ValueError(f"a load on an edge is a load per length; give distributed in place of {self._action}")
        return self

    @property
    def _action(self) -> str:
        """The key that gives its value."""
        return next(action for action in _ACTIONS if getattr(self, action) is not None)

    @property
    def _value(self) -> Any:
        return getattr(self, self._action)


class Sensor(Place):
    """A channel that reads `gain` times its `quantity`, plus `bias`."""

    quantity: Quantity | None = key(
        'What the sensor measures: "displacement", "velocity", "acceleration", "rotation", "angular_velocity", '
        '"angular_acceleration" or "strain". It is required unless `reading` is given. Beside `reading`, it says '
        "only how often that is differentiated in time.",
        None,
    )
    column: str | int | None = key(
        "The sensor's column of the data, by its name or by its index from 0. For a measured FRF it holds complex "
        "numbers.",
        None,
    )
    real: str | int | None = key(
        "The column of a measured FRF's real part. It goes with `imag`, in place of `column`.", None
    )
    imag: str | int | None = key("The column of a measured FRF's imaginary part.", None)
    magnitude: str | int | None = key(
        "The column of a measured FRF's magnitude. It goes with `phase`, in place of `column`.", None
    )
    phase: str | int | None = key("The column of a measured FRF's phase, which may be wrapped or not.", None)
    magnitude_scale: Literal["linear", "dB"] | None = key(
        'Whether the magnitude is "linear" or in "dB". Give it if the column\'s heading does not say.', None
    )
    phase_unit: Literal["deg", "rad"] | None = key(
        'Whether the phase is in "deg" or "rad". Give it if the column\'s heading does not say.', None
    )
    coherence: str | int | None = key(
        "The column of a measured FRF's coherence. Frequencies of low coherence then count less in the fit.", None
    )
    unit: str | None = key(
        'The unit that the column\'s numbers are in, such as "g" or "mm". They are converted from it to SI.', None
    )
    gain: Value = key("What the sensor reads for one unit of its quantity. A gain of -1 reverses it.", 1.0)
    bias: Number | Literal["unknown"] = key(
        'What the sensor reads at rest, in the column\'s unit. "unknown" has it fitted.', 0.0
    )
    noise: PositiveNumber | None = key(
        "The standard deviation of the sensor's noise, in the column's unit. Without it, the experiment's `noise` is "
        "used, or else the noise is estimated.",
        None,
    )
    fibre: Value | None = key(
        "A strain gauge's distance from the neutral axis. The strain is minus this distance times the curvature.",
        None,
        unit="m",
    )
    delay: Value | None = key("The time by which the sensor reads late, in a record or an FRF.", None, unit="s")
    high_pass: Positive | None = key(
        "The corner frequency of the sensor's first-order high-pass filter, in a record or an FRF.", None, unit="Hz"
    )
    low_pass: Positive | None = key(
        "The corner frequency of the sensor's Butterworth low-pass filter, in a record or an FRF.", None, unit="Hz"
    )
    low_pass_order: int = key("The order of the low-pass filter.", 1, ge=1, le=8)
    relative: bool = key(
        "Whether the sensor reads the motion relative to a moving base. If false, it reads the whole motion.", False
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.quantity is None and self.reading is None:
            raise ValueError("the key 'quantity' is missing")
        is_bending_strain = self.quantity == "strain" and (self.reading or "curvature").startswith("curvature")
        takes_fibre = self.quantity in ("strain", None)
        if (is_bending_strain and self.fibre is None) or (self.fibre is not None and not takes_fibre):
            raise ValueError("a strain sensor, and no other, needs fibre: its distance from the neutral axis")
        if self._column_keys not in ([], ["column"], ["real", "imag"], ["magnitude", "phase"]):
            raise ValueError("give either column, or both real and imag, or both magnitude and phase")
        if self.magnitude is None and (self.magnitude_scale or self.phase_unit):
            raise ValueError("magnitude_scale and phase_unit belong to the columns magnitude and phase; give those")
        if self.low_pass is None and self.low_pass_order > 1:
            raise ValueError("low_pass_order needs low_pass, the filter's corner")
        if self.gain == 0:
            raise ValueError("a gain of zero reads nothing; remove the sensor or mend its gain")
        return self

    @property
    def _column_keys(self) -> list[str]:
        """The keys that name the columns of its readings."""
        return [name for name in ("column", "real", "imag", "magnitude", "phase") if getattr(self, name) is not None]

    @property
    def _derivative(self) -> Derivative:
        """What it reads, before any `direction`."""
        usual = QUANTITIES[self.quantity or "displacement"]
        return usual if self.reading is None else Derivative(self.reading, usual.order)

    @property
    def _measure(self) -> str:
        """The quantity whose units its column may have, or `ANY_READING`."""
        if self.reading is None:
            return str(self.quantity)
        if self.quantity == "strain" or self.fibre is not None:
            return "strain"
        undirected = re.sub(r"_[xyz]$", "", self.reading)
        return _QUANTITY_OF.get(Derivative(undirected, self._derivative.order), ANY_READING)

    @property
    def _title(self) -> str:
        """What it reads, in words."""
        if self.reading is None or self.fibre is not None:
            return self._measure
        return self.reading + ("", " per s", " per s²")[self._derivative.order]


class Samples(Table):
    """Evenly spaced times in s, or frequencies in Hz, to simulate or plan a test that has no data yet."""

    start: Number = key("The first time in s, or the first frequency in Hz.", 0.0, ge=0)
    stop: PositiveNumber = key("The last time in s, or the last frequency in Hz.")
    count: int = key("The number of samples, with both ends included.", ge=2, le=limits.SAMPLES)

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.stop <= self.start:
            raise ValueError("stop must be above start")
        return self


class Format(Table):
    """How to read a data file, where fem_id cannot tell that by itself."""

    separator: Literal[",", ";", "|", "tab", "space"] | None = key(
        'What separates the cells of a row: ",", ";", "|", "tab" or "space".', None
    )
    decimal: Literal[".", ","] | None = key('The decimal mark, "." or ",".', None)
    skip: int = key("The number of lines to ignore at the top of the file.", 0, ge=0)
    sheet: str | None = key("The name of the sheet in a workbook, or of the file in a zip archive.", None)
    channels: Literal["rows", "columns"] | None = key(
        'Whether the channels are the "rows" or the "columns" of an array.', None
    )
    units: bool = key("Whether to use the units that the file states.", True)


FORMAT_HELP = "A table that says how to read the file, where fem_id cannot tell that by itself."


class Experiment(Table):
    """What all kinds of experiment share. Each kind's own keys are in its folder of `_experiments`."""

    name: str | None = key("A name under which the experiment and its own unknowns are reported.", None)
    bodies: list[Body] = key(
        "A list of bodies that are on the structure in this experiment alone.", default_factory=list
    )
    sensors: list[Sensor] = key(
        "A list of the sensors. In a case file it may instead name a table, with a row for each sensor.",
        default_factory=list,
    )
    model: dict[str, Any] = key(
        "A table of those keys of the model that have another value in this experiment.", default_factory=dict
    )

    # What a kind declares to the code that binds it.

    _variables: ClassVar[tuple[str, ...]] = ()  # that its formulas may use, besides the position
    _has_motion: ClassVar[bool] = True
    _has_phase: ClassVar[bool] = False  # its data show a sensor's delay and filters
    _has_places_by_row: ClassVar[bool] = False  # a position may be a column of its data
    _shape_keys: ClassVar[tuple[str, ...]] = ()  # those that give a deflected shape
    _range_keys: ClassVar[tuple[str, ...]] = ()  # those that limit its data to [low, high]
    _axis_unit: ClassVar[str] = "s"  # of its `samples`

    def _applied_loads(self) -> list[Load]:
        """Those that are bound to the structure."""
        return []

    def _inner_values(self) -> dict[str, Any]:
        """Values to bind that stand inside one of its keys, by their path, such as "base_motion.value"."""
        return {}

    def _input_files(self) -> list[Path]:
        """Those that it reads. No command replaces them, and a result records their hashes."""
        return []

    def _columns(self) -> dict[str, Any]:
        """Its data, where the case itself holds them as columns."""
        return {}

    def _takes_complex_columns(self) -> bool:
        return False

    def _uncertain_rate(self) -> Unknown | None:
        """Its sampling rate, if that is not exact."""
        return None

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        for name in self._range_keys:
            if (pair := getattr(self, name)) and not pair[0] < pair[1]:
                raise ValueError(f"{name} must be [low, high] with low below high, not {list(pair)}")
        return self

    @model_validator(mode="after")
    def _sensor_keys(self) -> Self:
        for number, sensor in enumerate(self.sensors, 1):
            for name, subject in _OF_A_MEASURED_FRF.items():
                if getattr(sensor, name) is not None and not self._takes_complex_columns():
                    raise ValueError(f"sensors[{number}]: {subject} to a measured FRF; here a sensor has just a column")
        return self


class Recorded(Experiment):
    """An experiment under `loads`, whose data are the columns of a `file` or of `data`."""

    file: Path | list[Path] | None = key("The data file, relative to the case file.", None)
    format: Format | None = key(FORMAT_HELP, None)
    data: dict[str, Any] | None = key(
        "In Python, the data in place of `file`: a dict of arrays by column name, or a pandas or Polars frame.",
        None,
        repr=False,
    )
    loads: list[Load] = key("A list of the loads that acted on the structure.", default_factory=list)

    @field_validator("data", mode="wrap")
    @classmethod
    def _frame(cls, given: Any, as_dict: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(given, frames.Frame):
            return given
        if frames.is_frame(given):
            return frames.as_frame(given)
        if hasattr(given, "collect_schema"):
            raise ValueError("a lazy frame holds no data yet; give its collect()")
        data = as_dict(given)
        return data and frames.with_series_as_arrays(data)

    def _applied_loads(self) -> list[Load]:
        return self.loads

    def _input_files(self) -> list[Path]:
        if isinstance(self.file, list):
            return self.file
        return [self.file] if self.file else []

    def _columns(self) -> dict[str, Any]:
        return self.data or {}

    def _states_noise(self) -> bool:
        """Whether it gives a noise for all its sensors, in their own units."""
        return False

    def _noise_formula(self) -> str | None:
        """The noise of all its sensors, if a formula gives it."""
        return None

    def _moving_base(self) -> Any:
        """Its `BaseMotion`, if its supports move."""
        return None

    def _level_matters(self) -> bool:
        """Whether the size of the readings tells anything. If not, a sensor in volts or counts needs no gain."""
        return True

    def _measured_loads(self) -> list[tuple[Column, str]]:
        """The loads that are columns of the data, each with what it measures."""
        return [(load._value, load._action) for load in self.loads if isinstance(load._value, Column)]

    def _position_columns(self) -> list[tuple[Column, str]]:
        """Those that give its loads and sensors a place for each row, each once and with what it measures."""
        return list(dict.fromkeys(pair for place in (*self.loads, *self.sensors) for pair in place._position_columns()))

    def _takes_many_files(self) -> bool:
        return False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file is not None and self.data is not None:
            raise ValueError("give either file or data, not both")
        if not self.sensors:
            raise ValueError("the key 'sensors' is missing or empty; list at least one sensor")
        if isinstance(self.file, list) and not (self.file and self._takes_many_files()):
            raise ValueError("only an frf from raw records takes a list of files; give each file its own experiment")
        return self


class Timed(Recorded):
    """An experiment whose data may be records in time."""

    if TYPE_CHECKING:  # each subclass declares these keys, with what they mean there
        time: str | int | None
        time_unit: str | None
        rate: float | Unknown | None
        noise: float | None

    _range_keys: ClassVar[tuple[str, ...]] = ("window", "band")
    _has_phase: ClassVar[bool] = True

    @property
    def _stated_rate(self) -> float | None:
        return stated(self.rate)

    def _uncertain_rate(self) -> Unknown | None:
        return self.rate if isinstance(self.rate, Unknown) else None

    def _states_noise(self) -> bool:
        return bool(self.noise)

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.rate and (self.time is not None or self.time_unit is not None):
            raise ValueError("rate, in Hz, stands in for a time column; remove either it, or time and time_unit")
        return self
