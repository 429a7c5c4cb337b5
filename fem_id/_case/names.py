"""The names that a case's formulas may use: those of `[unknowns]` and `[constants]`."""

from collections.abc import Collection

import numpy as np

from fem_id._base.errors import InputError, located
from fem_id._case.case import Case
from fem_id._case.formula import Formula, number, symbol
from fem_id._case.parser import RESERVED, names_in, parse
from fem_id._case.values import Given, Unknown, stated

BAD_NAME = "choose a name of letters, digits and _ that is no coordinate or function"
SLACK = Given(value=0.0, std=1e3)  # a relative change that the diagnosis gives to an exact value: all but free


def slack_of(name: str) -> str:
    """The name of that unknown for the value called `name`."""
    return f"#{name}"


class Names:
    """`unknowns` holds the constants that have a tolerance too, since the fit moves them alike.

    Each exact value that is named in `loosened` gains a `SLACK`.
    """

    def __init__(self, case: Case, loosened: Collection[str] = ()) -> None:
        self.all, self.loosened = [*case.unknowns, *case.constants], loosened
        self._case, self.unknowns = case, dict(case.unknowns)
        self._formulas: dict[str, Formula] = {}
        for name in self.all:
            if not name.isidentifier() or name in RESERVED:
                raise InputError(f"{self.place_of(name)}: {BAD_NAME}")
        for name, given in case.constants.items():
            with located(f"constants.{name}"):
                self._add_constant(name, given)

    def _add_constant(self, name: str, given: object) -> None:
        if name in self._case.unknowns:
            raise InputError("[unknowns] has that name too; remove one")
        if isinstance(given, Given):
            self.unknowns[name] = given
        elif isinstance(given, Unknown):
            raise InputError("a constant has a value, and may have std; move one that has only a start to [unknowns]")
        elif isinstance(given, str):
            self._formulas[name] = self.parse(given)
        elif isinstance(given, float):
            self._formulas[name] = number(given)
        else:
            raise InputError("give a number, a formula of the names above it, or { value = ..., std = ... }")
        if name in self.loosened:
            self.unknowns[slack_of(name)] = SLACK
            self._formulas[name] *= symbol(slack_of(name)) + 1

    @property
    def exact(self) -> dict[str, float]:
        """The constants that are plain numbers."""
        return {
            name: formula.leaf
            for name, formula in self._formulas.items()
            if formula.op == "number" and not names_in(str(self._case.constants[name]))
        }

    def place_of(self, name: str) -> str:
        """In the case, for messages."""
        return f"{'unknowns' if name in self._case.unknowns else 'constants'}.{name}"

    def parse(self, text: str, others: Collection[str] = ()) -> Formula:
        """A formula of these names and the `others`, with each exact constant filled in."""
        return parse(text, [*self.unknowns, *self._formulas, *others]).substitute(self._formulas)

    def stated(self, given: float | str | Unknown) -> float:
        """A number that may be uncertain, as the case states it."""
        if not isinstance(given, str):
            return float(stated(given))
        formula = self.parse(given)
        for name in formula.symbols:
            if self.unknowns[name].basis or self.unknowns[name].per:
                raise InputError(f"this value is one number, and {name} has many")
        with np.errstate(all="ignore"):
            value = float(formula({name: np.float64(stated(self.unknowns[name])) for name in formula.symbols}))
        if not 0 < value < np.inf:
            raise InputError(f"it must be positive, not {value:g}")
        return value
