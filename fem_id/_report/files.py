"""Writing results so that a failure leaves the previous ones whole."""

import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fem_id._base.errors import InputError


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: {existing} is not a writable folder; choose another --out")


@contextmanager
def staged(folder: Path, inputs: Sequence[Path] = (), outdates: Sequence[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files replace those in `folder` once all are written, each in one step.

    Files that match `outdates` and were not written again belong to an earlier run, and go. `inputs` are never touched.
    """
    check_folder(folder)
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        yield scratch
        protected = {path.resolve() for path in inputs}
        # result.json goes last, so whoever sees it finds the rest in place.
        written = sorted(scratch.iterdir(), key=lambda path: path.name == "result.json")
        for path in written:
            if (folder / path.name).resolve() in protected:
                raise InputError(
                    f"writing {folder / path.name} would overwrite an input of the case; choose another --out"
                )
            with path.open("rb") as file:
                os.fsync(file.fileno())
        stale = {path for pattern in outdates for path in folder.glob(pattern)} - {
            folder / path.name for path in written
        }
        for path in written:
            path.replace(folder / path.name)
        for path in stale:
            if path.resolve() not in protected:
                path.unlink()
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; free some space or choose another --out"
        ) from None
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, document: dict[str, Any]) -> None:
    """Strict JSON, with null for a figure that does not exist, and a line for each key."""
    lines = [f"  {json.dumps(key)}: {_lines(_strict(value))}" for key, value in document.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _lines(value: Any) -> str:
    if isinstance(value, dict) and value:
        return (
            "{\n"
            + ",\n".join(f"    {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in value.items())
            + "\n  }"
        )
    return json.dumps(value, allow_nan=False)
