"""The unit of cost of the field rows: the membrane assembled and solved once, as DOLFINx's own demos do it."""

import importlib
import importlib.util
from typing import Any

if importlib.util.find_spec("dolfinx_solver"):
    importlib.import_module("dolfinx_solver")

import dolfinx.fem.petsc
import ufl
from mpi4py import MPI

from benchmarks import slack
from benchmarks.timing import fastest, timed

DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
_REPEATS = 3


def square(cells: int) -> tuple[Any, Any, Any]:
    """The biquadratic space of the deflection, the bilinear one of the tension, and the fixed frame."""
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, cells, cells, dolfinx.mesh.CellType.quadrilateral)
    states, fields = (dolfinx.fem.functionspace(mesh, ("Lagrange", degree)) for degree in (2, 1))
    mesh.topology.create_connectivity(1, 2)
    frame = dolfinx.fem.locate_dofs_topological(states, 1, dolfinx.mesh.exterior_facet_indices(mesh.topology))
    return states, fields, dolfinx.fem.dirichletbc(0.0, frame, states)


def assemble_and_solve(cells: int) -> dict[str, float]:
    """The seconds of a new problem's first solve, with its forms compiled, and of a further one."""
    states, fields, frame = square(cells)
    tension = dolfinx.fem.Function(fields)
    tension.interpolate(lambda x: slack.tension(x[0], x[1]))
    u, v = ufl.TrialFunction(states), ufl.TestFunction(states)
    forms = tension * ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx, slack.PRESSURE * v * ufl.dx
    problems = [
        dolfinx.fem.petsc.LinearProblem(*forms, bcs=[frame], petsc_options_prefix=f"plain{k}_", petsc_options=DIRECT)
        for k in range(_REPEATS)
    ]
    return {"fresh": min(timed(problem.solve)[0] for problem in problems), "again": fastest(problems[0].solve)[0]}
