"""The vector of unknowns: what each entry means, and the scale on which the optimiser moves it."""

import math
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._case.keys import Role
from fem_id._case.plans import EAST, NORTH, Box, Boxes, FieldGrid, Lattice, usual_cells
from fem_id._case.values import Given, Unknown, stated

COPY = "#copy"  # the symbol for the number of a rib, a gore or a region
_DEGREES = {"constant": 0, "linear": 1, "cubic": 3}
_KNEE = 0.01  # the share of its start below which an unknown that may vanish moves linearly
_POSITION_UNIT = 0.1  # of the span: moving a body or a load so far is a large change
_KNOT_ROUNDING = 1e-9  # of the span: how far the outer knots may miss its ends
_LARGEST_EXPONENT = 200  # a trial step may go anywhere, and products of θ must not overflow
# Up to this share of its value, a tolerance is put on the logarithm, which changes the prior by next to nothing. The
# data fix products of powers, so the valley along which such values trade off is then straight.
_NARROW = 0.05
_NO_PARTS = {
    "rib": "per applies to an antenna only; remove it",
    "gore": "per applies to an antenna only; remove it",
    "region": 'per = "region" needs a [mesh] file in which every cell is in exactly one physical surface',
}


class Scale(IntEnum):
    """When an unknown has several uses, the latest of these wins."""

    LINEAR = 0
    VANISHING = 1  # logarithmic, but able to reach zero
    LOG = 2
    POSITION = 3


@dataclass(frozen=True)
class Ground:
    """What a structure offers to its unknowns."""

    span: tuple[float, float]  # the range of x
    parts: Mapping[str, int] = field(default_factory=dict)  # how many there are of each that `per` may name
    box: Box | None = None  # around a 2D structure
    cells: tuple[int, int] | None = None  # the user's own mesh of that box, which a field follows


@dataclass
class Parameter:
    """One named unknown: a number or B-spline coefficients, for each of `copies`; or the values of a `plan`."""

    name: str
    spec: Unknown
    where: slice  # in θ
    copies: int
    breaks: Array | None  # the ends of the spline's pieces; None if it is no function of x
    plan: Boxes | Lattice | FieldGrid | None = None  # the basis of a function of x and y
    scale: Scale = Scale.LINEAR
    span: tuple[float, float] = (-np.inf, np.inf)  # of a position
    roles: set[Role] = field(default_factory=set)  # of the values in which it stands

    @property
    def damping(self) -> bool:
        """Whether it changes nothing but damping."""
        return self.roles <= {"damping"}

    @property
    def given(self) -> Given | None:
        """Its keys, if it has a tolerance."""
        return self.spec if isinstance(self.spec, Given) else None

    @property
    def is_given_number(self) -> bool:
        """Whether results list it among the given values, and not among the unknowns."""
        return self.given is not None and self.size == 1 and not self.is_function

    @property
    def is_function(self) -> bool:
        """Whether it varies from point to point."""
        return self.breaks is not None or self.plan is not None

    @property
    def grid(self) -> FieldGrid | None:
        """If it is a field, whose entries on this rank are a part of the whole."""
        return self.plan if isinstance(self.plan, FieldGrid) else None

    @property
    def size(self) -> int:
        """The number of its entries in θ."""
        return int(self.where.stop - self.where.start)

    @property
    def degree(self) -> int:
        """Of the spline."""
        return _DEGREES[self.spec.basis or "constant"]

    @property
    def knots(self) -> Array:
        """The spline's breaks, with the ends repeated as B-splines need."""
        assert self.breaks is not None
        return np.pad(self.breaks, self.degree, mode="edge")

    @property
    def layout(self) -> Array:
        """Numbers that are equal for two unknowns whose reported entries mean the same."""
        if self.breaks is not None:
            return np.r_[self.copies, self.degree, self.breaks]
        if isinstance(self.plan, Boxes):
            return np.r_[np.ravel(self.plan.box), self.plan.shape]
        return np.ravel(self.grid.box) if self.grid else np.array([self.copies], dtype=float)

    def basis_at(self, symbol: Callable[[str], Array]) -> Sparse | None:
        """From its entries to its values at the points whose coordinates `symbol` gives. None for a single number."""
        assert not isinstance(self.plan, FieldGrid), "a field is sampled through a view, which holds the nodes needed"
        if self.plan is not None:
            return self.plan.basis(symbol(EAST), symbol(NORTH))
        if self.breaks is None and self.copies == 1:
            return None
        return self.basis(symbol("x"), symbol(COPY))

    def basis(self, x: Array, copy: Array) -> Sparse:
        """The map from this unknown's entries to its values at points, given their x and copy: (points, size)."""
        from scipy import sparse
        from scipy.interpolate import BSpline

        if self.breaks is None:
            along = sparse.csr_array(np.ones((len(x), 1)))
        else:
            along = BSpline.design_matrix(np.clip(x, self.breaks[0], self.breaks[-1]), self.knots, self.degree)
        first_entries = copy % self.copies * along.shape[1]  # of each point's copy
        columns = along.indices + np.repeat(first_entries, np.diff(along.indptr))
        return sparse.csr_array((along.data, columns, along.indptr), shape=(len(x), self.size))


class Unknowns:
    """θ holds the physical values, and z the optimiser's, in which a unit step is a large change.

    θ is a unit times z, sinh z or exp z, by each entry's `Scale`. Every rank has the same entries, but for those of
    a field, of which it has its own part. With `uniform_fields`, each field is one number instead.

    `declare` each unknown, and then `close`, which sets these arrays of (size,):

        start, low, high: The first θ, and its bounds.
        lower, upper: The bounds on z.
        scales: Each entry's `Scale`.
        precisions: One over the variance of z before the fit; zero without a tolerance. With one, z = 0 is the value.
    """

    def __init__(self, ground: Ground, *, uniform_fields: bool = False) -> None:
        self.ground, self.span = ground, ground.span
        self._uniform_fields = uniform_fields
        self.by_name: dict[str, Parameter] = {}
        self.size = 0

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.by_name.values())

    def declare(self, name: str, spec: Unknown) -> Parameter:
        """Add an unknown to θ. One that is declared again, alike, is shared."""
        if name in self.by_name:
            if self.by_name[name].spec != spec:
                raise InputError(f"two different unknowns are called '{name}'; rename one, or declare both alike")
            return self.by_name[name]
        if spec.per and spec.per not in self.ground.parts:
            raise InputError(_NO_PARTS[spec.per])

        copies = self.ground.parts[spec.per] if spec.per else 1
        breaks, plan, size = None, None, copies
        if spec.basis == "field" or isinstance(spec.pieces, tuple):
            plan = self._plan(spec)
            size = plan.size if plan else 1
        elif spec.basis:
            breaks = self._breaks(spec)
            size = copies * (len(breaks) - 1 + _DEGREES[spec.basis])
        if np.size(spec.start) not in (1, size):
            raise InputError(f"start has {np.size(spec.start)} values; give one, or one for each of {size} entries")

        self.by_name[name] = Parameter(name, spec, slice(self.size, self.size + size), copies, breaks, plan)
        self.size += size
        if sum(parameter.size for parameter in self if not parameter.grid) > limits.UNKNOWNS:
            raise InputError(f"the case has more than {limits.UNKNOWNS} unknown numbers; use fewer pieces")
        return self.by_name[name]

    @property
    def fields(self) -> list[Parameter]:
        """The unknowns that are dealt out over the ranks."""
        return [parameter for parameter in self if parameter.grid]

    @property
    def has_tolerances(self) -> bool:
        """Whether any is a given value."""
        return any(parameter.given for parameter in self)

    @property
    def is_damping(self) -> Array:
        """For each entry, whether it only damps."""
        return np.concatenate([np.full(parameter.size, parameter.damping) for parameter in self])

    @property
    def sought(self) -> list[Parameter]:
        """What the test is for: all but the single numbers that have a `std`; or all, if there is no other."""
        return [p for p in self if not (p.is_given_number and p.given and p.given.std)] or list(self)

    def stated_numbers(self) -> dict[str, float]:
        """Each single number as the case states it: a given one's value, and else its start."""
        return {p.name: float(np.ravel(stated(p.spec))[0]) for p in self if p.size == 1 and not p.is_function}

    def viewed_on(self, lattices: Mapping[str, Lattice]) -> "Unknowns":
        """For sampling formulas: the same unknowns in the same order, with each field on a lattice of this rank's."""
        view = copy(self)
        view.by_name, view.size = {}, 0
        starts = [np.zeros(0)]
        for parameter in self:
            plan = lattices.get(parameter.name, parameter.plan)
            size = plan.size if plan else parameter.size
            view.by_name[parameter.name] = replace(parameter, where=slice(view.size, view.size + size), plan=plan)
            view.size += size
            starts.append(np.broadcast_to(parameter.spec.start, size))
        view.start = np.concatenate(starts)
        return view

    def with_uniform_fields(self) -> "Unknowns":
        """The same, with one number for each field."""
        plain = Unknowns(self.ground, uniform_fields=True)
        for parameter in self:
            own = plain.declare(parameter.name, parameter.spec)
            own.scale, own.span, own.roles = parameter.scale, parameter.span, parameter.roles
        plain.close()
        return plain

    def without_any(self) -> "Unknowns":
        """None, on the same ground."""
        none = Unknowns(self.ground)
        none.close()
        return none

    def as_reported(self, theta: Array) -> dict[str, Array]:
        """Each unknown's entries, the same on all ranks: a field's are its values on the lattice of the results."""
        return {p.name: p.grid.reported(theta[p.where]) if p.grid else theta[p.where] for p in self}

    def _plan(self, spec: Unknown) -> Boxes | FieldGrid | None:
        box, pieces = self.ground.box, spec.pieces if isinstance(spec.pieces, tuple) else None
        if box is None:
            raise InputError(
                'a field or a grid of pieces needs a 2D structure; on a line, give basis = "cubic" and pieces = 8'
            )
        if pieces and spec.basis == "constant":
            lines = Lattice.over(box, (pieces[0] + 1, pieces[1] + 1))
            return Boxes(lines.x, lines.y)
        if self._uniform_fields:
            return None

        cells = pieces or self.ground.cells or usual_cells(box, spec.correlation_length)
        if sum(math.prod(each) for each in (cells, *(p.grid.cells for p in self if p.grid))) > limits.FIELD_NODES:
            raise InputError(
                f"the fields would have more than {limits.FIELD_NODES:,} cells, this one {cells[0]} by {cells[1]}; "
                "give it fewer, as in pieces = [500, 500], or a longer correlation_length"
            )
        from fem_id._base.ranks import team

        return FieldGrid(box, cells, team().comm)

    def _breaks(self, spec: Unknown) -> Array:
        assert not isinstance(spec.pieces, tuple)
        breaks = np.array(spec.knots) if spec.knots else np.linspace(*self.span, (spec.pieces or 1) + 1)
        if not np.allclose(breaks[[0, -1]], self.span, rtol=0, atol=_KNOT_ROUNDING * np.ptp(self.span)):
            raise InputError(f"knots must run from {self.span[0]:g} to {self.span[1]:g}")
        return breaks

    def close(self) -> None:
        """Settle scales and bounds, once every use of every unknown is known."""
        self.start = np.zeros(self.size)
        self.low = np.zeros(self.size)
        self.high = np.zeros(self.size)
        self.scales = np.zeros(self.size, dtype=int)
        self.precisions = np.zeros(self.size)
        self._unit = np.zeros(self.size)
        self._origin = np.zeros(self.size)
        for parameter in self:
            self._settle(parameter)
        with np.errstate(divide="ignore"):
            self.lower = self.to_search(self.low)
            self.upper = self.to_search(self.high)

    def _settle(self, parameter: Parameter) -> None:
        spec, where = parameter.spec, parameter.where
        self.start[where] = spec.start
        start = self.start[where]
        low, high = parameter.span
        if spec.max is not None:
            high = min(high, spec.max)
        if spec.min is not None:
            low = max(low, spec.min)
            if spec.min >= 0:
                parameter.scale = max(parameter.scale, Scale.LOG if spec.min else Scale.VANISHING)
        if spec.basis == "field" and parameter.scale is Scale.VANISHING:  # its prior is on the logarithm
            if not start.min() > 0:
                raise InputError(f"{parameter.name}: a field that cannot be negative needs a start above zero")
            parameter.scale = Scale.LOG
        if parameter.scale in (Scale.LOG, Scale.VANISHING):
            if start.min() >= 0:
                low = max(low, 0)
            if start.min() <= 0:  # such a start has no logarithm
                parameter.scale = Scale.LINEAR
        self.low[where] = low
        self.high[where] = high
        self.scales[where] = parameter.scale
        self._unit[where] = self._unit_of(parameter.scale, start)
        if parameter.given:
            self._settle_tolerance(parameter, parameter.given)

    def _settle_tolerance(self, parameter: Parameter, given: Given) -> None:
        where = parameter.where
        if not self.low[where].max() <= given.value <= self.high[where].min():
            raise InputError(f"{parameter.name}: its value, {given.value:g}, is not possible there; check its sign")
        is_narrow = given.std is not None and given.std < _NARROW * given.value and self.start[where].min() > 0
        if given.factor or is_narrow:
            parameter.scale, self._unit[where] = Scale.LOG, given.value
            self.low[where] = np.maximum(self.low[where], 0)
            self.precisions[where] = (given.std / given.value if given.std else math.log(given.factor or 0)) ** -2
        else:
            parameter.scale, self._unit[where], self._origin[where] = Scale.LINEAR, given.std, given.value
            self.precisions[where] = 1
        self.scales[where] = parameter.scale

    def _unit_of(self, scale: Scale, start: Array) -> float:
        if scale is Scale.POSITION:
            return float(_POSITION_UNIT * np.ptp(self.span))
        size = float(np.abs(start).mean()) or 1.0
        return _KNEE * size if scale is Scale.VANISHING else size

    def to_search(self, theta: Array) -> Array:
        """z from θ."""
        z = (theta - self._origin) / self._unit
        log = self.scales == Scale.LOG
        vanishing = self.scales == Scale.VANISHING
        z[log] = np.log(z[log])
        z[vanishing] = np.arcsinh(z[vanishing])
        return z

    def to_physical(self, z: Array) -> Array:
        """θ from z, within its bounds."""
        theta = self._origin + self._by_scale(z, linear=z, log=np.exp, vanishing=np.sinh)
        return np.clip(theta, self.low, self.high)

    def slopes(self, z: Array) -> Array:
        """dθ/dz."""
        return self._by_scale(z, linear=np.ones_like(z), log=np.exp, vanishing=np.cosh)

    def _by_scale(self, z: Array, linear: Array, log: np.ufunc, vanishing: np.ufunc) -> Array:
        safe = np.clip(z, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        in_order_of_scales = [linear, vanishing(safe), log(safe), linear]
        return self._unit * np.choose(self.scales, in_order_of_scales)
