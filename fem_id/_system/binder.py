"""The values of a case as formulas over one vector of unknowns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible, InputError, located
from fem_id._case.formula import COMPARISONS, Formula, apply, number, symbol
from fem_id._case.keys import Role
from fem_id._case.parser import RESERVED, parse
from fem_id._case.unknowns import COPY, Scale, Unknowns
from fem_id._case.values import Column, Sign, Steps, Unknown
from fem_id._system.sampled import Sampled, varies

_SCALES = {Sign.POSITIVE: Scale.LOG, Sign.NON_NEGATIVE: Scale.VANISHING, Sign.ANY: Scale.LINEAR}


class Binder:
    def __init__(self, named: dict[str, Unknown], spans: dict[str, tuple[float, float]], copies: int) -> None:
        self.unknowns = Unknowns(spans["x"], copies)
        self._spans, self._copies, self._named = spans, copies, list(named)
        self._unused = set(named)
        self._checks: list[tuple[str, Formula, Sign, tuple[float, float] | None]] = []
        for name, spec in named.items():
            with located(f"unknowns.{name}"):
                if not name.isidentifier() or name in RESERVED or name in spans:
                    raise InputError("choose a name of letters, digits and _ that is no coordinate or function")
                self.unknowns.declare(name, spec)

    def value(
        self,
        given: Any,
        where: str,
        name: str,
        sign: Sign = Sign.ANY,
        variables: Sequence[str] = (),
        role: Role = "other",
    ) -> Formula:
        """The formula for a value at `where` in the case. An unknown declared on the spot is reported as `name`."""
        with located(where):
            formula = self._formula(given, name, sign, variables)
            if varies(formula, self.unknowns)[1] and "x" not in variables:
                raise InputError("this value is one number, and cannot be a function of x")
            if varies(formula, self.unknowns)[0] and "angle" not in variables:
                raise InputError("this value cannot differ from rib to rib")
            for node in formula.walk():
                if node.op in COMPARISONS and (hidden := node.symbols & set(self.unknowns.by_name)):
                    raise InputError(
                        f"the unknown '{min(hidden)}' is in a comparison, which has no slope; use tanh, min or max"
                    )
        self._unused -= formula.symbols
        for parameter in self.unknowns:
            if parameter.name in formula.symbols:
                parameter.roles.add(role)
            if parameter.name in _factors(formula):
                parameter.scale = max(parameter.scale, _SCALES[sign])
        if "t" not in formula.symbols:
            self._checks.append((where, formula, sign, None))
        return formula

    def position(self, given: Any, where: str, name: str, axis: str) -> Formula:
        formula = self.value(given, where, name)
        self._checks.append((where, formula, Sign.ANY, self._spans[axis]))
        if formula.op == "symbol":
            parameter = self.unknowns.by_name[formula.leaf]
            parameter.scale, parameter.span = Scale.POSITION, self._spans[axis]
        return formula

    def _formula(self, given: Any, name: str, sign: Sign, variables: Sequence[str]) -> Formula:
        if isinstance(given, str):
            return parse(given, [*self._named, *variables])
        if isinstance(given, Unknown):
            if sign is not Sign.ANY and given.max is not None and given.max <= 0:
                raise InputError(f"max must be positive, not {given.max:g}")
            return symbol(self.unknowns.declare(name, given).name)
        if isinstance(given, Steps) and "t" in variables:
            levels = [(number(time), self._formula(level, name, sign, variables)) for time, level in given.steps]
            return apply("steps", symbol("t"), *[part for pair in levels for part in pair])
        if isinstance(given, Steps | Column):
            raise InputError(
                f"{'steps are' if isinstance(given, Steps) else 'a column is'} not allowed here; give a number"
            )
        if isinstance(given, list):
            if self._copies == 1 or len(given) != self._copies:
                raise InputError(
                    f"a list needs {self._copies} values" if self._copies > 1 else "give one value, not a list"
                )
            items = [self._formula(item, f"{name}[{k}]", sign, variables) for k, item in enumerate(given)]
            return items[0] if len(set(items)) == 1 else apply("pick", symbol(COPY), *items)
        return number(given)

    def close(self) -> None:
        """Finish declaring, and check every value at the start."""
        for name in sorted(self._unused):
            raise InputError(f"unknowns.{name} is declared, but no formula uses it; use it or remove it")
        self.unknowns.close()
        checks = [(where, self.everywhere(f, where), sign, span) for where, f, sign, span in self._checks]
        self._live = checks
        self.check(self.unknowns.start)
        # A bare unknown is kept in range by its scale and bounds.
        self._live = [
            c for c in checks if c[1].active and (c[1].formula.op != "symbol" or not self._guarded(c[1].formula))
        ]

    def _guarded(self, formula: Formula) -> bool:
        return self.unknowns.by_name[formula.leaf].scale is not Scale.LINEAR

    def everywhere(self, formula: Formula, label: str = "a formula") -> Sampled:
        """The formula on a fine grid inside the structure."""
        around, along = varies(formula, self.unknowns)
        coordinates: dict[str, Array] = {COPY: np.arange(self._copies)[:, None, None]} if around else {}
        for k, (axis, (low, high)) in enumerate(self._spans.items()):
            if axis in formula.symbols or (along and axis == "x"):
                count = 37 if k else 257
                coordinates[axis] = (low + (high - low) * (np.arange(count) + 0.4142) / count).reshape(-1, *[1] * k)
        return Sampled(formula, self.unknowns, coordinates, label)

    def check(self, theta: Array) -> None:
        for where, sampled, sign, span in self._live:
            least = sampled(theta).min()
            if (sign is Sign.POSITIVE and least <= 0) or (sign is Sign.NON_NEGATIVE and least < 0):
                raise Infeasible(f"{where} must be {sign.value}{' everywhere' if sampled.shape else ''}, not {least:g}")
            if span and not span[0] - 1e-9 * np.ptp(span) <= least <= span[1] + 1e-9 * np.ptp(span):
                raise Infeasible(
                    f"{where} = {least:g} is off the structure, which runs from {span[0]:g} to {span[1]:g}"
                )


def _factors(formula: Formula) -> set[str]:
    """The symbols that multiply the whole formula, or a whole branch of it, in some power."""
    if formula.op == "symbol":
        return {formula.leaf}
    parts = {"*": formula.args, "/": formula.args, "**": formula.args[:1], "sqrt": formula.args}
    return {
        name
        for arg in parts.get(formula.op, formula.args[1:] if formula.op in ("where", "pick") else ())
        for name in _factors(arg)
    }
