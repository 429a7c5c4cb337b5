"""Which of the rows above a table's data hold its names and its units. Each row is judged by its cells alone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from fem_id._measurements.cells import cell_at, is_missing, is_value
from fem_id._measurements.dialect import Row
from fem_id._measurements.numerals import has_number
from fem_id._measurements.stamps import DATE, STAMP
from fem_id._measurements.units import DOUBT, factor_as, heading_unit, parse_unit, split_label
from fem_id._measurements.vocabulary import AXIS_NAME, NAMES_LABEL, PROCESSING, SETTING, UNITS_LABEL

# A key with its value, a number with a word after it, a date, or a serial number.
_SETTING_CELL = re.compile(r".*(?:=|: ) ?[+-]?\d.*|[±+-]?[\d.,]+ ?[^\W\d_]\S*|[\d\W]+|.*\d{5}.*|S/?N\W*\d.*")
_LONGEST_SYMBOL = 4  # letters of an unknown word that may yet be a unit, such as a logger's TS for a time stamp
_MOSTLY_UNITS = 0.5  # of a row's cells
_MINIMUM = ("Min", "MIN")  # and no minute


@dataclass
class Header:
    """A cell for each column in every row. `other_names` are the rows that find a column as its name does."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    other_names: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    units_are_sure: bool = True  # not if they are the names too, as in a lone row "s, g"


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


def read_header(
    above: Sequence[Row], commented: Sequence[Row], numeric: Sequence[int], width: int, *, spaced: bool
) -> Header:
    """The header of a table that is `width` cells wide, and has its values in the `numeric` columns.

    `above` are the rows over the data, and `commented` the comments there, without their marks. With `spaced`,
    spaces separate the cells, so that a sentence looks like a wide row.
    """
    rows = [_lined_up(row, numeric, width, is_comment=False) for row in above]
    comments = [_lined_up(row, numeric, width, is_comment=True) for row in commented]
    comments = [row for row in comments if len(row.cells) == width]
    candidates = _spanning(rows, numeric) or _spanning(comments, numeric)
    names = _names_row(_without_sentences(candidates, width) if spaced else candidates, numeric)
    header = Header(names=names.cells if names else [])
    header.other_names = [row.cells for row in candidates if row is not names]
    others = sorted((row for row in (*rows, *comments) if row is not names), key=lambda row: row.line)
    of_one_column = [_for_named_column(row, header.names) for row in others]
    of_all = [row for row, own in zip(others, of_one_column, strict=True) if not own]
    units = [*filter(None, of_one_column), *(row for row in of_all if _holds_units(row, names, numeric, width))]
    _read_units(header, units, names, numeric)
    if names and not any(header.units) and len(numeric) > 1 and _are_all_units(names.cells):
        header.units, header.units_are_sure = [_bare(cell) for cell in names.cells], False
    return header


def looks_like_units(cells: Sequence[str]) -> bool:
    """Whether the row says that it holds units, starts with a unit of time or frequency, or is half units."""
    if UNITS_LABEL.fullmatch(cells[0]):
        return True
    first = parse_unit(_bare(cells[0])) if _is_unit(cells[0]) else None
    if first and (factor_as(first, "time") or factor_as(first, "frequency")):
        return not _is_processing(cells)
    return _share_of_units(cells) >= _MOSTLY_UNITS


def _lined_up(row: Row, numeric: Sequence[int], width: int, *, is_comment: bool) -> _HeaderRow:
    """A label stands in place of the first column's cell, or else before it, which makes the row one cell wider."""
    line, cells = row
    # A number to the right of the data is a setting, such as an oscilloscope's increment.
    cells = ["" if k > max(numeric[-1], 1) and is_value(cell) else cell for k, cell in enumerate(cells)]
    first = cells[0]
    shared = re.fullmatch(r"(.*?[:=])\s*(\S.*)", first)  # as in "Units: s, g"
    if shared and UNITS_LABEL.fullmatch(shared[1]) and len(cells) == width > 1 and all(cells):
        return _HeaderRow(line, [shared[2], *cells[1:]], shared[1], is_comment)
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


def _without_sentences(rows: Sequence[_HeaderRow], width: int) -> Sequence[_HeaderRow]:
    """Of rows that spaces split, those that have a word for each column, if any do."""
    fitting = [row for row in rows if len(row.cells) == width and not looks_like_units(row.cells)]
    if not fitting:
        return rows
    # Below them, one word more may name a column of remarks.
    return [
        row for row in rows if len(row.cells) == width or (len(row.cells) == width + 1 and row.line > fitting[-1].line)
    ]


def _names_row(candidates: Sequence[_HeaderRow], numeric: Sequence[int]) -> _HeaderRow | None:
    """The row of names. It is the one nearest to the data, unless its cells or another row's speak against that."""
    candidates = [row for row in candidates if not row.label or NAMES_LABEL.fullmatch(row.label) or _has_axis(row)]
    of_units = [row for row in candidates if looks_like_units(row.cells)]
    worded = [row for row in candidates if row not in of_units and not _is_stated_number(row.cells)]
    plausible = [row for row in worded if _may_be_names(row, numeric)]
    if of_units and not plausible and not any(row.line == of_units[0].line - 1 for row in worded):
        return of_units[0]  # names such as "s" and "N" look like units
    is_titled_only = not any(all(row.cells[k] for k in numeric[1:]) for row in worded)
    if of_units and is_titled_only and _share_of_units(of_units[0].cells) < _MOSTLY_UNITS:
        return of_units[0]  # as "sec, a, b" is, below a title that a spreadsheet has padded

    def evidence(row: _HeaderRow) -> tuple[bool, bool, bool, int]:
        is_labelled = bool(row.label) and sum(map(bool, row.cells)) > 2  # "Name, beam" is about the whole table
        below = [other for other in candidates if other.line == row.line + 1]
        is_over_units = any(other in of_units or _has_telling_unit(other, numeric) for other in below)
        return _has_axis(row), is_labelled, is_over_units, row.line

    return max(plausible or worded, key=evidence, default=None)


def _has_axis(row: _HeaderRow) -> bool:
    """Whether the row names a time or a frequency."""
    names = [split_label(cell)[0] for cell in row.entries]
    is_time_of_day = any(map(STAMP.fullmatch, row.cells))  # as in "Time, 12:00:00, 12:00:00"
    if row.is_labelled_units or _is_pair(row.cells) or is_time_of_day:
        return False
    return any(map(AXIS_NAME.fullmatch, names))


def _has_telling_unit(row: _HeaderRow, numeric: Sequence[int]) -> bool:
    """Whether a cell is a unit that would make an odd name. Most single letters, such as h and m, make usual ones."""
    cells = [row.cells[k] for k in numeric]
    return any(_is_unit(cell) and (len(cell) > 1 or cell in "gV") and not PROCESSING.fullmatch(cell) for cell in cells)


def _is_pair(cells: Sequence[str]) -> bool:
    """Whether the row is one key and its value, with perhaps a unit: "Length, 300, mm"."""
    value = cell_at(cells, 1)
    return bool(is_value(value) or re.fullmatch(DATE, value)) and all(_is_unit(cell) for cell in cells[2:] if cell)


def _is_stated_number(cells: Sequence[str]) -> bool:
    """Whether the row is a known setting with its value, or bare numbers."""
    return (_is_pair(cells) and bool(SETTING.match(cells[0]))) or all(is_value(cell) for cell in cells if cell)


def _may_be_names(row: _HeaderRow, numeric: Sequence[int]) -> bool:
    """Names differ from column to column and are words, where settings repeat or hold numbers."""
    if _has_axis(row):
        return True
    cells = [row.cells[k] for k in numeric if row.cells[k]]
    if _is_pair(row.cells) or SETTING.fullmatch(row.cells[0]):
        return False
    return 2 * len(set(cells)) > len(cells) and 2 * sum(map(_is_setting, cells)) <= len(cells)


def _is_setting(cell: str) -> bool:
    name = split_label(cell)[0] if cell.endswith((")", "]")) else cell
    is_keyed = SETTING.match(name) and re.search(r"\d ?[^\W\d_]", name)  # as in "Filter 200 Hz"
    return bool(is_missing(cell) or is_keyed or _SETTING_CELL.fullmatch(name) or PROCESSING.fullmatch(cell))


def _bare(cell: str) -> str:
    return cell[1:-1].strip() if re.fullmatch(r"\[.*\]|\([^()]*\)", cell) else cell


def _is_unit(cell: str) -> bool:
    """Whether the cell is in brackets, or is a known unit. A range or a sensitivity is a setting."""
    if not cell or is_value(cell) or re.fullmatch(r"\d[\d./-]+|\[\d+\]|n", cell):  # a date, an index or a count
        return False
    unit, is_sure = heading_unit(_bare(cell))
    return _bare(cell) != cell or (is_sure and parse_unit(unit) is not None)


def _is_processing(cells: Sequence[str]) -> bool:
    """In such a row "Min" is a minimum, and no minute."""
    return cells[0] in _MINIMUM and all(PROCESSING.fullmatch(cell) for cell in cells if cell)


def _are_all_units(cells: Sequence[str]) -> bool:
    return any(cells) and all(_is_unit(cell) and cell not in _MINIMUM for cell in cells if cell)


def _share_of_units(cells: Sequence[str]) -> float:
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if _is_unit(cell) and cell not in _MINIMUM]
    return len(units) / max(len(filled), 1)


def _own_unit(cell: str) -> str | None:
    """The known unit that a cell such as "a [g]" surely carries."""
    _, unit, is_sure = split_label(cell)
    return unit if unit and is_sure and parse_unit(unit) else None


def _for_named_column(row: _HeaderRow, names: Sequence[str]) -> _HeaderRow | None:
    """A line such as "CH1 unit, g" as a row of units, with that one in the column that it names."""
    found = re.fullmatch(r"(?i)(.+?)[ _-]units?[\s:=]+(\S+)\s*", " ".join(row.cells))
    if not found or found[1] not in names:
        return None
    return _HeaderRow(row.line, [found[2] if name == found[1] else "" for name in names], "Unit", row.is_comment)


def _holds_units(row: _HeaderRow, names: _HeaderRow | None, numeric: Sequence[int], width: int) -> bool:
    """One unit is enough in a row below the names. Above them it may be a word of a title, such as "bar"."""
    is_below = names is not None and row.line > names.line
    if row.is_labelled_units:
        # "Y unit: g" and a lone "Unit: g" are about the whole table.
        is_of_axis = re.match("(?i)x|time|h(?:orizontal)?[ _-]?unit", row.label)
        if is_of_axis and len(set(row.cells[1:]) - {""}) == 1:
            return False  # the unit of time, repeated for each channel
        if sum(map(bool, row.cells)) > 2 or (row.label != row.cells[0] and width > 1):
            return True
        is_just_above = names is not None and row.line == names.line - 1 and any(map(_is_unit, row.entries))
        return (is_below or is_just_above) and len(row.cells) >= width and not is_of_axis
    if row.label or _is_pair(row.cells):
        return False
    if looks_like_units(row.cells) and not row.is_comment:
        return is_below or len(row.cells) >= width
    is_terse = all(len(cell) <= _LONGEST_SYMBOL or _is_unit(cell) for cell in row.cells)
    if row.is_comment or not is_below:
        is_units = looks_like_units(row.cells) and any(cell != "-" for cell in row.cells)
        return is_terse and len(row.cells) >= width and (is_units or _has_telling_unit(row, numeric))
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
    given = [_bare(cell) for cell in cells if cell and not is_value(cell) and cell not in _MINIMUM]
    in_rows = [text for text in given if not is_missing(text) and _is_unit(text)]
    # The unit in a row such as "Step [ms], 2" is that of its number.
    worded = [row for row in header.other_names if not any(map(is_value, row)) and not SETTING.match(row[0])]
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
