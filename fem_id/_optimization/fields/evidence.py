"""The noise levels and priors under which the data are likeliest, whatever the unknowns are.

The model is linearised, so that this needs no solve. All are found together by MacKay's fixed point ("Bayesian
Interpolation", 1992): each variance becomes its squares over the number of directions that it decides.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Parameter, Scale
from fem_id._experiments.misfit import NO_DATUM
from fem_id._experiments.noise import Noise
from fem_id._experiments.redundancy import redundancy
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.low_rank import Linearised, LowRank
from fem_id._optimization.fields.matern import Matern
from fem_id._optimization.fields.prior import FieldPrior, JointPrior
from fem_id._optimization.fields.settings import FieldSettings
from fem_id._optimization.fields.variation import Variation
from fem_id._optimization.prior import Prior

_EXCEEDS_STATED = 1e-3  # the chance at which a residual is taken to exceed its stated noise
_LEAST_DECIDED = 1e-6  # directions
_LONGEST_STEP = 4.0  # a factor on any one figure in one iteration
_RAISE_FOR_ALL = 1.5  # about the rise in the logarithm of a weight that gives back all the absorbed noise


class Groups:
    """The noise groups of all experiments, as arrays. A row that is no datum is in a last group, whose level is one."""

    def __init__(self, linearised: Linearised) -> None:
        objective = linearised.point.objective
        places: dict[Hashable, int] = {}
        self.noises: list[Noise] = []
        of_rows = []
        for misfit, comparison in zip(objective.misfits, linearised.comparisons, strict=True):
            own = np.full(len(misfit.noises) + 1, NO_DATUM)
            for k in np.unique(comparison.groups[comparison.groups != NO_DATUM]):
                if misfit.noises[k].key not in places:
                    places[misfit.noises[k].key] = len(places)
                    self.noises.append(misfit.noises[k])
                own[k] = places[misfit.noises[k].key]
            of_rows.append(own[comparison.groups])
        self.of_rows = np.concatenate(of_rows)
        self.levels = np.array([objective.levels.get(noise.key, noise.first_level) for noise in self.noises])
        self.stated = np.array([noise.stated or 0.0 for noise in self.noises])
        self.sizes = np.array([noise.size for noise in self.noises])
        pools: dict[Hashable, int] = {}
        self._pools = np.array([pools.setdefault(noise.pool or noise.key, len(pools)) for noise in self.noises])
        absorbed = [np.broadcast_to(each.absorbed, each.groups.shape) for each in linearised.comparisons]
        self.rows = self.sums(1 - np.concatenate(absorbed))

    def sums(self, values: Array) -> Array:
        """Over each group's rows."""
        is_datum = self.of_rows != NO_DATUM
        return np.bincount(self.of_rows[is_datum], values[is_datum], len(self.noises))

    def pooled(self, values: Array) -> Array:
        """For each group, the sum over all that are tested together with it."""
        return np.bincount(self._pools, values)[self._pools]

    def factors(self, levels: Array) -> Array:
        """By which each row of the residual changes under other levels."""
        return np.r_[self.levels / levels, 1][self.of_rows]

    def scatter(self, residual: Array) -> Array:
        """The root mean square of each group's pool, in the group's own unit."""
        return self.levels * np.sqrt(self.pooled(self.sums(residual**2)) / np.maximum(self.pooled(self.rows), 1))

    def least_levels(self, settings: FieldSettings) -> Array:
        """Each group's stated level, or else the least that is ever estimated."""
        return np.where(self.stated > 0, self.stated, settings.quietest * self.sizes)

    def by_key(self, levels: Array) -> dict[Hashable, float]:
        """As an `Objective` takes them."""
        return {noise.key: float(level) for noise, level in zip(self.noises, levels, strict=True)}


@dataclass(frozen=True)
class Choice:
    """What the data suggest."""

    prior: JointPrior
    levels: Array  # of the `Groups`
    is_eased: bool  # a level is held above the likeliest, until the fit has come nearer
    freedom: Array  # of each group's residual
    redundancy: Array  # of each experiment's: 1 if it shows no pattern


@dataclass(frozen=True)
class SmoothFit:
    """What total variation takes over from the fit under Matérn priors.

    The noise levels stay. The weight is that at which the residual regains most of the noise that the smooth fit
    absorbed, which is Morozov's discrepancy principle. The likeliest weight would leave ripples.
    """

    choice: Choice
    allowed_squares: float
    decided: float
    highest_weights: dict[str, float]  # for a field that is even, which no weight would change


class Evidence:
    """At one point. `weight` is the user's own for total variation and for other functions, if any."""

    def __init__(
        self,
        linearised: Linearised,
        low_rank: LowRank,
        weight: float | None,
        smooth: SmoothFit | None,
        settings: FieldSettings,
    ) -> None:
        self._linearised, self._low_rank, self._weight, self._settings = linearised, low_rank, weight, settings
        self._smooth, self.groups = smooth, Groups(linearised)
        self._eased = self.groups.scatter(linearised.residual) / settings.level_step

    def likeliest(self, prior: JointPrior) -> Choice:
        """From the objective's own noise levels and this prior."""
        levels = self.groups.levels
        for _ in range(self._settings.evidence_iterations):
            choice = self._improved(prior, levels)
            is_settled = not has_changed(prior, levels, choice, self._settings.evidence_tolerance, self._settings)
            prior, levels = choice.prior, choice.levels
            if is_settled:
                break
        return choice

    def _improved(self, prior: JointPrior, levels: Array) -> Choice:
        low_rank, factors = self._low_rank, self.groups.factors(levels)
        U, residual = low_rank.U * factors, self._linearised.residual * factors
        noise = np.linalg.inv(U @ U.T)
        gaussian = Gaussian(low_rank, prior, noise)

        measured = low_rank.of_point - noise @ (U @ residual)  # B z for the true z, but for noise
        weights = gaussian.projector @ measured
        left = residual + (measured - noise @ weights - low_rank.of_point) @ U
        leverages = np.sum(U * ((noise - noise @ gaussian.projector @ noise) @ U), axis=0)

        of_fields = {field.name: self._of_field(field, own, gaussian, weights, left) for field, own in prior.each()}
        numbers = gaussian.covariance_of_numbers @ (gaussian.by_numbers.T @ measured)
        improved = replace(prior, of_fields=of_fields, weights=self._of_penalties(prior, gaussian, numbers))
        if self._smooth:
            return replace(self._smooth.choice, prior=improved)
        return self._with_levels(improved, levels, left, leverages)

    def _with_levels(self, prior: JointPrior, levels: Array, left: Array, leverages: Array) -> Choice:
        groups, linearised = self.groups, self._linearised
        pairs = zip(linearised.comparisons, linearised.rows, strict=True)
        redundancies = np.array([redundancy(comparison, left[rows]) for comparison, rows in pairs])
        by_row = np.repeat(redundancies, [rows.stop - rows.start for rows in linearised.rows])

        freedom = np.maximum(groups.pooled(groups.rows - groups.sums(leverages)), _LEAST_DECIDED)
        squares = groups.pooled(groups.sums(by_row * left**2))
        # As for a spread, one more square keeps a level from collapsing where the fields could match every datum.
        likeliest = levels * np.minimum(np.sqrt((squares + 1) / freedom), _LONGEST_STEP)
        is_stated = groups.stated > 0
        over_stated = squares * (levels / np.where(is_stated, groups.stated, levels)) ** 2
        is_as_stated = is_stated & (chdtrc(np.maximum(freedom, 1), over_stated) > _EXCEEDS_STATED)
        least = groups.least_levels(self._settings)
        likeliest = np.where(
            is_as_stated, least, np.clip(likeliest, least, np.maximum(least, groups.sizes * 10.0**is_stated))
        )
        is_eased = bool(np.any(self._eased > likeliest))
        return Choice(prior, np.maximum(likeliest, self._eased), is_eased, freedom, redundancies)

    def _of_field(
        self, field: Parameter, prior: FieldPrior, gaussian: Gaussian, weights: Array, left: Array
    ) -> FieldPrior:
        spec, columns = field.spec, self._low_rank.of_fields[field.name]
        if isinstance(prior, Variation):
            return self._of_variation(prior, field, weights, left)
        assert isinstance(prior, Matern)
        if spec.spread and spec.correlation_length:
            return prior
        decided = prior.variances * np.einsum("rk,rk->k", gaussian.projector @ columns, columns)
        amounts = prior.covariance(weights @ columns)
        found = prior.likelier(amounts, decided, fits_spread=not spec.spread, fits_length=not spec.correlation_length)
        if spec.spread:
            return found
        spread = _stepped(prior.spread, found.spread)
        if field.scale is not Scale.LINEAR:  # whose spread has a unit, and so no limits
            spread = np.clip(spread, self._settings.narrowest_spread, self._settings.widest_spread)
        return replace(found, spread=float(spread))

    def _of_variation(self, prior: Variation, field: Parameter, weights: Array, left: Array) -> Variation:
        """A step of lagged diffusivity on the linearised fit, and one toward the weight that leaves the noise."""
        assert self._smooth is not None
        mean = prior.covariance((weights @ self._low_rank.of_fields[field.name])[None])[0]
        shortfall = (self._smooth.allowed_squares - self.groups.sums(left**2).sum()) / self._smooth.decided
        weight = _stepped(prior.weight, prior.weight * np.exp(_RAISE_FOR_ALL * np.clip(shortfall, -1, 1)))
        return replace(prior.at(mean), weight=self._weight or min(weight, self._smooth.highest_weights[field.name]))

    def _of_penalties(self, prior: Prior, gaussian: Gaussian, numbers: Array) -> Array:
        weights = []
        for weight, penalty in zip(prior.weights, prior.penalties, strict=True):
            R, own = penalty.matrix(numbers), numbers[penalty.where]
            held = weight * np.sum(gaussian.covariance_of_numbers[penalty.where, penalty.where] * R)
            decided = max(penalty.rank - held, _LEAST_DECIDED)
            weights.append(self._weight or _stepped(weight, weight * decided / (weight * own @ R @ own + 1)))
        return np.array(weights)


def _stepped(old: float, new: float) -> float:
    return float(np.clip(new, old / _LONGEST_STEP, old * _LONGEST_STEP))


def has_changed(prior: JointPrior, levels: Array, choice: Choice, share: float, settings: FieldSettings) -> bool:
    """Whether a choice differs from this prior and these levels by more than a `share` of what would matter."""
    changes = [np.abs(np.log(choice.levels / levels)).max() / settings.same_level]
    changes += list(np.abs(np.log(choice.prior.weights / prior.weights)) / settings.same_weight)
    for name, own in prior.of_fields.items():
        before, after = (np.log(list(each.settings().values())) for each in (own, choice.prior.of_fields[name]))
        # The data see little but the spread over the correlation length, which sets how rough a field is.
        roughness = (after - before)[0] - (after - before)[1:].sum()
        changes += [abs(roughness) / settings.same_roughness, np.abs(after - before).max() / settings.same_weight]
    return bool(max(changes) > share)
