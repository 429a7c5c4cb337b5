"""Terms that enter the readings linearly, such as a sensor's bias. Each comparison solves for them by least squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, Link, derive
from fem_id._experiments.misfit import Bias
from fem_id._system.bound import BoundExperiment

_INVISIBLE = 1e-9  # of the largest linear term: one below this is rounding
_DEPENDENT = 1e-7  # the singular value, among linear terms of unit norm, below which one adds nothing


@dataclass(frozen=True)
class LinearTerms:
    """`span` is an orthonormal basis, (rows, rank), and `to_amounts` takes its coordinates to each term's amount."""

    span: Array
    to_amounts: Array

    @classmethod
    def of(cls, terms: Array, biases: int) -> "LinearTerms":
        """From (rows, terms), of which the first are `biases`."""
        norms = np.linalg.norm(terms, axis=0)
        # A bias that a band removes, or a mode that no sensor sees, is rounding and must not be scaled up.
        visible = norms > _INVISIBLE * norms[biases:].max(initial=0)
        visible[:biases] = norms[:biases] > _INVISIBLE * np.abs(terms[:, :biases]).sum(axis=0).clip(min=1)
        scales = np.divide(1, norms, out=np.zeros_like(norms), where=visible)
        span, sizes, turns = np.linalg.svd(terms * scales, full_matrices=False)
        rank = int(np.sum(sizes > _DEPENDENT))
        return cls(span[:, :rank], scales[:, None] * turns[:rank].T / sizes[:rank])

    def amounts(self, rows: Array) -> Array:
        """Those that come nearest to the rows."""
        return self.to_amounts @ (self.span.T @ rows)

    @property
    def leverages(self) -> Array:
        """The share of each row that the terms take up."""
        return np.sum(self.span**2, axis=1)

    def residual(self, errors: Dual) -> Dual:
        """The errors at the best amounts, with the derivative that is left once those have followed."""

        def off_the_span(rows: Array) -> Array:
            return rows - (rows @ self.span) @ self.span.T

        return derive(errors.value, Link(errors, off_the_span, off_the_span))

    def biases(
        self, experiment: BoundExperiment, sensors: Sequence[int], values: Array, scales: Array, errors: Dual
    ) -> list[Bias]:
        """Of the `sensors` that have the first terms. `values` in SI and `scales` are for all sensors."""
        to_biases = self.to_amounts[: len(sensors)]
        slopes = np.zeros((len(sensors), 1))
        if errors.active and len(sensors):
            slopes = errors.vjps(-to_biases @ self.span.T)
        return [
            Bias(
                f"{experiment.prefix}{experiment.labels[k]}.bias",
                values[k] / scales[k],
                float(own @ own) / scales[k] ** 2 or np.nan,  # zero if a band hides it
                slope / scales[k],
            )
            for k, own, slope in zip(sensors, to_biases, slopes, strict=True)
        ]
