"""Whether parts of the data give the same estimates: early and late, mode by mode, sensor by sensor, test by test.

Each part pulls the fit its own way. In axes where the whole's information is the identity and the part's has the
eigenvalues λ, the fit has absorbed the share λ of that pull's variance. So pull / √(1 - λ) is as large as the part's
noise would make it, if the model holds. Where these pulls are larger, their own scatter gives the error bars. This is
the cluster-robust covariance with Bell and McCaffrey's correction.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import Comparison, Misfit
from fem_id._experiments.parts import Partition
from fem_id._statistics.errors import UNFELT, independent_errors, passed_variances

MOST_UNKNOWNS = 200  # beyond these, a part can match its own data, and says nothing of the others
_BY_CHANCE = 1e-3  # the chance below which parts are taken to disagree
_BY_CHANCE_WITH_A_PATTERN = 0.02  # where the residual is known not to be white
_ALONE = 1e-4  # the others' share of the information, below which one part alone decides
_DEPENDENT = 1e-9  # an eigenvalue of a matrix with a unit diagonal
_STUDENT = 2.5  # a variance from n degrees of freedom widens a 95% interval's square by about 1 + this / n
_TINY = 1e-300


@dataclass(frozen=True)
class Disagreement:
    """`variance` is that of the cost's gradient, as the parts show it."""

    parts: str  # as in "the early and late parts of experiment[1]"
    variance: Array


def within(
    misfit: Misfit,
    comparison: Comparison,
    jacobian: Array,
    inverse: Array,
    expected: Array,
    *,
    is_white: bool,
    among: int,
) -> list[Disagreement]:
    """Of one experiment's parts. `expected` is its gradient's variance so far, and it is one `among` so many."""
    partitions = [partition for partition in misfit.partitions(comparison) if partition.count > 1]
    if not partitions:
        return []
    axes, to_gradient = _own_axes(jacobian)
    if comparison.free_span is not None:  # each part would have an initial state of its own
        axes = np.concatenate([axes, comparison.free_span.T])
    residual = comparison.residual.value
    residual = residual - (axes @ residual) @ axes  # what it shares with other experiments is tested between them
    chance = (_BY_CHANCE if is_white else _BY_CHANCE_WITH_A_PATTERN) / among
    found = []
    for partition in partitions:
        grams, pulls = _sums(partition, axes, residual)
        title = f"the {partition.title} of {misfit.experiment.name}"
        found += _tested(title, grams, pulls, to_gradient, inverse, expected, chance)
    return found


def between(grams: Sequence[Array], gradients: Sequence[Array], inverse: Array, expected: Array) -> list[Disagreement]:
    """Of whole experiments, from each one's JᵀJ and its Jᵀ r at the minimum."""
    root = independent_errors(inverse)
    if len(grams) < 2 or not len(root):
        return []
    scaled = [root @ gram @ root.T for gram in grams]
    sizes = np.maximum(np.linalg.norm(root, axis=0), _TINY)
    to_gradient = np.linalg.pinv(root / sizes) / sizes[:, None]
    pulls = [root @ gradient for gradient in gradients]
    return _tested("the experiments", scaled, pulls, to_gradient.T, inverse, expected, _BY_CHANCE)


def _own_axes(jacobian: Array) -> tuple[Array, Array]:
    """Orthonormal (axes, rows) that span the Jacobian's, and the (axes, unknowns) map from a pull to a gradient."""
    gram = jacobian @ jacobian.T
    sizes = np.sqrt(np.diag(gram) + _TINY)
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    roots, vectors = np.sqrt(values[values > _DEPENDENT]), vectors[:, values > _DEPENDENT]
    return ((vectors / roots).T / sizes) @ jacobian, (vectors * roots).T * sizes


def _sums(partition: Partition, axes: Array, residual: Array) -> tuple[list[Array], list[Array]]:
    """Each part's information and pull."""
    axes, residual = partition.transform(axes), partition.transform(residual[None])[0]
    grams, pulls = [], []
    for part in range(partition.count):
        is_its = partition.of_entries == part
        own = axes[:, is_its]
        grams.append(own @ own.T)
        pulls.append(own @ residual[is_its])
    return grams, pulls


def _tested(
    title: str,
    grams: Sequence[Array],
    pulls: Sequence[Array],
    to_gradient: Array,
    inverse: Array,
    expected: Array,
    chance: float,
) -> list[Disagreement]:
    """One, if for any unknown the pulls exceed what the `expected` variance of the gradient allows."""
    count, to_moves = len(to_gradient), to_gradient @ inverse
    corrected, shares = [], []
    for gram, pull in zip(grams, pulls, strict=True):
        information, axes = np.linalg.eigh(gram)
        left = np.where(information < 1 - _ALONE, 1 - information, np.inf)
        corrected.append((axes @ (pull @ axes / np.sqrt(left)))[:count])
        shares.append(np.sum(gram[:count, :count] @ to_moves * to_moves, axis=0))

    # Satterthwaite's degrees of freedom, less the one that the fit took.
    weights = np.array(shares) / (np.sum(shares, axis=0) + _TINY)
    freedom = np.maximum(1 / (np.sum(weights**2, axis=0) + _TINY) - 1, 1).clip(max=len(grams))
    allowed = passed_variances(expected, inverse) * chdtri(freedom, chance / len(inverse)) / freedom
    shown = np.sum((np.array(corrected) @ to_moves) ** 2, axis=0)
    ratios = np.divide(shown, allowed, out=np.zeros(len(shown)), where=allowed > UNFELT * np.diag(inverse))
    worst = int(np.argmax(ratios))
    if ratios[worst] <= 1:
        return []
    gradients = np.array(corrected) @ to_gradient
    return [Disagreement(title, gradients.T @ gradients * (1 + _STUDENT / freedom[worst]))]
