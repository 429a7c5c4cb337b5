"""An experiment's structure as a small dense system.

A large one is projected on its lowest modes and on what its loads and sensors reach beyond them. That basis is
frozen, so derivatives are exact; the fit builds a new one as it moves, as it does with the mesh.
"""

from collections.abc import Sequence

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent
from fem_id._base.dual import Dual
from fem_id._base.errors import InputError
from fem_id._base.ranks import fingerprint
from fem_id._solvers.eigen import MASSLESS, Modes, lowest_modes
from fem_id._solvers.krylov import Reach, reduced_basis
from fem_id._solvers.pencil import Pencil
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.matrix import Matrix, Operator

_UNREDUCED_DOFS = 110  # up to here the dense system is as quick as a reduced one
BASIS_GROWTH = 1.3  # with each level of mesh, so that comparing two meshes tests the basis too
_FEWEST_MODES = 12  # room for the rigid-body modes and the first elastic ones
_MODES_PER_LISTED = 1.5  # the highest modes of a basis are the first to go wrong as the unknowns move
_MOST_MODES = 48  # that are sought for a band alone
_MOST_SENSORS = 64  # whose responses all join the basis
_RIGID_MARGIN = 1e3  # on the rounding of a rigid-body mode's ω², which a projection and a new θ add to


def is_reduced(assembly: Assembly) -> bool:
    """Whether the dynamics on this mesh are projected on a basis, which holds only near the θ it was built at."""
    return assembly.space.size > _UNREDUCED_DOFS and assembly.has_fixed_dofs


def _sensor_loads(sensors: Matrix) -> Array:
    """Each sensor as a load. Those of a scan are too many, and random sums of them reach what they do best."""
    count = sensors.shape[1]
    if count <= _MOST_SENSORS:
        return sensors.value()
    return sensors.value(None, np.random.default_rng(0).normal(size=(count, _MOST_SENSORS)))


class _Projected:
    """The structure with some bodies, in the coordinates of a `basis`, which is None for its own DOFs."""

    def __init__(self, assembly: Assembly, forms: list[Operator], modes: Modes, basis: Array | None) -> None:
        self._forms, self.modes, self.basis = forms, modes, basis
        self.on_both_sides, self.on_the_left = assembly.projection(basis, basis), assembly.projection(basis, None)
        self._first_scale: float | None = None  # of ω², in the first pencil
        self._latest: Recent[Pencil] = Recent()

    def matrices(self, theta: Array) -> tuple[Dual, Dual | None, Dual]:
        M, C, K = self._forms
        return self.on_both_sides(M(theta)), self.on_both_sides(C(theta)) if C else None, self.on_both_sides(K(theta))

    def pencil(self, M: Dual, C: Dual | None, K: Dual) -> Pencil:
        # Frequencies, and the rounding in them, scale with stiffness over mass as the unknowns move.
        scale = abs(np.trace(K.value) / np.trace(M.value)) or 1.0
        if self._first_scale is None:
            self._first_scale = scale
        rounding = _RIGID_MARGIN * self.modes.rounding * max(scale / self._first_scale, 1)
        return Pencil(M, C, K, self.modes.shift, rigid=(self.modes.rigid, rounding))

    def pencil_at(self, theta: Array) -> Pencil:
        return self._latest.get(fingerprint(theta), lambda: self.pencil(*self.matrices(theta.copy())))


class Dynamics:
    """The mass, damping, stiffness and sensors of one experiment, in coordinates that are chosen at `theta`.

    `ports` are the (DOFs, columns) of its loads, to which the basis must respond as it does to the sensors. `top` is
    the highest frequency of interest in rad/s, and `modes` a number of elastic modes that are of interest.
    A basis that `is_rough` only guides a search, and is smaller where the band is crowded.

    Experiments with the same bodies share their modes; and on a mesh that needs no basis, their pencil at each θ.

    Attributes:
        basis: (DOFs, coordinates), or None where the coordinates are the DOFs.
        modes: The lowest modes at `theta`.
    """

    def __init__(
        self,
        assembly: Assembly,
        experiment: BoundExperiment,
        theta: Array,
        ports: Sequence[Operator] = (),
        top: float = 0,
        modes: int = 0,
        *,
        is_rough: bool = False,
    ) -> None:
        self.assembly, self._bodies = assembly, tuple(body.where for body in experiment.bodies)
        forms = [assembly.matrix(name, experiment.bodies) for name in ("mass", "damping", "stiffness")]
        mass, damping, self.stiffness = forms
        self.sensors = assembly.columns([[probe] for probe in experiment.sensors])
        if not mass:
            raise InputError(f"{experiment.where}: {MASSLESS}")
        K, M = self.stiffness(theta), mass(theta)
        if is_reduced(assembly):
            growth = BASIS_GROWTH**assembly.level
            self.modes = self._enough_modes(K, M, theta, top, modes, growth)
            loads = np.hstack([_sensor_loads(self.sensors(theta)), *(port(theta).value() for port in ports)])
            basis = reduced_basis(K, damping(theta), M, assembly, self.modes, loads, Reach(top, growth, is_rough))
            self._system = _Projected(assembly, forms, self.modes, basis)
        else:
            self.modes = self._lowest(K, M, theta, assembly.space.size)
            self._system = assembly.cached(
                (_Projected, self._bodies), lambda: _Projected(assembly, forms, self.modes, assembly.space.identity())
            )
        self.basis = self._system.basis

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.assembly.space.size if self.basis is None else int(self.basis.shape[1])

    def _lowest(self, K: Matrix, M: Matrix, theta: Array, count: int, exact: int | None = None) -> Modes:
        slot = Modes, self._bodies, count, exact
        return self.assembly.cached(slot, lambda: lowest_modes(K, M, self.assembly, count, exact), fingerprint(theta))

    def _enough_modes(self, K: Matrix, M: Matrix, theta: Array, top: float, listed: int, growth: float) -> Modes:
        # A ring has its modes in families, with one for each sector.
        family = self.assembly.problem.domain.copies if listed else 0
        count = int((_FEWEST_MODES + _MODES_PER_LISTED * listed + family) * growth)
        exact = max(listed, _FEWEST_MODES)
        found = self._lowest(K, M, theta, count, exact)
        band_holds_more = found.squares[-1] < top**2 and len(found.squares) >= count
        if band_holds_more and count < _MOST_MODES:
            return self._lowest(K, M, theta, _MOST_MODES, exact)
        return found

    def square(self, operator: Operator, theta: Array) -> Dual:
        """basisᵀ A basis: (coordinates, coordinates)."""
        return self._system.on_both_sides(operator(theta))

    def columns(self, operator: Operator, theta: Array) -> Dual:
        """basisᵀ B: (coordinates, columns)."""
        return self._system.on_the_left(operator(theta))

    def matrices(self, theta: Array) -> tuple[Dual, Dual | None, Dual]:
        """M, C and K, each (coordinates, coordinates). C is None for an undamped structure."""
        return self._system.matrices(theta)

    def pencil(self, M: Dual, C: Dual | None, K: Dual) -> Pencil:
        """Matrices like those of `matrices`, in modal coordinates."""
        return self._system.pencil(M, C, K)

    def pencil_at(self, theta: Array) -> Pencil:
        """The system at θ, in modal coordinates."""
        return self._system.pencil_at(theta)
