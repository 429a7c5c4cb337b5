"""Case files to cases."""

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fem_id._base.errors import InputError, suggest
from fem_id._case.case import Case, FitOptions, Mesh, Model
from fem_id._case.experiments import Experiment
from fem_id._case.parts import Body, Joint, Spring, Support
from fem_id._case.toml_text import read_toml
from fem_id._case.values import Table, Unknown, fold, kind_of_unknown

FORMAT = 1
BLANK = "?"  # what `fem-id init` leaves for the user to fill in
_LISTED_BLANKS = 12  # in one message, so that it fits on a screen
_TABLES_OF_NAMES = ("unknowns", "constants", "derived")
_SECTIONS = (
    "format",
    "units",
    "model",
    "body",
    "spring",
    "support",
    "joint",
    "experiment",
    *_TABLES_OF_NAMES,
    "mesh",
    "fit",
)
type RowReader = Callable[[Path], list[dict[str, Any]]]


def read_case(
    path: Path, models: Mapping[str, type[Model]], kinds: Mapping[str, type[Experiment]], read_rows: RowReader
) -> Case:
    """The case in a TOML file.

    `models` holds the structures by kind, `kinds` the experiments, and `read_rows` reads a table of sensors.
    """
    tables: list[Path] = []

    def rows(table: Path) -> list[dict[str, Any]]:
        tables.append(table)
        return read_rows(table)

    try:
        document = read_toml(path)
        _refuse_blanks(document)
        case = _case(document, path.parent, models, kinds, rows)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    case._source = path
    case._also_read = tuple(tables)
    return case


def _refuse_blanks(document: dict[str, Any]) -> None:
    blanks = list(_blanks(document, ""))
    if blanks:
        more = ", ..." if len(blanks) > _LISTED_BLANKS else ""
        raise InputError(f'fill in each "{BLANK}": {", ".join(blanks[:_LISTED_BLANKS])}{more}')


def _blanks(value: Any, where: str) -> Iterator[str]:
    """The place of each blank in a value."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _blanks(item, f"{where}.{key}" if where else key)
    elif isinstance(value, list):
        for k, item in enumerate(value):
            yield from _blanks(item, f"{where}[{k + 1}]")
    elif value == BLANK:
        yield where


def _sections(document: dict[str, Any]) -> dict[str, Any]:
    """The document's sections, under their usual spelling."""
    sections = {fold(key): value for key, value in document.items()}
    if len(sections) < len(document):
        raise InputError("a section is given in two spellings; use one")
    for key in sections:
        if key not in _SECTIONS:
            raise InputError(f"unknown section '{key}'; {suggest(key, _SECTIONS)}")
    if sections.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"format {sections['format']} is not known to this version, which reads {FORMAT}; upgrade fem_id"
        )
    if "model" not in sections:
        raise InputError("the [model] section is missing")
    return sections


def _case(
    document: dict[str, Any],
    folder: Path,
    models: Mapping[str, type[Model]],
    kinds: Mapping[str, type[Experiment]],
    read_rows: RowReader,
) -> Case:
    sections = _sections(document)

    def each(section: str) -> list[tuple[str, Any]]:
        items = sections.get(section, [])
        if not isinstance(items, list):
            raise InputError(f"write [[{section}]] with double brackets")
        return [(f"{section}[{k + 1}]", item) for k, item in enumerate(items)]

    def experiment(where: str, given: Any) -> Experiment:
        kind, keys = _of_kind(where, given, kinds)
        for key, value in keys.items():
            if fold(key) == "sensors" and isinstance(value, str):
                keys[key] = read_rows(_beside(folder, value))
        return _table(where, kind, keys, folder)

    def unknown(where: str, given: Any) -> Unknown:
        return _table(where, kind_of_unknown(_keys(where, given)), given, folder)

    unknowns, constants, derived = (_keys(name, sections.get(name, {})) for name in _TABLES_OF_NAMES)
    keys = dict(
        model=_table("model", *_of_kind("model", sections["model"], models), folder),
        bodies=[_table(where, Body, item, folder) for where, item in each("body")],
        springs=[_table(where, Spring, item, folder) for where, item in each("spring")],
        supports=[_table(where, Support, item, folder) for where, item in each("support")],
        joints=[_table(where, Joint, item, folder) for where, item in each("joint")],
        experiments=[experiment(where, item) for where, item in each("experiment")],
        unknowns={name: unknown(f"unknowns.{name}", item) for name, item in unknowns.items()},
        constants=constants,
        derived=derived,
        mesh=_table("mesh", Mesh, sections.get("mesh", {}), folder),
        fit=_table("fit", FitOptions, sections.get("fit", {}), folder),
    )
    if "units" in sections:
        keys["units"] = sections["units"]
    return validated("", Case, keys)


def _beside(folder: Path, name: str) -> Path:
    """The path that a case file in `folder` means by a name."""
    if not name.isprintable():
        raise InputError(f"the file name {name!r} has a control character; write a path with /, not \\")
    return folder / os.path.expanduser(name.replace("\\", "/"))


def _keys(where: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{where} must be a table of keys, not {given!r:.60}")
    return dict(given)


def _of_kind[T](where: str, given: Any, kinds: Mapping[str, T]) -> tuple[T, dict[str, Any]]:
    """What a table's key `kind` chooses, and its other keys."""
    keys = _keys(where, given)
    key = next((key for key in keys if fold(key) == "kind"), None)
    if key is None:
        raise InputError(f"{where}: the key 'kind' is missing; choose from {', '.join(kinds)}")
    kind = str(keys.pop(key))
    for name, found in kinds.items():
        if fold(name) == fold(kind):
            return found, keys
    own = " (a structure of your own needs --structure FILE.py)" if where == "model" else ""
    raise InputError(f"{where}.kind: '{kind}' is not known; {suggest(kind, kinds)}{own}")


def _table[T: Table](where: str, table: type[T], given: Any, folder: Path) -> T:
    """As `validated`, with each `file` found from the case's folder."""
    keys = _keys(where, given)
    for key, value in keys.items():
        if fold(key) == "file":
            names = value if isinstance(value, list) else [value]
            if not all(isinstance(name, str) and name for name in names):
                raise InputError(f"{where}.file: give a file's name in quotes, not {value!r:.60}")
            paths = [_beside(folder, name) for name in names]
            keys[key] = paths if isinstance(value, list) else paths[0]
    return validated(where, table, keys)


def validated[T: Table](where: str, table: type[T], keys: dict[str, Any]) -> T:
    """The table with these keys, or an InputError that starts with `where`."""
    try:
        return table.model_validate(keys)
    except ValidationError as error:
        raise InputError(_explain(where, error)) from None


def _explain(where: str, error: ValidationError) -> str:
    """The first of pydantic's findings, in the case file's own terms."""
    first = error.errors()[0]
    steps = [step for step in first["loc"] if _is_key_or_index(step)]
    if first["type"] == "missing" and isinstance(steps[-1], str):
        problem = f"the key '{steps.pop()}' is missing"
    elif first["type"] == "value_error":
        problem = str(first["ctx"]["error"])
    elif first["type"] == "literal_error":
        choices = first["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        problem = f"{first['input']!r} is not known; {suggest(str(first['input']), choices)}"
    else:
        problem = f"{first['msg'][0].lower()}{first['msg'][1:]}, not {first['input']!r:.60}"
    path = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
    return f"{where}{path}: {problem}".lstrip(".")


def _is_key_or_index(step: int | str) -> bool:
    """A member of a union appears in a location too, by its type, which means nothing to the reader."""
    return isinstance(step, int) or (step.isidentifier() and step not in ("str", "int", "float"))
