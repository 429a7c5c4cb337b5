"""Passing on what a library warns of while it reads a file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# These speak of the calling code, not of the file, so they stay Python warnings.
_ABOUT_CODE = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ImportWarning, ResourceWarning)


@contextmanager
def warnings_as_notes(library: str) -> Iterator[list[str]]:
    """Yield a list that, once the block has ended, holds a note for each different warning raised in it.

    `library` names their source to the user, as in "openpyxl warns: ...".
    """
    notes: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield notes
    for warning in caught:
        note = f"{library} warns: {' '.join(str(warning.message).split())}"
        if issubclass(warning.category, _ABOUT_CODE):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        elif note not in notes:
            notes.append(note)
