"""Varied synthetic beam tests, drawn from a seed: a time record, an FRF or a modal table of each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import fem_id
from fem_id import Case, Column, Load, Sensor, Unknown

KINDS = "Time", "FRF", "Modal"
ENDS = ("clamped", "free"), ("clamped", "free"), ("clamped", "pinned"), ("clamped", "clamped"), ("pinned", "pinned")
SAMPLES, LINES, MODES, SHAPE_SENSORS = 1200, 400, 5, 5
SAMPLES_PER_PERIOD = 8  # of the third mode
FREQUENCY_NOISE, SHAPE_NOISE = 5e-4, 0.02  # relative


@dataclass(frozen=True)
class Rig:
    """A sound case without readings, its true unknowns, and its first frequencies in Hz."""

    kind: str
    case: Case
    truth: dict[str, float]
    frequencies: np.ndarray
    noise: float  # of a record or an FRF, relative to each signal. The case does not state it

    @property
    def length(self) -> float:
        return self.case.model.length

    @property
    def sensors(self) -> list[Sensor]:
        return self.case.experiments[0].sensors

    def measured(self, actual: Case, seed: int, values: dict[str, float] | None = None) -> Any:
        """The experiment of the `actual` rig, with its noisy readings."""
        noise = {"stated_noise": True} if self.kind == "Modal" else {"noise": self.noise}
        return fem_id.simulate(actual, values=self.truth | (values or {}), seed=seed, **noise).case.experiments[0]


def with_experiment(case: Case, **keys: Any) -> Case:
    return case.model_copy(update={"experiments": [case.experiments[0].model_copy(update=keys)]})


def with_readings(case: Case, measured: Any) -> Case:
    """The case as it is written, with the readings of a rig that may differ from it."""
    if measured.kind == "modes":
        return with_experiment(case, frequencies=measured.frequencies, shapes=measured.shapes)
    columns = [{key: getattr(sensor, key) for key in ("column", "real", "imag")} for sensor in measured.sensors]
    sensors = [sensor.model_copy(update=own) for sensor, own in zip(case.experiments[0].sensors, columns, strict=True)]
    axis = {"time": "t"} if measured.kind == "time" else {"frequency": measured.frequency}
    return with_experiment(case, data=dict(measured.data), samples=None, sensors=sensors, **axis)


def draw_rig(kind: str, seed: int) -> Rig:
    """A metal strip 0.25 to 1 m long, with one to three accelerometers, or five for a modal table."""
    generator = np.random.default_rng([seed, KINDS.index(kind)])
    length, thickness, width = (float(generator.uniform(*ends)) for ends in ((0.25, 1), (0.002, 0.006), (0.02, 0.05)))
    modulus, density = ((70e9, 2700), (205e9, 7850))[generator.integers(2)]
    truth = {"EI": modulus * width * thickness**3 / 12, "zeta": float(generator.uniform(0.003, 0.02))}
    left, right = ENDS[generator.integers(len(ENDS))]
    unknowns = {name: Unknown(start=value * generator.uniform(0.8, 1.25)) for name, value in truth.items()}
    if kind == "Modal":
        del truth["zeta"], unknowns["zeta"]
    model = fem_id.EulerBernoulli(length=length, left=left, right=right, rhoA=density * width * thickness, **unknowns)
    frequencies = fem_id.modes(Case(model=model), count=MODES, values=truth).frequencies

    count = SHAPE_SENSORS if kind == "Modal" else generator.integers(1, 4)
    places = length * (0.15 + 0.75 * (np.arange(count) + generator.uniform(0.1, 0.9, count)) / count)
    sensors = [Sensor(name=f"a{k + 1}", at=float(at), quantity="acceleration") for k, at in enumerate(places)]
    experiment = _experiment(kind, sensors, length * float(generator.uniform(0.2, 0.85)), frequencies)
    return Rig(kind, Case(model=model, experiments=[experiment]), truth, frequencies, generator.uniform(0.01, 0.03))


def _experiment(kind: str, sensors: list[Sensor], struck_at: float, frequencies: np.ndarray) -> Any:
    if kind == "Modal":
        return fem_id.ModesExperiment(
            frequencies=frequencies.tolist(),
            noise=(FREQUENCY_NOISE * frequencies).tolist(),
            sensors=sensors,
            shapes=np.ones((MODES, len(sensors))).tolist(),
            shape_noise=SHAPE_NOISE,
        )
    if kind == "FRF":
        samples = fem_id.Samples(start=frequencies[0] / 3, stop=np.mean(frequencies[2:4]), count=LINES)
        return fem_id.FrfExperiment(
            samples=samples, loads=[Load(name="hammer", at=struck_at, force=1)], sensors=sensors
        )
    t = np.arange(SAMPLES) / (SAMPLES_PER_PERIOD * frequencies[2])
    blow = 10 * np.exp(-(((t / t[1] - 20) / 3) ** 2))
    hammer = Load(name="hammer", at=struck_at, force=Column(column="F"))
    return fem_id.TimeExperiment(data={"t": t, "F": blow}, time="t", loads=[hammer], sensors=sensors)
