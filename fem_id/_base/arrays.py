"""Names for the array types."""

from typing import Any

from numpy.typing import NDArray

type Array = NDArray[Any]
type Sparse = Any  # a scipy.sparse array; SciPy ships no types
type Ufl = Any  # a UFL expression or form
