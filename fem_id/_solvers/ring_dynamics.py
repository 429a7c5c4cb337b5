"""The forced vibration of a ring of like sectors, as a small dense system for each harmonic.

    G(z) = Σ weight (Re hᵀ Z(z)⁻¹ Re b + Im hᵀ Z(z)⁻¹ Im b)

The sum is over the harmonics of `standing_waves`, and h and b are the sensors and loads in one of them. A membrane has
hundreds of modes in a band where each harmonic has ten. One basis for all would cost their cube, and so have to leave
most out. As in `dynamics`, the bases are frozen, so derivatives are exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import splu

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Dual, Link, derive
from fem_id._base.errors import Infeasible
from fem_id._solvers.cyclic import sector_matrix
from fem_id._solvers.dynamics import BASIS_GROWTH, is_reduced
from fem_id._solvers.factor import may_shortcut
from fem_id._solvers.krylov import Maps, Reach, sector_basis
from fem_id._solvers.mumps import UNSTABLE
from fem_id._solvers.pencil import Pencil
from fem_id._solvers.standing_waves import StandingWaves
from fem_id._solvers.transfer import transfer
from fem_id._system.assembly import Assembly
from fem_id._system.blocks import Block, Pattern
from fem_id._system.bound import BoundExperiment
from fem_id._system.matrix import Matrix, Operator
from fem_id._system.projection import Projection

_MOST_ENTRIES = 20_000_000  # of the sensors and loads as dense columns
_MOST_SENSORS = 6  # independent ones, whose static responses join a basis; the loads' alone make static readings exact
_DEPENDENT = 1e-10  # of a column's norm: a share of it in a harmonic that is only rounding
_FORMS = "mass", "damping", "stiffness"


@dataclass(frozen=True)
class _Ports:
    """Sensors or loads in one harmonic, as few columns: their real and imaginary parts are `columns @ mix`."""

    columns: Dual  # (coordinates, few)
    mix: Array  # (few, 2, sensors or loads)


@dataclass(frozen=True)
class Wave:
    """One harmonic at one θ."""

    pencil: Pencil
    _sensors: _Ports
    _loads: _Ports

    def share(self, nodes: Array, loss: Dual | None = None) -> Link:
        """Its term of G at the (nodes,). The link leads to (nodes, sensors, loads), from far fewer numbers."""
        H, B = (self.pencil.modes.T @ ports.columns for ports in (self._sensors, self._loads))
        few_sensors, _, sensors = self._sensors.mix.shape
        few_loads, _, loads = self._loads.mix.shape
        left, right = self._sensors.mix.reshape(-1, sensors), self._loads.mix.reshape(few_loads, -1)

        def forward(G: Array) -> Array:
            return left.T @ (G @ right).reshape(*G.shape[:-2], 2 * few_sensors, loads)

        def transpose(seed: Array) -> Array:
            return (left @ seed).reshape(-1, few_sensors, 2 * loads) @ right.T

        return Link(transfer(self.pencil, nodes, H, B, loss), forward, transpose)


def summed_transfer(waves: Sequence[Wave], nodes: Array, loss: Dual | None = None) -> Dual:
    """G of these harmonics together, at each z of the (nodes,): (nodes, sensors, loads)."""
    links = [wave.share(nodes, loss) for wave in waves]
    first, *others = links
    value = sum((link.forward(link.parent.value) for link in others), start=first.forward(first.parent.value))
    return derive(value, *links)


class _Harmonic:
    """The basis of one harmonic. `shapes` is complex (DOFs of a sector, coordinates), and `shift` a first σ."""

    def __init__(self, number: int, shapes: Array, shift: float, weight: float) -> None:
        self._number, self._shift, self._weight = number, shift, weight
        self._as_rows = shapes.conj().T
        stacked = np.vstack([shapes.real, shapes.imag])
        self._projection = Projection(stacked, stacked)
        self._constant: dict[str, _Ports] = {}

    def at(self, M: Matrix, C: Matrix, K: Matrix, sensors: Dual, loads: Dual) -> Wave:
        """From matrices that are `_twice`, and the spectra of the sensors and the loads."""
        damping = self._projection(C) if C.blocks else None
        pencil = Pencil(self._projection(M), damping, self._projection(K), self._shift)
        return Wave(pencil, self._ports("sensors", sensors, self._weight), self._ports("loads", loads, 1.0))

    def _ports(self, name: str, spectrum: Dual, factor: float) -> _Ports:
        count = spectrum.value.shape[-1]
        if name in self._constant:
            return self._constant[name]

        def transpose(seed: Array) -> Array:
            return self._as_rows.T @ (seed[:, :count] - 1j * seed[:, count:])

        columns = spectrum[self._number].map(lambda own: _both_parts(self._as_rows @ own), transpose)
        if columns.active:
            return _Ports(columns, factor * np.eye(2 * count).reshape(-1, 2, count))
        # Sensors at one radius on every rib, say, differ in a harmonic by their phase alone.
        sizes = np.tile(np.linalg.norm(columns.value.reshape(-1, count), axis=0), 2)
        directions, strengths, _ = np.linalg.svd(columns.value / np.where(sizes, sizes, 1), full_matrices=False)
        few = directions[:, : max(np.sum(strengths > _DEPENDENT), 1)]
        self._constant[name] = _Ports(Dual(few), factor * (few.T @ columns.value).reshape(-1, 2, count))
        return self._constant[name]


class RingDynamics:
    """An experiment's ring under its `loads`, in bases that are chosen at `theta`. `of` says whether it applies."""

    def __init__(
        self,
        assembly: Assembly,
        waves: StandingWaves,
        forms: Sequence[Operator],
        sensors: Operator,
        loads: Operator,
        theta: Array,
        reach: Reach,
    ) -> None:
        self._assembly, self._waves, self._forms = assembly, waves, forms
        self._ports = sensors, loads
        self._constant_spectra: dict[Operator, Dual] = {}
        self._constant_blocks: dict[Block, Block] = {}
        self._patterns: dict[Pattern, Pattern] = {}
        in_sector = [sector_matrix(form(theta).blocks, assembly) for form in forms]
        read, loaded = (self._spectrum(ports, theta) for ports in self._ports)
        unit_sensors, unit_loads = _of_unit_norm(read.value), _of_unit_norm(loaded.value)
        self._harmonics: list[_Harmonic] = []
        for number in range(waves.count):
            # An even pressure, say, moves the first harmonic alone.
            if number == 0 or loaded.active or np.abs(unit_loads[number]).max() > _DEPENDENT:
                self._harmonics.append(
                    self._reduced(number, in_sector, unit_sensors[number], unit_loads[number], reach)
                )

    @classmethod
    def of(
        cls,
        assembly: Assembly,
        experiment: BoundExperiment,
        theta: Array,
        loads: Operator,
        top: float,
        *,
        is_rough: bool = False,
    ) -> "RingDynamics | None":
        """None unless the structure is such a ring. `top` and `is_rough` are as for `Dynamics`."""
        if not (assembly.space.is_cyclic and may_shortcut(assembly) and is_reduced(assembly)):
            return None
        forms = [assembly.matrix(name, experiment.bodies) for name in _FORMS]
        has_mass, columns = bool(forms[0]), len(experiment.sensors) + loads.shape[1]
        if not has_mass or not loads.shape[1] or columns * assembly.space.size > _MOST_ENTRIES:
            return None
        waves = StandingWaves.of(assembly, [form(theta) for form in forms])
        if waves is None:
            return None
        sensors = assembly.columns([[probe] for probe in experiment.sensors])
        try:
            return cls(
                assembly, waves, forms, sensors, loads, theta, Reach(top, BASIS_GROWTH**assembly.level, is_rough)
            )
        except Infeasible:  # it has buckled, which `Dynamics` deals with
            return None

    def waves(self, theta: Array) -> list[Wave]:
        """The harmonics that the loads reach, at θ."""
        M, C, K = (self._twice(form(theta)) for form in self._forms)
        sensors, loads = (self._spectrum(ports, theta) for ports in self._ports)
        return [harmonic.at(M, C, K, sensors, loads) for harmonic in self._harmonics]

    def _reduced(self, number: int, in_sector: list[Sparse], sensors: Array, loads: Array, reach: Reach) -> _Harmonic:
        W = self._waves.tie(number)
        adjoint = W.conj().T.tocsr()
        M, C, K = ((adjoint @ A @ W).real.copy() for A in in_sector)
        try:
            factor = splu(K.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:
            raise Infeasible(UNSTABLE) from None
        if factor.U.diagonal().min() <= 0:
            raise Infeasible(UNSTABLE)
        loads, sensors = _independent(adjoint @ loads), _independent(adjoint @ sensors)
        # By reciprocity either side's Krylov space serves, and the narrower reaches further.
        if 0 < sensors.shape[1] < loads.shape[1]:
            loads, sensors = sensors, loads
        if not loads.size:
            loads = np.ones((K.shape[0], 1))
        maps = Maps(factor.solve, K.dot, M.dot, C.dot)
        basis = sector_basis(maps, loads, sensors[:, :_MOST_SENSORS], reach, self._waves.count)
        largest_inverse = scipy.linalg.eigvalsh(basis.T @ (M @ basis))[-1]
        if largest_inverse <= 0:
            raise Infeasible(UNSTABLE)
        return _Harmonic(number, W @ basis, largest_inverse**-0.5, self._waves.weight(number))

    def _spectrum(self, ports: Operator, theta: Array) -> Dual:
        """Complex (harmonics, DOFs of a sector, columns)."""
        if ports in self._constant_spectra:
            return self._constant_spectra[ports]
        columns = Projection(None, None)(ports(theta))
        spectrum = columns.map(self._waves.spectrum, self._waves.spectrum_transposed)
        if not spectrum.active:
            self._constant_spectra[ports] = spectrum
        return spectrum

    def _twice(self, matrix: Matrix) -> Matrix:
        """Two copies of the sector's matrix A, which a basis V with its real over its imaginary part takes to VᴴAV."""
        size = self._assembly.space.numbering.shape[1]
        return Matrix(
            (2 * size, 2 * size), [self._block_twice(block, size) for block in matrix.blocks], matrix.unknowns
        )

    def _block_twice(self, block: Block, size: int) -> Block:
        assert block.origin is not None
        if block.pattern not in self._patterns:
            dofs = self._assembly.space.patches[block.origin.member].dofs + np.array([[0], [size]])
            self._patterns[block.pattern] = Pattern(block.pattern.rows, block.pattern.columns, dofs, dofs)
        twice = replace(block, pattern=self._patterns[block.pattern], values=block.values[:1])
        if block.slopes is None:
            return self._constant_blocks.setdefault(block, twice)  # the same one, so that its projections are kept
        return replace(twice, slopes=cache(block.slopes))


def _both_parts(columns: Array) -> Array:
    return np.concatenate([columns.real, columns.imag], axis=-1)


def _of_unit_norm(spectrum: Array) -> Array:
    """Each column over its norm in the harmonic where that is largest."""
    sizes = np.linalg.norm(spectrum, axis=1).max(axis=0)
    return spectrum / np.where(sizes, sizes, 1)


def _independent(columns: Array) -> Array:
    """What the real and imaginary parts of columns of about unit norm span, strongest first."""
    directions, strengths, _ = np.linalg.svd(_both_parts(columns), full_matrices=False)
    return directions[:, strengths > _DEPENDENT]
