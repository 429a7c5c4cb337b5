"""Where a field is rougher than its prior expects, as at a local defect.

One spread is chosen for the whole structure, so at a lone patch it is too small. The estimate is then too shallow
there, and its band too narrow. Under the prior, a field is driven by white noise. So the estimate's own driving noise
is compared, in a moving window, with what an estimate would have if the prior were right.
"""

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Parameter
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.matern import Matern

_DECIDED_IN_WINDOW = 8.0  # directions: fewer would show only chance, and more would dilute a patch
_PRIOR_SQUARES = 2.0  # on both sides of the ratio, so that it is one where the data say little
_BY_CHANCE = 1.5  # a ratio that one window in ten exceeds under the prior
_DRAWS = 16  # which give the expected squares in a window to about 10%


def variance_factor(gaussian: Gaussian, field: Parameter, z: Array) -> Array:
    """At this rank's nodes: one, or more where the field in z is too rough for its Matérn prior."""
    prior, low_rank = gaussian.prior.of_fields[field.name], gaussian.low_rank
    assert isinstance(prior, Matern)
    harmonics, deviations = prior.harmonics, np.sqrt(prior.variances)
    amounts = harmonics.amounts(z[None, field.where])
    driving = np.divide(amounts, deviations, out=np.zeros(amounts.shape), where=deviations > 0)

    white = np.random.default_rng(0).standard_normal((low_rank.rank, _DRAWS))
    weights = scipy.linalg.solve_triangular(gaussian.root, white, lower=True, trans="T").T
    drawn = deviations * (weights @ low_rank.of_fields[field.name])

    squares = np.array([np.mean(harmonics.to_nodes(block) ** 2, axis=0) for block in (driving, drawn)])
    decided = harmonics.grid.comm.allreduce(squares[1] @ harmonics.masses)
    area = np.prod(np.ptp(harmonics.grid.box, axis=1)) * _DECIDED_IN_WINDOW / max(decided, _DECIDED_IN_WINDOW)
    window = area * np.exp(-harmonics.eigenvalues * area / (8 * np.pi))  # a Gaussian that covers that area, in effect
    found, expected = harmonics.to_nodes(window * harmonics.amounts(squares)) + _PRIOR_SQUARES
    return np.maximum(found / expected / _BY_CHANCE, 1)
