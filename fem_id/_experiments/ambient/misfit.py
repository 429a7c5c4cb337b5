"""An ambient record against the model's modes.

The rows are those of each zone's cross-spectra (`whittle.py`), and then those of each resonance's shape (`shapes.py`).
A zone takes the modes that lie in it. One that has none keeps the cost of its background alone, and moves nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import InputError
from fem_id._experiments.ambient.reading import Spectra
from fem_id._experiments.ambient.response import Poles, pole_finder
from fem_id._experiments.ambient.shapes import ShapeFit, fit_shape
from fem_id._experiments.ambient.whittle import Binned, Fitted, fit_zone
from fem_id._experiments.misfit import NO_DATUM, Compare, Comparison, Curves, Misfit, remembering
from fem_id._experiments.noise import Noise, first_few
from fem_id._experiments.parts import Partition, in_runs
from fem_id._measurements.peaks import Peaks
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_SPECTRA, _SHAPES = range(2)  # the groups of rows
_USUAL_RIG_ERROR, _LEAST_RIG_ERROR = 0.03, 0.001  # of a shape
_NOTABLE_RIG_ERROR = 0.15
_OWN_WIDTHS = 1.5  # either side of a peak: the modes that may have a share in its shape
_BELOW_FIRST_PEAK = 8.0  # modes down to the first peak over this should show
# A string at a quarter of its tension has a mode at every peak too, and others between them. So each mode that the
# sensors should see, and that has no peak, costs as much as odds of about 1 to 150 would.
_SILENT_MODE = 5.0
_CHI_SQUARE_SIGMAS = 4.0
_SHORT_MEMORIES = 10  # decay times of a mode: a shorter record shows its damping only roughly


@dataclass(frozen=True)
class _Match:
    """The model at one θ, zone by zone. It does not depend on the noise levels."""

    poles: Poles
    members: list[Array]  # the modes in each zone
    fits: list[Fitted]
    nearest: Array  # the mode at each resonance, or -1


@dataclass(kw_only=True)
class _AmbientComparison(Comparison):
    is_unmatched: Array  # for each resonance, whether its zone has no mode


class AmbientMisfit(Misfit):
    """The spectra's noise level is one by theory. It is estimated all the same, and rises if the bins scatter more."""

    def __init__(self, experiment: BoundExperiment, record: Spectra) -> None:
        super().__init__(experiment)
        self._record, zones, self.notes = record, record.zones, record.notes
        self._binned = [Binned(z.spectra, z.counts / record.redundancy, z.nodes, z.background) for z in zones]
        self._resonances = [resonance for zone in zones for resonance in zone.resonances]
        self._zone_of_resonance = np.repeat(np.arange(len(zones)), [len(zone.resonances) for zone in zones])
        self._shapes = [shape for zone in zones for shape in zone.shapes] if len(experiment.sensors) > 1 else []
        self._zone_of_row = np.repeat(np.arange(len(zones)), [zone.spectra.size for zone in zones])
        self._groups = np.repeat([_SPECTRA, _SHAPES], [len(self._zone_of_row), len(self._shapes) * len(record.scales)])

        centres, widths, are_clear = np.array([(r.centre, r.width, r.is_clear) for r in self._resonances]).T
        self.peaks = Peaks(centres * record.spacing, widths * record.spacing, are_clear.astype(bool))
        self.top, self.bottom = zones[-1].span[1] * record.spacing, record.bottom
        self.target = np.concatenate([np.abs(zone.spectra).ravel() for zone in zones])
        self.has_phase = True  # a mode that is out of its zone feels no pull toward it
        of_spectra = Noise((experiment.where, "spectra"), "spectra", 1.0, guess=1.0, is_shown=False, least=1.0)
        of_shapes = Noise((experiment.where, "shapes"), "shapes", 1.0, guess=_USUAL_RIG_ERROR, least=_LEAST_RIG_ERROR)
        self.noises = [replace(each, is_minor=True) for each in (of_spectra, of_shapes)]
        self.advice = ["an ambient record needs a band in which the model holds, and damping in the model"]

    @cached_property
    def _without_modes(self) -> list[Fitted]:
        return [fit_zone(binned, Dual(np.zeros(0, dtype=complex))) for binned in self._binned]

    def is_local(self, assembly: Assembly) -> bool:
        return not assembly.unknowns.fields and super().is_local(assembly)

    def on(self, assembly: Assembly, theta: Array) -> Compare:
        if not assembly.matrix("damping", self.experiment.bodies):
            raise InputError(
                f"{self.experiment.where}: the model has no damping, which gives an ambient resonance its width; "
                "add it as an unknown, as in viscous = { start = ... }"
            )
        poles_at = pole_finder(assembly, self.experiment, theta, self.top, len(self._resonances))
        matched = remembering(lambda theta: self._match(poles_at(theta)))
        return lambda theta, levels: self._compare(matched(theta), levels)

    def _match(self, poles: Poles) -> _Match:
        spacing, members, fits = self._record.spacing, [], []
        places = poles.frequencies / spacing
        for k, zone in enumerate(self._record.zones):
            own = np.flatnonzero((places >= zone.span[0]) & (places <= zone.span[1]) & poles.are_seen)
            members.append(own)
            fits.append(fit_zone(self._binned[k], poles.distinct(own, spacing)) if len(own) else self._without_modes[k])
        nearest = np.full(len(self._resonances), -1)
        for k, (resonance, zone_index) in enumerate(zip(self._resonances, self._zone_of_resonance, strict=True)):
            if len(own := members[zone_index]):
                nearest[k] = own[np.argmin(np.abs(places[own] - resonance.centre))]
        return _Match(poles, members, fits, nearest)

    def _compare(self, match: _Match, levels: Array) -> Comparison:
        scatter = levels[_SPECTRA]
        shapes = [self._fit_shape(match, k, levels[_SHAPES]) for k in range(len(self._shapes))]
        residual = join([join([fit.rows for fit in match.fits]) * (1 / scatter), *(shape.rows for shape in shapes)])
        silent = len(self._silent_modes(match))
        cost = sum(fit.cost for fit in match.fits) / scatter**2 + sum(shape.cost for shape in shapes)

        # Only the zones that have a mode tell the noise.
        has_mode = np.array([len(own) > 0 for own in match.members])
        is_met = has_mode[self._zone_of_row]
        rows, of_shapes = np.split(residual.value, [len(is_met)])
        squares = np.array([np.sum(rows[is_met] ** 2), np.sum(of_shapes**2)])
        freedom = [np.dot(has_mode, [fit.freedom for fit in match.fits]), sum(shape.freedom for shape in shapes)]
        return _AmbientComparison(
            residual,
            self._groups,
            sum(float(np.sum(fit.rows.value**2)) for fit in self._without_modes) / scatter**2,
            lambda: self._curves(match, shapes, levels),
            extra_cost=float(cost + _SILENT_MODE * silent - 0.5 * residual.value @ residual.value),
            scatter=(squares, np.array(freedom, dtype=float)),
            pattern=self._pattern(match),
            may_be_an_alias=silent > 0,
            is_unmatched=match.nearest < 0,
        )

    def _share(self, cost: float) -> float:
        """Of what the zones would cost without any mode."""
        return min(cost / sum(fit.cost for fit in self._without_modes), 1.0)

    def _pattern(self, match: _Match) -> float:
        """Twice a zone's cost is χ² under a right model. A faint peak without a mode may be the noise's own."""
        is_clear = [any(resonance.is_clear for resonance in zone.resonances) for zone in self._record.zones]
        fits = [fit for fit, own, clear in zip(match.fits, match.members, is_clear, strict=True) if len(own) or clear]
        cost, expected = sum(fit.cost for fit in fits), sum(fit.usual_cost for fit in fits)
        if not any(map(len, match.members)):
            return 1.0
        return self._share(cost - expected) if cost > expected + _CHI_SQUARE_SIGMAS * np.sqrt(expected) else 0.0

    def _fit_shape(self, match: _Match, k: int, rig_error: float) -> ShapeFit:
        if match.nearest[k] < 0:
            return fit_shape(self._shapes[k], None, rig_error)
        resonance, own = self._resonances[k], match.members[self._zone_of_resonance[k]]
        distances = np.abs(match.poles.frequencies[own] / self._record.spacing - resonance.centre)
        sharing = own[(distances <= _OWN_WIDTHS * resonance.width) | (own == match.nearest[k])]
        return fit_shape(self._shapes[k], match.poles.shapes(sharing) * (1 / self._record.scales[:, None]), rig_error)

    def _silent_modes(self, match: _Match) -> Array:
        """The frequencies of those that should show in the band, and lie in no zone."""
        frequencies = match.poles.frequencies
        lowest = max(self.bottom, self.peaks.frequencies[0] / _BELOW_FIRST_PEAK)
        is_silent = (frequencies > lowest) & (frequencies < self.peaks.top) & match.poles.are_plain
        is_silent[np.concatenate(match.members)] = False
        return frequencies[is_silent]

    def _curves(self, match: _Match, shapes: list[ShapeFit], levels: Array) -> Curves:
        """Each sensor's spectral density. The model's has its poles, with a level and a background of its own."""
        record = self._record
        places, data, model = [record.places], [record.powers], [np.full(record.powers.shape, np.nan)]
        for zone, binned, own, density in zip(record.zones, self._binned, match.members, record.densities, strict=True):
            met = Dual(match.poles.distinct(own, record.spacing).value if len(own) else np.zeros(0, dtype=complex))
            alone = [replace(binned, spectra=power[:, None, None] + 0j) for power in zone.powers.T]
            places.append(zone.nodes.mean(axis=1))
            data.append(zone.powers * density)
            model.append(np.column_stack([fit_zone(each, met).spectra.real.ravel() for each in alone]) * density)
        order = np.argsort(np.concatenate(places))
        residual = self._share(sum(fit.cost for fit in match.fits))

        has_mode, poles = match.nearest >= 0, match.poles
        extras = {
            "peaks": self.peaks.frequencies,
            "numbers": match.nearest + 1,
            "frequencies": np.where(has_mode, np.r_[poles.frequencies, np.nan][match.nearest], np.nan),
            "damping_ratios": np.where(has_mode, np.r_[poles.damping_ratios, np.nan][match.nearest], np.nan),
            "shape_errors": np.array([shape.errors for shape in shapes]),
        }
        axis = np.concatenate(places)[order] * record.spacing
        warnings = self._warnings(match, levels[_SHAPES] if shapes else 0.0)
        return Curves(axis, np.vstack(data)[order], np.vstack(model)[order], float(residual), warnings, extras)

    def _warnings(self, match: _Match, rig_error: float) -> tuple[str, ...]:
        warnings, paired = [], np.unique(match.nearest[match.nearest >= 0])
        if len(silent := self._silent_modes(match)) >= len(paired) > 0:
            warnings.append(
                f"the model has {len(silent)} modes that leave no peak ({first_few([f'{f:.4g}' for f in silent])} Hz), "
                "so the peaks may be paired with the wrong modes; check their numbers in the report"
            )
        if rig_error > _NOTABLE_RIG_ERROR:
            warnings.append(
                f"the resonances' shapes miss the model's by about {rig_error:.0%}, and so have little weight; "
                "check the sensors' positions, signs and gains, and that they share one clock"
            )
        decays = 2 * np.pi * (match.poles.frequencies * match.poles.damping_ratios)[paired] / self._record.spacing
        if len(paired) and decays.sum() < _SHORT_MEMORIES:
            warnings.append(
                f"the record lasts only {decays.max():.2g} decay times of its modes, so the damping is rough, "
                "and may lie outside its error bar; record for longer"
            )
        return tuple(warnings)

    def partitions(self, comparison: Comparison) -> list[Partition]:
        of_shapes = np.repeat(self._zone_of_resonance[: len(self._shapes)], len(self._record.scales))
        return [in_runs("resonances", np.r_[self._zone_of_row, of_shapes])]

    def missed_peaks(self, comparison: Comparison) -> Array:
        assert isinstance(comparison, _AmbientComparison)
        return self.peaks.frequencies[comparison.is_unmatched & self.peaks.are_clear]

    def sensor_misses(self, comparison: Comparison, levels: Array) -> Array:
        sensors = len(self._record.scales)
        if not self._shapes:
            return np.zeros(sensors)
        return np.sqrt(sensors * np.mean(comparison.curves().extras["shape_errors"] ** 2, axis=0))

    def sensor_of_rows(self, comparison: Comparison) -> Array:
        sensors = np.tile(np.arange(len(self._record.scales)), len(self._shapes))
        return np.r_[np.full(len(self._zone_of_row), NO_DATUM), sensors]
