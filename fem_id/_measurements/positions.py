"""The columns by which a table of targets says where each row was read."""

import re
from collections.abc import Sequence

import numpy as np

from fem_id._measurements.channels import Channel
from fem_id._measurements.headings import words
from fem_id._measurements.units import factor_as, parse_unit

# Each coordinate's names, and what its unit measures.
_COORDINATES = {
    "x": ("x", "displacement"),
    "y": ("y", "displacement"),
    "r": ("r|radius|radial", "displacement"),
    "angle": ("angle|theta|phi|azimuth|θ|φ", "rotation"),
}
_PAIRS = ("x", "y"), ("r", "angle")
# Words that may stand beside a coordinate's name, as in target_x or pos_x_mm.
_BESIDE = re.compile(r"pos|position|coord|coordinate|target|point|node|location|[mcuμ]?m|in|inch|deg|degrees?|rad")
_FEWEST_TARGETS = 4


def position_columns(channels: Sequence[Channel]) -> list[dict[str, Channel]]:
    """Each pair of coordinates that the columns hold, by the names "x" and "y", or "r" and "angle"."""
    pairs = []
    for names in _PAIRS:
        found = [[channel for channel in channels if _is_coordinate(channel, name)] for name in names]
        if any(len(candidates) != 1 for candidates in found):
            continue
        pair = {name: channel for name, (channel,) in zip(names, found, strict=True)}
        places = np.column_stack([channel.values for channel in pair.values()])
        if len(np.unique(places[np.isfinite(places).all(axis=1)], axis=0)) >= _FEWEST_TARGETS:
            pairs.append(pair)
    return pairs


def _is_coordinate(channel: Channel, coordinate: str) -> bool:
    pattern, measure = _COORDINATES[coordinate]
    name = [word for word in words(channel.bare_name) if not _BESIDE.fullmatch(word)]
    if len(name) != 1 or not re.fullmatch(pattern, name[0]) or np.iscomplexobj(channel.values):
        return False
    # An accelerometer's axes are called x and y too.
    unit = parse_unit(channel.unit or "") if channel.unit_is_sure else None
    return not unit or bool(factor_as(unit, measure))


def is_pressure(channel: Channel) -> bool:
    """Whether it holds the pressure under which each row was read."""
    return "pressure" in words(channel.bare_name) or channel.unit in ("Pa", "hPa", "kPa", "mbar", "bar", "psi")
