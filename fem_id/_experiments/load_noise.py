"""Noise on a measured load. Plain least squares would shrink the model's response, so as to pass less of it on.

The true load is then an unknown too. Solving for it leaves the cost eᵀ (1 + Σ g gᴴ)⁻¹ e, with no determinant, where e
is the error and g the response to one standard deviation of a load's noise, both over the sensors' noise. See Pintelon
and Schoukens, "System Identification: A Frequency Domain Approach", on errors in variables.
"""

from collections.abc import Sequence

import numpy as np

from fem_id._base.dual import Dual


def whitened(errors: Dual, responses: Sequence[Dual]) -> Dual:
    """W e, with Wᴴ W the inverse of that covariance. All are (independent cases, sensors), and may be complex."""
    responses = list(responses)
    while responses:
        g = responses.pop()
        root = (_along(g, g).real + 1) ** 0.5
        shrink = g * (root * (root + 1)) ** -1  # 1 - shrink gᴴ is the inverse root of 1 + g gᴴ
        errors, *responses = (each - shrink * _along(g, each) for each in (errors, *responses))
    return errors


def _along(g: Dual, other: Dual) -> Dual:
    """gᴴ other, as (cases, 1)."""
    return (g.map(np.conj, np.conj) * other).sum().reshape(-1, 1)
