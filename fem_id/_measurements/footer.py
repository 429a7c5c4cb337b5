"""The rows that follow a table's data: statistics, counts and closing remarks."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from fem_id._measurements.cells import is_missing, is_text, is_value
from fem_id._measurements.dialect import Row
from fem_id._measurements.stamps import DATE, STAMP
from fem_id._measurements.vocabulary import COUNTED, FAULT, SETTING, STATISTIC, is_label, is_summary

type Lead = Literal["number", "stamp", "percentage", "name"]  # what a row starts with
_MOST_STATISTICS = 12  # rows of bare numbers below a heading such as "Statistics"; more are taken for data


def footer_start(rows: Sequence[Row], lead: Lead, names: Sequence[str] = ()) -> int:
    """The index of the footer's first row, or the count of rows if there is no footer.

    A footer reaches to the end, so a damaged row with data after it is never part of one. The rows of data start
    with a `lead`. `names` is the table's header, whose repetition starts no footer.
    """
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
