"""Which of the rows above a table's data hold its names and its units. Each row is judged by its cells alone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from fem_id._measurements.cells import cell_at, is_missing, is_value
from fem_id._measurements.dialect import Row
from fem_id._measurements.numerals import has_number
from fem_id._measurements.units import DOUBT, factor_as, heading_unit, parse_unit, split_label
from fem_id._measurements.vocabulary import AXIS_NAME, NAMES_LABEL, PROCESSING, SETTING, UNITS_LABEL

# A key with its value, a number with a word after it, a date, or a serial number.
_SETTING_CELL = re.compile(r".*[=:] ?[+-]?\d.*|(?:.* )?[±+-]?[\d.,]+ ?[^\W\d_]\S*|[\d\W]+|.*\d{4}.*|S/?N\W*\d.*")
_LONGEST_SYMBOL = 4  # letters of an unknown word that may yet be a unit, such as a logger's TS for a time stamp
# Evidence that a row holds the names, beside the shares of its cells that differ and that look like names.
_FOR_LABEL = 1.0  # it starts with "Channel" or the like
_FOR_AXIS = 0.75  # it names a time or a frequency
_FOR_WIDTH = 0.5  # it is as wide as the data, which a title need not be
_FOR_OWN_UNITS = 0.25  # its cells carry units, as in "a [g]"
_AGAINST_SETTING = 0.25  # it starts with a word such as "Sensor", which may also name a column


@dataclass
class Header:
    """A cell for each column in every row. `other_names` are the rows that find a column as its name does."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    other_names: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _HeaderRow:
    line: int
    cells: list[str]  # lined up with the columns of the data
    label: str  # a first cell that says what the row holds, or else empty
    is_comment: bool

    @property
    def is_labelled_units(self) -> bool:
        return bool(UNITS_LABEL.fullmatch(self.label))

    @property
    def entries(self) -> list[str]:
        """The cells, with a label left blank."""
        return ["", *self.cells[1:]] if self.label == self.cells[0] else self.cells


def read_header(above: Sequence[Row], commented: Sequence[Row], numeric: Sequence[int], width: int) -> Header:
    """The header of a table that is `width` cells wide, and has its values in the `numeric` columns.

    `above` are the rows over the data, and `commented` the comments there, without their marks.
    """
    rows = [_lined_up(row, numeric, width, is_comment=False) for row in above]
    comments = [_lined_up(row, numeric, width, is_comment=True) for row in commented if any(row[1])]
    comments = [row for row in comments if len(row.cells) == width]
    candidates = _spanning(rows, numeric) or _spanning(comments, numeric)
    names = _names_row(candidates, numeric, width)
    header = Header(names=names.cells if names else [])
    header.other_names = [row.cells for row in candidates if row is not names]
    others = sorted((row for row in (*rows, *comments) if row is not names), key=lambda row: row.line)
    _read_units(header, [row for row in others if _holds_units(row, names, width)], names, numeric)
    return header


def looks_like_units(cells: Sequence[str]) -> bool:
    """Whether the row says that it holds units, starts with a unit of time or frequency, or is half units."""
    if UNITS_LABEL.fullmatch(cells[0]):
        return True
    first = parse_unit(_bare(cells[0])) if _is_unit(cells[0]) else None
    if first and (factor_as(first, "time") or factor_as(first, "frequency")):
        return not _is_processing(cells)
    return _share_of_units(cells) >= 0.5


def _lined_up(row: Row, numeric: Sequence[int], width: int, *, is_comment: bool) -> _HeaderRow:
    """A label stands in place of the first column's cell, or else before it, which makes the row one cell wider."""
    line, cells = row
    first = cells[0]
    is_key = first.endswith((":", "=")) and not cell_at(cells, 1).endswith((":", "="))
    is_label = is_key or UNITS_LABEL.fullmatch(first) or NAMES_LABEL.fullmatch(first)
    if not is_label:
        return _HeaderRow(line, cells, "", is_comment)
    # A plain "Channel" may well head a column of numbers, with remarks in a last column that is mostly left out.
    may_be_name = first.casefold() in ("channel", "signal", "kanal") and not any(map(AXIS_NAME.match, cells))
    if numeric[0] == 0 and len(cells) == width + 1 and cells[-1] and not may_be_name:
        cells = cells[1:]
    return _HeaderRow(line, cells, first, is_comment)


def _spanning(rows: Sequence[_HeaderRow], numeric: Sequence[int]) -> list[_HeaderRow]:
    """The rows that have a cell over each column of values, or failing those, over several."""
    needed = numeric[1:] or numeric  # an index column, as pandas writes it, has no name
    wide = [row for row in rows if len(row.cells) > numeric[-1]]
    full = [row for row in wide if all(row.cells[k] for k in needed)]
    partial = [row for row in wide if sum(map(bool, row.cells)) > 1]
    if all(looks_like_units(row.cells) for row in full):
        return partial or full
    return full


def _names_row(candidates: Sequence[_HeaderRow], numeric: Sequence[int], width: int) -> _HeaderRow | None:
    """The row that is most like names. Of equals it is the one over the units, or else the nearest to the data."""
    candidates = [row for row in candidates if not row.label or NAMES_LABEL.fullmatch(row.label) or _has_axis(row)]
    worded = [row for row in candidates if not looks_like_units(row.cells)]
    if len(worded) < len(candidates):
        # Names such as "s" and "N" look like units, and still go before a row of settings.
        worded = [row for row in worded if _share_of_names(row, numeric) >= 0.5] or candidates[:1]
    over_units = {row.line - 1 for row in candidates if looks_like_units(row.cells)}
    return max(worded, key=lambda row: (_score(row, numeric, width), row.line in over_units, row.line), default=None)


def _has_axis(row: _HeaderRow) -> bool:
    return not row.is_labelled_units and any(AXIS_NAME.match(cell) for cell in row.entries)


def _share_of_names(row: _HeaderRow, numeric: Sequence[int]) -> float:
    cells = [row.cells[k] for k in numeric if row.cells[k]]
    names = [cell for cell in cells if not _is_setting(cell)]
    return len(names) / max(len(cells), 1)


def _is_setting(cell: str) -> bool:
    name = split_label(cell)[0] if cell.endswith((")", "]")) else cell
    return bool(is_missing(cell) or _SETTING_CELL.fullmatch(name) or PROCESSING.fullmatch(cell))


def _score(row: _HeaderRow, numeric: Sequence[int], width: int) -> float:
    """Names differ from column to column and are words, where settings repeat or hold numbers."""
    cells = [row.cells[k] for k in numeric]
    score = len(set(cells)) / len(cells) + _share_of_names(row, numeric)
    is_pair = any(map(is_value, row.cells[1:2])) and not any(row.cells[2:])  # as in "Time, 10:00"
    if NAMES_LABEL.fullmatch(row.label) and not is_pair:
        score += _FOR_LABEL
    if any(AXIS_NAME.match(cell) and not _is_setting(cell) for cell in row.cells) and not is_pair:
        score += _FOR_AXIS
    if len(row.cells) == width or not any(row.cells[width:]):
        score += _FOR_WIDTH
    if any(_own_unit(cell) for cell in cells):
        score += _FOR_OWN_UNITS
    if SETTING.search(row.cells[0]):
        score -= _AGAINST_SETTING
    return score


def _bare(cell: str) -> str:
    return cell[1:-1].strip() if re.fullmatch(r"\[.*\]|\([^()]*\)", cell) else cell


def _is_unit(cell: str) -> bool:
    """Whether the cell is in brackets, or is a known unit. A range or a sensitivity is a setting."""
    if not cell or is_value(cell):
        return False
    unit, is_sure = heading_unit(_bare(cell))
    return _bare(cell) != cell or (is_sure and parse_unit(unit) is not None)


def _is_processing(cells: Sequence[str]) -> bool:
    """In such a row "Min" is a minimum, and no minute."""
    return all(PROCESSING.fullmatch(cell) for cell in cells[1:] if cell) and "min" not in cells[:1]


def _share_of_units(cells: Sequence[str]) -> float:
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if _is_unit(cell) and cell not in ("Min", "MIN")]
    return len(units) / max(len(filled), 1)


def _own_unit(cell: str) -> str | None:
    """The known unit that a cell such as "a [g]" surely carries."""
    _, unit, is_sure = split_label(cell)
    return unit if unit and is_sure and parse_unit(unit) else None


def _holds_units(row: _HeaderRow, names: _HeaderRow | None, width: int) -> bool:
    """One unit is enough in a row below the names. Above them it may be a word of a title, such as "bar"."""
    if row.is_labelled_units:
        # "Y unit: g" and a lone "Unit: g" are about the whole table.
        is_pair = sum(map(bool, row.cells)) <= 2 and row.label == row.cells[0]
        is_in_header = names is not None and row.line >= names.line - 1 and not re.match("(?i)x|time", row.label)
        return not is_pair or (is_in_header and len(row.cells) >= width)
    if row.label:
        return False
    is_below = names is not None and row.line > names.line
    if looks_like_units(row.cells) and not row.is_comment:
        return is_below or len(row.cells) >= width
    is_terse = all(len(cell) <= _LONGEST_SYMBOL or _is_unit(cell) for cell in row.cells)
    if row.is_comment or not is_below:
        return is_terse and len(row.cells) >= width and any(cell != "-" and _is_unit(cell) for cell in row.cells)
    return len(row.cells) >= width and any(_is_unit(cell) or _is_near_unit(cell) for cell in row.cells)


def _is_near_unit(cell: str) -> bool:
    """A range such as "16g", or a unit with a word after it, such as "g peak"."""
    unit, _ = heading_unit(cell)
    if has_number(cell):
        return not is_value(cell) and (parse_unit(unit) is not None or unit.endswith(DOUBT))
    return " " in cell and _is_unit(cell.split()[0])


def _read_units(header: Header, rows: list[_HeaderRow], names: _HeaderRow | None, numeric: Sequence[int]) -> None:
    """Each column takes its unit from the likeliest row, and a note tells of any other that the header gives it."""

    def likelihood(row: _HeaderRow) -> tuple[bool, bool, float]:
        is_below = names is not None and row.line > names.line
        return row.is_labelled_units, is_below and looks_like_units(row.cells), _share_of_units(row.cells)

    usable = []
    for row in sorted(rows, key=likelihood, reverse=True):
        if len(row.cells) > numeric[-1] or sum(map(bool, row.cells)) >= len(header.names):
            usable.append(row)
        else:
            header.notes.append(
                f"the units {' '.join(row.cells)} on line {row.line} are fewer than the columns, and were not used"
            )
    width = max(len(header.names), numeric[-1] + 1)
    header.units = [_column_unit(header, usable, column) for column in range(width)]


def _column_unit(header: Header, rows: Sequence[_HeaderRow], column: int) -> str:
    name = cell_at(header.names, column)
    cells = [cell_at(row.entries, column) for row in rows]
    given = [_bare(cell) for cell in cells if cell and not is_value(cell) and cell not in ("Min", "MIN")]
    in_rows = [text for text in given if not is_missing(text) and _is_unit(text)]
    # The unit in a row such as "Step [ms], 2" is that of its number.
    worded = [row for row in header.other_names if not any(map(is_value, row))]
    in_names = [_own_unit(cell_at(row, column)) for row in (header.names, *worded)]
    known = [unit for unit in (*in_rows, *in_names) if unit and unit != "-"]
    if not known:
        # A range or an unknown word in a row must not displace a unit in the name, such as that of a_mm.
        is_about_name = split_label(name)[1] and not (rows and looks_like_units(rows[0].cells))
        return "" if is_about_name else next(iter(given), "")
    chosen = known[0]
    if other := next((unit for unit in known if _parsed(unit) != _parsed(chosen)), None):
        header.notes.append(
            f"the header gives column '{name or column}' both {chosen} and {other} as its unit; {other} was not used"
        )
    return chosen


def _parsed(text: str) -> object:
    return parse_unit(heading_unit(text)[0])
