"""A column of text to numbers: decimal marks, Fortran exponents, missing samples and complex values."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.stamps import STAMP

_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "n.a.", "null", "none", "-", "--", "---", "–", "—", "?"}
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_REAL = rf"(?:\d+(?:[.,]\d+)*\.?|[.,]\d+){_EXPONENT}"
# Fortran drops the letter from an exponent of three digits.
_NUMBER = re.compile(rf"[+-]?(?:{_REAL}|\d*\.\d+[+-]\d{{3}}|inf|infinity)", re.IGNORECASE)
_COMPLEX = re.compile(rf"\(?(?:[+-]?{_REAL} ?(?=[+-]))?[+-]? ?{_REAL}[ij]\)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{decimal}]\d*)?") for mark, decimal in (",.", ".,")
}
_PERCENTAGE = re.compile(rf"[+-]?{_REAL} ?%")
_OTHER = {",": ".", ".": ","}


class CellError(ValueError):
    """A cell that cannot be read, at `index` in its column."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def tidy(cell: str) -> str:
    """The cell without padding, and with typographic digits, spaces and minus signs as plain ones."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")).strip(" \t\0")


def is_missing(cell: str) -> bool:
    """Whether a tidy cell is empty, or a usual mark of a missing sample."""
    return cell.casefold() in _MISSING


def is_value(cell: str) -> bool:
    """Whether a tidy cell is a number, a percentage or a stamp."""
    return _is_number(cell) or bool(STAMP.fullmatch(cell) or _PERCENTAGE.fullmatch(cell))


def is_text(cell: str) -> bool:
    """Whether a tidy cell is neither a value nor missing."""
    return not is_missing(cell) and not is_value(cell)


def cell_at(cells: Sequence[str], column: int) -> str:
    """The cell in this column, which is empty if the row ends before it."""
    return cells[column] if column < len(cells) else ""


def without_percent_signs(cells: Sequence[str]) -> list[str] | None:
    """The bare numbers of a column of percentages, or None if it holds no percentage."""
    if "%" not in "".join(cells) or not any(map(_PERCENTAGE.fullmatch, cells)):
        return None
    for k, cell in enumerate(cells):
        if _is_number(cell) and re.search("[1-9]", cell):
            raise CellError(k, "has no percent sign, and others in its column have one; write them all alike")
    return [cell.rstrip(" %") if _PERCENTAGE.fullmatch(cell) else cell for cell in cells]


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that these cells prove to be decimal ones: 0,123 and 1,5 do, while 1,234 could be a thousand."""
    joined = "".join(cells)
    if "%" in joined:
        cells = [cell.rstrip(" %") for cell in cells]
    return {mark for mark in ",." if mark in joined and any(_proves(cell, mark) for cell in cells)}


def _proves(cell: str, mark: str) -> bool:
    return mark in cell and not _GROUPED[mark].fullmatch(cell) and _is_number(cell)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def to_numbers(cells: Sequence[str], decimal: str | None, in_file: set[str]) -> Array:
    """Tidy cells as numbers. Without `decimal`, the column's own marks decide, and then those `in_file`."""
    proven = decimal_marks(cells) or in_file
    mark = decimal or ("," if proven == {","} else ".")
    joined = "\n".join(cells)
    doubtful = not decimal and len(proven) == 2
    if _OTHER[mark] not in joined and "_" not in joined and not doubtful:
        with suppress(ValueError):
            return np.array([float(c or "nan") for c in joined.replace(",", ".").split("\n")]).reshape(len(cells))
    values: list[complex] = []
    for k, cell in enumerate(cells):
        if is_missing(cell):
            values.append(np.nan)
            continue
        if not _is_number(cell):
            raise CellError(k, "is not a number; mend it, leave it empty, or start the line with # to skip it")
        if _OTHER[mark] in cell or (doubtful and proven is in_file and "." in cell):
            if not (_GROUPED[_OTHER[mark]].fullmatch(cell) and (decimal or mark in cell)):
                raise CellError(
                    k,
                    "has a decimal mark that is ambiguous, or unlike the others; "
                    'use one mark throughout, and name it: format = { decimal = "," } or "."',
                )
            cell = cell.replace(_OTHER[mark], "")
        try:
            values.append(_number(cell.replace(",", ".")))
        except ValueError:
            raise CellError(k, "is not a number; check its decimal mark and the file's separator") from None
    return np.array(values)


def _number(cell: str) -> complex:
    cell = re.sub("[dD]", "e", cell)
    if cell.rstrip(")")[-1] in "ij":
        return complex(cell.replace(" ", "").replace("i", "j"))
    return float(re.sub(r"(?<=\d)(?=[+-])", "e", cell))
