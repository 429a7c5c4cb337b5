"""What every format is read into: named channels, some with a clock of their own."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, suggest
from fem_id._base.spreadsheets import from_text
from fem_id._measurements.units import heading_unit, split_label

DIRECTIONS = ("X", "Y", "Z", "RX", "RY", "RZ")
_FREEDOM = r"(\d+)\s*(?::\s*([+-]?)|([+-]))(R?[XYZ])"
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "big5", "cp949", "cp850", "mac_roman")
_OVERFLOW = 9.8e37  # instruments write 9.9e37 for a reading that is out of range
type Role = Literal["sensor", "load", "coherence"]
type Freedom = tuple[int, int]  # a node, and a direction from 1 to 6 with its sign
type _Marks = Callable[[Channel], Iterable[Hashable]]  # what a channel can be looked up by


@dataclass(frozen=True)
class Channel:
    """One column. A `fault` matters only if the column is used, so it is kept and not raised."""

    name: str
    values: Array  # NaN where a sample is missing
    unit: str | None = None  # as the file spells it
    unit_is_sure: bool = True
    aliases: tuple[str, ...] = ()
    fault: str | None = None
    lines: Array | None = None  # of the file, for each sample
    is_stamps: bool = False  # clock or date stamps, as seconds
    axis: "Channel | None" = None  # the times or frequencies that the file gives this channel
    domain: Literal["time", "frequency"] | None = None  # of `axis`
    quantity: str | None = None  # if the file says
    freedom: Freedom | None = None
    reference: Freedom | None = None
    notes: tuple[str, ...] = ()
    step_error: float = 0.0  # of an axis built from a printed step: the relative error that its rounding allows
    started: float | None = None  # s: when its `axis` was at zero, on a clock that the file's channels share
    group: str | None = None  # in a file that keeps its channels in groups

    def __post_init__(self) -> None:
        assert self.axis is None or self.domain is not None, "an axis needs its domain, or it would be ignored"

    @property
    def bare_name(self) -> str:
        """Its name without its unit."""
        return self.aliases[0] if self.aliases else self.name

    def is_among(self, channels: Iterable["Channel | None"]) -> bool:
        """By identity, since two columns may be alike in every way."""
        return any(channel is self for channel in channels)

    def at_rows(self, rows: Array) -> "Channel":
        """The channel with only these of its samples."""
        return replace(self, values=self.values[rows], lines=None if self.lines is None else self.lines[rows])

    def place(self, sample: int) -> str:
        """Where a sample is, for a message."""
        return f"sample {sample + 1}" if self.lines is None else f"line {self.lines[sample]}"

    @property
    def address(self) -> str:
        """Its node and direction, and those of its reference: 3:+Z/1:-Z."""
        freedoms = [f for f in (self.freedom, self.reference) if f] if self.freedom else []
        return "/".join(f"{node}:{'+-'[way < 0]}{DIRECTIONS[abs(way) - 1]}" for node, way in freedoms)

    @property
    def stored_sign_note(self) -> str:
        """For a channel along a negative axis. It does not hold where a case asks for a direction."""
        return f"'{self.name}' was measured as {self.address}, and is used with that sign"


def labelled(label: str, values: Array, unit: str | None = None, aliases: Sequence[str] = ()) -> Channel:
    """A channel whose `label` may carry its unit."""
    if (bare := from_text(label)) != label:
        return labelled(bare, values, unit, [*aliases, label])
    name, own, sure = split_label(label)
    if unit:
        own, sure = heading_unit(unit)
    return Channel(label, values, own, sure, (name, *aliases))


def even_axis(name: str, start: float, step: float, count: int, unit: str | None = None) -> Channel:
    """An axis of `count` values, `step` apart."""
    return Channel(name, np.linspace(start, start + step * (count - 1), count), unit)


def check_size(samples: int, values: int = 0) -> None:
    """Refuse a record that is too large, before it is allocated."""
    if samples > limits.SAMPLES:
        raise InputError(f"it has {samples} samples; the limit is {limits.SAMPLES}. Save a shorter part of the record")
    if values > limits.VALUES:
        raise InputError(f"it has {values} numbers; the limit is {limits.VALUES}. Save only the channels that you need")


def plain(name: str) -> str:
    """A name without the differences of case and spacing that mean nothing."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _in_other_code_pages(name: str) -> set[str]:
    """What a name would be, had its bytes been decoded by another code page. The case's spelling then decides."""
    raw = b"".join(c.encode("cp1252", errors="ignore") or c.encode("latin-1", errors="ignore") for c in name)
    return set() if name.isascii() else {plain(raw.decode(page, errors="replace")) for page in _CODE_PAGES}


# The ways to find a column, the strictest first: how a key is spelt, and which of a channel's names may equal it.
_SPELLINGS: list[tuple[Callable[[str], str], _Marks]] = [
    (str, lambda c: [c.name]),
    (str, lambda c: c.aliases[:1]),
    (plain, lambda c: [plain(c.name)]),
    (plain, lambda c: map(plain, c.aliases)),
    (plain, lambda c: [other for name in (c.name, *c.aliases) for other in _in_other_code_pages(name)]),
]


def _node(channel: Channel) -> list[int]:
    return [channel.freedom[0]] if channel.freedom else []


def _freedom(node: str | None, sign: str, bare_sign: str, direction: str) -> Freedom | None:
    """From the groups that `_FREEDOM` matches."""
    if node is None:
        return None
    way = DIRECTIONS.index(direction) + 1
    return int(node), -way if "-" in (sign, bare_sign) else way


@dataclass(frozen=True)
class StatedRate:
    """A sampling rate that a file states apart from its samples: in a header line, or in a variable."""

    hertz: float
    origin: str  # for messages: "line 3", or "the variable 'fs'"
    error: float = 0.0  # the relative error that the rounding of its printed digits allows


@dataclass(frozen=True)
class DataFile:
    """The channels of one file, in the order that a zero-based `column` counts them."""

    format: str
    channels: list[Channel]
    notes: tuple[str, ...] = ()
    source: str = field(default="data", kw_only=True)
    rates: tuple[StatedRate, ...] = field(default=(), kw_only=True)
    is_table: bool = field(default=False, kw_only=True)  # if so, a case's rate goes before a clock in its header
    clock: Channel | None = field(default=None, kw_only=True)  # the one column whose type says that it holds times
    has_number_labels: bool = field(default=False, kw_only=True)  # if so, an index might be meant as a name

    def find(self, key: str | int, role: Role = "sensor") -> Channel:
        """The channel with this name, index, or node and direction. Its values are sound."""
        if isinstance(key, int) and self.has_number_labels:
            self._check_is_no_label(key)
        channel = self._lookup(key, role)
        if channel.fault:
            raise InputError(f"{self.source}, column '{channel.name}': {channel.fault}")
        if np.isnan(channel.values).all():
            raise InputError(f"{self.source}, column '{channel.name}': it has no samples; choose another column")
        if (wild := np.abs(channel.values) >= _OVERFLOW).any():
            k = int(wild.argmax())
            raise InputError(
                f"{self.source}, column '{channel.name}': {channel.place(k)} holds {channel.values[k]:g}, an overflow; "
                "leave it empty or write NaN to skip it"
            )
        return channel

    def _check_is_no_label(self, index: int) -> None:
        for k, channel in enumerate(self.channels):
            if channel.name in (str(index), str(float(index))) and k != index:
                raise InputError(
                    f"{self.source}: {index} could be the column with that label, or count the columns from 0; "
                    f'write the label as text, as in "{channel.name}"'
                )

    def index_of(self, channel: Channel) -> int:
        """The zero-based `column` of one of its channels."""
        return next(k for k, each in enumerate(self.channels) if each is channel)

    @cached_property
    def _indices(self) -> dict[_Marks, dict[Hashable, list[int]]]:
        return {}

    def _having(self, marks: _Marks, mark: Hashable) -> list[int]:
        """The channels that have this among their `marks`. A scan has thousands, so each kind of mark is indexed."""
        if marks not in self._indices:
            index = defaultdict(list)
            for k, channel in enumerate(self.channels):
                for own in set(marks(channel)):
                    index[own].append(k)
            self._indices[marks] = dict(index)
        return self._indices[marks].get(mark, [])

    def _lookup(self, key: str | int, role: Role) -> Channel:
        if isinstance(key, int):
            if not 0 <= key < len(self.channels):
                raise InputError(f"{self.source} has no column {key}; they count from 0 to {len(self.channels) - 1}")
            return self.channels[key]
        address = re.fullmatch(rf"{_FREEDOM}(?:\s*/\s*{_FREEDOM})?", key.strip().upper())
        if address and any(channel.freedom for channel in self.channels):
            return self._at_node(key, address, role)
        for spell, names_of in _SPELLINGS:
            if found := self._having(names_of, spell(key)):
                return self.channels[self._only(key, found)]
        names = [channel.name for channel in self.channels]
        if names == [str(k) for k in range(len(names))]:
            raise InputError(f"{self.source} has no column '{key}', for it names none; give an index, counting from 0")
        bare = [channel.bare_name for channel in self.channels]
        raise InputError(f"{self.source} has no column '{key}'; {suggest(key, bare)}")

    def _only(self, key: str, found: list[int]) -> int:
        if len(found) > 1:
            choices = ", ".join(f"{k} ({self.channels[k].address or self.channels[k].name})" for k in found[:12])
            raise InputError(f"{self.source} has {len(found)} columns '{key}'; give one's index: {choices}")
        return found[0]

    def _at_node(self, key: str, address: re.Match[str], role: Role) -> Channel:
        """The sign asked for decides the sign read. A reference that is not named acts along its positive axis."""
        node, reference = _freedom(*address.groups()[:4]), _freedom(*address.groups()[4:])

        def alike(asked: Freedom | None, own: Freedom | None) -> bool:
            return asked is None or (own is not None and (asked[0], abs(asked[1])) == (own[0], abs(own[1])))

        at_node = {k: self.channels[k] for k in self._having(_node, int(address[1]))}
        found = [k for k, c in at_node.items() if alike(node, c.freedom) and alike(reference, c.reference)]
        found = [k for k in found if (self.channels[k].quantity == "coherence") == (role == "coherence")]
        # A drive point has a force and a response, and an analyser exports its spectra beside the FRFs.
        found = [k for k in found if (self.channels[k].quantity == "force") == (role == "load")] or found
        found = [k for k in found if not self.channels[k].fault] or found
        if not found:
            addresses = [channel.address for channel in self.channels if channel.address]
            raise InputError(f"{self.source} has nothing at '{key}'; {suggest(key, addresses)}")
        channel = self.channels[self._only(key, found)]
        assert node and channel.freedom
        if role == "coherence":
            return channel
        sign = node[1] * channel.freedom[1] * (reference or (0, 1))[1] * (channel.reference or (0, 1))[1]
        notes = [note for note in channel.notes if note != channel.stored_sign_note]
        if sign < 0:
            notes.append(f"'{key}' is stored as {channel.address}, so its sign was reversed")
        return replace(channel, values=np.sign(sign) * channel.values, notes=tuple(notes))
