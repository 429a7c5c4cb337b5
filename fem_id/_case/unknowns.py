"""The vector of unknowns: what each entry means, and the scale on which the optimiser moves it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._case.keys import Role
from fem_id._case.values import Unknown

COPY = "#copy"  # the symbol for the number of a rib or gore
_DEGREES = {"constant": 0, "linear": 1, "cubic": 3}
_KNEE = 0.01  # the share of its start below which an unknown that may vanish moves linearly
_POSITION_UNIT = 0.1  # of the span: moving a body or a load so far is a large change
_KNOT_ROUNDING = 1e-9  # of the span: how far the outer knots may miss its ends
_LARGEST_EXPONENT = 200  # a trial step may go anywhere, and products of θ must not overflow


class Scale(IntEnum):
    """When an unknown has several uses, the latest of these wins."""

    LINEAR = 0
    VANISHING = 1  # logarithmic, but able to reach zero
    LOG = 2
    POSITION = 3


@dataclass
class Parameter:
    """One named unknown: a number, or B-spline coefficients, for each of `copies`."""

    name: str
    spec: Unknown
    where: slice  # in θ
    copies: int
    breaks: Array | None  # the ends of the spline's pieces; None if it is no function of x
    scale: Scale = Scale.LINEAR
    span: tuple[float, float] = (-np.inf, np.inf)  # of a position
    roles: set[Role] = field(default_factory=set)  # of the values in which it stands

    @property
    def damping(self) -> bool:
        """Whether it changes nothing but damping."""
        return self.roles <= {"damping"}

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

    θ is a unit times z, sinh z or exp z, by each entry's `Scale`. `span` is the range of x, and `copies` the number of
    sectors. `declare` each unknown, and then `close`, which sets these arrays of (size,):

        start, low, high: The first θ, and its bounds.
        lower, upper: The bounds on z.
        scales: Each entry's `Scale`.
    """

    def __init__(self, span: tuple[float, float], copies: int) -> None:
        self.span = span
        self._copies = copies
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
        if spec.per and self._copies == 1:
            raise InputError("per applies to an antenna only; remove it")
        copies = self._copies if spec.per else 1
        breaks, size = None, copies
        if spec.basis:
            breaks = self._breaks(spec)
            size = copies * (len(breaks) - 1 + _DEGREES[spec.basis])
        if np.size(spec.start) not in (1, size):
            raise InputError(f"start has {np.size(spec.start)} values; give one, or one for each of {size} entries")
        if self.size + size > limits.UNKNOWNS:
            raise InputError(f"the case has more than {limits.UNKNOWNS} unknown numbers; use fewer pieces")
        self.by_name[name] = Parameter(name, spec, slice(self.size, self.size + size), copies, breaks)
        self.size += size
        return self.by_name[name]

    def _breaks(self, spec: Unknown) -> Array:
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
        self._unit = np.zeros(self.size)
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
        if parameter.scale in (Scale.LOG, Scale.VANISHING):
            if start.min() >= 0:
                low = max(low, 0)
            if start.min() <= 0:  # such a start has no logarithm
                parameter.scale = Scale.LINEAR
        self.low[where] = low
        self.high[where] = high
        self.scales[where] = parameter.scale
        self._unit[where] = self._unit_of(parameter.scale, start)

    def _unit_of(self, scale: Scale, start: Array) -> float:
        if scale is Scale.POSITION:
            return float(_POSITION_UNIT * np.ptp(self.span))
        size = float(np.abs(start).mean()) or 1.0
        return _KNEE * size if scale is Scale.VANISHING else size

    def to_search(self, theta: Array) -> Array:
        """z from θ."""
        z = theta / self._unit
        log = self.scales == Scale.LOG
        vanishing = self.scales == Scale.VANISHING
        z[log] = np.log(z[log])
        z[vanishing] = np.arcsinh(z[vanishing])
        return z

    def to_physical(self, z: Array) -> Array:
        """θ from z, within its bounds."""
        return np.clip(self._by_scale(z, linear=z, log=np.exp, vanishing=np.sinh), self.low, self.high)

    def slopes(self, z: Array) -> Array:
        """dθ/dz."""
        return self._by_scale(z, linear=np.ones_like(z), log=np.exp, vanishing=np.cosh)

    def _by_scale(self, z: Array, linear: Array, log: np.ufunc, vanishing: np.ufunc) -> Array:
        safe = np.clip(z, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        in_order_of_scales = [linear, vanishing(safe), log(safe), linear]
        return self._unit * np.choose(self.scales, in_order_of_scales)
