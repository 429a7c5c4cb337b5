"""What a column's heading and its values suggest that it holds. Only whole words of a heading count."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from fem_id._measurements.channels import Channel, plain
from fem_id._measurements.units import factor_as, parse_unit
from fem_id._measurements.vocabulary import COUNTER_WORD, FREQUENCY_NAME, TIME_NAME, TIME_WORD

_TIME_UNIT_WORDS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|milli(s|secs?|seconds?)?",
    "us": r"[uμ]s|[uμ]secs?|micro(s|secs?|seconds?)?",
    "ns": r"ns|nsecs?|nano(s|secs?|seconds?)?",
    "min": r"minutes?",
    "h": r"hours?",
}
_MOSTLY = 0.9  # of a counter's steps; the others are where it wraps round or a row was lost
_ANY_COUNTER = 100  # rows, from which a column that goes up in ones is a counter whatever its name

# The first that fits is taken. A word may end in its axis, as in accx.
_QUANTITY_WORDS = {
    "coherence": r"coh|coher|coherence",
    "force": r"forces?|hammer|loads?|loadcell|weights?|excit|excitation|kraft",
    "angular_velocity": r"gyro?|gyroscope",
    "acceleration": r"acc|accl|accel|accelerations?|accelerometer|accelerance",
    "velocity": r"vel|velo|veloc|velocity",
    "displacement": r"disp|displ|displacements?|defl|deflections?|dial|lvdt",
    "strain": r"strains?|microstrain|gauge|gage|strainga?u?ge",
}
_QUANTITY_SYMBOLS = {"force": r"f\d*", "acceleration": r"a[\dxyz]*", "velocity": r"v\d*", "displacement": r"[uw]\d*"}
_MOTIONS = ("displacement", "velocity", "acceleration", "strain", "rotation", "angular_velocity")
WEIGHT_OF = {
    **dict.fromkeys(["kg", "kgs", "kilogram", "kilograms"], "kgf"),
    **dict.fromkeys(["g", "gr", "gram", "grams", "gramme", "grammes"], "gf"),
    **dict.fromkeys(["t", "tonne", "tonnes"], "1000 kgf"),
    "oz": "ozf",
}
_ALSO_AN_ACCELERATION = "g"
_OF_A_WEIGHT = {"mass", "masses", "masse", "weight", "weights", "gewicht", "load", "m", "w"}
_BASE_WORDS = {"base", "shaker", "table", "ground", "support", "fixture", "control", "drive", "input"}


def words(label: str) -> list[str]:
    """The words of a heading, in lower case: `tipAccel_2 [g]` has tip, accel and g."""
    label = unicodedata.normalize("NFKC", label)
    label = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", label)
    return re.findall(r"[^\W\d_]+", label.casefold())


def _has_name(channel: Channel, pattern: re.Pattern[str]) -> bool:
    """Whether its name fits, without the structure that a MATLAB field belongs to.

    An alias may be a word of a header's settings, so it counts only for a column that rises.
    """

    def fits(name: str) -> bool:
        return bool(pattern.fullmatch(plain(name).rpartition(".")[2]))

    return fits(channel.name) or fits(channel.bare_name) or (any(map(fits, channel.aliases)) and rises(channel))


def has_unit_of(channel: Channel, kind: str) -> bool:
    """Whether its unit, even as a mere suffix, is one of `kind`. A rate of turning does not pass for a frequency."""
    unit = parse_unit(channel.unit or "")
    return bool(unit and not unit.powers[3] and factor_as(unit, kind))


def rises(channel: Channel) -> bool:
    """Whether its samples are real, and each is above the one before."""
    if np.iscomplexobj(channel.values):
        return False
    values = channel.values[np.isfinite(channel.values)]
    return len(values) > 1 and bool(np.all(np.diff(values) > 0))


def is_whole(channel: Channel) -> bool:
    """Whether it holds whole numbers only."""
    values = channel.values[np.isfinite(channel.values)]
    return not np.iscomplexobj(values) and bool(np.all(values == np.round(values)))


def _time_unit_of(word: str) -> str | None:
    return next((unit for unit, pattern in _TIME_UNIT_WORDS.items() if re.fullmatch(pattern, word)), None)


def _time_words(channel: Channel) -> list[str]:
    """The words of its name, with those like timems taken apart."""
    found: list[str] = []
    for word in words(channel.name.rpartition(".")[2]):
        joined = re.fullmatch(r"(timestamp|time|t)([mun]s|millis|micros|nanos)", word)
        found += joined.groups() if joined else [word]
    return found


def time_unit_in_name(channel: Channel) -> str | None:
    """The unit that a time column's name spells out: "ms" for millis, "us" for TimeUS."""
    units = [unit for word in _time_words(channel) if (unit := _time_unit_of(word))]
    # The prefix of "milli seconds" stands first.
    return units[0] if units else None


def _is_named_time(channel: Channel) -> bool:
    if _has_name(channel, TIME_NAME) or plain(channel.bare_name) in ("seconds", "millis", "micros", "nanos"):
        return True
    name = _time_words(channel)
    only_a_unit = bool(name) and all(map(_time_unit_of, name))
    with_its_unit = len(name) == 2 and name[0] == "t" and _time_unit_of(name[1]) is not None
    return (only_a_unit or with_its_unit or any(map(TIME_WORD.fullmatch, name))) and rises(channel)


def time_columns(channels: Sequence[Channel]) -> list[Channel]:
    """The columns that look like times, the best first: one that rises, in a unit that is known."""

    def rank(channel: Channel) -> tuple[bool, bool, bool]:
        has_unit = has_unit_of(channel, "time") or time_unit_in_name(channel) is not None
        return not rises(channel), not has_unit and is_whole(channel), not _is_named_time(channel)

    sound = [channel for channel in channels if not channel.fault and not np.iscomplexobj(channel.values)]
    found = [c for c in sound if _is_named_time(c) or (c.unit_is_sure and has_unit_of(c, "time"))]
    return sorted(found, key=rank)


def frequency_column(channels: Sequence[Channel]) -> Channel | None:
    """The column that looks like frequencies, by its name or else by its unit."""
    sound = [c for c in channels if not c.fault and not c.axis and not np.iscomplexobj(c.values)]
    # F [N] is a force, and f_n is not.
    named = [c for c in sound if _has_name(c, FREQUENCY_NAME) and not (c.unit_is_sure and has_unit_of(c, "force"))]
    measured = [channel for channel in sound if channel.unit_is_sure and has_unit_of(channel, "frequency")]
    return next(iter(named + measured), None)


def is_counter(channel: Channel, *, first: bool = False) -> bool:
    """Whether it numbers the rows. `first` says that it is the file's first column."""
    if len(channel.values) < 2 or not is_whole(channel) or guess_quantity(channel):
        return False
    steps = np.diff(channel.values)
    name = words(channel.bare_name)
    if name and all(COUNTER_WORD.fullmatch(word) for word in name):
        return bool(np.mean(steps > 0) >= _MOSTLY)
    is_unnamed = first and name in ([], ["x"])
    has_hint = is_unnamed or any(COUNTER_WORD.fullmatch(word) for word in name)
    return (has_hint or len(channel.values) >= _ANY_COUNTER) and bool(np.mean(steps == 1) >= _MOSTLY)


def weight_unit(channel: Channel) -> str | None:
    """The unit of force that its heading's unit of mass stands for, if it has one. A bare g needs a telling name."""
    written = (channel.unit or "").strip().casefold()
    needs_a_name = written == _ALSO_AN_ACCELERATION or not channel.unit_is_sure
    if needs_a_name and _OF_A_WEIGHT.isdisjoint(words(channel.bare_name)) and written != "kg":
        return None
    return WEIGHT_OF.get(written)


def is_base(channel: Channel) -> bool:
    """Whether its name says that it sits on a shaker's table, or on the ground."""
    return not _BASE_WORDS.isdisjoint(words(channel.bare_name))


def guess_quantity(channel: Channel) -> str | None:
    """What it measures: by the file's own word, else by its unit, else by its name."""
    if channel.quantity not in (None, "modes"):
        return channel.quantity
    if weight_unit(channel):
        return "force"
    by_name, by_unit = _quantity_by_name(channel.bare_name), _quantity_by_unit(channel)
    # Much besides a strain is a ratio or in per cent: a coherence, a damping, a battery's charge.
    if by_unit == "strain" and (by_name == "coherence" or channel.unit == "%"):
        return by_name
    return by_unit or by_name


def _quantity_by_unit(channel: Channel) -> str | None:
    unit = parse_unit(channel.unit or "")
    if not unit or not channel.unit_is_sure or channel.unit == "-":
        return None
    direct = [kind for kind in ("force", "moment", *_MOTIONS) if factor_as(unit, kind)]
    per_force = [kind for kind in _MOTIONS if factor_as(unit, kind, "force")]
    return next(iter(direct + per_force), None)


def _quantity_by_name(name: str) -> str | None:
    name_words = words(name)
    for quantity, pattern in _QUANTITY_WORDS.items():
        if any(re.fullmatch(f"({pattern})[xyz]?", word) for word in name_words):
            is_angular = "angular" in name_words and quantity in ("velocity", "acceleration")
            return f"angular_{quantity}" if is_angular else quantity
    return next((kind for kind, symbol in _QUANTITY_SYMBOLS.items() if re.fullmatch(symbol, name.lower())), None)
