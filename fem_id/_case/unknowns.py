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
    where: slice
    copies: int
    breaks: Array | None  # of the spline
    scale: Scale = Scale.LINEAR
    span: tuple[float, float] = (-np.inf, np.inf)  # of a position
    roles: set[Role] = field(default_factory=set)  # of the values in which it stands

    @property
    def damping(self) -> bool:
        """Whether it changes nothing but damping."""
        return self.roles <= {"damping"}

    @property
    def size(self) -> int:
        return int(self.where.stop - self.where.start)

    @property
    def degree(self) -> int:
        return _DEGREES[self.spec.basis or "constant"]

    @property
    def knots(self) -> Array:
        assert self.breaks is not None
        return np.pad(self.breaks, self.degree, mode="edge")

    def basis(self, x: Array, copy: Array) -> Sparse:
        """The map from this unknown's entries to its values at points."""
        from scipy import sparse
        from scipy.interpolate import BSpline

        if self.breaks is None:
            along = sparse.csr_array(np.ones((len(x), 1)))
        else:
            along = BSpline.design_matrix(np.clip(x, self.breaks[0], self.breaks[-1]), self.knots, self.degree)
        shift = np.repeat(copy % self.copies * along.shape[1], np.diff(along.indptr))
        return sparse.csr_array((along.data, along.indices + shift, along.indptr), shape=(len(x), self.size))


class Unknowns:
    """θ holds the physical values, and z the optimiser's, in which a unit step is a large change."""

    def __init__(self, span: tuple[float, float], copies: int) -> None:
        self.span, self._copies = span, copies
        self.by_name: dict[str, Parameter] = {}
        self.size = 0

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.by_name.values())

    def declare(self, name: str, spec: Unknown) -> Parameter:
        if name in self.by_name:
            if self.by_name[name].spec != spec:
                raise InputError(f"two different unknowns are called '{name}'; rename one, or declare both alike")
            return self.by_name[name]
        if spec.per and self._copies == 1:
            raise InputError("per applies to an antenna only; remove it")
        breaks = None
        if spec.basis:
            breaks = np.array(spec.knots) if spec.knots else np.linspace(*self.span, (spec.pieces or 1) + 1)
            if not np.allclose(breaks[[0, -1]], self.span, rtol=0, atol=1e-9 * np.ptp(self.span)):
                raise InputError(f"knots must run from {self.span[0]:g} to {self.span[1]:g}")
        copies = self._copies if spec.per else 1
        size = copies * (1 if breaks is None else len(breaks) - 1 + _DEGREES[spec.basis or ""])
        if np.size(spec.start) not in (1, size):
            raise InputError(f"start has {np.size(spec.start)} values; give one, or one for each of {size} entries")
        if self.size + size > limits.UNKNOWNS:
            raise InputError(f"the case has more than {limits.UNKNOWNS} unknown numbers; use fewer pieces")
        self.by_name[name] = Parameter(name, spec, slice(self.size, self.size + size), copies, breaks)
        self.size += size
        return self.by_name[name]

    def close(self) -> None:
        """Settle scales and bounds, once every use of every unknown is known."""
        self.start, self._unit, low, high = (np.zeros(self.size) for _ in range(4))
        self.scales = np.zeros(self.size, dtype=int)
        for parameter in self:
            spec, where = parameter.spec, parameter.where
            self.start[where] = spec.start
            start = self.start[where]
            low[where] = max(-np.inf if spec.min is None else spec.min, parameter.span[0])
            high[where] = min(np.inf if spec.max is None else spec.max, parameter.span[1])
            if spec.min is not None and spec.min >= 0:
                parameter.scale = max(parameter.scale, Scale.LOG if spec.min else Scale.VANISHING)
            if parameter.scale in (Scale.LOG, Scale.VANISHING):
                if start.min() >= 0:
                    low[where] = np.maximum(low[where], 0)
                if start.min() <= 0:
                    parameter.scale = Scale.LINEAR
            self.scales[where] = parameter.scale
            size = np.abs(start).mean() or 1.0
            self._unit[where] = {Scale.VANISHING: _KNEE * size, Scale.POSITION: 0.1 * np.ptp(self.span)}.get(
                parameter.scale, size
            )
        self.low, self.high = low, high
        with np.errstate(divide="ignore"):
            self.lower, self.upper = self.to_search(low), self.to_search(high)

    def to_search(self, theta: Array) -> Array:
        z = theta / self._unit
        log, vanishing = self.scales == Scale.LOG, self.scales == Scale.VANISHING
        z[log], z[vanishing] = np.log(z[log]), np.arcsinh(z[vanishing])
        return z

    def to_physical(self, z: Array) -> Array:
        return np.clip(self._by_scale(z, z, np.exp, np.sinh), self.low, self.high)

    def slopes(self, z: Array) -> Array:
        """dθ/dz."""
        return self._by_scale(z, np.ones_like(z), np.exp, np.cosh)

    def _by_scale(self, z: Array, linear: Array, log: np.ufunc, vanishing: np.ufunc) -> Array:
        safe = np.clip(z, -200, 200)
        return self._unit * np.choose(self.scales, [linear, vanishing(safe), log(safe), linear])
