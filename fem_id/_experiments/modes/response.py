"""The modes of the structure with an experiment's own bodies, and what its sensors read of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import located
from fem_id._solvers import modal
from fem_id._solvers.dynamics import Dynamics
from fem_id._solvers.eigen import RIGID_MOTIONS, Modes
from fem_id._solvers.exact_modes import ExactModes
from fem_id._solvers.refinement import natural_modes
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.matrix import Operator

_SPLIT_BY_THE_MESH = 1e-3  # relative: how far a mesh that lacks the structure's symmetry may part a repeated ω²
_UNSEEN = 1e-7  # of the largest reading: a shape below this is rounding


class ModeSet(Protocol):
    """The lowest modes at one θ. `index` picks some, and each result has a last axis over those."""

    squares: Array  # ω², rising
    ties: Array  # (modes, modes): which count as one repeated mode, of which any mixture may be measured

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
        """For each, the readings of all the modes that are tied to it, at any scale: (sensors, those modes)."""


def modal_response(
    assembly: Assembly, experiment: BoundExperiment, theta: Array, count: int
) -> Callable[[Array], ModeSet]:
    """From θ to at least `count` elastic modes on one mesh. `theta` is where a reduced basis is built."""
    if assembly.unknowns.fields:
        sensors = assembly.columns([[probe] for probe in experiment.sensors])
        # Which way a repeated mode parts depends on the least unevenness, so no fit could start from there.
        # Modes that are tied while the fields are even therefore stay so.
        rigid = 0 if assembly.problem.domain.is_always_held else RIGID_MOTIONS
        even = _lowest(assembly, experiment, assembly.unknowns.start, count + rigid)
        return lambda theta: _WholeMesh(assembly, experiment, sensors, theta, count + even.rigid, even.squares)
    dynamics = Dynamics(assembly, experiment, theta, modes=count)
    at_first = dynamics.modes.squares if assembly.problem.domain.is_distributed else np.zeros(0)
    return lambda theta: _Reduced(dynamics, theta, at_first)


def _lowest(assembly: Assembly, experiment: BoundExperiment, theta: Array, count: int) -> Modes:
    with located(experiment.where):
        return natural_modes(assembly, theta, count, experiment.bodies)


def _ties(squares: Array, at_first: Array) -> Array:
    """The modes that are repeated, or whose places in the order were nearly so `at_first`."""
    ties, known = modal.repeats(squares, np.arange(len(squares))), min(len(squares), len(at_first))
    ties[:known, :known] |= modal.repeats(at_first[:known], np.arange(known), _SPLIT_BY_THE_MESH)
    _, groups = connected_components(ties, directed=False)
    return groups[:, None] == groups


class _Reduced:
    """In a frozen basis, which serves many θ."""

    def __init__(self, dynamics: Dynamics, theta: Array, at_first: Array) -> None:
        self._dynamics, self._theta = dynamics, theta
        self.pencil = dynamics.pencil_at(theta)
        self.squares = self.pencil.squares
        self.ties = _ties(self.squares, at_first)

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
        needed, members = _with_ties(self.modes.ties, self.index)
        shapes = self.modes.sensors.T @ modal.vectors(self.modes.pencil, needed)
        return [shapes[:, own] for own in members]


class _WholeMesh:
    """Found anew at each θ, since a field changes the modes in more ways than a small basis holds."""

    def __init__(
        self,
        assembly: Assembly,
        experiment: BoundExperiment,
        sensors: Operator,
        theta: Array,
        count: int,
        at_first: Array,
    ) -> None:
        self.assembly, self.H = assembly, sensors(theta)
        self.K, self.M = (assembly.matrix(form, experiment.bodies)(theta) for form in ("stiffness", "mass"))
        self.damping = lambda: assembly.matrix("damping", experiment.bodies)(theta)
        self.modes = _lowest(assembly, experiment, theta, count)
        self.squares = self.modes.squares
        self.ties = _ties(self.squares, at_first)

    def readings(self) -> Array:
        return self.H.value(self.modes.vectors, None)

    def chosen(self, index: Array, measured: Array | None) -> Chosen:
        modes = self.modes if measured is None else replace(self.modes, vectors=self._turned(index, measured))
        needed, members = _with_ties(self.ties, index)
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


def _with_ties(ties: Array, index: Array) -> tuple[Array, list[Array]]:
    """The modes that are tied to any at `index`, and for each at `index`, the places of its own among them."""
    needed = np.flatnonzero(ties[:, index].any(axis=1))
    return needed, [np.flatnonzero(own) for own in ties[np.ix_(index, needed)]]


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
