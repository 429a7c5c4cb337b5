"""Static deflections, by the likelihood of Scheid and Rodriguez (their section 3).

The readings y under one loading f cost

    ½ log det S + ½ eᵀ S⁻¹ e,    e = y - G f,    S = noise² + process_noise² G Gᵀ

With W S Wᵀ = 1, the residual holds W e for each reading, row after row. If S depends on the unknowns, the rows of
`covariance.py` follow.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, Link, derive, join
from fem_id._base.errors import InputError
from fem_id._case.formula import ZERO, Formula
from fem_id._experiments.biases import LinearTerms
from fem_id._experiments.fit import relative_error
from fem_id._experiments.load_noise import whitened
from fem_id._experiments.misfit import NO_DATUM, Compare, Comparison, Curves, Misfit, Survey, remembering
from fem_id._experiments.noise import known_biases, sensor_noises
from fem_id._experiments.parts import Partition, in_runs
from fem_id._experiments.static.covariance import Covariances, batches
from fem_id._experiments.static.response import Stations
from fem_id._experiments.static.surveys import map_of_row, series_along_rows, surveys_of
from fem_id._experiments.static.zeros import unknown_zeros
from fem_id._measurements.columns import Record
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment, Probe
from fem_id._system.roving import true_points
from fem_id._system.sampled import Sampled

_HUDDLED = 0.03  # of the structure's width: more than a slip between metres and inches leaves


class StaticMisfit(Misfit):
    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        super().__init__(experiment)
        sensors = experiment.spec.sensors
        self._biased, of_zeros = unknown_zeros(experiment, record)
        self._record, self.notes = record, (*record.notes, *_of_huddled_targets(experiment, record), *of_zeros)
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
        # An unknown zero is no part of the signal, whose size guides the first noise level.
        centred = self.target.copy()
        centred[:, self._biased] -= np.nanmean(self.target[:, self._biased], axis=0)
        data = [column[has] for column, has in zip(centred.T, valid.T, strict=True)]
        self.noises, sensor_groups = sensor_noises(experiment, data, record.scales, stated)
        if self._unknown_noise:
            self.has_unknown_noise = True
            self.noises = [replace(group, is_shown=False) for group in self.noises]

        self._stations = stations = Stations(experiment, record, valid)
        self._data, self._centred = self.target[valid], centred[valid]
        self._groups = sensor_groups[stations.sensor_of_reading]
        has_no_own_noise = np.array([sensor.noise is None for sensor in sensors], dtype=float)
        self._shares_noise = has_no_own_noise[stations.sensor_of_reading]
        self._series = series_along_rows(experiment, valid)
        self._surveys: list[Survey] | None = None
        if record.signal_noises and (stations.is_survey or self._unknown_noise or process_noise != ZERO):
            raise InputError("a load's noise goes with neither a survey, process_noise nor an unknown noise; remove it")

    def rebound(self, experiment: BoundExperiment) -> Misfit:
        other = StaticMisfit(experiment, self._record)
        other.noises, other._groups = self.noises, self._groups
        return other

    def partitions(self, comparison: Comparison) -> list[Partition]:
        if comparison.scatter is not None:  # noise on a load ties its readings together
            return []
        stations = self._stations
        is_late = stations.row_of_reading > np.median(stations.row_of_reading)
        return [
            in_runs("sensors", stations.sensor_of_reading),
            Partition("first and last rows", is_late.astype(int)),
        ]

    def is_local(self, assembly: Assembly) -> bool:
        return False

    def deflection(self, assembly: Assembly, theta: Array) -> Array:
        """Under the loads of the first row that has a reading."""
        return self._stations.deflection(assembly, theta, self._stations.row_of_reading[0])

    def deflection_at(self, assembly: Assembly, theta: Array, probes: Sequence[Probe]) -> Dual:
        return self._stations.deflection_at(assembly, theta, self._stations.row_of_reading[0], probes)

    def on(self, assembly: Assembly, theta: Array) -> Compare:
        stations = self._stations
        flexibility = remembering(stations.flexibility(assembly))
        process_noise = Sampled(self._process_noise, assembly.unknowns)
        unknown_noise = Sampled(self._unknown_noise, assembly.unknowns) if self._unknown_noise else None

        def surveys() -> list[Survey]:
            if self._surveys is None:  # an unknown position is taken at its start, so that all ranks agree
                points = true_points(stations.sensors, assembly.problem, assembly.unknowns.start)
                self._surveys = surveys_of(self.experiment, self._record, stations, points)
            return self._surveys

        def compare(theta: Array, levels: Array) -> Comparison:
            G, loads = flexibility(theta), stations.load_values(assembly.unknowns, theta)
            model, zeros = stations.readings(G, loads), np.zeros(self.target.shape[1])

            def curves() -> Curves:
                table, data = stations.model_table(G.value, loads.value), self.target - zeros
                points = true_points(stations.sensors, assembly.problem, theta)
                if stations.is_survey:
                    extras = {"points": points[stations.sensor_stations], "loading": map_of_row(stations)}
                else:
                    extras = {"points": points[None]}
                return Curves(self._record.axis, data, table, relative_error(table, data), (), extras)

            def against(model: Dual) -> Comparison:
                if self._record.signal_noises:
                    return self._under_noisy_loads(self._least_squares(model, levels[self._groups], curves), G, levels)
                if self._process_noise == ZERO and unknown_noise is None:
                    return replace(self._least_squares(model, levels[self._groups], curves), surveys=surveys)
                noise = unknown_noise.dual(theta) if unknown_noise else Dual(np.ones(()))
                spread = G * process_noise.dual(theta)
                return replace(self._likelihood(model, spread, noise, levels, curves), surveys=surveys)

            return self._with_zeros(against, model, zeros) if self._biased else against(model)

        return compare

    def _with_zeros(self, against: Callable[[Dual], Comparison], model: Dual, zeros: Array) -> Comparison:
        """With the unknown `zeros` that fit best, which are filled in. The readings' own rows are linear in them."""
        count, sensors = len(self._data), self._stations.sensor_of_reading
        step = np.abs(self._data).max()
        terms = [against(Dual(self._data + step * (sensors == k))).residual.value / step for k in self._biased]
        terms_of_readings = np.column_stack(terms)
        terms_of_readings[count:] = 0
        linear = LinearTerms.of(terms_of_readings, len(terms))
        zeros[self._biased] = -linear.amounts(against(model).residual.value)
        comparison = against(model + zeros[sensors])
        errors, scales = comparison.residual, self._record.scales
        return replace(
            comparison,
            residual=linear.residual(errors),
            absorbed=linear.leverages,
            biases=lambda: linear.biases(self.experiment, self._biased, zeros, scales, errors),
        )

    def _least_squares(self, model: Dual, sigma: Array, curves: Callable[[], Curves]) -> Comparison:
        def over_noise(values: Array) -> Array:
            return values / sigma

        residual = derive(over_noise(model.value - self._data), Link(model, over_noise, over_noise))
        return Comparison(residual, self._groups, float(np.sum(over_noise(self._centred) ** 2)), curves, self._series)

    def _under_noisy_loads(self, comparison: Comparison, G: Dual, levels: Array) -> Comparison:
        stations, responses = self._stations, []

        def as_table(readings: Dual) -> Dual:
            return readings.map(stations.as_table, lambda seed: seed[stations.is_read])

        for column, level in self._record.signal_noises.items():
            is_its_load = [load.value == column for load in self.experiment.loads]
            loads = Dual(level * np.tile(is_its_load, (len(self.target), 1)))
            responses.append(as_table(stations.readings(G, loads) * (1 / levels[self._groups])))
        table = whitened(as_table(comparison.residual), responses)
        return replace(comparison, residual=table.map(lambda each: each[..., stations.is_read], stations.as_table))

    @cached_property
    def _batches(self) -> list[Array]:
        stations = self._stations
        return batches(stations.load_cases[stations.row_of_reading], stations.entries)

    def _likelihood(self, model: Dual, P: Dual, noise: Dual, levels: Array, curves: Callable[[], Curves]) -> Comparison:
        """P is process_noise G. The scalar `noise` multiplies the level of each sensor that states none."""
        factors = np.where(self._shares_noise, noise.value, 1.0)
        sigma = levels[self._groups] * factors
        loads = slice(0) if self._process_noise == ZERO else slice(None)
        covariances = []
        for batch in self._batches:
            first = batch[:, 0]
            spread = P.reshape(-1)[self._stations.entries[first, loads]] * (1 / sigma[first, None])
            covariances.append((batch, Covariances.of(spread)))

        def whiten(values: Array) -> Array:
            whitened = np.empty(values.shape)
            for batch, covariance in covariances:
                whitened[..., batch] = covariance.whiten(values[..., batch])
            return whitened

        by_model = Link(model, lambda tangents: whiten(tangents / sigma), lambda seed: whiten(seed) / sigma)
        errors = derive(whiten((model.value - self._data) / sigma), by_model)
        # The noise levels' own share of the determinant is added where levels are compared.
        cost = 0.5 * errors.value @ errors.value + np.log(factors).sum()
        parts, own_shares, log_variance = [errors], np.empty(len(sigma)), noise.log() * 2.0
        for batch, covariance in covariances:
            cost += batch.shape[1] * covariance.half_log_determinant
            own_shares[batch] = covariance.own_shares
            whitened, shares = errors.value[batch], self._shares_noise[batch[:, 0]]
            if covariance.Q.size and (P.active or noise.active):
                parts.append(covariance.rows_along_loads(whitened, log_variance, shares))
            if noise.active:
                parts.append(covariance.rows_across_loads(whitened, log_variance, shares))

        residual = join(parts)
        # S⁻¹ e times the noise is the part of an error that is put down to the sensor, over its noise.
        squares = np.bincount(self._groups, whiten(errors.value) ** 2, len(levels))
        return Comparison(
            residual,
            np.concatenate([self._groups, np.full(len(residual.value) - len(sigma), NO_DATUM)]),
            float(np.sum(whiten(self._centred / sigma) ** 2)),
            curves,
            self._series,
            extra_cost=float(cost - 0.5 * residual.value @ residual.value),
            scatter=(squares, np.bincount(self._groups, own_shares, len(levels))),
        )


def _of_huddled_targets(experiment: BoundExperiment, record: Record) -> list[str]:
    """A note, where a survey covers so little of the structure that the two are likely in different units."""
    for probe in experiment.sensors:
        if not probe.by_row:
            continue
        spans, columns = probe.by_row.domain.spans, probe.by_row.columns
        lengths = {axis: record.positions[column] for axis, column in columns.items() if axis != "angle"}
        shares = [(np.nanmax(values) - np.nanmin(values)) / np.ptp(spans[axis]) for axis, values in lengths.items()]
        if 0 < max(shares, default=0) < _HUDDLED:
            return [f"its targets span only {max(shares):.2%} of the structure; is that in the same unit as they are?"]
    return []
