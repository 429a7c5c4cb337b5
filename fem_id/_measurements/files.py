"""Opening a data file of any format. Its first bytes say which, since names such as .dat say nothing."""

import codecs
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from pathlib import Path

from fem_id._base import limits
from fem_id._base.caches import Recent
from fem_id._base.errors import InputError, suggest
from fem_id._case.experiments import Format
from fem_id._case.text import decode
from fem_id._measurements import (
    archives,
    arrays,
    hdf5,
    lvm,
    matlab,
    old_workbook,
    parquet,
    tabular,
    tdms,
    uff,
    wav,
    workbook,
)
from fem_id._measurements.channels import DataFile
from fem_id._measurements.uff_sets import OPENING

type Reader = Callable[[Path, Format], DataFile]

# How the formats begin.
_HEAD_BYTES = 1024
_ZIP, OLD_EXCEL, _HDF5 = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89HDF"
_BY_OPENING: dict[bytes, Reader] = {
    b"\x93NUMPY": arrays.read_npy,
    b"TDSm": tdms.read_tdms,
    b"PAR1\x15": parquet.read_parquet,
    OLD_EXCEL: old_workbook.read_old_workbook,
    _HDF5: hdf5.read_hdf5,
}
_AFTER_USER_BLOCK = 512  # an HDF5 file may start with so many bytes of anything
_WAV = re.compile(rb"(RIFF|RIFX|RF64)....WAVE", re.DOTALL)
_TAR = re.compile(rb".{257}ustar[\0 ]", re.DOTALL)
# A MATLAB header ends with its version and byte order. Version 4 has none, and starts with a small integer.
_MATLAB_MARK = slice(124, 128)
_MATLAB_MARKS = (b"\0\1IM", b"\1\0MI", b"\0\2IM")
_DEEPEST = 2  # archives within each other


@contextmanager
def opened(path: Path) -> Iterator[None]:
    """Check that `path` is a file of a readable size, and name it in whatever goes wrong while it is read."""
    try:
        if not path.exists():
            near = suggest(path.name, [other.name for other in path.parent.glob("*")])
            raise InputError(
                f"there is no such file; {near if near.startswith('did') else 'check its name and folder'}"
            )
        if not path.is_file():
            raise InputError("it is not a file; name the data file itself")
        if not (size := path.stat().st_size):
            raise InputError("it is empty; export it again")
        if size > limits.FILE_BYTES:
            raise InputError(
                f"it has {size} bytes; the limit is {limits.FILE_BYTES}. Save a shorter part of the record"
            )
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}") from None


@contextmanager
def damage_refused() -> Iterator[None]:
    """Turn the errors that each library has for a damaged file into an InputError."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise InputError(f"it is damaged or truncated ({error!s:.80}); export it again") from None


SMALL_FILES = 5_000_000  # bytes in all, whose readings a task may keep
_kept: ContextVar[dict[tuple[Path, Format | None], tuple[int, DataFile]] | None] = ContextVar("kept", default=None)
_last_read: ContextVar[Recent[DataFile] | None] = ContextVar("last_read", default=None)


@contextmanager
def reading_once() -> Iterator[None]:
    """Within it, experiments in a row that name one file share one reading of it."""
    token = _last_read.set(Recent())
    try:
        yield
    finally:
        _last_read.reset(token)


@contextmanager
def keeping_small_files() -> Iterator[None]:
    """Within it, the first `SMALL_FILES` bytes of files are read only once."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def read_file(path: Path, options: Format | None = None) -> DataFile:
    """The channels in a data file. Whatever is wrong with it raises an InputError that names it."""

    def read() -> DataFile:
        with opened(path):
            return replace(_read(path, options or Format(), depth=0), source=str(path))

    key, kept = (path, options), _kept.get()
    if kept and key in kept:
        return kept[key][1]
    data = (_last_read.get() or Recent()).get(key, read)
    if kept is not None and (size := path.stat().st_size) + sum(size for size, _ in kept.values()) <= SMALL_FILES:
        kept[key] = size, data
    return data


def first_bytes(path: Path) -> bytes:
    """Enough of them to tell its format."""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _read(path: Path, options: Format, depth: int) -> DataFile:
    """`depth` counts the archives that the file came out of."""
    head = first_bytes(path)
    reader = _archive_reader(head, depth) or _instrument_reader(path, head)
    if reader is None:
        return tabular.read_text(path, options)
    with damage_refused():
        return reader(path, options)


def _instrument_reader(path: Path, head: bytes) -> Reader | None:
    """The reader for a file that begins with `head`, or None for a text table."""
    for start, reader in _BY_OPENING.items():
        if head.startswith(start):
            return reader
    if _WAV.match(head):
        return wav.read_wav
    if head[_MATLAB_MARK] in _MATLAB_MARKS or (path.suffix.lower() == ".mat" and b"\0" in head[:4]):
        return matlab.read_matlab
    if head.startswith(_HDF5, _AFTER_USER_BLOCK):
        return hdf5.read_hdf5
    if decode(head).startswith("LabVIEW Measurement"):
        return lvm.read_lvm
    opening = OPENING.match(head.removeprefix(codecs.BOM_UTF8).lstrip(b"\r\n"))
    if path.suffix.lower() in (".uff", ".unv") or (opening and opening[0].startswith(b"    -1")):
        return uff.read_uff
    return None


def _archive_reader(head: bytes, depth: int) -> Reader | None:
    packer = archives.packer_of(head)
    if _TAR.match(head) or (depth > _DEEPEST and (packer or head.startswith(_ZIP))):
        raise InputError("it is a tar file, or one of many archives within each other; unpack it first")
    if packer:
        return partial(_read_stream, packer=packer, depth=depth)
    return partial(_read_zip, depth=depth) if head.startswith(_ZIP) else None


def _read_stream(path: Path, options: Format, packer: str, depth: int) -> DataFile:
    with archives.unpacked_stream(path, packer) as content:
        return _read(content, options, depth + 1)


def _read_zip(path: Path, options: Format, depth: int) -> DataFile:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return workbook.read_workbook(path, options)
        if "xl/workbook.bin" in names or "mimetype" in names:
            raise InputError("it is a binary Excel or an OpenDocument file; save it as .xlsx or CSV")
        if any(name.endswith(".npy") for name in names):
            return arrays.read_npz(path, options)
        name, sheet = archives.choose_member(archive, options.sheet)
        try:
            with archives.unpacked_member(archive, name) as content:
                data = _read(content, options.model_copy(update={"sheet": sheet}), depth + 1)
        except InputError as error:
            raise InputError(f"its file '{name}': {error}") from None
    return replace(data, format=f"{data.format} '{name}' in a zip archive")
