"""The errors that a user can mend."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The error for bad input. Its message names the file, key or line, and says what to change."""


class Infeasible(InputError):
    """The model has no solution at these values. At the start that is bad input; in a search, a step too far."""


@contextmanager
def located(where: str) -> Iterator[None]:
    """Name the place in the case to which an error belongs."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about `word`: its near miss among `choices`, or else the choices."""
    by_fold = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word.casefold(), by_fold, n=1):
        return f"did you mean '{by_fold[near[0]]}'?"
    names = list(by_fold.values())
    return "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
