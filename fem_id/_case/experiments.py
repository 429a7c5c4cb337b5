"""What was done to the structure and what was measured."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from fem_id._base import limits
from fem_id._case.keys import coefficient
from fem_id._case.parts import Body
from fem_id._case.values import Column, NonNegative, Number, Positive, PositiveNumber, Table, Unknown, Value

Quantity = Literal[
    "displacement", "velocity", "acceleration", "rotation", "angular_velocity", "angular_acceleration", "strain"
]
Direction = Literal["x", "y", "z"]
_RAW_KEYS = ("time", "time_unit", "rate", "window", "excitation", "segment")


class Place(Table):
    """Where a load acts or a sensor sits."""

    name: str | None = None
    at: Value | None = None
    body: str | None = None
    direction: Direction | None = None
    rib: int | None = Field(default=None, ge=0)
    angle: Number | None = None


class Load(Place):
    """One of: a `distributed` load, a `pressure`, a point `force` or `moment`, or an actuator's `stroke`."""

    distributed: Value | None = None
    pressure: Value | None = None
    force: Value | None = None
    moment: Value | None = None
    stroke: Value | None = None

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if len(self._actions()) != 1:
            raise ValueError("a load needs exactly one of distributed, pressure, force, moment and stroke")
        return self

    def _actions(self) -> list[str]:
        return [
            key for key in ("distributed", "pressure", "force", "moment", "stroke") if getattr(self, key) is not None
        ]


class Sensor(Place):
    """A channel that reads `gain` x `quantity` + `bias`. Its `bias` and `noise` are in its own `unit`."""

    quantity: Quantity
    column: str | int | None = None
    real: str | int | None = None
    imag: str | int | None = None
    coherence: str | int | None = None
    unit: str | None = None
    gain: Value = 1.0
    bias: Number | Literal["unknown"] = 0.0
    noise: PositiveNumber | None = None
    fibre: Value | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.quantity == "strain") != (self.fibre is not None):
            raise ValueError("a strain sensor, and no other, needs fibre: its distance from the neutral axis")
        if (self.real is None) != (self.imag is None) or (self.real is not None and self.column is not None):
            raise ValueError("give either column, or both real and imag")
        if self.gain == 0:
            raise ValueError("a gain of zero reads nothing; remove the sensor or mend its gain")
        return self


class Samples(Table):
    """Evenly spaced times or frequencies, to simulate or plan a test that has no data yet."""

    start: Number = Field(default=0.0, ge=0)
    stop: PositiveNumber
    count: int = Field(ge=2, le=limits.SAMPLES)

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.stop <= self.start:
            raise ValueError("stop must be above start")
        return self


class Format(Table):
    """How to read a file that is ambiguous. `skip` counts lines at its top; `units = false` ignores its own units."""

    separator: Literal[",", ";", "|", "tab", "space"] | None = None
    decimal: Literal[".", ","] | None = None
    skip: int = Field(default=0, ge=0)
    sheet: str | None = None
    channels: Literal["rows", "columns"] | None = None
    units: bool = True


class Experiment(Table):
    """What all kinds of experiment share."""

    name: str | None = None
    bodies: list[Body] = Field(default_factory=list)
    sensors: list[Sensor] = Field(default_factory=list)

    _variables: ClassVar[tuple[str, ...]] = ()  # that its formulas may use, besides the position
    _has_motion: ClassVar[bool] = True
    _shape_keys: ClassVar[tuple[str, ...]] = ()  # those that give a deflected shape

    def _applied_loads(self) -> list[Load]:
        return []

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        for key in ("window", "band"):
            if (pair := getattr(self, key, None)) and not pair[0] < pair[1]:
                raise ValueError(f"{key} must be [low, high] with low below high, not {list(pair)}")
        return self

    def _takes_complex_columns(self) -> bool:
        return False

    @model_validator(mode="after")
    def _sensor_keys(self) -> Self:
        for k, sensor in enumerate(self.sensors):
            for key in ("real", "coherence"):
                if getattr(sensor, key) is not None and not self._takes_complex_columns():
                    keys = "real and imag belong" if key == "real" else "coherence belongs"
                    raise ValueError(f"sensors[{k + 1}]: {keys} to a measured FRF; here a sensor has just a column")
        return self


class Recorded(Experiment):
    """An experiment whose data are columns: of a `file`, or of `data`, a mapping from names to arrays."""

    file: Path | list[Path] | None = None
    format: Format | None = None
    data: dict[str, Any] | None = Field(default=None, repr=False)
    loads: list[Load] = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file is not None and self.data is not None:
            raise ValueError("give either file or data, not both")
        if not self.sensors:
            raise ValueError("the key 'sensors' is missing or empty; list at least one sensor")
        if isinstance(self.file, list) and not (self.file and self._is_raw()):
            raise ValueError("only an frf from raw records takes a list of files; give each file its own experiment")
        if getattr(self, "rate", None) and any(getattr(self, key) is not None for key in ("time", "time_unit")):
            raise ValueError("rate, in Hz, stands in for a time column; remove either it, or time and time_unit")
        return self

    def _applied_loads(self) -> list[Load]:
        return self.loads

    def _is_raw(self) -> bool:
        """Whether FRFs are to be estimated from records in time."""
        return False

    def _without_file(self) -> dict[str, Any]:
        """The changes to its keys when plain columns in s, Hz and the sensors' stated units replace its file."""
        keys = ["file", "time_unit", "frequency_unit", "rate", *(_RAW_KEYS if self._is_raw() else ())]
        return {key: None for key in keys if key in type(self).model_fields} | {"format": Format(units=False)}


class TimeExperiment(Recorded):
    """A record in time, compared sample by sample."""

    kind: Literal["time"] = "time"
    time: str | int | None = None
    time_unit: str | None = None
    rate: PositiveNumber | None = None
    samples: Samples | None = None
    noise: PositiveNumber | None = None
    window: tuple[Number, Number] | None = None
    band: tuple[Number, Number] | None = None
    base_acceleration: Value | None = None
    initial_displacement: Value | None = None
    initial_velocity: Value | None = None
    initial: Literal["unknown"] | None = None

    _variables: ClassVar[tuple[str, ...]] = ("t",)
    _shape_keys: ClassVar[tuple[str, ...]] = ("initial_displacement", "initial_velocity")

    @model_validator(mode="after")
    def _excited(self) -> Self:
        given = self.initial_displacement is not None or self.initial_velocity is not None
        if self.initial and given:
            raise ValueError('initial = "unknown" leaves no room for initial_displacement or initial_velocity')
        if not (self.loads or given or self.initial or self.base_acceleration is not None):
            raise ValueError('nothing moves the structure; give loads, an initial shape, or initial = "unknown"')
        return self


class SpectrumExperiment(TimeExperiment):
    """A record in time, compared by its spectrum's spikes. `weights` multiply the frequency and magnitude terms."""

    kind: Literal["spectrum"] = "spectrum"  # type: ignore[assignment]
    weights: tuple[PositiveNumber, PositiveNumber] = (1.0, 1.0)


class FrfExperiment(Recorded):
    """Frequency response functions under one load, in the convention exp(+i w t).

    If the load is a column, the data are records in time, and H1 is averaged over their blows or segments.
    """

    kind: Literal["frf"] = "frf"
    frequency: str | int | None = None
    frequency_unit: str | None = None
    time: str | int | None = None
    time_unit: str | None = None
    rate: PositiveNumber | None = None
    window: tuple[Number, Number] | None = None
    excitation: Literal["hammer", "random", "periodic"] | None = None
    segment: PositiveNumber | None = None
    samples: Samples | None = None
    noise: PositiveNumber | None = None
    band: tuple[Number, Number] | None = None
    loss_factor: NonNegative = coefficient("η in the stiffness k (1 + iη).", role="damping", unit="1", default=0.0)

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if len(self.loads) != 1:
            raise ValueError("an frf experiment has exactly one load; give each point of excitation its own experiment")
        for key in ("frequency", "frequency_unit") if self._is_raw() else _RAW_KEYS:
            if getattr(self, key) is not None:
                raise ValueError(
                    f"{key} belongs to a measured FRF, whose load is force = 1; a load from a column means raw records"
                    if self._is_raw()
                    else f"{key} belongs to raw records, whose load is force = {{ column = ... }}"
                )
        return self

    def _is_raw(self) -> bool:
        return any(isinstance(getattr(load, load._actions()[0]), Column) for load in self.loads)

    def _takes_complex_columns(self) -> bool:
        return not self._is_raw()


class ModalColumns(Table):
    """The columns of a modal table to use, by name or zero-based index."""

    frequency: str | int
    damping: str | int | None = None
    number: str | int | None = None


class ModesExperiment(Experiment):
    """A modal table: `frequencies` in Hz, with optional mode `numbers` (from 1), `damping` ratios and `shapes`.

    `shapes` has a row for each mode and a column for each sensor. `noise` is in Hz, `damping_noise` is a ratio,
    and `shape_noise` is relative to a shape's root mean square. A `file` with a row for each mode may stand in
    for the lists; `band` then picks its modes.
    """

    kind: Literal["modes"] = "modes"
    frequencies: list[PositiveNumber] = Field(default_factory=list, max_length=limits.MODES)
    file: Path | None = None
    format: Format | None = None
    columns: ModalColumns | None = None
    band: tuple[Number, Number] | None = None
    numbers: list[Annotated[int, Field(ge=1, le=limits.MODES)]] | None = None
    damping: list[Annotated[float, Field(gt=0, lt=1)]] | None = None
    shapes: list[list[Number]] | None = None
    noise: PositiveNumber | list[PositiveNumber] | None = None
    damping_noise: PositiveNumber | None = None
    shape_noise: PositiveNumber | None = None

    _notes: tuple[str, ...] = PrivateAttr(())  # on the reading of its file

    @model_validator(mode="after")
    def _matching(self) -> Self:
        if self.file is not None:
            if self.frequencies or self.damping or self.shapes:
                raise ValueError("give either file, or frequencies with their damping and shapes, not both")
            return self
        if not self.frequencies:
            raise ValueError("the key 'frequencies' is missing or empty; list them in Hz, or give file")
        if self.format or self.columns or self.band:
            raise ValueError("format, columns and band apply to a file; remove them, or give file")
        # A repeated frequency may be out of order by its noise.
        if any(later < 0.99 * earlier for earlier, later in pairwise(self.frequencies)):
            raise ValueError("frequencies must be in rising order")
        for key in ("numbers", "damping", "shapes", "noise"):
            if isinstance(items := getattr(self, key), list) and len(items) != len(self.frequencies):
                raise ValueError(f"{key} has {len(items)} entries for {len(self.frequencies)} frequencies")
        if self.numbers and len(set(self.numbers)) < len(self.numbers):
            raise ValueError("numbers names a mode twice")
        if self.shapes and any(len(shape) != len(self.sensors) or not any(shape) for shape in self.shapes):
            raise ValueError(f"each shape needs a value for each of the {len(self.sensors)} sensors, not all zero")
        return self


class StaticExperiment(Recorded):
    """Deflections under load, a row for each load case or repeat. Either noise level may be unknown."""

    kind: Literal["static"] = "static"
    noise: Positive | None = None
    process_noise: NonNegative = 0.0

    _has_motion: ClassVar[bool] = False

    @model_validator(mode="after")
    def _loaded(self) -> Self:
        if not self.loads:
            raise ValueError("a static experiment needs loads")
        if isinstance(self.process_noise, Unknown) and self.process_noise.start == 0:
            raise ValueError("an unknown process_noise needs a start above zero")
        return self


type AnyExperiment = TimeExperiment | SpectrumExperiment | FrfExperiment | ModesExperiment | StaticExperiment
KINDS: dict[str, type[Experiment]] = {
    "time": TimeExperiment,
    "spectrum": SpectrumExperiment,
    "frf": FrfExperiment,
    "modes": ModesExperiment,
    "static": StaticExperiment,
}
