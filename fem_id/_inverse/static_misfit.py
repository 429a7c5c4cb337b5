"""Static deflections, by Scheid and Rodriguez's likelihood.

Each row costs ½ log det S + ½ eᵀ S⁻¹ e, with e = y - G f and S = noise² + process_noise² G Gᵀ. With W = S^(-1/2),
the rows W e and, for n rows, √(n/2) W S W have exactly that gradient, and their JᵀJ is the Fisher matrix.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import InputError
from fem_id._case.formula import ZERO, Formula
from fem_id._experiments.static.response import Static
from fem_id._inverse.misfit import Curves, Evaluate, Misfit, Outcome, relative_error, remembering
from fem_id._inverse.time_misfit import known_biases
from fem_id._measurements.records import Record
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.loads import unit_load
from fem_id._system.sampled import Sampled


def load_values(assembly: Assembly, experiment: BoundExperiment, record: Record, theta: Array) -> Dual:
    """(rows, loads)."""
    values = [unit_load(load)[1] for load in experiment.loads]
    ones = np.ones((len(record.axis), 1))
    return join(
        [
            Sampled(v, assembly.unknowns).dual(theta) * ones
            if isinstance(v, Formula)
            else Dual(record.signals[v][:, None])
            for v in values
        ]
    )


class StaticMisfit(Misfit):
    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        super().__init__(experiment)
        if any(sensor.bias == "unknown" for sensor in experiment.spec.sensors):
            raise InputError("a static test cannot tell a bias from a deflection; give the unloaded reading as bias")
        self.record, self.notes = record, record.notes
        self.target = record.readings - known_biases(experiment, record)
        noise, self._process = experiment.values.get("noise"), experiment.values["process_noise"]
        # A noise level that is unknown scales a stated level of one.
        self._noise = noise if isinstance(noise, Formula) and noise.op != "number" else None
        stated = 1.0 if self._noise else float(noise.leaf) if isinstance(noise, Formula) else None
        valid = np.isfinite(self.target)
        self._sensor_groups = self._sensor_noises(
            record, [d[v] for d, v in zip(self.target.T, valid.T, strict=True)], stated
        )
        if self._noise:
            self.noises = [replace(noise, shown=False) for noise in self.noises]
        self._scaled = np.array([sensor.noise is None for sensor in experiment.spec.sensors], dtype=float)
        patterns, which = np.unique(valid, axis=0, return_inverse=True)
        self._sets = [(np.flatnonzero(which == k), np.flatnonzero(p)) for k, p in enumerate(patterns) if p.any()]

    def is_local(self, assembly: Assembly) -> bool:
        return False

    def on(self, assembly: Assembly, theta: Array) -> Evaluate:
        static = remembering(Static(assembly, self.experiment))
        assert isinstance(self._process, Formula)
        process = Sampled(self._process, assembly.unknowns)
        noise = Sampled(self._noise, assembly.unknowns) if self._noise else None

        def evaluate(theta: Array, levels: Array) -> Outcome:
            G = static(theta)
            model = load_values(assembly, self.experiment, self.record, theta) @ G.T
            sigma = Dual(levels[self._sensor_groups])
            if noise:
                sigma = sigma * (noise.dual(theta) * self._scaled + (1 - self._scaled))
            S = sigma * sigma * np.eye(len(sigma.value))
            if self._process != ZERO:
                S = S + (G @ G.T) * (process.dual(theta) * process.dual(theta))
            return self._outcome(model, S, sigma.value, levels)

        return evaluate

    def _outcome(self, model: Dual, S: Dual, sigma: Array, levels: Array) -> Outcome:
        parts, groups, series, log_det, cost, size = list[Dual](), list[Array](), list[Array](), 0.0, 0.0, 0.0
        squares, expected = np.zeros((2, len(levels)))
        for rows, sensors in self._sets:
            own, data = S[sensors[:, None], sensors], self.target[np.ix_(rows, sensors)]
            W = scipy.linalg.solve_triangular(np.linalg.cholesky(own.value), np.eye(len(sensors)), lower=True)
            errors = (model[rows[:, None], sensors] - data) @ W.T
            series.append(sum(len(group) for group in groups) + np.arange(data.size).reshape(data.shape))
            parts.append(errors.reshape(-1))
            groups.append(np.tile(self._sensor_groups[sensors], len(rows)))
            if own.active:
                whitened, weight = W @ own @ W.T, np.sqrt(len(rows) / 2)
                surplus = np.eye(len(sensors)) - errors.value.T @ errors.value / len(rows)
                parts.append(((whitened - whitened.value + surplus) * weight).reshape(-1))
                groups.append(np.full(surplus.size, -1))
            # The noise levels' own share of the determinant is added where levels are compared.
            log_det -= len(rows) * np.sum(np.log(np.diag(W) * levels[self._sensor_groups[sensors]]))
            cost += 0.5 * np.sum(errors.value**2)
            size += np.sum((data @ W.T) ** 2)
            np.add.at(squares, self._sensor_groups[sensors], np.sum((errors.value @ W * sigma[sensors]) ** 2, axis=0))
            np.add.at(expected, self._sensor_groups[sensors], len(rows) * np.sum((W * sigma[sensors]) ** 2, axis=0))
        residual = join(parts)
        plain = self._process == ZERO and self._noise is None
        return Outcome(
            residual,
            np.concatenate(groups),
            float(size),
            lambda: Curves(self.record.axis, self.target, model.value, relative_error(model.value, self.target)),
            series,
            extra=0.0 if plain else float(cost + log_det - 0.5 * residual.value @ residual.value),
            scatter=(squares, expected),
        )
