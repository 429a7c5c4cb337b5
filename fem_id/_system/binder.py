"""The values of a case as formulas over one vector of unknowns."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible, InputError, located
from fem_id._case.formula import COMPARISONS, ZERO, Formula, apply, number, symbol
from fem_id._case.keys import Role
from fem_id._case.names import BAD_NAME, SLACK, Names, slack_of
from fem_id._case.parser import names_in
from fem_id._case.plans import Lattice
from fem_id._case.unknowns import COPY, Scale, Unknowns
from fem_id._case.values import Column, Given, Sign, Steps, Unknown
from fem_id._domains.domain import Domain
from fem_id._system.sampled import Sampled, varies
from fem_id._system.scaling import Scaling

_SCALES = {Sign.POSITIVE: Scale.LOG, Sign.NON_NEGATIVE: Scale.VANISHING, Sign.ANY: Scale.LINEAR}
# The grid on which a value is checked: fine along x, where functions vary most, and coarse enough across to stay cheap.
_POINTS_ALONG = 257
_POINTS_ACROSS = 37
_GRID_OFFSET = 0.4142  # of a cell: it keeps the points off ends and round positions, where a formula may be singular
_POSITION_ROUNDING = 1e-9  # of the span: how far off the structure a computed position may fall
_EXACT = Scaling()


class _Requirement(NamedTuple):
    """What a value must satisfy at any θ."""

    where: str
    formula: Formula
    sign: Sign
    domain: Domain | None = None  # over which it is checked, if it is no plain number
    span: tuple[float, float] | None = None  # of a position
    fault: str = ""  # what to say of a wrong sign, in place of the usual words


class Exact(NamedTuple):
    """A value that the case gives with no tolerance."""

    where: str
    value: float | None  # None for a formula of position or time
    span: float = 0.0  # of a position: the length of its axis, which is what a change of it is relative to

    @property
    def key(self) -> str:
        return self.where.rpartition(".")[2]


class Binder:
    """Declares the unknowns of a case as its values are read, and keeps what each value must satisfy.

    Pass every value through `value` or `position`, and then `close` it. `exact` lists those that are given, by the name
    that each would have as an unknown.
    """

    def __init__(self, named: Names, domain: Domain, *, uniform_fields: bool = False) -> None:
        self.unknowns = Unknowns(domain.ground, uniform_fields=uniform_fields)
        self._domain = domain
        self._names = named
        self.exact = {name: Exact(f"constants.{name}", value) for name, value in named.exact.items() if value}
        self._unused = {name for name, spec in named.unknowns.items() if not isinstance(spec, Given)}
        self.in_shapes: set[str] = set()  # unknowns in formulas of position or time, which they may shape in any way
        self._requirements: list[_Requirement] = []
        self._watched: list[tuple[_Requirement, Callable[[Array], Array]]] = []  # those that a change of θ could break
        for name, spec in named.unknowns.items():
            with located(named.place_of(name)):
                self.unknowns.declare(name, spec)
        for name in named.all:
            if name in domain.spans:
                raise InputError(f"{named.place_of(name)}: {BAD_NAME}")

    def on(self, domain: Domain) -> "Binder":
        """For the values of an experiment that has a domain of its own. All else is shared."""
        other = copy(self)
        other._domain = domain
        return other

    def value(
        self,
        given: Any,
        where: str,
        name: str,
        sign: Sign = Sign.ANY,
        variables: Sequence[str] = (),
        role: Role = "other",
    ) -> Formula:
        """The formula for a value at `where` in the case. An unknown declared on the spot is reported as `name`.

        `variables` are the coordinates that it may depend on.
        """
        formula = self._bound(given, where, name, sign, variables, role)
        if isinstance(given, str) and not formula.symbols.isdisjoint(variables):
            self.in_shapes.update(formula.symbols & set(self.unknowns.by_name))
        if name in self._names.loosened and name not in self._names.all:
            return formula * (self._slack(name) + 1)
        is_of_constants = isinstance(given, str) and not names_in(given).isdisjoint(self._names.all)
        if formula != ZERO and not is_of_constants and formula.symbols.isdisjoint(self.unknowns.by_name):
            self.exact.setdefault(name, Exact(where, formula.leaf if formula.op == "number" else None))
        return formula

    def _slack(self, name: str) -> Formula:
        return symbol(self.unknowns.declare(slack_of(name), SLACK).name)

    def _bound(self, given: Any, where: str, name: str, sign: Sign, variables: Sequence[str], role: Role) -> Formula:
        if isinstance(given, float):  # a survey has thousands of these
            return self._number(_Requirement(where, number(given), sign))
        with located(where):
            formula = self._formula(given, name, sign, variables)
            self._check_dependence(formula, variables)
        self._unused -= formula.symbols
        factors = _factors(formula)
        for parameter in self.unknowns:
            if parameter.name in formula.symbols:
                parameter.roles.add(role)
            if parameter.name in factors:
                parameter.scale = max(parameter.scale, _SCALES[sign])
        if "t" not in formula.symbols:
            self._requirements.append(_Requirement(where, formula, sign, self._domain))
        return formula

    def position(
        self, given: Any, where: str, name: str, axis: str, scaling: Scaling = _EXACT, *, is_of_the_mesh: bool = False
    ) -> Formula:
        """As `value`, for a coordinate along `axis`, which must stay on the structure. It is that on the mesh.

        An exact one that `is_of_the_mesh` keeps its share of an uncertain length, and is not listed in `exact`.
        """
        formula, span = self._bound(given, where, name, Sign.ANY, (), "other"), self._domain.spans[axis]
        if is_of_the_mesh and formula.op == "number":
            return self._number(_Requirement(where, formula, Sign.ANY, self._domain, span))
        on_the_mesh = scaling.on_the_mesh(formula) if axis == "x" else formula
        if name in self._names.loosened:
            on_the_mesh += self._slack(name) * (span[1] - span[0])
        elif formula.op == "number" and name:
            self.exact.setdefault(name, Exact(where, formula.leaf, span[1] - span[0]))
        is_share = bool(on_the_mesh.symbols & scaling.length.symbols)
        label = f"{where}, scaled from the length's start to its value," if is_share else where
        requirement = _Requirement(label, on_the_mesh, Sign.ANY, self._domain, span)
        if on_the_mesh.op == "number":
            return self._number(requirement)
        self._requirements.append(requirement)
        if formula.op == "symbol":
            parameter = self.unknowns.by_name[formula.leaf]
            parameter.scale = Scale.POSITION
            parameter.span = max(span[0], parameter.span[0]), min(span[1], parameter.span[1])
        return on_the_mesh

    def limit(self, formula: Formula, where: str, fault: str) -> None:
        """Require that a formula of values already read is nowhere negative."""
        self._requirements.append(_Requirement(where, formula, Sign.NON_NEGATIVE, self._domain, fault=fault))

    def derived(self, texts: Mapping[str, str]) -> dict[str, Formula]:
        """The table `[derived]`, once all unknowns are declared. Each may use any single number, and those above."""
        found: dict[str, Formula] = {}
        numbers = self.unknowns.stated_numbers()
        exact = {name: number(each.value) for name, each in self.exact.items() if each.value is not None}
        exact = {name: value for name, value in exact.items() if name not in (*numbers, *self._names.all)}
        for name, text in texts.items():
            with located(f"derived.{name}"):
                if name in self.unknowns.by_name or name in self._names.all:
                    raise InputError("an unknown or a constant has that name; choose another")
                if functions := (names_in(text) & self.unknowns.by_name.keys()) - numbers.keys():
                    raise InputError(f"{min(functions)} has many values; a derived quantity takes single numbers")
                found[name] = self._names.parse(text, [*numbers, *exact, *found]).substitute(exact | found)
        return found

    def _number(self, requirement: _Requirement) -> Formula:
        _enforce(requirement, requirement.formula.leaf)
        return requirement.formula

    def close(self) -> None:
        """Finish declaring, and check every value at the start."""
        if self._unused:
            raise InputError(f"unknowns.{min(self._unused)} is declared, but no formula uses it; use it or remove it")
        self.unknowns.close()
        checks = [
            (each, self.on(each.domain or self._domain).everywhere(each.formula, each.where))
            for each in self._requirements
        ]
        for requirement, sampled in checks:
            _enforce(requirement, sampled(self.unknowns.start))
            is_active = not requirement.formula.symbols.isdisjoint(self.unknowns.by_name)
            if is_active and not self._is_kept_in_range(requirement.formula):
                self._watched.append((requirement, sampled))

    def check(self, theta: Array) -> None:
        """Raise `Infeasible` if at θ a value has the wrong sign, or a position is off the structure."""
        for requirement, sampled in self._watched:
            _enforce(requirement, sampled(theta))

    def everywhere(self, formula: Formula, label: str = "a formula") -> Callable[[Array], Array]:
        """From θ to the formula on a fine grid inside the structure, which broadcasts to (parts, across, along)."""
        used = [parameter for parameter in self.unknowns if parameter.name in formula.symbols]
        is_in_plan = any(parameter.plan for parameter in used)
        variation = varies(formula, self.unknowns, self._domain)
        coordinates: dict[str, Array] = {}
        if variation.by_copy:
            coordinates[COPY] = np.arange(self._domain.parts)[:, None, None]
        for index, (axis, (low, high)) in enumerate(self._domain.spans.items()):
            if axis in formula.symbols or is_in_plan or (variation.by_point and axis == "x"):
                count = _POINTS_ACROSS if index else _POINTS_ALONG
                points = low + (high - low) * (np.arange(count) + _GRID_OFFSET) / count
                later_axes = tuple(range(1, index + 1))
                coordinates[axis] = np.expand_dims(points, later_axes)
        if is_in_plan:
            coordinates |= self._domain.in_plan(coordinates)
        if not any(parameter.grid for parameter in used):
            return Sampled(formula, self.unknowns, coordinates, label)

        view = self.unknowns.viewed_on({p.name: Lattice.over(p.grid.box) for p in self.unknowns if p.grid})
        sampled = Sampled(formula, view, coordinates, label)
        return lambda theta: sampled(np.concatenate(list(self.unknowns.as_reported(theta).values())))

    def _formula(self, given: Any, name: str, sign: Sign, variables: Sequence[str]) -> Formula:
        if isinstance(given, str):
            return self._names.parse(given, variables)
        if isinstance(given, Unknown):
            if sign is not Sign.ANY and given.max is not None and given.max <= 0:
                raise InputError(f"max must be positive, not {given.max:g}")
            if name in self._names.all and name not in self._names.unknowns:
                raise InputError(f"a constant is called '{name}' too; rename that")
            return symbol(self.unknowns.declare(name, given).name)
        if isinstance(given, Steps):
            if "t" not in variables:
                raise InputError("steps are not allowed here; give a number")
            times_and_levels = []
            for time, level in given.steps:
                times_and_levels += [number(time), self._formula(level, name, sign, variables)]
            return apply("steps", symbol("t"), *times_and_levels)
        if isinstance(given, Column):
            raise InputError("a column is not allowed here; give a number")
        if isinstance(given, list):
            return self._for_each_copy(given, name, sign, variables)
        return number(given)

    def _for_each_copy(self, given: list[Any], name: str, sign: Sign, variables: Sequence[str]) -> Formula:
        if self._domain.parts == 1:
            raise InputError("give one value, not a list")
        if len(given) != self._domain.parts:
            raise InputError(f"a list needs {self._domain.parts} values")
        items = [self._formula(item, f"{name}[{k}]", sign, variables) for k, item in enumerate(given)]
        if len(set(items)) == 1:
            return items[0]
        return apply("pick", symbol(COPY), *items)

    def _check_dependence(self, formula: Formula, variables: Sequence[str]) -> None:
        variation = varies(formula, self.unknowns, self._domain)
        if variation.by_point and "x" not in variables:
            raise InputError("this value is one number, and cannot be a function of x")
        if variation.by_copy and "x" not in variables:
            raise InputError("this value cannot differ from rib to rib, or from region to region")
        comparisons = (node for node in formula.walk() if node.op in COMPARISONS)
        for comparison in comparisons:
            compared = comparison.symbols & set(self.unknowns.by_name)
            if compared:
                raise InputError(
                    f"the unknown '{min(compared)}' is in a comparison, which has no slope; use tanh, min or max"
                )

    def _is_kept_in_range(self, formula: Formula) -> bool:
        """Whether it is a bare unknown whose scale and bounds already meet its requirement."""
        parameter = self.unknowns.by_name[formula.leaf] if formula.op == "symbol" else None
        return parameter is not None and parameter.scale is not Scale.LINEAR and not parameter.given


def _enforce(requirement: _Requirement, values: Array) -> None:
    where, sign = requirement.where, requirement.sign
    least = values.min()
    if (sign is Sign.POSITIVE and least <= 0) or (sign is Sign.NON_NEGATIVE and least < 0):
        if requirement.fault:
            raise Infeasible(f"{where}: {requirement.fault}")
        extent = " everywhere" if values.shape else ""
        raise Infeasible(f"{where} must be {sign.value}{extent}, not {least:g}")
    if requirement.span:
        low, high = requirement.span
        slack = _POSITION_ROUNDING * (high - low)
        if not low - slack <= least <= high + slack:
            raise Infeasible(f"{where} = {least:g} is off the structure, which runs from {low:g} to {high:g}")


def _factors(formula: Formula) -> set[str]:
    """The symbols that multiply the whole formula, or a whole branch of it, in some power."""
    match formula.op:
        case "symbol":
            return {formula.leaf}
        case "*" | "/" | "sqrt":
            parts = formula.args
        case "**":
            parts = formula.args[:1]
        case "where" | "pick":
            parts = formula.args[1:]
        case _:
            return set()
    return {name for part in parts for name in _factors(part)}
