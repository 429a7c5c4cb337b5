"""A universal file's data sets, and the Fortran fields and binary numbers in them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.text import decode
from fem_id._measurements.arrays import as_floats
from fem_id._measurements.channels import check_size

FUNCTION = 58
FUNCTION_RECORDS = 11  # the lines of text before a function's values
# The codes of the types of number.
REAL, REAL_DOUBLE, COMPLEX, COMPLEX_DOUBLE = 2, 4, 5, 6
# The widths of the fields I10, E13.5 and E20.12.
INTEGER_WIDTH, SINGLE_WIDTH, DOUBLE_WIDTH = 10, 13, 20

_LINE_END = rb"(?:\r\n?|\n)"
OPENING = re.compile(rb" {0,4}-1 *%s *(\d+)([bB]?)([^\r\n]*)%s" % (_LINE_END, _LINE_END))
_CLOSING = re.compile(rb"(?<=[\r\n]) {0,4}-1 *(?:%s|\Z)" % _LINE_END)
# Writers pad binary values with zeros or a line end, and some leave out the file's last -1.
_BINARY_CLOSING = re.compile(rb"[\s\0]*+(?:-1 *(?:%s|\Z)|\Z)" % _LINE_END)
_FUNCTION_HEADER = re.compile(rb"(?:[^\r\n]*(?:\r\n|\r(?!\n)|\n)){%d}" % FUNCTION_RECORDS)
_MINUS = re.compile(r"-(?=\d*\.)")  # of a number and not of an exponent; it may touch the number before
_LITTLE_ENDIAN = 1
_NOT_IEEE = {1: "DEC VMS", 3: "IBM 370"}


class DamagedSetError(ValueError):
    """What is wrong in a data set."""


@dataclass(frozen=True)
class DataSet:
    """What stands between two lines of -1."""

    kind: int  # 58 for a function, and so on
    line: int  # of the file, on which the set opens
    records: list[str]  # its lines of text
    binary: Array | None = None  # the numbers that follow them in set 58b

    def record(self, number: int) -> str:
        """A line of the set, counted from 1 as the specification does."""
        if number > len(self.records):
            raise DamagedSetError(f"it ends before its record {number}")
        return self.records[number - 1]


@dataclass(frozen=True)
class DataForm:
    """Record 7 of a function: how its values are stored."""

    number_type: int
    count: int
    is_even: bool
    start: float
    printed_step: str

    @classmethod
    def read(cls, record: str) -> "DataForm":
        words = fields(record, 3 * [INTEGER_WIDTH] + 3 * [SINGLE_WIDTH], least=5)
        number_type, count, spacing = (integer(word) for word in words[:3])
        if number_type not in (REAL, REAL_DOUBLE, COMPLEX, COMPLEX_DOUBLE) or count < 0 or spacing not in (0, 1):
            raise DamagedSetError(f"'{record.strip()}' is no record 7: type of number, count, spacing, start and step")
        check_size(count)
        return cls(number_type, count, bool(spacing), float(words[3]), words[4])

    @property
    def is_complex(self) -> bool:
        return self.number_type in (COMPLEX, COMPLEX_DOUBLE)

    def point(self, single: int, double: int) -> list[int]:
        """The size of each number of one point, given the sizes of the two precisions. An abscissa is single."""
        ordinate = double if self.number_type in (REAL_DOUBLE, COMPLEX_DOUBLE) else single
        sizes = [ordinate, ordinate] if self.is_complex else [ordinate]
        return sizes if self.is_even else [single, *sizes]


def data_sets(raw: bytes) -> Iterator[DataSet]:
    """The sets in the bytes of a file, in order."""
    at, line, counted = 0, 1, 0
    while opening := OPENING.search(raw, at):
        kind, start = int(opening[1]), opening.end()
        line += raw.count(b"\n", counted, opening.start()) or raw.count(b"\r", counted, opening.start())
        counted = opening.start()
        if kind == FUNCTION and opening[2] and (header := _FUNCTION_HEADER.match(raw, start)):
            records = _lines(header[0])
            try:
                values, at = _binary_values(raw, header.end(), DataForm.read(records[6]), decode(opening[3]))
            except DamagedSetError as error:
                raise InputError(f"its data set 58b, on line {line}, is damaged: {error}. Export it again") from None
            yield DataSet(kind, line, records, values)
        elif closing := _CLOSING.search(raw, start):
            yield DataSet(kind, line, _lines(raw[start : closing.start()]))
            at = closing.end()
        else:
            raise InputError(f"it is truncated: its last data set ({kind}) has no closing -1. Export it again")


def _lines(text: bytes) -> list[str]:
    return decode(text).split("\n")[:-1]


def _binary_values(raw: bytes, start: int, form: DataForm, description: str) -> tuple[Array, int]:
    """The numbers from `start` on, and where their set ends. `description` is the rest of the line that says 58b."""
    byte_order, number_format = (integer(word) for word in fields(description, [6, 6, 12, 12], least=2)[:2])
    if number_format in _NOT_IEEE:
        raise InputError(f"its binary numbers are in the {_NOT_IEEE[number_format]} format; export the file as text")
    order = "<" if byte_order == _LITTLE_ENDIAN else ">"
    specified = form.point(single=4, double=8)
    if (held := (len(raw) - start) // sum(specified)) < form.count:
        raise InputError(f"it is truncated: a function declares {form.count} points and holds {held}. Export again")
    # Some writers store an uneven abscissa in the precision of the ordinate, and miscount their bytes.
    for sizes in (specified, [specified[-1]] * len(specified)):
        end = start + sum(sizes) * form.count
        if end <= len(raw) and (closing := _BINARY_CLOSING.match(raw, end)):
            layout = np.dtype([(str(k), f"{order}f{size}") for k, size in enumerate(sizes)])
            points = np.frombuffer(raw, layout, form.count, start)
            return np.column_stack([as_floats(points[str(k)]) for k in range(len(sizes))]).ravel(), closing.end()
    raise DamagedSetError(f"it is truncated or too long, for no -1 follows the {form.count} points that it declares")


def columns(record: str, widths: Sequence[int]) -> list[str]:
    """The text in each of a record's fields of fixed width."""
    return [record[start:end].strip() for start, end in pairwise(accumulate(widths, initial=0))]


def fields(record: str, widths: Sequence[int], least: int = 0) -> list[str]:
    """The numbers in a record, spelt as Python reads them. There must be at `least` so many.

    Writers stray from the specified `widths`, and numbers that fill their fields run together. So a record is cut at
    its blanks, or else by the widths, or else before each sign.
    """
    text = re.sub("[dD]", "E", record.rstrip())
    by_width = columns(text, widths) if len(text) <= sum(widths) else [text]
    while by_width and not by_width[-1]:
        by_width.pop()
    for words in (text.split(), by_width, re.sub(r"(?<=\d)(?=[+-]\d*\.)", " ", text).split()):
        # Fortran reads a blank field as zero, and drops the letter from an exponent of three digits.
        spelt = [re.sub(r"(?<=\d)(?=[+-]\d{3}$)", "E", word) or "0" for word in words]
        with suppress(ValueError):
            if len([float(word) for word in spelt]) >= least:
                return spelt
    raise DamagedSetError(f"'{record.strip():.80}' does not hold the numbers that belong there")


def numbers(records: Sequence[str], widths: Sequence[int]) -> Array:
    """All the numbers in these records, whose fields have the `widths`."""
    try:  # the quick way
        return np.array(_MINUS.sub(" -", " ".join(records)).replace("D", "E").split(), dtype=float)
    except ValueError:
        return np.array([word for record in records for word in fields(record, widths)], dtype=float)


def integer(word: str) -> int:
    """The value of an integer field, which is zero if it is blank."""
    try:
        return int(word or 0)
    except ValueError:
        raise DamagedSetError(f"'{word}' stands where a whole number belongs") from None
