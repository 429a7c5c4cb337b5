"""A data file inside a zip archive, or packed by gzip, bzip2 or xz."""

import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO

from fem_id._base import limits
from fem_id._base.errors import InputError, suggest

# The standard library's module for each, and how its files begin.
_PACKERS = {"gzip": re.compile(rb"\x1f\x8b\x08"), "bz2": re.compile(rb"BZh\d1AY&SY"), "lzma": re.compile(rb"\xfd7zXZ")}
# What macOS and Windows add, and the folder in which the phone app phyphox describes the device.
_BESIDE_THE_DATA = re.compile(
    r"(?i)(.*/)?(__MACOSX/.*|meta/.*|\.[^/]*|thumbs\.db|desktop\.ini|(read_?me|licen[sc]e|metadata)(\.\w+)?"
    r"|.*\.(png|jpe?g|gif|svg|pdf|docx?|html?|md|xml|json|ya?ml|toml|phyphox))"
)
_BLOCK = 2**20  # bytes unpacked at a time
_LOCKED = 1  # the flag of a member that needs a password
_LISTED = 12  # members, in a message
_PLAIN_SUFFIX = re.compile(r"\.\w{1,8}")


def packer_of(head: bytes) -> str | None:
    """The module that unpacks a file which begins with `head`, if it is one packed stream."""
    return next((name for name, opening in _PACKERS.items() if opening.match(head)), None)


@contextmanager
def unpacked_stream(path: Path, packer: str) -> Iterator[Path]:
    """Its content, as a temporary file."""
    with import_module(packer).open(path, "rb") as stream, _as_file(stream, path.stem) as file:
        yield file


@contextmanager
def unpacked_member(archive: zipfile.ZipFile, name: str) -> Iterator[Path]:
    """One member, as a temporary file."""
    entry = archive.getinfo(name)
    if entry.flag_bits & _LOCKED:
        raise InputError("it is locked with a password; unpack it first")
    _check_size(entry.file_size)
    try:
        stream = archive.open(entry)
    except NotImplementedError:
        raise InputError("it is packed by a method that Python lacks; unpack it first") from None
    with stream, _as_file(stream, name) as file:
        yield file


def _check_size(size: int) -> None:
    if size > limits.TEXT_BYTES:
        raise InputError(f"it unpacks to more than {limits.TEXT_BYTES} bytes; unpack it yourself, or save a part")


@contextmanager
def _as_file(stream: IO[bytes], name: str) -> Iterator[Path]:
    """Of the `name`, only the suffix is used, since the rest could lead anywhere."""
    suffix = PurePosixPath(name).suffix
    with tempfile.TemporaryDirectory(prefix="fem-id-") as folder:
        path = Path(folder, "data" + (suffix if _PLAIN_SUFFIX.fullmatch(suffix) else ""))
        with path.open("wb") as file:
            while block := stream.read(_BLOCK):
                _check_size(file.tell() + len(block))
                file.write(block)
        if not path.stat().st_size:
            raise InputError("it is empty; export it again")
        yield path


def choose_member(archive: zipfile.ZipFile, sheet: str | None) -> tuple[str, str | None]:
    """The member that `sheet` names, or else the only one that may hold data; and the sheet to read in it."""
    names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    tables = [name for name in names if not _BESIDE_THE_DATA.fullmatch(name.replace("\\", "/"))]
    for spelling in (str, lambda name: PurePosixPath(name).name, lambda name: PurePosixPath(name).stem):
        named = [name for name in names if sheet and spelling(name).casefold() == sheet.casefold()]
        if len(named) == 1:
            return named[0], None
    if len(tables) == 1 and (sheet is None or tables[0].lower().endswith((".xls", ".xlsx", ".xlsm"))):
        return tables[0], sheet
    if not tables:
        raise InputError("it is an archive without a data file; unpack it, and name the file with the data")
    if sheet is not None:
        raise InputError(f"it holds no single file '{sheet}'; {suggest(sheet, tables)}")
    listed = ", ".join(tables[:_LISTED]) + (", ..." if len(tables) > _LISTED else "")
    raise InputError(f'it holds {len(tables)} files, {listed}; choose with format = {{ sheet = "{tables[0]}" }}')
