"""The ranks that run this command. Only MPI itself can say, but loading it would slow `--help` and a refusal."""

import os
import sys
from typing import Any

# Each launcher sets some of these: Hydra and Intel MPI, Open MPI, PMIx, Slurm, MVAPICH, and Cray's PALS and ALPS.
_LAUNCHER_VARIABLES = (
    "PMI_RANK",
    "PMI_SIZE",
    "PMI_ID",
    "PMI_PORT",
    "OMPI_COMM_WORLD_RANK",
    "PMIX_RANK",
    "SLURM_PROCID",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)


def world() -> Any:
    """MPI's world if it has several ranks, or else None. MPI is loaded for this only under a launcher."""
    if "mpi4py.MPI" not in sys.modules and not any(name in os.environ for name in _LAUNCHER_VARIABLES):
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def is_first_rank() -> bool:
    """Whether this is the process that prints and writes."""
    comm = world()
    return comm is None or comm.rank == 0
