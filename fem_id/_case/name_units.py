"""The units of a case's names: checking its formulas against their keys, and telling the unit of each estimate."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from fem_id._base.errors import InputError, located
from fem_id._case.case import Case, Model
from fem_id._case.dimensions import Dimension, dimension_of
from fem_id._case.formula_units import Analysis, DimensionError, in_words, names_of
from fem_id._case.key_units import sites
from fem_id._case.parser import syntax_tree
from fem_id._case.quantities import Measure, in_si
from fem_id._case.values import IN_ITS_UNIT, Steps, Unknown, measures_in, signs

_BARE_NUMBERS = "If a bare number in it has a unit, make that a constant with its unit"
_MASS = dimension_of("kg")
_ENTRY = re.compile(r"\[\d+\]$")  # of a list, as in EI[3]
_COMPONENT = re.compile(r"_[xyz]{1,2}$")  # as in offset_x


class _Use(NamedTuple):
    """A formula at a key."""

    where: str
    tree: ast.expr
    dimension: Dimension | None  # of the key


class NameUnits:
    """For a case whose formulas are known to parse. `coordinates` give any that differ from x, y and t's usual ones."""

    def __init__(self, case: Case, coordinates: Mapping[str, Dimension]) -> None:
        self._case, self._coordinates, self._sites = case, coordinates, list(sites(case))
        self._uses = [
            _Use(site.where, syntax_tree(text), dimension_of(site.unit))
            for site in self._sites
            if site.key in signs(type(site.table)) or site.key == getattr(site.table, "_length_key", None)
            for text in _formulas(site.value)
        ]
        self._defined = {name: syntax_tree(text) for name, text in case.constants.items() if isinstance(text, str)}
        named = case.unknowns | case.constants
        self._written = {name: measure for name, given in named.items() for measure in _own_measures(given)}

    def check(self) -> None:
        """Refuse a formula whose names have units that do not suit each other, or its key."""
        known = {name: measure.dimension for name, measure in self._written.items()}
        analysis = Analysis(known, self._coordinates)
        derived = {name: syntax_tree(text) for name, text in self._case.derived.items()}
        for section, trees in (("constants", self._defined), ("derived", derived)):
            for name, tree in trees.items():
                with located(f"{section}.{name}"):
                    if not names_of(tree).isdisjoint(known) and (dimension := analysis.dimension(tree)):
                        known[name] = dimension
        for use in self._uses:
            if not names_of(use.tree).isdisjoint(known):
                with located(use.where):
                    self._check_use(use, analysis.dimension(use.tree), known)

    def _check_use(self, use: _Use, found: Dimension | None, known: Mapping[str, Dimension]) -> None:
        if found is None or use.dimension is None:
            return
        if found == use.dimension and (found.unit, use.dimension.unit) != ("rad/s", "Hz"):
            return
        names = sorted(names_of(use.tree) & known.keys())
        mend = _BARE_NUMBERS if any(isinstance(part, ast.Constant) for part in ast.walk(use.tree)) else "Check those"
        masses = {self._written[name].written for name in names if name in self._written and known[name] == _MASS}
        if masses & {"g", "mg", "lb"}:
            mend = 'In a name, g and lb are masses; write "g_n" for gravity, and "gf" or "lbf" for a force'
        raise InputError(
            f"'{ast.unparse(use.tree):.80}' is {in_words(found)}, but this key is {in_words(use.dimension)}; it has "
            f"{', '.join(f'{name} {in_words(known[name])}' for name in names)}. {mend}"
        )

    def of_names(self) -> dict[str, Dimension]:
        """Of the unknowns and constants: as each was written, or as its formulas force it."""
        known = {name: measure.dimension for name, measure in self._written.items()}
        doubtful: set[str] = set()  # their formulas disagree
        while proposals := {name: each for name, each in self._proposals(known).items() if name not in doubtful}:
            for name, dimensions in proposals.items():
                if len(set(dimensions)) == 1:
                    known[name] = dimensions[0]
                else:
                    doubtful.add(name)
        return known

    def _proposals(self, known: dict[str, Dimension]) -> dict[str, list[Dimension]]:
        analysis, proposals = Analysis(known, self._coordinates), defaultdict(list)
        wanted = [(use.tree, use.dimension) for use in self._uses]
        wanted += [(tree, known.get(name)) for name, tree in self._defined.items()]
        for tree, dimension in wanted:
            with suppress(DimensionError):
                for name, forced in list(analysis.forced(tree, dimension)):
                    proposals[name].append(forced)
        for name, tree in self._defined.items():
            with suppress(DimensionError):
                if name not in known and (found := analysis.dimension(tree)):
                    proposals[name].append(found)
        return proposals

    def of_estimates(self, names: list[str]) -> dict[str, Dimension]:
        """Of those of the `names` and the derived quantities that have one. Names such as tip.mass have their key's."""
        derived = {name: syntax_tree(text) for name, text in self._case.derived.items()}
        own = {*self._case.unknowns, *self._case.constants, *derived}
        of_keys = {*names, *(name for tree in derived.values() for name in names_of(tree))} - own
        known = self.of_names() | {name: found for name in of_keys if (found := self._of_key(name))}
        for name, tree in derived.items():
            with suppress(DimensionError):
                if found := Analysis(known).dimension(tree):
                    known[name] = found
        return known

    def _of_key(self, name: str) -> Dimension | None:
        owner, _, key = _ENTRY.sub("", name).rpartition(".")
        of_model = [site for site in self._sites if isinstance(site.table, Model) and site.key == key]
        has_own_model = [
            spec.name or f"experiment{k}" for k, spec in enumerate(self._case.experiments, 1) if spec.model
        ]
        if of_model and (not owner or owner in has_own_model):
            found = of_model
        else:
            keys = key, _COMPONENT.sub("", key)
            found = [site for site in self._sites if not isinstance(site.table, Model) and site.key in keys]
        if len({site.unit for site in found}) != 1:
            return None
        if unit := found[0].unit:  # a structure of the user's may declare any
            return dimension_of(unit) or _by_pint(unit)
        written = {measure.dimension for site in found for measure in _own_measures(site.value)}
        return written.pop() if len(written) == 1 and found is of_model else None


def _by_pint(unit: str) -> Dimension | None:
    with suppress(ValueError):
        if isinstance(one := in_si(f"1 {unit}"), Measure):
            return one.dimension
    return None


def _own_measures(given: Any) -> Iterator[Measure]:
    """The numbers of a value that were written with its unit. A function's knots are not among them."""
    if isinstance(given, Unknown):
        given = [value for key, value in given if key in IN_ITS_UNIT]
    return measures_in(given)


def _formulas(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Steps):
        yield from _formulas([level for _, level in value.steps])
    elif isinstance(value, list):
        for item in value:
            yield from _formulas(item)
