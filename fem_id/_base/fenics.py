"""The one place that loads the compiled stack, so that any distribution of DOLFINx serves."""

import importlib
import importlib.util
from typing import Any

import numpy as np

from fem_id._base.errors import InputError

# The pip distribution must load MPI before any compiled module; conda and Spack have no such package.
if importlib.util.find_spec("dolfinx_solver"):
    importlib.import_module("dolfinx_solver")

import dolfinx
import dolfinx.fem.petsc
from mpi4py import MPI

PETSc: Any = importlib.import_module("petsc4py.PETSc")  # its type stubs are incomplete

__all__ = ["MPI", "PETSc", "dolfinx", "require_real_scalars"]


def require_real_scalars() -> None:
    """Refuse a build of PETSc or DOLFINx whose numbers are not real and of double precision."""
    for scalar in map(np.dtype, (PETSc.ScalarType, dolfinx.default_scalar_type)):
        if scalar != np.float64:
            raise InputError(
                f"PETSc and DOLFINx are built here for {scalar.name} numbers, and fem_id needs real ones (float64); "
                "install the real build, such as conda-forge's 'petsc=*=real*', or point PETSC_ARCH at it"
            )
