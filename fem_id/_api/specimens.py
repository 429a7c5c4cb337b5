"""One case made over for each specimen: with the specimen's data files, and its own values of the constants."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from fem_id._api.paths import files_meant, is_pattern
from fem_id._api.specimen_table import FILE_HEADING, SpecimenTable, name_and_unit
from fem_id._base.errors import InputError, located, suggest
from fem_id._case.case import Case
from fem_id._case.dimensions import Dimension
from fem_id._case.name_units import NameUnits
from fem_id._case.quantities import Measure
from fem_id._case.reader import validated
from fem_id._case.values import Given, Table, fold, has_measures, in_unit, stated
from fem_id._measurements.cells import cell_at, is_missing
from fem_id._measurements.dialect import Row

_NAME_HEADINGS = ("name", "specimen", "id")  # the first of these that a table has names the fits
_STD = re.compile(r"(?i)(.+?)[ _.]std")
_MISSPELT = 0.8  # the likeness to a constant's name, by difflib, from which a heading counts as a slip
_UNIT_SLIP = 30  # no specimen differs from the case by this factor, while cm for m or g for kg would


def readers(case: Case) -> list[int]:
    """The experiments that take a specimen's one file: all that read a file, which must be the same."""
    files = {k: tuple(experiment._input_files()) for k, experiment in enumerate(case.experiments)}
    reading = [k for k in files if files[k]]
    if not reading:
        raise InputError("no experiment of the case has a file for the specimens' files to replace; give it one")
    if len({files[k] for k in reading}) > 1:
        columns = " and ".join(f"{_name_of(case, k)}.file" for k in reading)
        raise InputError(
            f"the case's experiments read different files, so one file for each fit is not enough; "
            f"give a table of specimens with the columns {columns}"
        )
    return reading


def _name_of(case: Case, k: int) -> str:
    return case.experiments[k].name or f"experiment{k + 1}"


def made_over(case: Case, files: Mapping[int, Sequence[Path]], constants: Mapping[str, Any]) -> Case:
    """The case with other `files` for some experiments, by index, and other values for some of its `constants`."""
    experiments = list(case.experiments)
    for k, own in files.items():
        keys = _given_keys(experiments[k]) | {"file": own[0] if len(own) == 1 else list(own)}
        experiments[k] = validated(f"experiment[{k + 1}]", type(experiments[k]), keys)
    keys = _given_keys(case) | {"experiments": experiments, "constants": {**case.constants, **constants}}
    changed = validated("", Case, keys)
    changed._source, changed._also_read = case._source, case._also_read
    return changed


def _given_keys(table: Table) -> dict[str, Any]:
    return {key: value for key, value in table if key in table.model_fields_set}


@dataclass
class Columns:
    """What each column of a `table` of specimens is to a `case`. A table that does not suit the case is refused."""

    case: Case
    table: SpecimenTable
    name: int | None = None
    files: dict[int, int] = field(default_factory=dict)  # by the experiment's index
    values: dict[str, tuple[int, str | None]] = field(default_factory=dict)  # with their units, by the constant's name
    stds: dict[str, tuple[int, str | None]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        headings = [fold(heading) for heading in self.table.headings]
        naming = [name for name in _NAME_HEADINGS if name in headings and not self._constant(name)]
        self.name = headings.index(naming[0]) if naming else None
        with located(self.table.title):
            for column, heading in enumerate(self.table.headings):
                if found := FILE_HEADING.fullmatch(heading):
                    self._add_files(column, found[1])
                elif column != self.name:
                    self._add_constant(column, heading)
            for name in self.stds.keys() - self.values.keys():
                raise InputError(f"it has a std for '{name}' but no value; add a column '{name}'")

    def _add_files(self, column: int, experiment: str | None) -> None:
        case = self.case
        named = {fold(_name_of(case, k)): k for k, each in enumerate(case.experiments) if each._input_files()}
        if experiment and fold(experiment) not in named:
            raise InputError(f"no experiment '{experiment}' reads a file; {suggest(experiment, named)}")
        for k in [named[fold(experiment)]] if experiment else readers(case):
            if self.files.setdefault(k, column) != column:
                raise InputError(f"two columns give the file of {_name_of(case, k)}; remove one")

    def _constant(self, name: str) -> str | None:
        """The constant that a heading means. Letter case counts only where two constants differ in nothing else."""
        alike = [each for each in self.case.constants if fold(each) == fold(name)]
        return name if name in alike else alike[0] if len(alike) == 1 else None

    def _add_constant(self, column: int, heading: str) -> None:
        name, unit = (heading, None) if self._constant(heading) else name_and_unit(heading)
        of_std = None if self._constant(name) else _STD.fullmatch(name)
        constant = self._constant(of_std[1] if of_std else name)
        if constant is None:
            self._pass_over(column, heading, name)
            return
        if (self.stds if of_std else self.values).setdefault(constant, (column, unit))[0] != column:
            raise InputError(f"it has two columns for '{name}'; remove one")
        if not any(constant in re.findall(r"\w+", text) for text in _texts(self.case)):
            raise InputError(
                f"no formula of the case uses the constant '{constant}', so the column '{heading}' would change "
                f'nothing; write "{constant}" in place of the number that it stands for'
            )

    def _pass_over(self, column: int, heading: str, name: str) -> None:
        """Other columns, such as remarks, are the user's own, unless they look as if they were meant for the case."""
        if not self.table.holds_numbers(column):
            return
        constants = self.case.constants
        if difflib.get_close_matches(fold(name), map(fold, constants), cutoff=_MISSPELT):
            raise InputError(f"the column '{heading}' is not in the case's [constants]; {suggest(name, constants)}")
        for key in type(self.case.model).model_fields:
            if fold(key) == fold(name):
                raise InputError(
                    f"the column '{heading}' is not in the case's [constants]; add {key} there, and write "
                    f'{key} = "{key}" in [model]. If the column is not meant for the case, rename it'
                )
        self.warnings.append(f"{self.table.title}: '{heading}' is not in the case's [constants], and is not used")

    def files_in(self, row: Row) -> dict[int, list[Path]]:
        """Of each experiment. They are relative to the table, and a pattern gives the records that an FRF averages."""
        folder = self.table.source.parent if self.table.source else Path()
        files = {}
        for k, column in self.files.items():
            cell = cell_at(row[1], column)
            if is_missing(cell) or not cell.isprintable():
                raise InputError(f"'{self.table.headings[column]}' names no file; write its name")
            path = folder / Path(cell.replace("\\", "/")).expanduser()
            files[k] = files_meant([path]) if is_pattern(path) else [path]
        return files

    def constants_in(self, row: Row) -> dict[str, Any]:
        """As a case file would give them. A constant keeps the case's tolerance, unless the table has its own."""
        constants: dict[str, Any] = {}
        for name, (column, unit) in self.values.items():
            value, nominal = self.table.quantity(row, column, unit), self.case.constants[name]
            keys = _given_keys(nominal) if isinstance(nominal, Given) else {}
            keys.pop("start", None)
            if name in self.stds:
                keys.pop("factor", None)
                keys["std"] = self.table.quantity(row, self.stds[name][0], self.stds[name][1] or unit)
            given = keys | {"value": value} if keys else value
            constants[name] = self._in_unit_of(name, given, self.table.headings[column])
        return constants

    @cached_property
    def _dimensions(self) -> dict[str, Dimension]:
        with suppress(InputError):  # each fit reports a formula that is wrong
            return NameUnits(self.case, {}).of_names()
        return {}

    def _in_unit_of(self, name: str, given: Any, heading: str) -> Any:
        """A specimen's value, which must have the dimension that the constant has in the case."""
        nominal = stated(self.case.constants[name])
        try:
            if isinstance(nominal, Measure) and isinstance(given, float):  # a bare number is in SI
                return Measure(given, given, nominal.dimension.unit, nominal.dimension)
            dimension = self._dimensions.get(name) if has_measures(in_unit(given, "")) else None
            return in_unit(given, dimension.unit if dimension else "")
        except ValueError as error:
            raise InputError(f"the column '{heading}', for {name}: {error}") from None

    def numbers_in(self, specimen: Case) -> dict[str, float]:
        """The values that the table gave to the case of a `specimen`, without the noise of a change of units."""
        return {name: float(f"{stated(specimen.constants[name]):.14g}") for name in self.values}

    def unit_slips(self, specimens: Sequence[Mapping[str, float]]) -> Iterator[str]:
        """Warnings of values that are too far from the case's own to be in the same unit."""
        for name, (column, _) in self.values.items():
            nominal = stated(self.case.constants[name])
            if not isinstance(nominal, float) or not nominal:
                continue
            values = [numbers[name] for numbers in specimens if numbers.get(name)]
            if far := [value for value in values if not 1 / _UNIT_SLIP < abs(value / nominal) < _UNIT_SLIP]:
                yield (
                    f"{self.table.title}: '{self.table.headings[column]}' gives {name} = {far[0]:g}, where the case "
                    f"has {nominal:g}; if their units differ, put the table's in its heading, as in '{name} [mm]'"
                )


def _texts(value: Any) -> Iterator[str]:
    """Every text in a case that may be a formula."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Table):
        yield from _texts([item for key, item in value if key not in ("name", "column", "data")])
    elif isinstance(value, Mapping):
        yield from _texts(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)
