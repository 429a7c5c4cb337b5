"""Which columns of a table hold values, and where its header ends and its data start."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from fem_id._base.errors import InputError
from fem_id._measurements.cells import cell_at, decimal_marks, is_text, is_value
from fem_id._measurements.dialect import Row
from fem_id._measurements.footer import Lead, footer_start, has_label_column, lead_of_data
from fem_id._measurements.header import looks_like_units, read_header
from fem_id._measurements.settings import Settings, read_settings
from fem_id._measurements.stamps import STAMP
from fem_id._measurements.vocabulary import AXIS_NAME, COUNTER_WORD, FAULT, SETTING, is_key, is_label, is_summary

_SAMPLE = 100  # rows of data that decide which columns hold values
_FEW = 4  # of so few rows, all have a say
_LONG = 20  # rows of numbers; so many above a row of words may be data, and that row a damaged one
_LEAST_SHARE = 0.25  # of such a table's rows, that must follow a row of words for it to be the header
_MOST_NUMBERED = 3  # rows of bare numbers, such as serial numbers, that a header may hold


@dataclass
class Layout:
    """What the top of a table says of it. `names`, `units` and each of `other_names` have a cell for each column."""

    numeric: list[int]  # the columns that hold values
    start: int = 0  # the index of the first row of data
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    other_names: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    units_are_sure: bool = True
    lead: Lead = "number"  # what each row of data starts with
    settings: Settings = field(default_factory=Settings)


def find_layout(rows: Sequence[Row], commented: Sequence[Row] = (), separator: str = "\t") -> Layout:
    """The layout of a table, from its first rows.

    `commented` are the comments among them, as cells without the comment's mark. Those above the data may hold the
    names, the units or a sampling rate. `separator` is what stood between the cells, if they come from a text.
    """
    if not any(is_value(cell) for _, cells in rows for cell in cells):
        raise InputError(f"it holds no numbers; its last line is '{_text(rows[-1])}'" if rows else "it is empty")
    lead = lead_of_data(rows)
    table = rows[: footer_start(rows, lead)]
    if not any(is_value(cell) for _, cells in table for cell in cells):
        raise InputError(f"it holds no numbers but for a footer; its last line is '{_text(rows[-1])}'")
    numeric = _numeric_columns(table)
    sound = _first_sound_row(table, numeric, lead)
    start = _data_start(table, numeric, sound)
    width = len(table[sound][1])
    above = table[:start]
    commented = [row for row in commented if row[0] < table[start][0] and any(row[1])]

    header = read_header(above, commented, numeric, width, spaced=separator == " ")
    if not header.names:
        _check_narrow_names(above, numeric, width)
    notes = [*_notes_on_numbers(above, table[sound][1], numeric), *header.notes]
    sample = table[start : start + _SAMPLE]
    marks = decimal_marks([cell_at(cells, k) for _, cells in sample for k in numeric])
    settings = read_settings(sorted([*above, *commented]), sample, numeric, marks, separator)
    return Layout(
        numeric,
        start,
        names=header.names,
        units=header.units,
        other_names=header.other_names,
        notes=notes,
        units_are_sure=header.units_are_sure,
        lead=lead,
        settings=settings,
    )


def _text(row: Row) -> str:
    return f"{' '.join(row[1]):.60}"


def _count_values(cells: Sequence[str], numeric: Sequence[int]) -> int:
    return sum(is_value(cell_at(cells, k)) for k in numeric)


def _count_texts(cells: Sequence[str], numeric: Sequence[int]) -> int:
    return sum(is_text(cell_at(cells, k)) for k in numeric)


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """The columns with more values than words, in the last rows, so that a long preamble has no say."""
    valued = _rows_with_values(rows)
    if len(valued) > _FEW:
        valued = valued[len(valued) // 2 :][-_SAMPLE:]
    widths = [len(cells) for cells in valued]
    width = max(set(widths), key=lambda width: (widths.count(width), width))
    columns = zip(*(cells for cells in valued if len(cells) == width), strict=True)
    return [k for k, cells in enumerate(columns) if sum(map(is_value, cells)) >= max(sum(map(is_text, cells)), 1)]


def _rows_with_values(rows: Sequence[Row]) -> list[list[str]]:
    """Those below the last row of words, unless that row seems to lie deep inside the data."""
    everywhere: list[list[str]] = []
    below: list[list[str]] = []
    for _, cells in rows:
        if any(map(is_value, cells)):
            everywhere.append(cells)
            below.append(cells)
        elif any(map(is_text, cells)):
            below = []
    is_header = len(everywhere) < _LONG or len(below) > _LEAST_SHARE * len(everywhere)
    chosen = below if below and is_header else everywhere
    # Rows such as "Gain, 2, 2" could outvote the data of a short table.
    unlabelled = [cells for cells in chosen if not is_label(cells[0])]
    return unlabelled if unlabelled and unlabelled[-1] is chosen[-1] and is_value(chosen[-1][0]) else chosen


def _first_sound_row(rows: Sequence[Row], numeric: Sequence[int], lead: Lead) -> int:
    """The index of the first row that is surely data: it has values in the `numeric` columns, and no words there."""

    def is_sound(cells: Sequence[str]) -> bool:
        if not numeric or len(cells) <= numeric[-1] or _count_texts(cells, numeric):
            return False
        if _is_dated(cells, rows[-1][1], numeric):
            return False
        # A first column that the data leave empty is there for the header's labels.
        has_label = numeric[0] == 1 and lead != "name" and (SETTING.search(cells[0]) or cells[0].endswith(":"))
        return _count_values(cells, numeric) > 0 and not has_label

    every_sound = (k for k, (_, cells) in enumerate(rows) if is_sound(cells))
    sound = list(islice(every_sound, 2 * _MOST_NUMBERED + 1))  # later ones have no say
    if not sound:
        raise InputError(f"no row is all numbers, as line {rows[-1][0]} shows: '{_text(rows[-1])}'")
    # A few rows of bare numbers belong to the header if its names or its units come after them.
    first = sound[0]
    for count, following in enumerate(sound[1 : _MOST_NUMBERED + 1], 1):
        between = [cells for _, cells in rows[sound[count - 1] + 1 : following]]
        earlier = [cells for _, cells in rows[: sound[0]]]
        if len(sound) > 2 * count and any(_continues_header(cells, earlier, numeric) for cells in between):
            first = following
    return first


def _continues_header(cells: Sequence[str], earlier: Sequence[Sequence[str]], numeric: Sequence[int]) -> bool:
    """Whether a row of words after some numbers gives names, units or settings that the `earlier` rows lack."""
    if len(cells) <= numeric[-1] or _count_values(cells, numeric) or any(map(FAULT.search, cells)):
        return False
    if cells in earlier or not _count_texts(cells, numeric):
        return False
    if len(numeric) == 1:
        return looks_like_units(cells)
    is_names = any(AXIS_NAME.match(cell) or COUNTER_WORD.fullmatch(cell) for cell in cells)
    return is_names or looks_like_units(cells) or all(SETTING.match(cells[k]) for k in numeric)


def _data_start(rows: Sequence[Row], numeric: Sequence[int], sound: int) -> int:
    """The index of the first row of data, which is before the `sound` one if that row is damaged or empty.

    A row of both words and numbers is damaged data if names stand above it, unless it starts with a label, as
    "Gain, 2, 2" does. Without names above it, it is the names, such as "t, 1, 2". Where the first column only numbers
    the rows, a label such as "zero" is one of its entries.
    """
    worded = [cells for _, cells in rows[:sound] if _is_worded(cells, numeric)]
    if not worded:
        return sound
    has_labels = len(numeric) > 1 and has_label_column(rows[sound:], worded[-1])
    start = sound
    for _, cells in reversed(rows[:sound]):
        is_entry = has_labels and not is_key(cells[0]) and _count_values(cells, numeric[1:]) == len(numeric) - 1
        if (_is_header_row(cells, numeric) and not is_entry) or _is_dated(cells, rows[sound][1], numeric):
            break
        start -= 1
    return start


def _is_dated(cells: Sequence[str], data: Sequence[str], numeric: Sequence[int]) -> bool:
    """Whether the row has nothing but dates or times of day over a row of `data` that has plain numbers."""
    filled = [k for k in numeric if cell_at(cells, k)]
    if not all(STAMP.fullmatch(cells[k]) for k in filled):
        return False
    return any(is_value(cell_at(data, k)) and not STAMP.fullmatch(data[k]) for k in filled)


def _is_worded(cells: Sequence[str], numeric: Sequence[int]) -> bool:
    """Whether the row has words over the columns of values, as names do, and no value."""
    return not _count_values(cells, numeric) and _count_texts(cells, numeric) >= min(2, len(numeric))


def _is_header_row(cells: Sequence[str], numeric: Sequence[int]) -> bool:
    if not _count_values(cells, numeric):
        return _count_texts(cells, numeric) > 0 or looks_like_units(cells)
    if numeric[0] == 0:
        return is_text(cells[0]) and (is_label(cells[0]) or looks_like_units(cells))
    return bool(SETTING.search(cells[0]) or cells[0].endswith(":")) and not _count_texts(cells, numeric)


def _check_narrow_names(above: Sequence[Row], numeric: Sequence[int], width: int) -> None:
    """Names that are too few for the data betray a wrong separator."""
    worded = [row for row in above if _is_worded(row[1], numeric)]
    if worded and len(worded[-1][1]) <= numeric[-1] and not worded[-1][1][0].endswith(":"):
        line, cells = worded[-1]
        raise InputError(
            f"line {line} has {len(cells)} names for {width} cells below; "
            "name every column, keep decimal commas apart from separators, or skip a title with format = { skip = 1 }"
        )


def _notes_on_numbers(above: Sequence[Row], data: Sequence[str], numeric: Sequence[int]) -> list[str]:
    """A note for each row of the header that could have been one like this row of `data`."""
    notes = []
    for row in above:
        line, cells = row
        first = cells[0]
        explains_itself = first.endswith((":", "=")) or SETTING.search(first) or is_summary(first)
        is_all_values = _count_values(cells, numeric) == len(numeric) and not is_text(first)
        is_next_to_data = row is above[-1] and _count_values(cells, numeric) and not explains_itself
        if (is_all_values or is_next_to_data) and not _is_dated(cells, data, numeric):
            notes.append(f"line {line} holds numbers, but was taken as part of the header")
    return notes
