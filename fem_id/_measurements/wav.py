"""WAV files, as sound cards, field recorders and phones write them."""

import struct
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.library_warnings import warnings_as_notes
from fem_id._case.experiments import Format
from fem_id._measurements.channels import Channel, DataFile, check_size, even_axis

_UNIT = "fullscale"  # a raw signal, as volts are
_STEREO = ("left", "right")
_HARMLESS = "not understood, skipping"  # SciPy says so of each chunk of tags
_CHUNK_HEAD, _FIRST_CHUNK = 8, 12  # bytes
_OPEN_ENDED = (0x7FFFFFFF, 0xFFFFFFFF)  # the sizes that a program writes to a pipe
_RF64_SIZE = 28  # the offset at which a long file has the size of its samples


def read_wav(path: Path, _: Format) -> DataFile:
    """Channels named by their indices, as shares of full scale, with the file's rate as their clock."""
    from scipy.io import wavfile

    _check_whole(path)
    with warnings_as_notes("SciPy") as notes:
        try:
            rate, stored = wavfile.read(path)
        except ValueError as error:
            if "Unknown wave file format" in str(error):
                raise InputError("its samples are compressed; save it as PCM or floating-point WAV") from None
            raise
    if not len(stored) or not rate:
        raise InputError("it holds no samples, or states no rate; export it again")
    check_size(len(stored), stored.size)
    axis = even_axis("time", 0, 1 / rate, len(stored), "s")
    columns = stored.reshape(len(stored), -1).T
    channels = []
    for k, column in enumerate(columns):
        aliases = (str(k), _STEREO[k]) if len(columns) == len(_STEREO) else ()
        channels.append(Channel(str(k), _of_full_scale(column), _UNIT, aliases=aliases, axis=axis, domain="time"))
    return DataFile("WAV", channels, tuple(note for note in notes if _HARMLESS not in note))


def _check_whole(path: Path) -> None:
    """SciPy would take what there is of a file that was cut short."""
    size = path.stat().st_size
    with path.open("rb") as file:
        form = file.read(_FIRST_CHUNK)[:4]
        while len(head := file.read(_CHUNK_HEAD)) == _CHUNK_HEAD:
            name, declared = struct.unpack(">4sI" if form == b"RIFX" else "<4sI", head)
            if name != b"data":
                file.seek(file.tell() + declared + declared % 2)
                continue
            held = size - file.tell()
            if form == b"RF64":
                file.seek(_RF64_SIZE)
                (declared,) = struct.unpack("<Q", file.read(8))
            if held < declared and declared not in _OPEN_ENDED:
                raise InputError(f"it is truncated: it declares {declared} bytes and holds {held}. Export it again")
            return
    raise InputError("it is damaged or truncated, and ends before its samples; export it again")


def _of_full_scale(stored: Array) -> Array:
    """From -1 to 1. SciPy puts samples of any depth in the high bits of its integers."""
    with np.errstate(invalid="ignore"):  # a signalling NaN is a missing sample too
        values = stored.astype(float)
    if stored.dtype.kind != "f":
        values /= 2.0 ** (8 * stored.itemsize - 1)
    if stored.dtype.kind == "u":  # eight bits have no sign, and rest at 128
        values -= 1
    return values
