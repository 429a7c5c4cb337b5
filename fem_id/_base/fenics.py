"""The one place that loads the compiled stack, so that any distribution of DOLFINx serves."""

import importlib
import importlib.util
from typing import Any

# The pip distribution must load MPI before any compiled module; conda and Spack have no such package.
if importlib.util.find_spec("dolfinx_solver"):
    importlib.import_module("dolfinx_solver")

import dolfinx
import dolfinx.fem.petsc
from mpi4py import MPI

PETSc: Any = importlib.import_module("petsc4py.PETSc")  # its type stubs are incomplete

__all__ = ["MPI", "PETSc", "dolfinx"]
