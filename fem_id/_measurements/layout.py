"""Where a table's data start and end, and which rows above them hold names and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from fem_id._base.errors import InputError
from fem_id._measurements.cells import is_missing, is_value
from fem_id._measurements.dialect import Row
from fem_id._measurements.units import factor_as, parse_unit

_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|avg|std|stdev|min|max|rms)\b\W*", re.IGNORECASE)


@dataclass
class Layout:
    numeric: list[int]  # the columns that hold values
    start: int = 0  # the index of the first row of data
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    other_names: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Judged by the rows that are most like the last ones, so that a long preamble has no say."""
    valued = [cells for _, cells in rows if any(map(is_value, cells)) and not is_summary(cells)]
    if not valued:
        raise InputError(
            f"it holds no numbers; its last line is '{' '.join(rows[-1][1]):.60}'" if rows else "it is empty"
        )
    words = [k for k, (_, cells) in enumerate(rows) if not any(map(is_value, cells)) and any(map(_is_text, cells))]
    for k in reversed(words):
        if below := [cells for _, cells in rows[k:] if any(map(is_value, cells)) and not is_summary(cells)]:
            valued = below if 4 * len(below) > len(valued) or len(valued) < 20 else valued
            break
    last = valued[-min(100, (len(valued) + 1) // 2) :] if len(valued) > 4 else valued
    widths = [len(cells) for cells in last]
    width = max(set(widths), key=lambda width: (widths.count(width), width))
    last = [cells for cells in last if len(cells) == width]
    counts = [(sum(is_value(c[k]) for c in last), sum(_is_text(c[k]) for c in last)) for k in range(width)]
    return [k for k, (values, texts) in enumerate(counts) if values and values >= texts]


def is_summary(cells: Sequence[str]) -> bool:
    return bool(_SUMMARY.fullmatch(next((cell for cell in cells if cell), "")))


def find_layout(rows: Sequence[Row], commented: Sequence[list[str]] = ()) -> Layout:
    """The layout of a table's first rows. The last of the `commented` rows above the data may hold its names."""
    layout = Layout(numeric := _numeric_columns(rows))

    def count(cells: list[str]) -> tuple[int, int]:
        return sum(is_value(_cell(cells, k)) for k in numeric), sum(_is_text(_cell(cells, k)) for k in numeric)

    clean = next((k for k, (_, c) in enumerate(rows) if numeric and len(c) > numeric[-1] and _clean(*count(c))), None)
    if clean is None:
        raise InputError(f"no row is all numbers, as line {rows[-1][0]} shows: '{' '.join(rows[-1][1]):.60}'")
    worded = [k for k in range(clean) if not count(rows[k][1])[0] and (count(rows[k][1])[1] or _units(rows[k][1]))]
    # A row of both words and numbers is faulty data if names stand above it, and otherwise names such as t,1,2.
    named = [k for k in worded if count(rows[k][1])[1] >= min(2, len(numeric))]
    layout.start = worded[-1] + 1 if named else clean
    above = [cells for _, cells in rows[: layout.start]]
    if layout.start and count(above[-1])[0]:
        layout.notes.append(f"line {rows[layout.start - 1][0]} holds numbers, but was taken as part of the header")
    width = len(rows[clean][1])
    _read_header(layout, above or [cells for cells in commented if len(cells) == width])
    if not layout.names and named and len(above[named[-1]]) <= numeric[-1]:
        raise InputError(
            f"line {rows[named[-1]][0]} has {len(above[named[-1]])} names for {width} cells below; "
            "name every column, keep decimal commas apart from separators, or skip a title with format = { skip = 1 }"
        )
    return layout


def _clean(values: int, texts: int) -> bool:
    return values > 0 and not texts


def _units(cells: Sequence[str]) -> list[str] | None:
    """The row as units, if its first cell or most of its cells are."""
    label = bool(re.fullmatch(r"units?\W*", cells[0], re.IGNORECASE))
    cells = ["", *cells[1:]] if label else cells
    bare = [cell[1:-1].strip() if re.fullmatch(r"\[.*\]|\([^()]*\)", cell) else cell for cell in cells]
    known = [b != c or (not is_value(b) and bool(parse_unit(b))) for b, c in zip(bare, cells, strict=True) if c]
    timed = (first := parse_unit(bare[0])) and (factor_as(first, "time") or factor_as(first, "frequency"))
    return bare if label or timed or (known and 2 * sum(known) >= len(known)) else None


def _read_header(layout: Layout, above: list[list[str]]) -> None:
    numeric = layout.numeric
    # An index column, as pandas writes it, has no name.
    needed = numeric[1:] or numeric
    wide = [cells for cells in above if len(cells) > numeric[-1]]
    full = [cells for cells in wide if all(cells[k] for k in needed)] or [c for c in wide if sum(map(bool, c)) > 1]
    if not full:
        return
    layout.names = next((cells for cells in reversed(full) if not _units(cells)), full[0])
    below = above[next(k for k, cells in enumerate(above) if cells is layout.names) + 1 :]
    spelt = [units for cells in (*below, *full) if cells is not layout.names and (units := _units(cells))]
    layout.units = spelt[0] if spelt else []
    if layout.units and len(layout.units) <= numeric[-1] and sum(map(bool, layout.units)) < len(layout.names):
        layout.notes.append(f"the units {' '.join(layout.units)} are fewer than the columns, and were not used")
        layout.units = []
    # Of two rows of words, the lower may be units that are not known, so names are sought in both.
    layout.other_names = [cells for cells in full if cells is not layout.names]
