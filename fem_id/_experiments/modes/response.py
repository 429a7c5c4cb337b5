"""The modes of the structure with an experiment's own bodies, and what its sensors read of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import located
from fem_id._solvers import modal
from fem_id._solvers.dynamics import Dynamics
from fem_id._solvers.eigen import RIGID_MOTIONS
from fem_id._solvers.exact_modes import ExactModes
from fem_id._solvers.refinement import natural_modes
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.matrix import Operator

_UNSEEN = 1e-7  # of the largest reading: a shape below this is rounding


class ModeSet(Protocol):
    """The lowest modes at one θ. `index` picks some, and each result has a last axis over those."""

    squares: Array  # ω², rising

    def readings(self) -> Array:
        """What each sensor reads of every mode at unit modal mass: (modes, sensors)."""

    def chosen(self, index: Array, measured: Array | None) -> "Chosen":
        """Some, with their derivatives. `measured` has a shape for each, as (index, sensors), if there are any."""


class Chosen(Protocol):
    """Some modes with their derivatives."""

    def frequencies(self) -> Dual:
        """In Hz."""

    def damping_ratios(self) -> Dual:
        """To critical damping."""

    def shapes(self) -> list[Dual]:
        """For each, the readings of all the modes that share its frequency, at any scale: (sensors, those modes)."""


def modal_response(
    assembly: Assembly, experiment: BoundExperiment, theta: Array, count: int, *, damped: bool
) -> Callable[[Array], ModeSet]:
    """From θ to at least `count` elastic modes on one mesh. `theta` is where a reduced basis is built."""
    if assembly.unknowns.fields:
        sensors = assembly.columns([[probe] for probe in experiment.sensors])
        return lambda theta: _WholeMesh(assembly, experiment, sensors, theta, count)
    dynamics = Dynamics(assembly, experiment, theta, modes=count)
    return lambda theta: _Reduced(dynamics, theta, damped)


class _Reduced:
    """In a frozen basis, which serves many θ."""

    def __init__(self, dynamics: Dynamics, theta: Array, damped: bool) -> None:
        M, C, K = dynamics.matrices(theta)
        self._dynamics, self._theta = dynamics, theta
        self.pencil = dynamics.pencil(M, C if damped else None, K)
        self.squares = self.pencil.squares

    @cached_property
    def sensors(self) -> Dual:
        return self.pencil.modes.T @ self._dynamics.columns(self._dynamics.sensors, self._theta)

    def readings(self) -> Array:
        return self.sensors.value / np.sqrt(self.pencil.masses[:, None])

    def chosen(self, index: Array, measured: Array | None) -> Chosen:
        return _ChosenReduced(self, index)


@dataclass(frozen=True)
class _ChosenReduced:
    modes: _Reduced
    index: Array

    def frequencies(self) -> Dual:
        return modal.frequencies(self.modes.pencil, self.index)

    def damping_ratios(self) -> Dual:
        return modal.damping_ratios(self.modes.pencil, self.index)

    def shapes(self) -> list[Dual]:
        needed, members = _with_repeats(self.modes.squares, self.index)
        shapes = self.modes.sensors.T @ modal.vectors(self.modes.pencil, needed)
        return [shapes[:, own] for own in members]


class _WholeMesh:
    """Found anew at each θ, since a field changes the modes in more ways than a small basis holds."""

    def __init__(
        self, assembly: Assembly, experiment: BoundExperiment, sensors: Operator, theta: Array, count: int
    ) -> None:
        self.assembly, self.H = assembly, sensors(theta)
        self.K, self.M = (assembly.matrix(form, experiment.bodies)(theta) for form in ("stiffness", "mass"))
        self.damping = lambda: assembly.matrix("damping", experiment.bodies)(theta)
        spare = 0 if assembly.problem.domain.is_always_held else RIGID_MOTIONS
        with located(experiment.where):
            self.modes = natural_modes(assembly, theta, count + spare, experiment.bodies)
        self.squares = self.modes.squares

    def readings(self) -> Array:
        return self.H.value(self.modes.vectors, None)

    def chosen(self, index: Array, measured: Array | None) -> Chosen:
        modes = self.modes if measured is None else replace(self.modes, vectors=self._turned(index, measured))
        needed, members = _with_repeats(self.squares, index)
        exact = ExactModes(self.K, self.M, self.assembly, modes, needed)
        return _ChosenExact(self, exact, np.searchsorted(needed, index), members)

    def _turned(self, index: Array, measured: Array) -> Array:
        """Modes of one frequency, turned toward the measured shapes, so that a step parts them in the right way."""
        vectors, readings = self.modes.vectors.copy(), self.readings()
        for members in {tuple(np.flatnonzero(same)) for same in modal.repeats(self.squares, index).T if same.sum() > 1}:
            overlaps = np.zeros((len(members), len(members)))
            for k in np.flatnonzero(np.isin(index, members)):
                overlaps[:, members.index(index[k])] = np.linalg.lstsq(readings[list(members)].T, measured[k])[0]
            vectors[:, members] = vectors[:, members] @ scipy.linalg.polar(overlaps)[0]
        return vectors


@dataclass(frozen=True)
class _ChosenExact:
    modes: _WholeMesh
    exact: ExactModes
    places: Array  # of the chosen among its own
    members: list[Array]

    def frequencies(self) -> Dual:
        return self.exact.frequencies()[self.places]

    def damping_ratios(self) -> Dual:
        return self.exact.damping_ratios(self.modes.damping())[self.places]

    def shapes(self) -> list[Dual]:
        shapes = self.exact.readings(self.modes.H)
        return [shapes[:, own] for own in self.members]


def _with_repeats(squares: Array, index: Array) -> tuple[Array, list[Array]]:
    """The modes that share a frequency with any at `index`, and for each of those, the places of its own among them."""
    repeats = modal.repeats(squares, index)
    needed = np.flatnonzero(repeats.any(axis=1))
    return needed, [np.flatnonzero(same) for same in repeats[needed].T]


def nearest_shape(shapes: Dual, measured: Array) -> Dual:
    """A measured shape's projection on the span of (sensors, modes), as (sensors,).

    The modes' readings are made orthonormal by the modified Gram-Schmidt process.
    """
    projection = Dual(np.zeros(len(measured)))
    units: list[Dual] = []
    for k in range(shapes.value.shape[1]):
        shape = shapes[:, k]
        for unit in units:
            shape = shape - unit * (unit * shape).sum()
        if np.linalg.norm(shape.value) > _UNSEEN * np.abs(shapes.value).max():
            unit = shape * (shape * shape).sum() ** -0.5
            projection = projection + unit * (unit * measured).sum()
            units.append(unit)
    return projection
