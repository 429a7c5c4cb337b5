"""The rows that follow a table's data: statistics, counts and closing remarks."""

import re
from collections.abc import Sequence

from fem_id._measurements.cells import is_missing, is_text, is_value
from fem_id._measurements.dialect import Row
from fem_id._measurements.vocabulary import COUNTED, FAULT, SETTING, STATISTIC, is_label, is_summary

_MOST_STATISTICS = 12  # rows of bare numbers below a heading such as "Statistics"; more are taken for data


def footer_start(rows: Sequence[Row], *, named_rows: bool, names: Sequence[str] = ()) -> int:
    """The index of the footer's first row, or the count of rows if there is no footer.

    A footer reaches to the end, so a damaged row with data after it is never part of one. With `named_rows` the
    rows of data start with a word themselves. `names` is the table's header, whose repetition starts no footer.
    """
    end = len(rows)
    while end > 1:
        if _is_remark(rows[end - 1][1], named_rows):
            end -= 1
        elif not named_rows and (heading := _statistics_heading(rows, end)) and rows[heading][1] != names:
            end = heading
        else:
            break
    return end


def footer_note(footer: Sequence[Row]) -> str | None:
    """What the user is told of a footer. One without numbers cannot be data, and needs no word."""
    if not any(re.search(r"\d", cell) for _, cells in footer for cell in cells):
        return None
    first, last, text = footer[0][0], footer[-1][0], " ".join(footer[0][1]).strip()
    if first == last:
        return f"line {first}, '{text:.40}', is a footer, and was left out"
    return f"lines {first} to {last}, from '{text:.40}' on, are a footer, and were left out"


def has_named_rows(rows: Sequence[Row]) -> bool:
    """Whether the data are in rows that start with a name, as those of a modal table may.

    They are if such rows end the file, and hold more numbers than all the rows that start with a number.
    """
    in_numbered_rows = in_last_named_rows = 0
    for _, cells in rows:
        first, count = _first(cells), sum(map(is_value, cells))
        if is_value(first):
            in_numbered_rows, in_last_named_rows = in_numbered_rows + count, 0
        elif not (
            any(cell.endswith((":", "=")) for cell in cells) or STATISTIC.match(first) or SETTING.fullmatch(first)
        ):
            in_last_named_rows += count
    return in_last_named_rows > in_numbered_rows or not in_numbered_rows


def _first(cells: Sequence[str]) -> str:
    return next((cell for cell in cells if not is_missing(cell)), "")


def _is_remark(cells: Sequence[str], named_rows: bool) -> bool:
    """Whether the row is something other than data, be they sound or damaged."""
    first = _first(cells)
    if not first or first.startswith("#"):
        return False
    if is_summary(first) or not any(map(is_value, cells)):
        return True
    if named_rows:
        return False
    text = " ".join(cells).strip()
    if is_value(first):
        return bool(COUNTED.match(text)) or _is_stamped_remark(cells)
    is_ornament = not re.search(r"\w", first)  # as in "*** 40 samples ***"
    return is_label(first) or bool(COUNTED.search(text)) or (is_ornament and any(map(is_label, cells)))


def _is_stamped_remark(cells: Sequence[str]) -> bool:
    """As in "12:00:00 logging stopped"."""
    words = " ".join(filter(is_text, cells))
    is_only_value = sum(map(is_value, cells)) == 1
    return is_only_value and ":" in _first(cells) and len(words.split()) > 1 and not FAULT.search(words)


def _statistics_heading(rows: Sequence[Row], end: int) -> int | None:
    """If the rows before `end` are a small table of statistics below the data, the index of its heading."""
    nearby = range(end - 1, max(end - _MOST_STATISTICS - 2, 0), -1)
    heading = next((k for k in nearby if _is_remark(rows[k][1], False)), None)
    if heading is None or any(map(is_value, rows[heading][1])):
        return None
    top = heading
    while top > 0 and _is_remark(rows[top - 1][1], False):
        top -= 1
    count = end - heading - 1
    follows_data = top > count and all(is_value(_first(cells)) for _, cells in rows[top - count - 1 : top])
    is_titled = any(STATISTIC.search(cell) for _, cells in rows[top : heading + 1] for cell in cells)
    return heading if follows_data and is_titled else None
