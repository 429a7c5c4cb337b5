"""A modal table against the model's frequencies, damping ratios and shapes.

The rows are the errors in the frequencies, then in the ratios, then each shape's distance from its mode.
"""

from dataclasses import replace
from decimal import Decimal

import numpy as np
from scipy.optimize import linear_sum_assignment

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import Infeasible, InputError
from fem_id._experiments.fit import relative_error
from fem_id._experiments.misfit import NO_DATUM, Compare, Comparison, Curves, Misfit, remembering
from fem_id._experiments.modes.keys import ModesExperiment
from fem_id._experiments.modes.response import ModeSet, modal_response, nearest_shape
from fem_id._experiments.noise import Noise
from fem_id._experiments.parts import Partition, in_runs
from fem_id._solvers import modal
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_FREQUENCIES, _DAMPING, _SHAPES = range(3)  # the groups of rows
_USUAL_NOISE = {"frequencies": 0.002, "damping ratios": 0.1, "shapes": 0.03}  # relative, in a fair modal test
_LOST = 0.1  # an error in frequency that counts as missing the data altogether
_ABOVE_THE_TABLE = 1.5  # times its highest frequency: modes up to there may be paired by their shapes
_SPARE_MODES = 4  # for pairing by shapes, beyond twice the table's
_SURELY_ROUNDED = 3  # significant digits: with fewer, as in 100 and 600, the zeros are taken as meant
_UNSEEN = 1e-8  # of the largest reading
# Few sensors make unlike modes look alike, so a pairing also costs this times its distance in log frequency, and this
# times the square of that.
_DISTANCE_COSTS = (0.15, 0.05)


class ModalMisfit(Misfit):
    """Errors count relative to the measured value, unless `noise` is stated. All tables share one estimate of each."""

    def __init__(self, experiment: BoundExperiment, table: ModesExperiment) -> None:
        super().__init__(experiment)
        if table.shapes and experiment.sensors:
            _check_sensors_alike(experiment)
        self._table, self._frequencies = table, np.array(table.frequencies)
        count, damping = len(self._frequencies), np.array(table.damping or [])
        self._shapes = np.zeros((count, 0))
        if table.shapes:
            self._shapes = np.array(table.shapes)
            self._shapes /= np.sqrt(np.mean(self._shapes**2, axis=1, keepdims=True))
        self.notes, self.top = table._notes, float(self._frequencies[-1])
        self.listed_modes = max(table.numbers or [count])
        self._pairs_by_shape = bool(table.shapes) and not table.numbers
        self._candidates = 2 * count + _SPARE_MODES if self._pairs_by_shape else self.listed_modes

        self.target = np.concatenate([self._frequencies, damping, self._shapes.ravel()])
        self._groups = np.repeat([_FREQUENCIES, _DAMPING, _SHAPES], [count, len(damping), self._shapes.size])
        rounding = _rounding(table.frequencies, is_noise_stated=bool(table.noise))
        self._units = np.concatenate(
            [
                np.maximum(table.noise, rounding) if table.noise else self._frequencies,
                np.broadcast_to(table.damping_noise or damping, len(damping)),
                np.broadcast_to(table.shape_noise or 1.0, self._shapes.size),
            ]
        )
        for label, stated in zip(_USUAL_NOISE, (table.noise, table.damping_noise, table.shape_noise), strict=True):
            if stated:  # it is in the rows' units already
                self.noises.append(
                    Noise((experiment.where, label), experiment.prefix + label, 1.0, stated=1.0, is_shown=False)
                )
            else:
                self.noises.append(Noise(label, label, 1.0, guess=_USUAL_NOISE[label]))
        if not table.noise:
            least = float(np.sqrt(np.mean((rounding / self._frequencies) ** 2)))
            usual = self.noises[_FREQUENCIES]
            self.noises[_FREQUENCIES] = replace(usual, guess=max(usual.guess, least), least=least)

    def is_local(self, assembly: Assembly) -> bool:
        return not assembly.unknowns.fields and super().is_local(assembly)

    def on(self, assembly: Assembly, theta: Array) -> Compare:
        modes_at = modal_response(assembly, self.experiment, theta, self._candidates)
        response = remembering(lambda theta: self._model(modes_at(theta)))
        # Each shape's scale is free, which takes one degree of freedom from its rows.
        absorbed = np.where(self._groups == _SHAPES, 1 / max(self._shapes.shape[1], 1), 0)
        whole_miss = self.target * np.where(self._groups == _FREQUENCIES, _LOST, 1)

        def compare(theta: Array, levels: Array) -> Comparison:
            (model, numbers), weights = response(theta), 1 / (self._units * levels[self._groups])
            return Comparison(
                (model - self.target) * weights,
                self._groups,
                float(np.sum((whole_miss * weights) ** 2)),
                lambda: self._curves(model.value, numbers),
                absorbed=absorbed,
            )

        return compare

    def _model(self, modes: ModeSet) -> tuple[Dual, Array]:
        """The model's figure for each row, and the number of each measured mode among its elastic ones."""
        index = self._paired_modes(modes)
        chosen = modes.chosen(index, self._shapes if self._table.shapes else None)
        parts = [chosen.frequencies()]
        if self._table.damping:
            parts.append(chosen.damping_ratios())
        if self._table.shapes:
            parts += map(nearest_shape, chosen.shapes(), self._shapes)
        return join(parts), np.searchsorted(modal.elastic(modes.squares), index) + 1

    def partitions(self, comparison: Comparison) -> list[Partition]:
        count, shapes = self._shapes.shape
        modes = np.arange(count)
        of_rows = np.r_[modes, modes[: np.sum(self._groups == _DAMPING)], np.repeat(modes, shapes)]
        return [in_runs("modes", of_rows)]

    def sensor_misses(self, comparison: Comparison, levels: Array) -> Array:
        if not self._shapes.size:
            return np.zeros(len(self.experiment.sensors))
        errors = (comparison.residual.value * self._units * levels[self._groups])[self._groups == _SHAPES]
        return np.sqrt(np.mean(errors.reshape(self._shapes.shape) ** 2, axis=0))

    def sensor_of_rows(self, comparison: Comparison) -> Array:
        owners = np.full(len(self._groups), NO_DATUM)
        owners[self._groups == _SHAPES] = np.tile(np.arange(self._shapes.shape[1]), len(self._shapes))
        return owners

    def _paired_modes(self, modes: ModeSet) -> Array:
        """The index of each measured mode: by number, by shape, or in order."""
        elastic = modal.elastic(modes.squares)
        if len(elastic) < self.listed_modes:
            raise Infeasible(f"{self.experiment.where}: the mesh has only {len(elastic)} modes; raise cells")
        if not self._pairs_by_shape:
            return elastic[np.array(self._table.numbers or range(1, len(self._frequencies) + 1)) - 1]
        frequencies = np.sqrt(modes.squares[elastic]) / (2 * np.pi)
        candidates = elastic[: max(self._candidates, np.sum(frequencies < _ABOVE_THE_TABLE * self.top))]
        distance = np.abs(np.log(np.divide.outer(self._frequencies, frequencies[: len(candidates)])))
        linear, quadratic = _DISTANCE_COSTS
        costs = 1 - self._assurance(modes, candidates) + linear * distance + quadratic * distance**2
        return candidates[linear_sum_assignment(costs)[1]]

    def _assurance(self, modes: ModeSet, candidates: Array) -> Array:
        """The modal assurance criterion, (measured, candidates): the share of a shape that a mode's span holds."""
        shapes = modes.readings()[candidates]
        assurance = np.zeros((len(self._shapes), len(candidates)))
        for k, same_frequency in enumerate(modes.ties[np.ix_(candidates, candidates)]):
            span, sizes, _ = np.linalg.svd(shapes[same_frequency].T, full_matrices=False)
            seen = span[:, sizes > _UNSEEN * np.abs(shapes).max()]
            assurance[:, k] = np.sum((self._shapes @ seen) ** 2, axis=1) / shapes.shape[1]
        return assurance

    def _curves(self, model: Array, numbers: Array) -> Curves:
        frequencies = model[self._groups == _FREQUENCIES]
        extras: dict[str, Array] = {}
        if self._table.damping:
            extras["damping"] = np.array(self._table.damping)
            extras["model_damping"] = model[self._groups == _DAMPING]
        if self._table.shapes:
            extras["mac"] = np.mean(model[self._groups == _SHAPES].reshape(self._shapes.shape) ** 2, axis=1)
        warnings: tuple[str, ...] = ()
        if (worst := np.abs(frequencies / self._frequencies - 1).max()) > _LOST:
            advice = "if the table skips a mode, or lists a repeated pair once, give numbers or shapes"
            warnings = (f"a frequency is off by {worst:.0%}; {advice}",)
        residual = relative_error(frequencies, self._frequencies)
        return Curves(numbers, self._frequencies[:, None], frequencies[:, None], residual, warnings, extras)


def _check_sensors_alike(experiment: BoundExperiment) -> None:
    """A shape has one scale for all its entries. A file's units have been converted; a list's have not."""
    units = {sensor.unit for sensor in experiment.spec.sensors} if experiment.spec.file is None else ()
    if len(set(experiment.orders)) > 1 or len(units) > 1:
        raise InputError("the sensors of a shape must have one unit, and must not mix displacements with their rates")


def _rounding(typed: list[float], *, is_noise_stated: bool) -> Array:
    """The standard deviation that each number's last digit leaves. Zeros at its end are lost, so the others tell."""
    digits = [Decimal(repr(value)).normalize().as_tuple() for value in typed]
    decimals = max(0, *(-int(each.exponent) for each in digits))
    significant = max(len(each.digits) for each in digits)
    steps = np.maximum(10.0**-decimals, 10.0 ** (np.floor(np.log10(typed)) + 1 - significant))
    if significant < _SURELY_ROUNDED:
        steps = np.minimum(steps, 0.0 if is_noise_stated else 1.0)
    return steps / np.sqrt(12)
