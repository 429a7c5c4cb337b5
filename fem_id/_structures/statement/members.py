"""The forms and readings of a structure's members, as equations."""

from collections.abc import Collection, Iterator
from typing import Any

from ufl import Form

from fem_id._base.arrays import Ufl
from fem_id._discretization.tags import name_of
from fem_id._discretization.weak_form import Trace
from fem_id._structures.bases.forms import StatedForms
from fem_id._structures.bases.structure import Structure
from fem_id._typesetting import notation as n
from fem_id._typesetting.algebra import divide
from fem_id._typesetting.equations import Equation, Line, Term, run_in
from fem_id._typesetting.from_ufl import GEOMETRY, Frame, Reader, coordinate
from fem_id._typesetting.layout import typeset
from fem_id._typesetting.notation import Math
from fem_id._typesetting.symbols import GREEK, distinct_symbols
from fem_id._typesetting.tensors import entry
from fem_id._typesetting.tree import TEST, TRIAL, Node, field, symbol, zero

LETTERS = {"mass": n.letter("m"), "damping": n.letter("c"), "stiffness": n.letter("k")}  # of the forms

_X, _Y, _R, _ANGLE = n.letter("x"), n.letter("y"), n.letter("r"), GREEK["varphi"]
_LENGTH, _RADIUS = n.letter("L"), n.letter("R")
_ON_A_SURFACE = {  # the domain and the differential of each kind of integral
    "cell": (GREEK["Omega"], n.letter("A")),
    "exterior_facet": (n.row(n.sign("∂", "partial"), GREEK["Omega"]), n.letter("s")),
    "interior_facet": (n.subscript(GREEK["Gamma"], n.upright("inner")), n.letter("s")),
}


def is_zero(value: Any) -> bool:
    """Whether a key's value is the plain number zero. An unknown that starts there is not."""
    return isinstance(value, int | float) and value == 0


def form_of_u_and_v(name: Math) -> Math:
    return n.applied(name, n.letter(TRIAL), n.letter(TEST))


class TypesetMembers:
    """Terms with a coefficient from `zeros` are left out."""

    def __init__(self, structure: Structure, forms: StatedForms, zeros: Collection[str]) -> None:
        members = forms.declared
        self._members, self._zeros = members, zeros
        self._traces = {name: weak.traced for name, weak in forms.members.items()}
        self._is_polar = any(member.weighted_by_radius for member in members.values())
        names = list(dict.fromkeys(name for trace in self._traces.values() for name in trace.c._names.values()))
        self._symbols = distinct_symbols(names, self._taken(structure))
        self._readers = {name: self._reader(name) for name in members}

    def _taken(self, structure: Structure) -> list[Math]:
        """The symbols that mean something else than a coefficient."""
        taken = [n.letter(TRIAL), n.letter(TEST), GREEK["pi"], *(math for math, _ in GEOMETRY.values())]
        taken += [n.subscript(n.letter(f), n.digits(str(k))) for f in (TRIAL, TEST) for k in range(self._field_count)]
        if self._is_polar:
            return [*taken, _R, _ANGLE, _RADIUS]
        return [*taken, _LENGTH] if structure._length_key else [*taken, GREEK["Omega"], GREEK["Delta"]]

    @property
    def _field_count(self) -> int:
        return max(len(member.orders) for member in self._members.values())

    def _frame(self, member: str) -> Frame:
        (dimension,) = self._traces[member].c.x.ufl_shape
        coordinates = (_R, _ANGLE) if self._is_polar else (_X, _Y)
        return Frame(coordinates[:dimension], has_nabla=dimension > 1 and not self._is_polar)

    def _reader(self, member: str) -> Reader:
        trace, order = self._traces[member], list(self._symbols)
        known = {trace.u: field(TRIAL, trace.u.ufl_shape), trace.v: field(TEST, trace.v.ufl_shape)}
        for coefficient, name in trace.c._names.items():
            known[coefficient] = zero() if name in self._zeros else symbol(self._symbols[name], order.index(name))
        return Reader(self._frame(member), known)

    def forms(self) -> Iterator[Equation]:
        """m, c and k."""
        for name, letter in LETTERS.items():
            terms = [self._term(member, each) for member, t in self._traces.items() for each in _integrals(t, name)]
            yield Equation(form_of_u_and_v(letter), terms)

    def _term(self, member: str, integral: Ufl) -> Term:
        tree, frame = self._readers[member](integral.integrand()), self._frame(member)
        if frame.has_nabla:
            return Term(tree, *_over_a_surface(integral))
        if integral.integral_type() != "cell" or integral.subdomain_id() != "everywhere":
            raise ValueError("only a surface has other measures than dx")
        if not self._is_polar:
            return Term(tree, _from_zero_to(_LENGTH), _differential(_X))
        if not self._members[member].weighted_by_radius:
            return Term(tree, n.row(n.sum_over(n.upright("ribs")), _from_zero_to(_RADIUS)), _differential(_R))
        area = n.row(n.THIN_SPACE, _R, _differential(_R), _differential(_ANGLE))  # the traced form includes this r
        return Term(divide(tree, coordinate(frame, 0)), n.subscript(n.INTEGRAL, GREEK["Omega"]), area)

    def readings(self) -> Iterator[Line]:
        """Of a structure with several fields, or one whose displacement is not simply its field."""
        for member, trace in self._traces.items():
            read, owner = self._readers[member], f"{member} " if len(self._traces) > 1 else ""
            if read(trace.readings.get("displacement", 0)) == read(trace.u):
                continue
            if len(trace.u.ufl_shape) == 1:
                fields = [typeset(entry(read(trace.u), k)) for k in range(trace.u.ufl_shape[0])]
                yield n.letter(TRIAL), n.row(n.EQUALS, n.bracketed(n.joined(fields, n.COMMA)))
            yield from run_in([(n.upright(owner + name), typeset(read(each))) for name, each in trace.readings.items()])

    def at_a_point(self, function: str) -> dict[str, Node]:
        """The readings of `TRIAL` or of `TEST`, on the member that takes bodies."""
        member = next(name for name, each in self._members.items() if each.takes_bodies)
        trace = self._traces[member]
        read = Reader(self._frame(member), {trace.u: field(function, trace.u.ufl_shape)})
        return {name: read(reading) for name, reading in trace.readings.items()}


def _integrals(trace: Trace, name: str) -> tuple[Ufl, ...]:
    form = trace.forms[name]
    if form is not None and not isinstance(form, Form):
        raise ValueError(f"its {name} is no form")
    return () if form is None else form.integrals()


def _from_zero_to(end: Math) -> Math:
    return n.superscript(n.subscript(n.INTEGRAL, n.digits("0")), end)


def _differential(of: Math) -> Math:
    return n.row(n.THIN_SPACE, n.upright("d"), of)


def _over_a_surface(integral: Ufl) -> tuple[Math, Math]:
    """What stands before the integrand, and what after."""
    (domain, differential), tag = _ON_A_SURFACE[integral.integral_type()], integral.subdomain_id()
    if tag != "everywhere":
        names = [n.upright(str(name_of(each))) for each in (tag if isinstance(tag, tuple) else (tag,))]
        domain = n.applied(domain, *names)
    return n.subscript(n.INTEGRAL, domain), _differential(differential)
