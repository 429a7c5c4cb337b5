"""Case files to cases."""

import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fem_id._base import limits
from fem_id._base.errors import InputError, suggest
from fem_id._case.case import Case, FitOptions, Mesh, Model
from fem_id._case.experiments import Experiment
from fem_id._case.parts import Body, Spring, Support
from fem_id._case.text import decode
from fem_id._case.values import Table, Unknown, fold

FORMAT = 1
BLANK = "?"  # what `fem-id init` leaves for the user to fill in
_SECTIONS = ("format", "model", "body", "spring", "support", "experiment", "unknowns", "mesh", "fit")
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
        case = _case(_document(path), path.parent, models, kinds, rows)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    case._source, case._also_read = path, tuple(tables)
    return case


def _document(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > limits.CASE_BYTES:
            raise InputError(f"a case file has at most {limits.CASE_BYTES} bytes; is this the data file?")
        text = decode(path.read_bytes(), guess=False)
    except OSError as error:
        raise InputError(f"cannot read the case file: {error.strerror}") from None
    # A legacy code page does no harm in a comment, but would garble a name.
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in line and "\ufffd" in re.sub(r"#[^\"']*$|^\s*#.*", "", line):
            raise InputError(f"line {number} is in a legacy code page: {line.strip():.80}; save the file as UTF-8")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}{_hint(text, str(error))}") from None
    if blanks := list(_blanks(document, "")):
        raise InputError(f'fill in each "{BLANK}": {", ".join(blanks[:12])}' + ", ..." * (len(blanks) > 12))
    return document


def _hint(text: str, error: str) -> str:
    """The line that TOML stumbled on, and the usual cause."""
    if not (found := re.search(r"at line (\d+)", error)):
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip(" \t")
    code = line.partition("#")[0]
    causes = {
        r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]": "it has a no-break or invisible space; type it again",
        r"[“”‘’„]": 'use straight quotes, "',
        r'"[^"]*\\': "write a path with /, or in 'single quotes'",
        r"^```": "remove the code fence",
        r"=\s*-?\d+,\d": "write decimals with a point",
        r"=\s*-?(\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side",
        r"=\s*(?!true|false)([A-Za-z]|[\d.]+(?:[eE]-?\d+)?\s*[*/A-DF-Za-df-z])": "quote words and formulas; omit units",
    }
    cause = next((f"; {mend}" for pattern, mend in causes.items() if re.search(pattern, code)), "")
    return f": {line:.80}{cause}"


def _blanks(value: Any, where: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _blanks(item, f"{where}.{key}" if where else key)
    elif isinstance(value, list):
        for k, item in enumerate(value):
            yield from _blanks(item, f"{where}[{k + 1}]")
    elif value == BLANK:
        yield where


def _case(
    document: dict[str, Any],
    folder: Path,
    models: Mapping[str, type[Model]],
    kinds: Mapping[str, type[Experiment]],
    read_rows: RowReader,
) -> Case:
    sections = {fold(key): value for key, value in document.items()}
    if len(sections) < len(document):
        raise InputError("a section is given in two spellings; use one")
    for key in sections.keys() - _SECTIONS:
        raise InputError(f"unknown section '{key}'; {suggest(key, _SECTIONS)}")
    if sections.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"format {sections['format']} is not known to this version, which reads {FORMAT}; upgrade fem_id"
        )
    if "model" not in sections:
        raise InputError("the [model] section is missing")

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

    return Case(
        model=_table("model", *_of_kind("model", sections["model"], models), folder),
        bodies=[_table(where, Body, item, folder) for where, item in each("body")],
        springs=[_table(where, Spring, item, folder) for where, item in each("spring")],
        supports=[_table(where, Support, item, folder) for where, item in each("support")],
        experiments=[experiment(where, item) for where, item in each("experiment")],
        unknowns={
            name: _table(f"unknowns.{name}", Unknown, item, folder)
            for name, item in _keys("unknowns", sections.get("unknowns", {})).items()
        },
        mesh=_table("mesh", Mesh, sections.get("mesh", {}), folder),
        fit=_table("fit", FitOptions, sections.get("fit", {}), folder),
    )


def _beside(folder: Path, name: str) -> Path:
    if not name.isprintable():
        raise InputError(f"the file name {name!r} has a control character; write a path with /, not \\")
    return folder / os.path.expanduser(name.replace("\\", "/"))


def _keys(where: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{where} must be a table of keys, not {given!r:.60}")
    return dict(given)


def _of_kind[T](where: str, given: Any, kinds: Mapping[str, T]) -> tuple[T, dict[str, Any]]:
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
    # A member of a union appears in the location by its type, which means nothing to the reader.
    steps = [s for s in first["loc"] if isinstance(s, int) or (s.isidentifier() and s not in ("str", "int", "float"))]
    if first["type"] == "missing" and isinstance(steps[-1], str):
        problem = f"the key '{steps.pop()}' is missing"
    elif first["type"] == "value_error":
        problem = str(first["ctx"]["error"])
    elif first["type"] == "literal_error":
        choices = first["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        problem = f"{first['input']!r} is not known; {suggest(str(first['input']), choices)}"
    else:
        problem = f"{first['msg'][0].lower()}{first['msg'][1:]}, not {first['input']!r:.60}"
    return where + "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in steps) + f": {problem}"
