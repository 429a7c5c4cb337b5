"""Opening a data file of any format. Its first bytes say which, since names such as .dat say nothing."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fem_id._base import limits
from fem_id._base.errors import InputError, suggest
from fem_id._case.experiments import Format
from fem_id._case.text import decode
from fem_id._measurements import arrays, lvm, tabular, tdms, uff, workbook
from fem_id._measurements.channels import DataFile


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


def read_file(path: Path, options: Format | None = None) -> DataFile:
    options = options or Format()
    with opened(path):
        with path.open("rb") as file:
            head = file.read(512)
        if (reader := _instrument_reader(path, head)) is None:
            found = tabular.read_text(path, options)
        else:
            try:
                found = reader(path, options)
            except (InputError, MemoryError, ImportError):
                raise
            except Exception as error:  # each library has its own errors for a damaged file
                raise InputError(f"it is damaged or truncated ({error!s:.80}); export it again") from None
    return replace(found, source=str(path))


def _instrument_reader(path: Path, head: bytes) -> Callable[[Path, Format], DataFile] | None:
    if head.startswith(b"PK\x03\x04"):
        return _read_archive
    if head.startswith(b"\x93NUMPY"):
        return arrays.read_npy
    if head.startswith(b"TDSm"):
        return tdms.read_tdms
    if head.startswith((b"\xd0\xcf\x11\xe0", b"\x89HDF")):
        raise InputError("old Excel (.xls) and HDF5 files are not read; save it as .xlsx, CSV or MATLAB -v7")
    if head[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or (path.suffix.lower() == ".mat" and b"\0" in head[:4]):
        return arrays.read_matlab
    if decode(head).startswith("LabVIEW Measurement"):
        return lvm.read_lvm
    opening = uff.OPENING.match(head.removeprefix(b"\xef\xbb\xbf").lstrip(b"\r\n"))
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
