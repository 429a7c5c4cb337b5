"""Keeping BLAS to one thread: the matrices are small, and threads would only fight the ranks for the cores."""

from contextlib import AbstractContextManager
from typing import Any

import scipy.linalg  # noqa: F401  (each BLAS must be loaded before it is looked for)
from threadpoolctl import ThreadpoolController

import fem_id._base.fenics  # noqa: F401

_LIBRARIES = ThreadpoolController()


def single_threaded() -> AbstractContextManager[Any]:
    """A context in which every BLAS of this process uses one thread."""
    return _LIBRARIES.limit(limits=1)
