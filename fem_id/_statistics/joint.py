"""What a fit knows of all its unknowns together, as plain data that a file can hold and another case can take."""

from dataclasses import dataclass, field

import numpy as np

from fem_id._base.arrays import Array


@dataclass(frozen=True)
class Marginal:
    """One unknown's share. Its entries are as `fit` takes them for a start.

    `errors` is (errors, entries). Those of all the unknowns, row by row, are independent changes of one standard
    deviation. `null` is (directions, entries): the same for the changes that the data would not notice.
    """

    values: Array
    errors: Array
    null: Array
    is_log: bool = False  # its logarithm is what is normally distributed
    stated: float = np.nan  # the value that the case gave it with a tolerance
    layout: Array = field(default_factory=lambda: np.zeros(0))  # its `Parameter.layout`, if that is known
    x: Array | None = None  # if the `values` are a function's at these points, and not its entries; it has no errors


@dataclass(frozen=True)
class Joint:
    """`warnings` say what a user of it should know."""

    unknowns: dict[str, Marginal]
    warnings: list[str] = field(default_factory=list)
