"""Opening a data file of any format. Its first bytes say which, since names such as .dat say nothing."""

import codecs
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fem_id._base import limits
from fem_id._base.errors import InputError, suggest
from fem_id._case.experiments import Format
from fem_id._case.text import decode
from fem_id._measurements import arrays, lvm, matlab, tabular, tdms, uff, workbook
from fem_id._measurements.channels import DataFile
from fem_id._measurements.uff_sets import OPENING

type Reader = Callable[[Path, Format], DataFile]

# How the formats begin.
_HEAD_BYTES = 512
_ZIP, _NUMPY, _TDMS = b"PK\x03\x04", b"\x93NUMPY", b"TDSm"
_OLD_EXCEL, _HDF5 = b"\xd0\xcf\x11\xe0", b"\x89HDF"
# A MATLAB header ends with its version and byte order. Version 4 has none, and starts with a small integer.
_MATLAB_MARK = slice(124, 128)
_MATLAB_MARKS = (b"\0\1IM", b"\1\0MI", b"\0\2IM")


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


def read_file(path: Path, options: Format | None = None) -> DataFile:
    """The channels in a data file. Whatever is wrong with it raises an InputError that names it."""
    options = options or Format()
    with opened(path):
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if (reader := _instrument_reader(path, head)) is None:
            found = tabular.read_text(path, options)
        else:
            with damage_refused():
                found = reader(path, options)
    return replace(found, source=str(path))


def _instrument_reader(path: Path, head: bytes) -> Reader | None:
    """The reader for a file that begins with `head`, or None for a text table."""
    if head.startswith(_ZIP):
        return _read_archive
    if head.startswith(_NUMPY):
        return arrays.read_npy
    if head.startswith(_TDMS):
        return tdms.read_tdms
    if head.startswith((_OLD_EXCEL, _HDF5)):
        raise InputError("old Excel (.xls) and HDF5 files are not read; save it as .xlsx, CSV or MATLAB -v7")
    if head[_MATLAB_MARK] in _MATLAB_MARKS or (path.suffix.lower() == ".mat" and b"\0" in head[:4]):
        return matlab.read_matlab
    if decode(head).startswith("LabVIEW Measurement"):
        return lvm.read_lvm
    opening = OPENING.match(head.removeprefix(codecs.BOM_UTF8).lstrip(b"\r\n"))
    if path.suffix.lower() in (".uff", ".unv") or (opening and opening[0].startswith(b"    -1")):
        return uff.read_uff
    return None


def _read_archive(path: Path, options: Format) -> DataFile:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return workbook.read_workbook(path, options)
    if any(name.endswith(".npy") for name in names):
        return arrays.read_npz(path, options)
    raise InputError("it is an archive, but neither .xlsx nor .npz; unpack it, or save it in one of those formats")
