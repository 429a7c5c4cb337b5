"""The weakened beam's misfit and its gradient by dolfinx-adjoint, with as few blocks on the tape as will do."""

import importlib
import importlib.util
from pathlib import Path
from typing import Any

import h5py  # noqa: F401  (with the DOLFINx wheel, dolfinx_adjoint loads only if this came first)

if importlib.util.find_spec("dolfinx_solver"):
    importlib.import_module("dolfinx_solver")

import dolfinx
import dolfinx_adjoint as da
import numpy as np
import pyadjoint
import ufl
from mpi4py import MPI

from benchmarks import weakened
from benchmarks.timing import fastest

_DIRECT = {"ksp_type": "preonly", "pc_type": "lu"}


class _Beam:
    """Quadratic elements, and Newmark's average acceleration as a two-step scheme.

    Each step solves for the second difference of the state. That keeps the form's dependencies few, which matters
    because the adjoint differentiates the form anew for each dependency of each step.
    """

    def __init__(self, data: np.ndarray, substeps: int) -> None:
        self._data, self._substeps = data, substeps
        self._step = weakened.DURATION / weakened.SAMPLES / substeps
        self._mesh = mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, weakened.PIECES)
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (2,)))
        self.EI = da.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)))
        self._pieces = np.argsort(self.EI.function_space.tabulate_dof_coordinates()[:, 0])
        self._states = [da.Function(space) for _ in range(2)]
        self._firsts = [da.Function(space) for _ in range(2)]  # differences in time
        self._second = da.Function(space)
        self._force = da.Constant(mesh, 0.0)
        root = dolfinx.fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
        clamp = dolfinx.fem.dirichletbc(np.zeros(2), root, space)
        self._problems = [self._problem(state, clamp) for state in self._states]
        self._misfits = self._misfit_forms()

    def _problem(self, now: Any, clamp: Any) -> Any:
        u, v = ufl.TrialFunction(now.function_space), ufl.TestFunction(now.function_space)

        def stiffness(w: Any) -> Any:
            return self.EI * w[1].dx(0) * v[1].dx(0) + weakened.KGA * (w[0].dx(0) - w[1]) * (v[0].dx(0) - v[1])

        mass = u[0] * v[0] + weakened.RHO_I * u[1] * v[1]
        load = self._force * v[0] * ufl.ds  # at both ends, of which one is clamped
        return da.LinearProblem(
            (4 / self._step**2 * mass + stiffness(u)) * ufl.dx,
            load - 4 * stiffness(now) * ufl.dx,
            u=self._second,
            bcs=[clamp],
            petsc_options=_DIRECT,
            adjoint_petsc_options=_DIRECT,
        )

    def _misfit_forms(self) -> list[Any]:
        """One for each sample. The data are plain functions, which the tape neither stores nor differentiates."""
        nodal = dolfinx.fem.functionspace(self._mesh, ("Lagrange", 1))
        x = nodal.tabulate_dof_coordinates()[:, 0]
        dofs = [np.abs(x - at).argmin() for at in weakened.SENSORS]
        weight = dolfinx.fem.Function(nodal)
        weight.x.array[dofs] = 0.5 / weakened.NOISE**2
        forms = []
        for sample, row in enumerate(self._data, 1):
            measured = dolfinx.fem.Function(nodal)
            measured.x.array[dofs] = row
            square = weight * (self._states[sample * self._substeps % 2][0] - measured) ** 2
            forms.append(square("+") * ufl.dS + square * ufl.ds)
        return forms

    def record(self) -> pyadjoint.ReducedFunctional:
        """The misfit at EI = 1, on a new tape."""
        pyadjoint.set_working_tape(pyadjoint.Tape())
        for function in (self.EI, self._second, *self._firsts, *self._states):
            function.x.array[:] = function is self.EI
            function.create_block_variable()
        control, misfit = pyadjoint.Control(self.EI), 0.0
        for k in range(1, weakened.SAMPLES * self._substeps + 1):
            da.assign(float(weakened.force(self._step * (k - np.arange(3))) @ [1, 2, 1]), self._force)
            new, old = k % 2, (k - 1) % 2
            self._problems[old].solve()
            da.assign(self._firsts[old] + self._second, self._firsts[new])
            da.assign(self._states[old] + self._firsts[new], self._states[new])
            if k % self._substeps == 0:
                misfit += da.assemble_scalar(self._misfits[k // self._substeps - 1])
        self.value = float(misfit)
        return pyadjoint.ReducedFunctional(misfit, control)

    def gradient(self, functional: pyadjoint.ReducedFunctional) -> np.ndarray:
        derivative = functional.derivative()
        return getattr(derivative, "x", derivative).array[self._pieces].copy()


def value_and_gradient(folder: str, substeps: int) -> dict[str, Any]:
    """With all forms compiled. The value comes from recording a tape or replaying one, whichever is faster."""
    beam = _Beam(np.loadtxt(Path(folder, "data.csv"), delimiter=",", skiprows=1)[:, 1:], substeps)
    beam.gradient(beam.record())
    recording, functional = fastest(beam.record)
    backward, gradient = fastest(lambda: beam.gradient(functional))
    replaying, _ = fastest(lambda: functional(beam.EI))
    forward = min(recording, replaying)
    return {"seconds": forward + backward, "forward": forward, "value": beam.value, "gradient": gradient}
