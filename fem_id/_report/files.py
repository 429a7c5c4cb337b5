"""Writing into a folder without losing anything that is there.

A command replaces only what it wrote itself, for the same case, and nobody has changed since. Whatever else is in its
way goes to a subfolder, and the user is told. A failure leaves the folder as it was.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from fem_id._base.errors import InputError
from fem_id._base.log import log
from fem_id._report.seals import Seal, digest, put_seal, read_seal

_ASIDE = "earlier-{}"  # the subfolders for what was in the way, numbered from 1
# For each folder, the subfolder that a run began when it wrote an interim file. The run's last files end the entry.
_begun_aside: dict[Path, Path] = {}


@dataclass(frozen=True)
class Author:
    """The command that writes, the file that carries its seal, and the `identity` of each case that it ran."""

    command: str
    main_file: str
    cases: Sequence[Path | str] = ()
    is_interim: bool = False  # the run will write more, and what that displaces belongs with what this does


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: {existing} is not a writable folder; choose another --out")


@contextmanager
def staged(folder: Path, author: Author | None = None, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """A scratch folder, whose files move into `folder` once all are written.

    Without an `author` they are the user's from then on, and are never replaced. `inputs` are never touched.
    """
    check_folder(folder)
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        yield scratch
        _publish(scratch, folder, author, {path.resolve() for path in inputs})
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; free some space or choose another --out"
        ) from None
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def set_aside(main_file: Path) -> None:
    """Move a run's files to a subfolder, if it was fem_id that wrote its `main_file`."""
    if seal := read_seal(main_file):
        names = [path.name for path in main_file.parent.iterdir() if path.name in (main_file.name, *seal.files)]
        _move_aside(main_file.parent, sorted(names), None)


def _publish(scratch: Path, folder: Path, author: Author | None, inputs: set[Path]) -> None:
    # The main file goes last, so whoever sees it finds the rest in place.
    main_file = author.main_file if author else None
    names = sorted((path.name for path in scratch.iterdir()), key=lambda name: name == main_file)
    for name in names:
        if (folder / name).resolve() in inputs:
            raise InputError(f"writing {folder / name} would overwrite an input of the case; choose another --out")

    own: set[str] = set()
    others: set[str] = set()
    if author:
        seal = _seal_of(author, scratch, folder)
        put_seal(scratch / author.main_file, seal)
        own, others = _earlier_run(folder / author.main_file, seal, inputs)
    for name in names:
        with (scratch / name).open("rb") as file:
            os.fsync(file.fileno())

    in_the_way = {name for name in names if os.path.lexists(folder / name)} - own
    aside = _move_aside(folder, sorted(in_the_way | others), _begun_aside.pop(folder.resolve(), None))
    if aside and author and author.is_interim:
        _begun_aside[folder.resolve()] = aside
    for name in names:
        (scratch / name).replace(folder / name)
    for name in own - set(names):
        (folder / name).unlink(missing_ok=True)


def _seal_of(author: Author, scratch: Path, folder: Path) -> Seal:
    # A file is named relative to the folder, so that a project may be moved as a whole.
    cases = [
        os.path.relpath(case.resolve(), folder.resolve()) if isinstance(case, Path) else case for case in author.cases
    ]
    files = {path.name: digest(path) for path in sorted(scratch.iterdir()) if path.name != author.main_file}
    return Seal(author.command, ", ".join(sorted(cases)) or None, files)


def _earlier_run(main_file: Path, seal: Seal, inputs: set[Path]) -> tuple[set[str], set[str]]:
    """The files of the run that wrote `main_file`: as ours to replace, or else as another's, to be kept together."""
    earlier = read_seal(main_file)
    listed = earlier.files if earlier else _listed_files(main_file)
    unchanged = {
        path.name
        for path in main_file.parent.iterdir()
        if path.name in listed and path.is_file() and path.resolve() not in inputs and digest(path) == listed[path.name]
    }
    if earlier and (earlier.command, earlier.case) == (seal.command, seal.case):
        return {main_file.name, *unchanged}, set()
    return set(), unchanged


def _listed_files(main_file: Path) -> dict[str, str]:
    """What a result.json without a valid seal says was written with it."""
    try:
        return dict(json.loads(main_file.read_bytes())["files"]) if main_file.is_file() else {}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _move_aside(folder: Path, names: list[str], aside: Path | None) -> Path | None:
    """Move files to the subfolder `aside`, or to a new one if that has no room for them. Return the one in use."""
    if not names:
        return aside
    if aside is None or not aside.is_dir() or any(os.path.lexists(aside / name) for name in names):
        aside = _new_subfolder(folder)
    for name in names:
        (folder / name).rename(aside / name)
    log.warning(f"moved {', '.join(names)} to {aside}, out of the way of this run's files")
    return aside


def _new_subfolder(folder: Path) -> Path:
    number = 1
    while True:
        try:
            (folder / _ASIDE.format(number)).mkdir()
        except FileExistsError:
            number += 1
        else:
            return folder / _ASIDE.format(number)
