"""Cases to case files."""

from pathlib import Path
from typing import Any

from fem_id._case.case import Case
from fem_id._case.key_units import SECTIONS
from fem_id._case.quantities import Measure
from fem_id._case.reader import FORMAT
from fem_id._case.values import Table


def _plain(value: Any) -> Any:
    """A value in the types that TOML has. A table keeps only the keys that it was given."""
    if isinstance(value, Table):
        kind = {"kind": value.kind} if hasattr(value, "kind") else {}
        given = {key: item for key, item in value if key in value.model_fields_set and item is not None}
        return kind | _plain(given)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Measure):
        return value.text
    return value.as_posix() if isinstance(value, Path) else value


def case_text(case: Case) -> str:
    """The case as TOML. Its experiments must name files, not hold arrays."""
    import tomli_w

    sections = {SECTIONS.get(key, key): value for key, value in _plain(case).items() if value}
    return tomli_w.dumps({"format": FORMAT, **sections})
