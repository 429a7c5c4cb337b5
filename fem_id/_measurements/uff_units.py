"""Units in a universal file: its system of units (data set 164), and what an axis of a function measures."""

import math
from dataclasses import dataclass, replace

from fem_id._measurements.uff_sets import INTEGER_WIDTH, DamagedSetError, DataSet, columns, fields, integer, numbers
from fem_id._measurements.units import NEWTON, Unit, parse_unit

type Exponents = tuple[int, int]  # of length and force; time is always in seconds

GENERAL = 1  # the specific data type that states its own exponents
_FACTOR_WIDTH = 25  # of the field D25.17
_SAME = 1e-4  # the relative difference within which two printed factors agree
_FOOT, _INCH, _POUND, _KILOGRAM_FORCE = 0.3048, 0.0254, 4.4482216152605, 9.80665
_POUNDAL = 0.138254954376
# The named systems, by their code: metres in the unit of length, and newtons in the unit of force.
_NAMED_SYSTEMS = {
    1: (1.0, 1.0),
    2: (_FOOT, _POUND),
    3: (1.0, _KILOGRAM_FORCE),
    4: (_FOOT, _POUNDAL),
    5: (1e-3, 1e-3),
    6: (1e-2, 1e-2),
    7: (_INCH, _POUND),
    8: (1e-3, _KILOGRAM_FORCE),
    10: (1e-3, 1.0),
}


@dataclass(frozen=True)
class System:
    """The units of `length` and `force`, in metres and newtons. The default stands for a file that states none."""

    length: float = 1.0
    force: float = 1.0
    is_stated: bool = False

    @property
    def is_si(self) -> bool:
        return self.length == self.force == 1

    def factor(self, exponents: Exponents) -> float:
        """What takes a value with these exponents to SI."""
        return float(self.length ** exponents[0] * self.force ** exponents[1])


def read_system(data_set: DataSet, notes: list[str]) -> System:
    """The system that a set of units states. A contradiction in it is added to `notes`."""
    per_metre, per_newton = numbers(fields(data_set.record(2), 3 * [_FACTOR_WIDTH], least=2)[:2], [])
    if not (0 < per_metre < math.inf and 0 < per_newton < math.inf):
        raise DamagedSetError(f"its factors of length and force, {per_metre:g} and {per_newton:g}, must be positive")
    system = System(float(1 / per_metre), float(1 / per_newton), is_stated=True)
    code = data_set.record(1)[:INTEGER_WIDTH].strip()
    if code.isdecimal() and (named := _NAMED_SYSTEMS.get(int(code))):
        length, force = named
        if not (_agree(length, system.length) and _agree(force, system.force)):
            notes.append(
                f"its units code {code} means {length:g} m and {force:g} N, but its factors, which were used, "
                f"mean {system.length:g} m and {system.force:g} N"
            )
    return system


def _agree(factor: float, other: float) -> bool:
    return math.isclose(factor, other, rel_tol=_SAME)


@dataclass(frozen=True)
class Measure:
    """What an axis measures, as far as the file says."""

    quantity: str | None = None
    si_unit: str | None = None
    exponents: Exponents = (0, 0)
    lacks_time: bool = False  # the general type does not tell a displacement from a velocity or an acceleration


_FORCE, _MOMENT = Measure("force", "N", (0, 1)), Measure("moment", "N*m", (1, 1))
_PRESSURE, _LINE_LOAD = Measure("pressure", "Pa", (-2, 1)), Measure("distributed", "N/m", (-1, 1))
_STRAIN = Measure("strain", "m/m")
# The specific data types, along an axis and about one. The exponents are those of the specification's addendum A.
_TYPES = {
    2: (replace(_PRESSURE, quantity="stress"), replace(_LINE_LOAD, quantity="stress")),
    3: (_STRAIN, _STRAIN),
    8: (Measure("displacement", "m", (1, 0)), Measure("rotation", "rad")),
    9: (_FORCE, _MOMENT),
    11: (Measure("velocity", "m/s", (1, 0)), Measure("angular_velocity", "rad/s")),
    12: (Measure("acceleration", "m/s^2", (1, 0)), Measure("angular_acceleration", "rad/s^2")),
    13: (_FORCE, _MOMENT),
    15: (_PRESSURE, _LINE_LOAD),
    16: (Measure("mass", "kg", (-1, 1)), Measure("inertia", "kg*m^2", (1, 1))),
}
# No sensor or load measures these, so they need no unit.
_OTHER_TYPES = {5: "temperature", 6: "heat flux", 17: "time", 18: "frequency", 19: "rpm", 20: "order"}
_FIRST_ROTATION = 4  # directions 1 to 3 are along an axis, 4 to 6 about one, and 0 is a scalar


@dataclass(frozen=True)
class Characteristics:
    """Record 8, 9 or 10 of a function, which describe its abscissa, its ordinate and the ordinate's denominator."""

    data_type: int
    exponents: Exponents
    temperature_exponent: int
    label: str | None
    unit_label: str | None

    @classmethod
    def read(cls, record: str) -> "Characteristics":
        *codes, label, unit_label = columns(record, [INTEGER_WIDTH, 5, 5, 5, 21, 21])
        data_type, length, force, temperature = (integer(code) for code in codes)
        return cls(
            data_type, (length, force), temperature, given(label), None if unit_label == "-" else given(unit_label)
        )

    @property
    def labelled_unit(self) -> Unit | None:
        return parse_unit(self.unit_label) if self.unit_label else None

    def measure(self, direction: int) -> Measure:
        """What the axis measures, for a response or a reference in this direction."""
        if self.data_type in _OTHER_TYPES:
            return Measure(_OTHER_TYPES[self.data_type])
        if self.data_type == GENERAL:
            return self._general()
        if self.data_type not in _TYPES:
            return self._general() if direction == 0 else Measure()
        along, about = _TYPES[self.data_type]
        # A gyroscope or a torque cell is often entered along its axis, and only its label tells.
        for measure in (along, about):
            if self._label_suits(measure):
                return measure
        # A scalar's exponents count, though most writers leave them at zero.
        if direction == 0 and any(self.exponents):
            return next((measure for measure in (along, about) if measure.exponents == self.exponents), self._general())
        return about if abs(direction) >= _FIRST_ROTATION else along

    def _general(self) -> Measure:
        if self.temperature_exponent:
            return Measure("temperature")
        if not any(self.exponents):
            return Measure()
        for load in (_FORCE, _MOMENT, _PRESSURE):
            if load.exponents == self.exponents:
                return load
        powers = [(symbol, power) for symbol, power in zip("mN", self.exponents, strict=True) if power]
        si_unit = "*".join(symbol if power == 1 else f"{symbol}^{power}" for symbol, power in powers)
        return Measure(None, si_unit, self.exponents, lacks_time=True)

    def _label_suits(self, measure: Measure) -> bool:
        labelled, si = self.labelled_unit, parse_unit(measure.si_unit or "")
        if not labelled or not si:
            return False
        return labelled.powers in (si.powers, (si / NEWTON).powers)  # an FRF's label may include its denominator

    def unit(self, measure: Measure, system: System) -> str | None:
        """The label, which the specification puts first, or else the system's unit if the system is not SI."""
        if self.unit_label:
            return self.unit_label
        return system_unit(measure, system)

    def contradicts(self, measure: Measure, system: System) -> bool:
        """Whether the label and a stated system give the values different sizes."""
        labelled = self.labelled_unit
        if not labelled or labelled.raw or not system.is_stated or not any(measure.exponents):
            return False
        return not _agree(labelled.factor, system.factor((labelled.powers[0], labelled.powers[1])))


def system_unit(measure: Measure, system: System) -> str | None:
    """Such as "0.3048 m/s". None for SI, which many writers state regardless, so a case may differ."""
    if system.is_si or not measure.si_unit:
        return None
    return f"{system.factor(measure.exponents):.12g} {measure.si_unit}"


def given(text: str) -> str | None:
    """The text of a field, unless it is marked as unused."""
    return None if text.strip().upper() in ("", "NONE") else text.strip()
