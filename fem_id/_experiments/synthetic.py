"""What the kinds share in making synthetic data: a mesh that is fine enough, noise, and named columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import InputError, located
from fem_id._case.experiments import Experiment, Format, Load, Place, Sensor
from fem_id._case.values import Column, Unknown, stated
from fem_id._domains.domain import NOTABLE_ERROR
from fem_id._experiments.noise import known_biases
from fem_id._measurements.columns import Record
from fem_id._solvers.refinement import Meshes, Refined
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment, Probe

_SILENT = 1e-9  # of all readings: a channel below this is rounding, and has no relative error


@dataclass
class Simulator:
    """The model at `theta`, with the noise that was asked for. It gathers `warnings`."""

    meshes: Meshes
    theta: Array
    fraction: float = 0.0  # noise, as a share of each channel's root mean square
    adds_stated_noise: bool = False  # in place of that
    seed: int = 0
    tolerance: float = 0.0  # on the mesh's error, if less than the usual accuracy will do
    warnings: list[str] = field(default_factory=list)
    levels: list[int] = field(default_factory=list)  # of the meshes that gave the data

    def __post_init__(self) -> None:
        self._generator = np.random.default_rng(self.seed)

    def converged(
        self,
        experiment: BoundExperiment,
        solve: Callable[[Assembly], Array],
        is_costly: Callable[[], bool] | None = None,
        *,
        is_static: bool = False,
    ) -> Refined[Array]:
        """The (samples, channels) of `solve`, on a mesh at which they have stopped changing; see `Meshes.converged`."""
        tolerance = max(self.tolerance, self.meshes.accuracy)

        def on_its_own(assembly: Assembly) -> Array:
            return solve(assembly.of(experiment))

        refined = self.meshes.converged(self.theta, on_its_own, _change, tolerance, is_costly=is_costly)
        refined = replace(refined, assembly=refined.assembly.of(experiment))
        self.levels.append(refined.assembly.level)
        if refined.error > NOTABLE_ERROR:
            of_high_modes = "" if is_static else ". High modes also settle with some damping, or under a smoother load"
            self.warnings.append(
                f"{experiment.where}: a finer mesh changes the readings by {refined.error:.2g} of their size; "
                f"{self.meshes.advice}{of_high_modes}"
            )
        return refined

    def white_noise(self, count: int) -> Array:
        """So many independent draws with a variance of one, for a random load."""
        return self._generator.normal(size=count)

    def noisy(self, values: Array, given: Any, sizes: Array | None = None) -> Array:
        """With white noise: the `given` one, or a fraction of `sizes`, by default each column's root mean square."""
        if self.adds_stated_noise and given is None:
            raise InputError("it states no noise to add; give noise, or ask for a fraction of the signal")
        if sizes is None:
            sizes = np.sqrt(np.nanmean(np.abs(values) ** 2, axis=0))
        real, imaginary = self._generator.normal(size=(2, *values.shape))
        draws = real + 1j * imaginary if np.iscomplexobj(values) else real
        return values + draws * (np.asarray(given) if self.adds_stated_noise else self.fraction * sizes)

    def as_read(self, experiment: BoundExperiment, readings: Array, scales: Array, noise: float | None) -> Array:
        """(samples, sensors) in SI as the sensors give them: in their own units, with noise and bias."""
        levels = [sensor.noise or noise for sensor in experiment.spec.sensors]
        with located(experiment.where):
            noisy = self.noisy(readings / scales, None if None in levels else levels)
        return noisy + known_biases(experiment, scales) / scales


@dataclass(frozen=True)
class Deflection:
    """A static state on the `assembly`: all its DOFs, and what any probes read of it."""

    assembly: Assembly
    state: Callable[[], Array]
    at: Callable[[Sequence[Probe]], Dual]


@dataclass(frozen=True)
class Response:
    """What an experiment's sensors read in SI, on a mesh that is fine enough."""

    axis: Array
    values: Array  # (axis, sensors)
    at: Callable[[Array], Dual]  # the same at any θ, with its derivative
    labels: Sequence[str] | None = None  # of the columns, if they are not the sensors
    is_read: Array | bool = True  # false where a survey's row has no place for a sensor
    deflection: Deflection | None = None


def _change(coarse: Array, fine: Array) -> float:
    """The largest relative change of any channel."""
    sizes = np.linalg.norm(fine, axis=0) + _SILENT * np.linalg.norm(fine) + np.finfo(float).tiny
    return float(np.max(np.linalg.norm(coarse - fine, axis=0) / sizes))


class Columns:
    """The synthetic table of one experiment. A column keeps the name that the case gives it, if it gives one."""

    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        self._experiment, self._record = experiment, record
        self._data: dict[str, Array] = {}

    def add(self, wanted: str | int | None, fallback: str, values: Array) -> str:
        """Add a column, and return its name."""
        name = wanted if isinstance(wanted, str) else fallback
        while name in self._data and not np.array_equal(self._data[name], values, equal_nan=True):
            name += "_"
        self._data[name] = values
        return name

    def add_signal(self, measured: Column, simulator: Simulator | None = None) -> Column:
        """Add a measured load, in SI and without its gain, unless that has a tolerance."""
        values, keys = self._record.signals[measured], dict[str, Any]()
        gain = 1.0
        if isinstance(measured.gain, Unknown):
            keys["gain"], gain = measured.gain, stated(measured.gain)
        if level := self._record.signal_noises.get(measured):
            keys["noise"] = level * abs(gain)
            if simulator and simulator.adds_stated_noise:
                values = simulator.noisy(values, level)
        return Column(column=self.add(measured.column, "load", values * gain), **keys)

    def add_loads(self, simulator: Simulator) -> list[Load]:
        """Add the measured loads, and return all the loads as they then read."""
        loads = []
        for load in self._experiment.spec.loads:
            keys = self._add_positions(load)
            if isinstance(load._value, Column):
                keys[load._action] = self.add_signal(load._value, simulator)
            loads.append(load.model_copy(update=keys))
        return loads

    def _add_positions(self, place: Place) -> dict[str, Any]:
        """Add the columns that give a place for each row, in SI, and return the keys that then name them."""

        def renamed(given: Any) -> Any:
            if isinstance(given, list):
                return [renamed(coordinate) for coordinate in given]
            if isinstance(given, Column):
                return Column(column=self.add(given.column, "position", self._record.positions[given]))
            return given

        return {"at": renamed(place.at), "angle": renamed(place.angle)} if place._position_columns() else {}

    def add_sensors(self, readings: Array) -> list[Sensor]:
        """Add a column for each sensor, or two if (samples, sensors) is complex, and return the sensors."""
        sensors = []
        for sensor, label, values in zip(
            self._experiment.spec.sensors, self._experiment.labels, readings.T, strict=True
        ):
            keys = self._add_positions(sensor) | {"column": None, "coherence": None}
            if np.iscomplexobj(values):
                keys["real"] = self.add(sensor.real, f"{label}_re", values.real)
                keys["imag"] = self.add(sensor.imag, f"{label}_im", values.imag)
            else:
                keys["column"] = self.add(sensor.column, label, values)
            sensors.append(sensor.model_copy(update=keys))
        return sensors

    def as_experiment(self, **changes: Any) -> Experiment:
        """The experiment with this table in place of its file, and with `changes` to its other keys."""
        source = {"file": None, "data": self._data, "format": Format(units=False)}
        return self._experiment.spec.model_copy(update=source | changes)
