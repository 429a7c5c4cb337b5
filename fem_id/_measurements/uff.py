"""Universal files: functions (data set 58, text or binary), mode shapes (55) and units (164).

pyuff parses the sets. It fails on D exponents, drops a last line that is not padded, returns padding as data and
accepts a truncated record, so it is given a mended copy in a scratch folder and its counts are checked.
"""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._case.text import decode
from fem_id._measurements.channels import Channel, DataFile, Freedom, check_size, even_axis
from fem_id._measurements.uff_modes import mode_channels
from fem_id._measurements.units import parse_unit

type Set = dict[str, Any]
OPENING = re.compile(rb" {0,4}-1 *(?:\r\n?|\n) *(\d+)(b?)([^\r\n]*)(?:\r\n?|\n)")
_CLOSING = re.compile(rb"(?<=[\r\n]) {0,4}-1 *(?:\r\n?|\n|\Z)")
_HEADER = re.compile(rb"(?:[^\r\n]*(?:\r\n|\r(?!\n)|\n)){11}")
# The standard's codes for what an axis measures: the quantity, its SI unit, and its powers of length and force.
_MEASURES = {
    3: ("strain", "m/m", 0, 0),
    8: ("displacement", "m", 1, 0),
    9: ("force", "N", 0, 1),
    11: ("velocity", "m/s", 1, 0),
    12: ("acceleration", "m/s^2", 1, 0),
    13: ("force", "N", 0, 1),
}
_TIME, _FRF, _COHERENCE = 1, 4, 6


def read_uff(path: Path, _: Format) -> DataFile:
    blocks = list(_blocks(path.read_bytes()))
    sets = _parsed([(kind, block) for kind, block in blocks if kind in (55, 58)])
    scales = next((_scales(block) for kind, block in blocks if kind == 164), (1.0, 1.0))
    channels = [_function(found, scales) for found in sets if found["type"] == 58]
    channels += mode_channels([found for found in sets if found["type"] == 55])
    if not channels:
        held = ", ".join(dict.fromkeys(str(kind) for kind, _ in blocks)) or "none"
        raise InputError(f"it holds no measurement: its data sets are {held}. Export functions (58) or modes (55)")
    return DataFile("universal file (UFF)", channels)


def _blocks(raw: bytes) -> Iterator[tuple[int, bytes]]:
    """Each set's number, and its mended content without the -1 before and after."""
    at = 0
    while opening := OPENING.search(raw, at):
        kind, start = int(opening[1]), opening.end()
        title = b"%6d%s%s\n" % (kind, opening[2], opening[3])
        if opening[2] and (header := _HEADER.match(raw, start)):
            at = header.end() + _binary_size(header[0], len(raw) - header.end())
            yield kind, title + _lines(header[0]) + raw[header.end() : at]
            # Its closing -1 would pass for an opening one if it were left.
            at = closing.end() if (closing := re.compile(rb" -1 *(?:\r\n?|\n|\Z)").search(raw, at)) else len(raw)
        elif closing := _CLOSING.search(raw, start):
            yield kind, title + _lines(raw[start : closing.start()])
            at = closing.end()
        else:
            raise InputError(f"it is truncated: its last data set ({kind}) has no closing -1. Export it again")


def _binary_size(header: bytes, left: int) -> int:
    precision, count, even = (int(word) for word in header.splitlines()[6].split()[:3])
    check_size(count)
    if not even and precision in (4, 6):
        raise InputError("uneven binary functions in double precision cannot be read; export the file as text")
    each = {2: 4, 4: 8, 5: 8, 6: 16}[precision] + 4 * (not even)
    if left < each * count:
        raise InputError(f"it is truncated: a function declares {count} points and holds {left // each}. Export again")
    return each * count


def _lines(text: bytes) -> bytes:
    text = re.sub(rb"(?<=[\d.])[dD](?=[+-]\d)", b"E", decode(text).encode())
    return b"".join(line.rstrip().ljust(80) + b"\n" for line in text.splitlines())


def _parsed(blocks: list[tuple[int, bytes]]) -> list[Set]:
    import pyuff

    sets = []
    with tempfile.TemporaryDirectory() as folder:
        for k, (kind, block) in enumerate(blocks):
            if block[6:7] != b"b":
                block = _trimmed(block, kind)
            (copy := Path(folder) / "set.uff").write_bytes(b"    -1\n" + block + b"    -1\n")
            try:
                sets.append(dict(pyuff.UFF(str(copy)).read_sets(0)))
            except Exception:  # pyuff raises nothing narrower
                raise InputError(f"its data set {kind}, number {k + 1} of the file, is damaged; export again") from None
    return sets


def _trimmed(block: bytes, kind: int) -> bytes:
    """A set in text, without the blanks after each line of values, which pyuff would try to read."""
    lines, top = block.splitlines(), 12 if kind == 58 else 9
    if kind == 58:
        check_size(int(lines[7].split()[1]))
    return b"\n".join([*lines[:top], *(line.rstrip() for line in lines[top:] if line.strip()), b""])


def _scales(block: bytes) -> tuple[float, float]:
    """The file's units of length and force, in SI."""
    length, force = (float(word) for word in re.findall(rb"[\d.]+(?:[eE][+-]?\d+)?", block.splitlines()[2])[:2])
    return 1 / length, 1 / force


def _label(text: str) -> str | None:
    return None if text.strip().upper() in ("", "NONE") else text.strip()


def _freedom(node: int, direction: int) -> Freedom | None:
    return (node, direction) if 1 <= abs(direction) <= 6 else None


def _unit(found: Set, axis: str, scales: tuple[float, float], turning: bool) -> str | None:
    """The axis's own label, or else the file's system of units."""
    if label := _label(found[f"{axis}_axis_units_lab"]):
        return label
    if not (measure := _MEASURES.get(found[f"{axis}_spec_data_type"])) or scales == (1.0, 1.0):
        return None
    _, unit, length, force = measure
    if turning:
        unit, length = ("N*m", 1) if force else (unit.replace("m", "rad", length), 0)
    return f"{scales[0] ** length * scales[1] ** force:.9g} {unit}"


def _function(found: Set, scales: tuple[float, float]) -> Channel:
    count, values, kind = found["num_pts"], np.asarray(found["data"]), found["func_type"]
    name = _label(found["id1"]) or _label(found["rsp_ent_name"]) or _label(found["ordinate_axis_lab"]) or "function"
    if len(values) < count:
        raise InputError(f"it is truncated: '{name}' declares {count} points and holds {len(values)}. Export it again")
    if np.any(values[count:]):
        raise InputError(f"'{name}' declares {count} points and holds {len(values)}; export it again")
    timed = found["abscissa_spec_data_type"] == 17 or (kind == _TIME and found["abscissa_spec_data_type"] != 18)
    label, spacing = "time" if timed else "frequency", _label(found["abscissa_axis_units_lab"])
    axis = even_axis(label, found["abscissa_min"], found["abscissa_inc"], count, spacing)
    turning = abs(found["rsp_dir"]) > 3
    unit = _unit(found, "ordinate", scales, turning)
    below = _unit(found, "orddenom", scales, abs(found["ref_dir"]) > 3)
    whole = (parsed := parse_unit(unit or "")) and parsed.powers[1] < 0  # the label already says "per newton"
    measure = _MEASURES.get(found["ordinate_spec_data_type"]) if kind != _COHERENCE and not turning else None
    if below and not whole and not timed and (above := unit or (measure and measure[1])):
        unit = f"({above})/({below})"
    channel = Channel(
        name,
        values[:count].real if kind == _COHERENCE else values[:count],
        None if kind == _COHERENCE else unit,
        aliases=tuple(n for key in ("id1", "rsp_ent_name", "ordinate_axis_lab") if (n := _label(found[key]))),
        axis=axis if found["abscissa_spacing"] else replace(axis, values=np.asarray(found["x"][:count])),
        domain="time" if timed else "frequency",
        quantity="coherence" if kind == _COHERENCE else measure[0] if measure else None,
        freedom=_freedom(found["rsp_node"], found["rsp_dir"]),
        reference=None if timed else _freedom(found["ref_node"], found["ref_dir"]),
    )
    if kind == _COHERENCE:
        return channel
    if not timed and kind not in (0, _FRF):
        return replace(channel, fault=f"it is a function of type {kind}, not a time record (1) or an FRF (4)")
    if channel.address.count("-") % 2:
        return replace(channel, notes=(f"'{name}' was measured as {channel.address}, and is used with that sign",))
    return channel
