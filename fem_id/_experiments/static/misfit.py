"""Static deflections, by the likelihood of Scheid and Rodriguez (their section 3).

A row of readings y under the loads f costs

    ½ log det S + ½ eᵀ S⁻¹ e,    e = y - G f,    S = noise² + process_noise² G Gᵀ

With W S Wᵀ = 1, the residual holds W e for each row. If S depends on the unknowns, it also holds one block for all n
rows, with the value √(n/2) (1 - mean of W e eᵀ Wᵀ) and the derivative √(n/2) W dS Wᵀ. Then Jᵀ r is exactly the cost's
gradient, and JᵀJ the Fisher matrix.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import InputError
from fem_id._case.formula import ZERO, Formula
from fem_id._experiments.fit import relative_error
from fem_id._experiments.misfit import NO_DATUM, Compare, Comparison, Curves, Misfit, remembering
from fem_id._experiments.noise import known_biases, sensor_noises
from fem_id._experiments.static.response import Static, load_values
from fem_id._measurements.columns import Record
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.sampled import Sampled


@dataclass(frozen=True)
class _RowSet:
    """Rows in which the same sensors have readings, so that they share S."""

    rows: Array
    sensors: Array


class StaticMisfit(Misfit):
    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        super().__init__(experiment)
        sensors = experiment.spec.sensors
        if any(sensor.bias == "unknown" for sensor in sensors):
            raise InputError("a static test cannot tell a bias from a deflection; give the unloaded reading as bias")
        self._record, self.notes = record, record.notes
        self.target = record.readings - known_biases(experiment, record.scales)
        valid = np.isfinite(self.target)

        noise, process_noise = experiment.values.get("noise"), experiment.values["process_noise"]
        assert isinstance(process_noise, Formula)
        self._process_noise = process_noise
        self._unknown_noise: Formula | None = None
        stated = None
        if isinstance(noise, Formula) and noise.op == "number":
            stated = float(noise.leaf)
        elif isinstance(noise, Formula):  # an unknown level scales a stated level of one
            self._unknown_noise, stated = noise, 1.0
        data = [column[has] for column, has in zip(self.target.T, valid.T, strict=True)]
        self.noises, self._sensor_groups = sensor_noises(experiment, data, record.scales, stated)
        if self._unknown_noise:
            self.noises = [replace(group, is_shown=False) for group in self.noises]
        self._shares_noise = np.array([sensor.noise is None for sensor in sensors], dtype=float)

        patterns, pattern_of_row = np.unique(valid, axis=0, return_inverse=True)
        self._row_sets = [
            _RowSet(np.flatnonzero(pattern_of_row == k), np.flatnonzero(pattern))
            for k, pattern in enumerate(patterns)
            if pattern.any()
        ]

    def is_local(self, assembly: Assembly) -> bool:
        return False

    def deflection(self, assembly: Assembly, theta: Array) -> Array:
        """Under the loads of the first row."""
        loads = load_values(self.experiment, self._record, assembly.unknowns, theta).value[0]
        return Static(assembly, self.experiment).deflection(theta, loads)

    def on(self, assembly: Assembly, theta: Array) -> Compare:
        flexibility = remembering(Static(assembly, self.experiment))
        process_noise = Sampled(self._process_noise, assembly.unknowns)
        unknown_noise = Sampled(self._unknown_noise, assembly.unknowns) if self._unknown_noise else None

        def compare(theta: Array, levels: Array) -> Comparison:
            G = flexibility(theta)
            model = load_values(self.experiment, self._record, assembly.unknowns, theta) @ G.T
            sigma = Dual(levels[self._sensor_groups])
            if unknown_noise:
                sigma = sigma * (unknown_noise.dual(theta) * self._shares_noise + (1 - self._shares_noise))
            S = sigma * sigma * np.eye(len(sigma.value))
            if self._process_noise != ZERO:
                S = S + (G @ G.T) * (process_noise.dual(theta) * process_noise.dual(theta))
            return self._compare(model, S, sigma.value, levels)

        return compare

    def _compare(self, model: Dual, S: Dual, sigma: Array, levels: Array) -> Comparison:
        """`model` is (rows, sensors), S is (sensors, sensors), and `sigma` is each sensor's own noise."""
        parts, groups, series = list[Dual](), list[Array](), list[Array]()
        cost = size = 0.0
        squares, expected_squares = np.zeros(len(levels)), np.zeros(len(levels))
        for row_set in self._row_sets:
            rows, sensors = row_set.rows, row_set.sensors
            own_groups, data = self._sensor_groups[sensors], self.target[np.ix_(rows, sensors)]
            covariance = S[sensors[:, None], sensors]
            W = scipy.linalg.solve_triangular(np.linalg.cholesky(covariance.value), np.eye(len(sensors)), lower=True)
            errors = (model[rows[:, None], sensors] - data) @ W.T

            series.append(sum(map(len, groups)) + np.arange(data.size).reshape(data.shape))
            parts.append(errors.reshape(-1))
            groups.append(np.tile(own_groups, len(rows)))
            if covariance.active:
                parts.append(_covariance_rows(covariance, W, errors.value))
                groups.append(np.full(len(sensors) ** 2, NO_DATUM))

            # The noise levels' own share of the determinant is added where levels are compared.
            cost += 0.5 * np.sum(errors.value**2) - len(rows) * np.sum(np.log(np.diag(W) * levels[own_groups]))
            size += np.sum((data @ W.T) ** 2)
            # S⁻¹ e times the noise is the part of an error that is put down to the sensor, over its noise.
            np.add.at(squares, own_groups, np.sum((errors.value @ W * sigma[sensors]) ** 2, axis=0))
            np.add.at(expected_squares, own_groups, len(rows) * np.sum((W * sigma[sensors]) ** 2, axis=0))
        residual = join(parts)
        is_least_squares = self._process_noise == ZERO and self._unknown_noise is None
        return Comparison(
            residual,
            np.concatenate(groups),
            float(size),
            lambda: Curves(self._record.axis, self.target, model.value, relative_error(model.value, self.target)),
            series,
            extra_cost=0.0 if is_least_squares else float(cost - 0.5 * residual.value @ residual.value),
            scatter=(squares, expected_squares),
        )


def _covariance_rows(covariance: Dual, W: Array, errors: Array) -> Dual:
    """The block of the residual through which S enters the gradient. `errors` is W e, as (rows, sensors)."""
    count = len(errors)
    whitened = W @ covariance @ W.T
    surplus = np.eye(len(W)) - errors.T @ errors / count
    return ((whitened - whitened.value + surplus) * np.sqrt(count / 2)).reshape(-1)
