"""The units of what a task found, where the case lets them be known. None is ever guessed."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from fem_id._case.dimensions import LENGTH, PURE, Dimension, dimension_of
from fem_id._case.experiments import Recorded, Sensor
from fem_id._case.key_units import UNITS_OF_MEASURES, has_units
from fem_id._case.name_units import NameUnits
from fem_id._case.values import Column
from fem_id._measurements.files import SMALL_FILES
from fem_id._measurements.own_units import OwnUnits, is_trim
from fem_id._results.findings import Design, Findings
from fem_id._results.predicted import Predicted, PredictedReadings
from fem_id._statistics.estimate import Estimate
from fem_id._system.bound import BoundExperiment
from fem_id._system.problem import Problem


def name_units(problem: Problem) -> NameUnits:
    """On an antenna, y is an angle."""
    is_polar = "y" in problem.domain.spans and "y" not in problem.domain.point_axes
    return NameUnits(problem.case, {"y": PURE} if is_polar else {})


class Units:
    """A case is in SI if it says so, if a value's unit holds a length or a mass, or if a channel's does."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._case = problem, problem.case
        self._channels: dict[str, OwnUnits] = {}  # by the experiment's name
        room, last_files = SMALL_FILES, None  # larger files would have to be read again for their headers
        for experiment in problem.experiments:
            if not isinstance(experiment.spec, Recorded):
                continue
            files = experiment.spec._input_files()[:1]
            size = 0 if files == last_files else sum(file.stat().st_size for file in files if file.is_file())
            self._channels[experiment.name] = OwnUnits(experiment.spec, reads_headers=size <= room)
            if size <= room:
                room, last_files = room - size, files

    @cached_property
    def is_si(self) -> bool:
        """Whether the case is known to be in SI."""
        of_channels = (dimension_of(unit) for own in self._channels.values() for unit in own.known())
        return self._case.units == "SI" or any(each and each.tells_the_system for each in of_channels)

    @property
    def length(self) -> str | None:
        """The unit of positions and displacements."""
        return LENGTH.unit if self.is_si else None

    @cached_property
    def _of_names(self) -> dict[str, str | None]:
        units: dict[str, str | None] = {}
        if self.is_si or has_units(self._case):
            found = name_units(self._problem).of_estimates(list(self._problem.unknowns.by_name))
            units |= {name: each.unit for name, each in found.items() if self._is_known(each)}
        for experiment in self._problem.experiments:
            units |= self._in_own_units(experiment)
        return units

    def _is_known(self, dimension: Dimension) -> bool:
        return self.is_si or not dimension.tells_the_system

    def _in_own_units(self, experiment: BoundExperiment) -> dict[str, str | None]:
        """Of its unknown biases and its unknown noise."""
        if experiment.name not in self._channels:
            return {}
        sensors = experiment.spec.sensors
        units = {
            f"{experiment.prefix}{label}.bias": self._of_column(experiment, sensor)
            for label, sensor in zip(experiment.labels, sensors, strict=True)
            if sensor.bias == "unknown"
        }
        noise = f"{experiment.prefix}noise"
        if noise in self._problem.unknowns.by_name and noise not in self._case.unknowns | self._case.constants:
            shared = {self._of_column(experiment, sensor) for sensor in sensors if not sensor.noise}
            units[noise] = shared.pop() if len(shared) == 1 else None
        return units

    def _of_column(self, experiment: BoundExperiment, sensor: Sensor) -> str | None:
        """The unit of a sensor's own numbers."""
        channels = self._channels[experiment.name]
        if not is_trim(sensor.gain):
            return None
        if own := channels.of_sensor(sensor):
            return own
        return UNITS_OF_MEASURES.get(sensor._measure) if self.is_si and channels.reads_headers else None

    def of_readings(self, experiment: BoundExperiment) -> list[str | None]:
        """Of each sensor's readings as results hold them: in SI, and for an FRF per unit of the load."""
        spec, channels = experiment.spec, self._channels.get(experiment.name)
        if channels is None or not _is_per_unit_load(spec):
            return [None] * len(spec.sensors)

        def is_known(sensor: Sensor) -> bool:
            if self.is_si and spec._level_matters():
                return True
            return bool(channels.of_sensor(sensor)) and (self.is_si or not hasattr(spec, "_per"))

        return [channels.si_unit(each) if is_trim(each.gain) and is_known(each) else None for each in spec.sensors]

    def of_name(self, name: str) -> str | None:
        """Of an unknown, a given value, a bias or a derived quantity."""
        return self._of_names.get(name)

    def on_estimates(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        """The same, each with its unit."""
        return {name: replace(found, unit=self.of_name(name)) for name, found in estimates.items()}

    def on_findings(self, findings: Findings) -> Findings:
        """The same, with units on the estimates, the readings and the geometry."""
        pairs = zip(findings.experiments, self._problem.experiments, strict=False)
        details = findings._details
        if details.chains:
            for name, draws in details.chains.data["posterior"].data_vars.items():
                if unit := self.of_name(name):
                    draws.attrs["units"] = unit
        return replace(
            findings,
            unknowns=self.on_estimates(findings.unknowns),
            given=self.on_estimates(findings.given),
            derived=self.on_estimates(findings.derived),
            experiments=[replace(fit, units=self.of_readings(each), _length_unit=self.length) for fit, each in pairs],
            _details=replace(details, length_unit=self.length),
        )

    def on_prediction(self, predicted: Predicted) -> Predicted:
        """The same, with units."""
        return replace(
            predicted,
            frequencies=replace(predicted.frequencies, unit="Hz"),
            damping_ratios=replace(predicted.damping_ratios, unit="1"),
            derived=self.on_estimates(predicted.derived),
            experiments=list(map(self._on_readings, predicted.experiments)),
        )

    def _on_readings(self, readings: PredictedReadings) -> PredictedReadings:
        experiment = next(each for each in self._problem.experiments if each.name == readings.name)
        units: list[str | None] = ["Hz"] if readings.sensors == ["frequency"] else [None] * len(readings.sensors)
        if experiment.name in self._channels and readings.sensors == experiment.labels:
            units = self.of_readings(experiment)
        rms = readings.surface_rms and replace(readings.surface_rms, unit=self.length)
        return replace(readings, units=units, surface_rms=rms)

    def on_design(self, design: Design) -> Design:
        """The same, with units."""
        return replace(
            design, as_given=self.on_estimates(design.as_given), as_chosen=self.on_estimates(design.as_chosen)
        )


def _is_per_unit_load(spec: Any) -> bool:
    """False for FRFs under a load of another size than one, which are in no usual unit."""
    return not hasattr(spec, "_per") or all(isinstance(load._value, Column) or load._value == 1 for load in spec.loads)
