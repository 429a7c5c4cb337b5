"""Notes on the reading of a file, kept short where thousands of its columns earn the same one."""

import re
from collections import defaultdict
from collections.abc import Iterable

_MOST_ALIKE = 12  # notes that are each still shown
_PARTICULARS = re.compile(r"'[^']*'|\d+")  # names and counts


def condensed(notes: Iterable[str]) -> tuple[str, ...]:
    """Each note once. Many that differ only in names and numbers become the first of them, with their count."""
    distinct = {note: _PARTICULARS.sub("", note) for note in notes}
    alike: dict[str, list[str]] = defaultdict(list)
    for note, wording in distinct.items():
        alike[wording].append(note)
    kept = []
    for note, wording in distinct.items():
        group = alike[wording]
        if len(group) <= _MOST_ALIKE:
            kept.append(note)
        elif note == group[0]:
            kept.append(f"{note} (and the like for {len(group) - 1:,} more columns)")
    return tuple(kept)
