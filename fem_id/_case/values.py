"""The forms that a value can take in a case, and the base of every typed table."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, TypeAdapter, WrapValidator, model_validator

from fem_id._base import limits
from fem_id._base.errors import suggest
from fem_id._case.keys import help_text, key, unit_of
from fem_id._case.parser import names_in, parse
from fem_id._case.quantities import Measure, in_si, is_pint_quantity

_EXTREME = 1e15  # a tolerance over its value, either way
_FINEST_TOLERANCE = 1e-6  # of a value: a bare std below this was meant in the value's own unit, such as GPa
IN_ITS_UNIT = ("start", "min", "max", "value", "std")  # the keys of an unknown that have the unit of what it stands for


def _words(annotation: Any) -> list[str]:
    """The fixed words that an annotation allows."""
    if get_origin(annotation) is Literal:
        return [word for word in get_args(annotation) if isinstance(word, str)]
    return [word for part in get_args(annotation) for word in _words(part)]


def fold(word: str) -> str:
    """A key or a fixed word, without the differences of case and spacing that mean nothing."""
    return word.strip().casefold().replace("-", "_").replace(" ", "_")


class Table(BaseModel):
    """A table of a case. Keys and fixed words take any letter case; a key that is not known is refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Let `help()` show every key, the inherited ones too."""
        super().__pydantic_init_subclass__(**options)
        if cls.model_fields:
            cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\n{help_text(cls.model_fields)}".lstrip()

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some keys changed. Unlike pydantic's own, it checks them."""
        copy = super().model_copy(deep=deep)
        if not update:
            return copy
        given = {name: value for name, value in copy if name in copy.model_fields_set}
        changed = self.model_validate(given | dict(update))
        changed.__pydantic_private__ = copy.__pydantic_private__
        return changed

    @model_validator(mode="before")
    @classmethod
    def _spelling(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known = {fold(name): name for name in cls.model_fields}
        spelt: dict[str, Any] = {}
        for written, value in given.items():
            name = written if written in cls.model_fields else known.get(fold(written))
            if name is None:
                raise ValueError(f"unknown key '{written}'; {suggest(written, cls.model_fields)}")
            if name in spelt:
                raise ValueError(f"the key '{name}' is given twice; remove one")
            if isinstance(value, str):
                words = {fold(word): word for word in _words(cls.model_fields[name].annotation)}
                value = words.get(fold(value), value)
            if unit := unit_of(cls.model_fields[name]):
                try:
                    value = in_unit(value, unit)
                except ValueError as error:
                    raise ValueError(f"{name}: {error}") from None
            spelt[name] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        return spelt


def in_unit(given: Any, unit: str) -> Any:
    """A value for a key that has this `unit`, with its numbers in SI. An unknown or steps may come back as a dict."""
    if isinstance(given, Unknown | Steps) and has_measures(given):
        given = {name: value for name, value in given if name in given.model_fields_set}
    if isinstance(given, list | tuple):
        return [in_unit(item, unit) for item in given]
    if not isinstance(given, Mapping):
        return in_si(given, unit)
    keys = _with_absolute_std(given)
    for name, value in keys.items():
        if fold(str(name)) in IN_ITS_UNIT:
            keys[name] = in_si(value, unit)
        elif fold(str(name)) == "steps" and isinstance(value, list | tuple):
            keys[name] = [_step_in_unit(step, unit) for step in value]
    return keys


def _step_in_unit(step: Any, unit: str) -> Any:
    is_pair = isinstance(step, list | tuple) and len(step) == 2
    return [in_si(step[0], "s"), in_si(step[1], unit)] if is_pair else step


def _with_absolute_std(given: Mapping[str, Any]) -> dict[str, Any]:
    """A std in per cent is a share of the value, unless that is in per cent too."""
    keys, spelt = dict(given), {fold(str(name)): name for name in given}
    if not {"value", "std"} <= spelt.keys():
        return keys
    value, std = in_si(keys[spelt["value"]]), in_si(keys[spelt["std"]])
    if not _is_per_cent(std) or _is_per_cent(value):
        return keys
    if isinstance(value, Measure):
        keys[spelt["std"]] = f"{abs(value.amount) * std:.15g} {value.written}"
    else:
        keys[spelt["std"]] = abs(_NUMBER.validate_python(value)) * std
    return keys


def _is_per_cent(value: Any) -> bool:
    return isinstance(value, Measure) and value.written in ("%", "percent")


def measures_in(given: Any) -> Iterator[Measure]:
    """The numbers in a value that were written with a unit."""
    if isinstance(given, Measure):
        yield given
    elif isinstance(given, Unknown | Steps | Mapping):
        yield from measures_in(list(dict(given).values()))
    elif isinstance(given, list | tuple):
        for item in given:
            yield from measures_in(item)


def has_measures(given: Any) -> bool:
    """Whether there is any."""
    return next(measures_in(given), None) is not None


def _number(given: Any, checked: Callable[[Any], float]) -> float:
    """A number may have a unit, or be written as a formula without symbols, such as "pi / 4"."""
    if isinstance(given, bool):
        raise ValueError("give a number, not true or false")
    given = in_si(given)
    number = checked(float(parse(given, ()).leaf) if isinstance(given, str) else given)
    return given if isinstance(given, Measure) else number


def _level(given: Any, checked: Callable[[Any], float | str]) -> float | str:
    return given if isinstance(given := in_si(given), Measure) else checked(given)


Number = Annotated[float, WrapValidator(_number)]
PositiveNumber = Annotated[float, Field(gt=0), WrapValidator(_number)]
Count = Annotated[int, Field(ge=1, le=limits.CELLS)]  # of cells or pieces


class Unknown(Table):
    """A value to identify: one number, a function of position (`basis`), or one for each part (`per`).

    `Unknown(start=0.7, min=0.1)` is a number, `Unknown(start=1, basis="cubic", pieces=5)` a function of x, and
    `Unknown(start=800, basis="field")` a map over a 2D structure. It has the unit of the key that it stands for.
    """

    start: Number | list[Number] = key(
        "The first guess. It is one number, or for a function a list with a number for each coefficient."
    )
    min: Number | None = key(
        "A lower bound, which for a function applies to each coefficient. A value that must be positive stays so "
        "without one.",
        None,
    )
    max: Number | None = key("An upper bound, which for a function applies to each coefficient.", None)
    basis: Literal["constant", "linear", "cubic", "field"] | None = key(
        'This makes the unknown a function of position. "constant", "linear" and "cubic" are splines in x, and need '
        '`pieces` or `knots`. On a 2D structure, "field" is a smooth function of x and y.',
        None,
    )
    pieces: Count | tuple[Count, Count] | None = key(
        "The number of equally long pieces of the spline. On a 2D structure it may be a pair [along x, along y], "
        'which counts the boxes of a "constant" basis or the cells of a "field".',
        None,
    )
    knots: list[Number] | None = key(
        "The ends of the spline's pieces, in place of `pieces`. They rise from one end of the structure to the other.",
        None,
        unit="m",
        min_length=2,
        max_length=limits.CELLS + 1,
    )
    per: Literal["rib", "gore", "region"] | None = key(
        'This makes a separate unknown for each "rib" or "gore" of an antenna, or for each "region", which is a '
        "physical surface of the mesh file.",
        None,
    )
    spread: PositiveNumber | None = key(
        "How much a field is expected to vary, as the standard deviation of its logarithm: 0.2 means about 20%. "
        "Without it, the spread is chosen from the data.",
        None,
        unit="1",
    )
    correlation_length: PositiveNumber | None = key(
        "The distance at which two values of a field are nearly independent. Without it, the distance is chosen from "
        "the data.",
        None,
        unit="m",
    )

    @model_validator(mode="before")
    @classmethod
    def _with_units(cls, given: Any) -> Any:
        return in_unit(given, "") if isinstance(given, Mapping) else given

    def _check_units(self) -> None:
        written = [(name, measure) for name, value in self if name in IN_ITS_UNIT for measure in measures_in(value)]
        for (first, one), (second, other) in pairwise(reversed(written)):
            if one.dimension != other.dimension:
                raise ValueError(f"{second} is in {other.written}, but {first} in {one.written}; mend one")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_units()
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        if low >= high:
            raise ValueError(f"min ({low:g}) must be below max ({high:g})")
        if not np.size(self.start) or not low <= np.min(self.start) <= np.max(self.start) <= high:
            raise ValueError(f"start ({self.start}) must lie between min and max")
        if self.basis == "field":
            self._check_field()
        else:
            self._check_spline()
        return self

    def _check_field(self) -> None:
        if np.ndim(self.start):
            raise ValueError("a field starts from one number")
        if self.knots or self.per or isinstance(self.pieces, int):
            raise ValueError("a field takes neither knots nor per, and pieces only as [along x, along y]")

    def _check_spline(self) -> None:
        if self.spread or self.correlation_length:
            raise ValueError('spread and correlation_length belong to basis = "field"')
        if self.basis is None and (self.pieces or self.knots):
            raise ValueError("pieces and knots need a basis: constant, linear or cubic")
        if self.basis and (self.pieces is None) == (self.knots is None):
            raise ValueError("a basis needs either pieces or knots")
        if self.knots and np.any(np.diff(self.knots) <= 0):
            raise ValueError("knots must rise strictly")
        if isinstance(self.pieces, tuple) and (self.basis != "constant" or self.per):
            raise ValueError('a grid of pieces takes basis = "constant" or "field", and no per')
        if self.per == "region" and self.basis:
            raise ValueError('per = "region" gives each region one number; remove basis')


class Given(Unknown):
    """A value that is given with a tolerance, as in `Given(value=0.3, std=0.001)` or `Given(value=1e4, factor=3)`.

    The data may move it, and the error bars allow for its tolerance. With a `basis`, each coefficient has that prior.
    """

    value: Number = key(
        "The value that you believe. It is the mean of a normal prior, or with `factor` the median of a log-normal one."
    )
    std: PositiveNumber | None = key("The standard deviation of the value, in the value's unit.", None)
    factor: Number | None = key(
        "For a rough value, in place of `std`: the factor that counts as one standard deviation. A factor of 3 means "
        "that the value is probably between a third and three times `value`.",
        None,
        unit="1",
        gt=1,
    )
    start: Number | list[Number] = key("The value at which the fit begins. Without it, the fit begins at `value`.", 0.0)

    @model_validator(mode="before")
    @classmethod
    def _starting_at_its_value(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        keys = {fold(name): value for name, value in given.items()}
        return given if "start" in keys or "value" not in keys else {**given, "start": keys["value"]}

    @model_validator(mode="after")
    def _one_tolerance(self) -> Self:
        if self.std and self.factor:
            raise ValueError("give either std or factor, not both")
        if not (self.std or self.factor):
            raise ValueError("a value needs std or factor; an exact one is written as a plain number")
        relative = self.std / (abs(self.value) or 1) if self.std else math.log(self.factor or 1)
        if not 1 / _EXTREME < relative < _EXTREME:
            raise ValueError("that tolerance is too extreme; write a plain number if it is exact, or start if unknown")
        if isinstance(self.value, Measure) and self.std and not isinstance(self.std, Measure):
            is_in_si = self.value == self.value.amount
            if not is_in_si and not _FINEST_TOLERANCE < relative < 1:
                raise ValueError(
                    f'a bare std is in SI; write it with its unit, as in "{self.std:g} {self.value.written}"'
                )
        if self.factor and not min(self.value, np.min(self.start)) > 0:
            raise ValueError("factor needs a positive value and start; give std")
        if self.basis == "field":
            raise ValueError("a field has a prior of its own; give it start, spread and correlation_length")
        if self.value < (-math.inf if self.min is None else self.min) or self.value > (self.max or math.inf):
            raise ValueError(f"value ({self.value:g}) must lie between min and max")
        return self


def kind_of_unknown(keys: Mapping[str, Any]) -> type[Unknown]:
    """The class that a table with these keys means."""
    return Given if {"value", "std", "factor"} & set(map(fold, keys)) else Unknown


def _uncertain_number(given: Any) -> Any:
    """A positive number, a formula of named values, or a `Given` or `Unknown` number."""
    if isinstance(given, Mapping):
        given = kind_of_unknown(given).model_validate(given)
    if isinstance(given, Unknown):
        if given.basis or given.per or np.ndim(given.start) or not given.start > 0:  # type: ignore[operator]
            raise ValueError("give one positive number, with no basis")
        return given
    if isinstance(given, str) and names_in(given):
        return given
    return _POSITIVE.validate_python(given)


def _gain(given: Any) -> Any:
    if isinstance(given, Mapping):
        given = kind_of_unknown(given).model_validate(given)
    if not isinstance(given, Unknown):
        return _NUMBER.validate_python(given)
    if given.basis or given.per or np.ndim(given.start) or not stated(given):
        raise ValueError("give one number, which is not zero, with no basis")
    return given


def _tolerated(given: Any) -> Any:
    given = _uncertain_number(given)
    if isinstance(given, str):
        raise ValueError("give a number, or { value = ..., std = ... }")
    return given


_POSITIVE, _NUMBER = (TypeAdapter(each, config=ConfigDict(allow_inf_nan=False)) for each in (PositiveNumber, Number))
Length = Annotated[float | str | Unknown, PlainValidator(_uncertain_number)]
Rate = Annotated[float | Unknown, PlainValidator(_tolerated)]


def stated(given: Any) -> Any:
    """What a number that may be uncertain is taken to be while data are read and meshes made."""
    if isinstance(given, Unknown):
        return given.value if isinstance(given, Given) else given.start
    return given


class Column(Table):
    """A signal from the experiment's data, as in `Load(at=0.3, force=Column(column="F"))`."""

    column: str | int = key("The column's name, or its index from 0.")
    unit: str | None = key('The unit that the column\'s numbers are in, such as "kN".', None)
    gain: Annotated[float | Unknown, PlainValidator(_gain)] = key(
        "What the column reads for one unit of load, so its numbers are divided by this. It may have a tolerance.", 1.0
    )
    noise: PositiveNumber | None = key("The standard deviation of a measured load's noise, in the column's unit.", None)


class Steps(Table):
    """A signal that jumps to a new level at each given time, as in `Steps(steps=[(0, 1), (1.5, 0)])`."""

    steps: list[tuple[Number, Annotated[Number | str, WrapValidator(_level)]]] = key(
        "A list of pairs [time, level], with the times in s and rising. A level is a number or a formula. The signal "
        "is zero before the first time.",
        min_length=1,
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if np.any(np.diff([time for time, _ in self.steps]) <= 0):
            raise ValueError("the times of the steps must rise strictly")
        return self


class Sign(Enum):
    """What physics allows a value to be."""

    POSITIVE = "positive"
    NON_NEGATIVE = "zero or positive"
    ANY = "finite"


def _value(given: Any) -> Any:
    """A value in one of its forms. A table of keys is told by the keys that it has."""
    if isinstance(given, str) or is_pint_quantity(given):
        given = in_si(given)
    if isinstance(given, str | Measure | Unknown | Column | Steps):
        return given
    if isinstance(given, Real) and not isinstance(given, bool):
        if not abs(float(given)) < math.inf:
            raise ValueError("give a finite number")
        return float(given)
    if isinstance(given, Mapping):
        keys = {fold(name) for name in given}
        if "column" in keys:
            return Column.model_validate(given)
        if "steps" in keys:
            return Steps.model_validate(given)
        return kind_of_unknown(given).model_validate(given)
    if isinstance(given, list | tuple | np.ndarray):
        return [_value(item) for item in given]
    raise ValueError(f"give a number, a formula in quotes or {{ start = ... }}, not {given!r}")


# The annotations for a key that takes a number, a formula, an unknown or a signal, with the sign that it must keep.
type _Forms = float | str | Unknown | Column | Steps | list[Any]
Value = Annotated[_Forms, PlainValidator(_value), Sign.ANY]
Positive = Annotated[_Forms, PlainValidator(_value), Sign.POSITIVE]
NonNegative = Annotated[_Forms, PlainValidator(_value), Sign.NON_NEGATIVE]


def signs(table: type[Table]) -> dict[str, Sign]:
    """The keys of a table that take a value, with the sign that each allows."""
    found = {}
    for name, field in table.model_fields.items():
        optional = [mark for part in get_args(field.annotation) for mark in getattr(part, "__metadata__", ())]
        for mark in (*field.metadata, *optional):
            if isinstance(mark, Sign):
                found[name] = mark
    return found
