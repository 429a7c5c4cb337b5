"""The best point of a fit that has not ended."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fem_id._base.errors import InputError
from fem_id._report.files import Author, staged
from fem_id._report.json_files import write_json

FORMAT = 1
NAME = "checkpoint.json"


def write_checkpoint(folder: Path, case: Path, values: Mapping[str, Any]) -> None:
    """Keep the `values` of the unknowns that a fit of the file `case` has reached."""
    with staged(folder, Author("fit", NAME, [case], is_interim=True)) as scratch:
        write_json(scratch / NAME, {"format": FORMAT, "values": dict(values)})


def read_checkpoint(folder: Path) -> dict[str, Any]:
    """The entries of each unknown: numbers, or a function's spline coefficients."""
    path = folder / NAME
    try:
        document = json.loads(path.read_text(encoding="utf-8"))
        if document["format"] != FORMAT:
            raise InputError(f"{path} has format {document['format']}, and this version reads {FORMAT}; upgrade fem_id")
        return dict(document["values"])
    except FileNotFoundError:
        raise InputError(
            f"there is no {path} to resume from; run without --resume, or give the same --out as before"
        ) from None
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, LookupError, TypeError):
        raise InputError(f"{path} is not a checkpoint; run without --resume") from None
