"""Writing synthetic case folders: case.toml, data simulated on a fine mesh, and the limits in expect.json."""

import json
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import fem_id
from benchmarks import weakened
from fem_id import Body, Case, Column, EulerBernoulli, Load, Mesh, Samples, Sensor, TimeExperiment, Timoshenko, Unknown

_RATE = 1000.0  # samples a second
_CANTILEVER = {"EI": 50.0, "kelvin_voigt": 2e-3, "viscous": 1.0}  # modes at 3.96, 24.8, 69.4 and 136 Hz


def _write(case: Case, truth: dict[str, Any], expect: dict[str, Any], folder: str, cells: int, **noise: Any) -> None:
    simulation = fem_id.simulate(case.model_copy(update={"mesh": Mesh(cells=cells)}), values=truth, **noise)
    simulation.save(folder)
    _forget_mesh(Path(folder, "case.toml"))
    Path(folder, "expect.json").write_text(json.dumps({"unknowns": expect}))


def _forget_mesh(path: Path) -> None:
    """The fit must choose its own mesh."""

    path.write_text(tomli_w.dumps({k: v for k, v in tomllib.loads(path.read_text()).items() if k != "mesh"}))


def weakened_beam(folder: str, pieces: int) -> None:
    """The beam of `benchmarks.weakened`, with EI constant on each of `pieces`."""

    def model(count: int) -> Timoshenko:
        EI = Unknown(start=1.0, basis="constant", pieces=count)
        return Timoshenko(length=1, left="clamped", right="free", EI=EI, kGA=weakened.KGA, rhoA=1, rhoI=weakened.RHO_I)

    record = TimeExperiment(
        samples=Samples(start=weakened.DURATION / weakened.SAMPLES, stop=weakened.DURATION, count=weakened.SAMPLES),
        noise=weakened.NOISE,
        loads=[Load(at=1.0, force=weakened.FORCE)],
        sensors=[Sensor(column=f"u{k}", at=at, quantity="displacement") for k, at in enumerate(weakened.SENSORS)],
    )
    truth = {"EI": weakened.stiffness(weakened.centres(pieces))}
    expect = {"EI": {"target": weakened.stiffness(np.linspace(0, 1, 401)).tolist(), "l2": weakened.LIMIT}}
    _write(Case(model=model(pieces), experiments=[record]), truth, expect, folder, 80, stated_noise=True)


def shaken_beam(folder: str, samples: int, sensors: int, experiments: int) -> None:
    """A cantilever under a measured random force, read by accelerometers with 2% noise.

    More samples make the record longer at the same rate. Each further experiment moves the shaker and adds a mass.
    """
    starts = {"EI": 45.0, "kelvin_voigt": 3e-3, "viscous": 0.7}
    unknowns = {name: Unknown(start=start) for name, start in starts.items()}
    model = EulerBernoulli(length=1, left="clamped", right="free", rhoA=1, **unknowns)
    random, times = np.random.default_rng(0), np.arange(samples) / _RATE
    records = [
        TimeExperiment(
            data={"t": times, "force": _random_force(random, samples)},
            time="t",
            bodies=[Body(at=1.0, mass=0.02 * k)] if k else [],
            loads=[Load(at=(1.0, 0.75)[k % 2], force=Column(column="force"))],
            sensors=[Sensor(column=f"a{j}", at=1 - j / sensors, quantity="acceleration") for j in range(sensors)],
        )
        for k in range(experiments)
    ]
    expect = {name: {"target": value, "within": 1e-3 if name == "EI" else 0.02} for name, value in _CANTILEVER.items()}
    _write(Case(model=model, experiments=records), _CANTILEVER, expect, folder, 24, noise=0.02)


def _random_force(random: np.random.Generator, samples: int) -> np.ndarray:
    """Rising from rest, and rolling off above about a tenth of the sampling rate."""
    white = random.normal(size=samples) * (np.arange(samples) > 20)
    return np.convolve(white, np.exp(-((np.arange(-12, 13) / 3) ** 2)), "same")
