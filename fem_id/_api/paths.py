"""Many files: finding them, putting them in order, and giving each a name of its own."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from fem_id._base.errors import InputError

type PathLike = str | os.PathLike[str]

# What lies beside the data in a folder: cases, scripts, notes and pictures.
_NO_DATA = (".toml", ".py", ".ipynb", ".m", ".md", ".html", ".json", ".pdf", ".docx", ".png", ".jpg", ".jpeg", ".msh")
_OWN_TABLES = {
    "estimates.csv": "result.json",
    "summary.csv": "summary.json",
}  # each with the file that shows it is ours
_LONGEST_NAME = 60  # letters, which at four bytes each still make a folder's name


def natural_key(path: Path) -> list[str | float]:
    """Sorts point2 before point10, and x0.05 before x0.1."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", str(path.with_suffix("") if path.name else path).casefold())
    return [float(part) if k % 2 else part for k, part in enumerate(parts)]


def is_pattern(path: PathLike) -> bool:
    """Whether it has wildcards that the shell has not filled in."""
    return bool(re.search(r"[*?\[]", os.fspath(path))) and not os.path.lexists(path)


def files_meant(given: Iterable[PathLike], *, of_data: bool = True) -> list[Path]:
    """The files that names, patterns and folders of data stand for, each once.

    An alphabetical list, as a shell makes it, is put in natural order. Any other order is the user's, and is kept.
    """
    files: dict[str, Path] = {}
    for path in (Path(os.path.expanduser(each)) for each in given):
        for file in _expanded(path, of_data):
            files.setdefault(os.path.realpath(file), file)
    listed = list(files.values())
    return sorted(listed, key=natural_key) if _is_alphabetical(list(map(str, listed))) else listed


def _expanded(path: Path, of_data: bool) -> list[Path]:
    if is_pattern(path):
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]
        problem = f"no file matches {path}; check the pattern and its folder"
    elif of_data and path.is_dir():
        found = [Path(name) for name in glob.glob(os.path.join(glob.escape(str(path)), "*"))]
        problem = f"the folder {path} holds no data file; name the files, or the folder that has them"
    else:
        return [path]
    files = [file for file in found if not file.is_dir() and (not of_data or _may_be_data(file))]
    if not files:
        raise InputError(problem)
    return sorted(files, key=natural_key)


def _may_be_data(file: Path) -> bool:
    is_lock = file.name.startswith("~$")  # of a workbook that is open
    is_result = file.name in _OWN_TABLES and file.with_name(_OWN_TABLES[file.name]).exists()
    return not (is_lock or is_result or file.suffix.lower() in _NO_DATA)


def _is_alphabetical(names: list[str]) -> bool:
    """In any of the orders that a shell's locale may have."""
    orders = (str, str.casefold, lambda name: re.sub(r"[\W_]", "", name.casefold()))
    return any(names == sorted(names, key=order) for order in orders)


def names_of(paths: Sequence[Path]) -> list[str]:
    """Each file's stem. Equal stems are told apart by their folders, or else by their suffixes."""
    namesakes = defaultdict(list)
    for path in paths:
        namesakes[path.stem.casefold()].append(Path(os.path.abspath(path)))
    names = []
    for path in paths:
        alike, whole = namesakes[path.stem.casefold()], Path(os.path.abspath(path))
        folders = whole.parent.relative_to(os.path.commonpath([other.parent for other in alike])).parts
        has_twin = any(other.parent == whole.parent and other.suffix != whole.suffix for other in alike)
        names.append("-".join([*folders, path.stem, *([path.suffix.lstrip(".")] if has_twin else [])]))
    return names


def as_folder_names(names: Iterable[str], reserved: Iterable[str] = ()) -> list[str]:
    """Names that any file system takes, and that differ from each other and from the `reserved` in more than case."""
    taken, distinct = {name.casefold() for name in reserved}, []
    for name in names:
        plain = re.sub(r"[^\w.+#()= -]", "_", name)[-_LONGEST_NAME:].strip(". ") or "fit"
        candidate, number = plain, 1
        while candidate.casefold() in taken:
            number += 1
            candidate = f"{plain}-{number}"
        taken.add(candidate.casefold())
        distinct.append(candidate)
    return distinct
