"""The rows that follow a table's data: statistics, counts and closing remarks."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, takewhile
from typing import Literal

from fem_id._measurements.cells import cell_at, is_missing, is_text, is_value
from fem_id._measurements.dialect import Row
from fem_id._measurements.stamps import DATE, STAMP
from fem_id._measurements.units import split_label
from fem_id._measurements.vocabulary import (
    AXIS_NAME,
    COUNTED,
    EXTREME,
    FAULT,
    SETTING,
    STATISTIC,
    is_key,
    is_label,
    is_summary,
)

type Lead = Literal["number", "stamp", "percentage", "name"]  # what a row starts with
_MOST_STATISTICS = 12  # rows of bare numbers below a heading such as "Statistics"; more are taken for data
_MOST_NUMBERED = 64  # rows of modes or load steps; a longer table's first column of whole numbers may be its times


def footer_start(rows: Sequence[Row], lead: Lead, names: Sequence[str] = ()) -> int:
    """The index of the footer's first row, or the count of rows if there is no footer.

    A footer reaches to the end, so a damaged row with data after it is never part of one. The rows of data start
    with a `lead`. `names` is the table's header.
    """
    start = _remarks_start(rows, lead, names)
    if start < len(rows) and has_label_column(rows[:start], names):
        while start < len(rows) and _continues_data(rows[start], rows[start - 1]):
            start += 1
    return start


def _remarks_start(rows: Sequence[Row], lead: Lead, names: Sequence[str]) -> int:
    """The index from which no row starts as data do. A repetition of the `names` starts no remarks."""
    start = unseen = len(rows)
    while unseen > 1:
        cells = rows[unseen - 1][1]
        if _is_remark(cells, lead):
            start = unseen = unseen - 1
        elif lead == "name":
            break
        elif cells[0][:1].isalpha() and not is_missing(cells[0]) and not is_value(cells[0]):
            unseen -= 1  # damaged data, unless a remark comes before it
        elif (heading := _statistics_heading(rows, unseen, lead)) and rows[heading][1] != names:
            start = unseen = heading
        else:
            break
    return start


def has_label_column(rows: Sequence[Row], names: Sequence[str]) -> bool:
    """Whether the first column only labels or numbers the rows, so that a word in it spoils no reading."""
    firsts = [cells[0] for _, cells in takewhile(lambda row: any(map(is_value, row[1])), reversed(rows))]
    if firsts and not is_value(firsts[0]):
        return True
    heading = cell_at(names, 0)
    _, unit, unit_is_sure = split_label(heading)
    if AXIS_NAME.match(heading) or (unit and unit_is_sure) or len(firsts) > _MOST_NUMBERED:
        return False
    return all(re.fullmatch(r"\d+ ?%?", cell) for cell in firsts if is_value(cell))


def _continues_data(row: Row, before: Row) -> bool:
    """Whether a labelled row follows data at once, has values where they do, and names no statistic or setting."""
    line, (label, *cells) = row
    values = [is_value(cell) for cell in cells]
    if line != before[0] + 1 or not any(values) or values != [is_value(cell) for cell in before[1][1:]]:
        return False
    return bool(EXTREME.fullmatch(label)) or not (is_key(label) or COUNTED.search(label))


def labelled_end_notes(rows: Sequence[Row], lead: Lead) -> list[str]:
    """What the user is told of a first or a last row of data that could have been a header's or a footer's."""
    are_labels_usual = any(is_text(cells[0]) for _, cells in islice(rows, 1, max(len(rows) - 1, 1)))
    return [
        f"line {line}, '{cells[0]:.40}', was taken as data; if it is not, start it with #"
        for line, cells in dict([rows[0], rows[-1]]).items()
        if is_text(cells[0]) and _is_remark(cells, lead) and (EXTREME.fullmatch(cells[0]) or not are_labels_usual)
    ]


def footer_note(footer: Sequence[Row]) -> str | None:
    """What the user is told of a footer. One without numbers cannot be data, and needs no word."""
    if not any(re.search(r"\d", cell) for _, cells in footer for cell in cells):
        return None
    first, last, text = footer[0][0], footer[-1][0], " ".join(footer[0][1]).strip()
    if first == last:
        return f"line {first}, '{text:.40}', is a footer, and was left out"
    return f"lines {first} to {last}, from '{text:.40}' on, are a footer, and were left out"


def lead_of_data(rows: Sequence[Row]) -> Lead:
    """What the rows of data start with, judged by which rows hold the most values.

    A name starts them, as in a modal table, only if such rows come last: above the data they are settings.
    """
    values: Counter[Lead] = Counter()
    for _, cells in rows:
        first = _first(cells)
        lead = _lead(first)
        is_keyed = any(cell.endswith((":", "=")) for cell in cells)
        if lead != "name":
            values["name"] = 0
        elif is_keyed or STATISTIC.match(first) or SETTING.fullmatch(first):
            continue
        values[lead] += sum(map(is_value, cells))
    leads: tuple[Lead, ...] = ("number", "stamp", "percentage", "name")
    return max(leads, key=lambda lead: values[lead]) if values.total() else "name"


def _first(cells: Sequence[str]) -> str:
    return next((cell for cell in cells if not is_missing(cell)), "")


def _lead(cell: str) -> Lead:
    if not is_value(cell):
        return "stamp" if re.fullmatch(DATE, cell) else "name"
    if STAMP.fullmatch(cell):
        return "stamp"
    return "percentage" if cell.endswith("%") else "number"


def _is_remark(cells: Sequence[str], lead: Lead) -> bool:
    """Whether the row is something other than data, be they sound or damaged."""
    first = _first(cells)
    if not first or first.startswith("#"):
        return False
    if is_summary(first) or not any(map(is_value, cells)):
        return True
    if lead == "name":
        return False
    text = " ".join(cells).strip()
    if _lead(first) != "name":
        # Below numbers, a time of day or a percentile is a label.
        is_other_kind = lead == "number" and _lead(cells[0]) in ("stamp", "percentage")
        return is_other_kind or bool(COUNTED.match(text)) or _is_stamped_remark(cells)
    is_ornament = not re.search(r"\w", first)  # as in "*** 40 samples ***"
    return is_label(first) or bool(COUNTED.search(text)) or (is_ornament and any(map(is_label, cells)))


def _is_stamped_remark(cells: Sequence[str]) -> bool:
    """As in "12:00:00 logging stopped"."""
    words = " ".join(filter(is_text, cells))
    is_only_value = sum(map(is_value, cells)) == 1
    return is_only_value and ":" in _first(cells) and len(words.split()) > 1 and not FAULT.search(words)


def _statistics_heading(rows: Sequence[Row], end: int, lead: Lead) -> int | None:
    """If the rows before `end` are a small table of statistics below the data, the index of its heading."""
    nearby = range(end - 1, max(end - _MOST_STATISTICS - 2, 0), -1)
    heading = next((k for k in nearby if _is_remark(rows[k][1], lead)), None)
    if heading is None or any(map(is_value, rows[heading][1])):
        return None
    top = heading
    while top > 0 and _is_remark(rows[top - 1][1], lead):
        top -= 1
    count = end - heading - 1
    follows_data = top > count and all(_lead(_first(cells)) == lead for _, cells in rows[top - count - 1 : top])
    is_titled = any(STATISTIC.search(cell) for _, cells in rows[top : heading + 1] for cell in cells)
    return heading if follows_data and is_titled else None
