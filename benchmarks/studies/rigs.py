"""The rigs of the starts study: cases whose truth is known, each hard for the search in its own way."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import fem_id
from fem_id import Body, Case, FrfExperiment, Load, Samples, Sensor, TimeExperiment, Unknown

HERE = Path(__file__).parents[1]
NOISE = 0.02  # of each synthetic signal
FREQUENCY_NOISE = 1e-3
SAME_MINIMUM = 1.0  # standard deviations from the fit that starts at the truth


@dataclass(frozen=True)
class Rig:
    """A fit is right if each unknown ends `within` so much of its `target`. Positions are on a unit length."""

    name: str
    case: Case | Path
    target: Mapping[str, float]
    within: Mapping[str, float]

    def start(self, factor: float, seed: int) -> dict[str, float]:
        """Each value up to `factor` from its target, and each position anywhere."""
        generator = np.random.default_rng(seed)
        return {
            name: generator.uniform(0.05, 0.95) if name.endswith(".at") else value * factor ** generator.uniform(-1, 1)
            for name, value in self.target.items()
        }

    def is_reached(self, result: fem_id.Result) -> bool:
        errors = {name: abs(result.unknowns[name].value - value) for name, value in self.target.items()}
        return result.converged and all(error <= self.within[name] for name, error in errors.items())


def stored(name: str) -> Rig:
    """A case of the demos or the benchmarks, with its limits."""
    (folder,) = (path for path in (HERE / "cases" / name, HERE.parent / "demos" / "cases" / name) if path.is_dir())
    wanted = json.loads((HERE / "limits.json").read_text())[name]["unknowns"]
    target = {key: want["target"] for key, want in wanted.items()}
    within = {key: want["within"] * want["target"] for key, want in wanted.items()}
    return Rig(f"`{name}`", folder / "case.toml", target, within)


def synthetic(name: str, case: Case, noise: float = NOISE) -> Rig:
    """With the case's starts as the truth."""
    return _as_fitted(name, fem_id.simulate(case, noise=noise).case)


def _as_fitted(name: str, noisy: Case) -> Rig:
    """The right minimum is that which a fit from the truth ends at."""
    found = fem_id.fit(noisy).unknowns
    target = {key: estimate.value for key, estimate in found.items()}
    return Rig(name, noisy, target, {key: SAME_MINIMUM * estimate.std for key, estimate in found.items()})


def _beam() -> fem_id.EulerBernoulli:
    known = {"length": 1, "left": "clamped", "right": "free", "rhoA": 1.0, "kelvin_voigt": 1e-4}
    return fem_id.EulerBernoulli(**known, EI=Unknown(start=1), viscous=Unknown(start=0.2))


def _sweep(load: Load, *sensors: Sensor) -> FrfExperiment:
    return FrfExperiment(samples=Samples(start=0.2, stop=20, count=300), loads=[load], sensors=list(sensors))


_AT_TIP = Sensor(at=1, quantity="acceleration")
_TIP_MASS = Body(name="tip", at=1, mass=Unknown(start=0.1))


def hammer_record() -> Rig:
    """A long, lightly damped record, whose phase is soon lost."""
    blow = Load(at=0.8, force="exp(-((t - 0.1) / 0.02)**2)")
    record = TimeExperiment(samples=Samples(stop=12, count=1200), loads=[blow], sensors=[_AT_TIP])
    return synthetic("hammer record", Case(model=_beam(), bodies=[_TIP_MASS], experiments=[record]))


def soft_clamp() -> Rig:
    """A spring and a rotary inertia, which change the ratios of the frequencies."""
    model = _beam().model_copy(update={"left": "pinned"})
    clamp = fem_id.Spring(name="clamp", at=0, rotation=Unknown(start=8))
    tip = Body(name="tip", at=1, mass=Unknown(start=0.2), inertia=Unknown(start=2e-3))
    test = _sweep(Load(at=0.8, force=1), _AT_TIP)
    return synthetic("FRF, soft clamp", Case(model=model, springs=[clamp], bodies=[tip], experiments=[test]))


def lost_mass() -> Rig:
    """A position that moves the frequencies."""
    lump = Body(name="lump", at=Unknown(start=0.58), mass=Unknown(start=0.15))
    test = _sweep(Load(at=0.8, force=1), _AT_TIP)
    return synthetic("FRF, a mass's place", Case(model=_beam(), bodies=[lump], experiments=[test]))


def lost_probes() -> Rig:
    """Positions that no frequency shows."""
    hammer = Load(name="hammer", at=Unknown(start=0.83), force=1)
    test = _sweep(hammer, Sensor(at=Unknown(start=0.36), quantity="acceleration"), _AT_TIP)
    return synthetic("FRF, a sensor's and the load's places", Case(model=_beam(), experiments=[test]))


def two_masses() -> Rig:
    """Two positions from six frequencies, which many pairs of places fit nearly as well."""
    lumps = [Body(name="a", at=Unknown(start=0.3), mass=0.25), Body(name="b", at=Unknown(start=0.72), mass=0.1)]
    model = fem_id.EulerBernoulli(length=1, left="clamped", right="free", rhoA=1, EI=Unknown(start=1))
    table = fem_id.ModesExperiment(frequencies=[1.0, 2, 3, 4, 5, 6], noise=FREQUENCY_NOISE)  # simulated anew
    case = Case(model=model, bodies=lumps, experiments=[table])
    return synthetic("modal table, two masses' places", case, FREQUENCY_NOISE)


def faint_twist() -> Rig:
    """A mast whose torsion shows only as faint resonances."""
    model = fem_id.Mast(
        length=1,
        left="clamped",
        EI=Unknown(start=1),
        GJ=Unknown(start=0.8),
        rhoA=1,
        rhoJ=0.02,
        zeta=Unknown(start=0.005),
    )
    tip = Body(at=1, mass=0.2, offset=[0, 0.03, 0], inertia=np.diag([1e-3, 1e-3, 1e-3]))
    test = _sweep(Load(at=0.8, direction="x", force=1), Sensor(at=1, quantity="acceleration", direction="x"))
    return synthetic("FRF, a mast's faint twist", Case(model=model, bodies=[tip], experiments=[test]))


def imperfect(name: str, case: Case, **faults: Any) -> Rig:
    """The data are of the case with `faults`, which change its keys. The fit knows nothing of them."""
    measured = fem_id.simulate(case.model_copy(update=faults), noise=NOISE).case.experiments
    return _as_fitted(name, case.model_copy(update={"experiments": measured}))


def _faults(model: fem_id.EulerBernoulli, *bodies: Body) -> dict[str, Any]:
    """A clamp that gives, and a sensor with a mass of its own."""
    clamp, sensor = fem_id.Spring(at=0, rotation=300), Body(at=0.55, mass=0.01)
    return {"model": model.model_copy(update={"left": "pinned"}), "springs": [clamp], "bodies": [*bodies, sensor]}


def _ringing() -> fem_id.EulerBernoulli:
    """With damping ratios of about 0.02%."""
    return fem_id.EulerBernoulli(
        length=1, left="clamped", right="free", rhoA=1, EI=Unknown(start=1), zeta=Unknown(start=1.5e-4)
    )


def _blow(stop: float) -> TimeExperiment:
    blow = Load(at=0.9, force="exp(-((t - 0.1) / 0.02)**2)")
    return TimeExperiment(samples=Samples(stop=stop, count=round(100 * stop)), loads=[blow], sensors=[_AT_TIP])


def imperfect_rigs() -> list[Rig]:
    """Their residuals are the model's error, and never noise."""
    sweep, lump = (
        _sweep(Load(at=0.9, force=1), _AT_TIP),
        Body(name="lump", at=Unknown(start=0.35), mass=Unknown(start=0.15)),
    )
    return [
        imperfect(name, Case(model=_beam(), bodies=[body], experiments=[test]), **_faults(_beam(), body))
        for name, body, test in (
            ("imperfect: hammer record", _TIP_MASS, _blow(12)),
            ("imperfect: FRF", _TIP_MASS, sweep),
            ("imperfect: FRF, a mass's place", lump, sweep),
        )
    ]


def ringing_rigs() -> list[Rig]:
    """Their peaks are narrower than a line, and in the last far narrower than the model's error."""
    sweep = FrfExperiment(
        samples=Samples(start=0.2, stop=35, count=1200), loads=[Load(at=0.9, force=1)], sensors=[_AT_TIP]
    )
    record, frf = (Case(model=_ringing(), bodies=[_TIP_MASS], experiments=[test]) for test in (_blow(30), sweep))
    return [
        synthetic("0.02% damping: hammer record", record),
        synthetic("0.02% damping: FRF", frf),
        imperfect("0.02% damping, imperfect: FRF", frf, **_faults(_ringing(), _TIP_MASS)),
    ]


def sharp_mast() -> Rig:
    """Three families of sharp resonances, whose order depends on the start."""
    stiffnesses = {"EI_x": Unknown(start=1), "EI_y": Unknown(start=1.7), "GJ": Unknown(start=0.8)}
    model = fem_id.Mast(length=1, left="clamped", rhoA=1, rhoJ=0.02, zeta=Unknown(start=0.002), **stiffnesses)
    tip = Body(at=1, mass=0.2, offset=[0.08, 0.1, 0], inertia=np.diag([1e-3, 1e-3, 1e-3]))
    sensors = [Sensor(at=1, quantity="acceleration", direction=axis) for axis in "xy"]
    tests = [_sweep(Load(at=0.9, direction=axis, force=1), *sensors) for axis in "xy"]
    return synthetic("FRF, a mast's three families", Case(model=model, bodies=[tip], experiments=tests))


def every_rig() -> list[Rig]:
    made = (hammer_record, soft_clamp, lost_mass, lost_probes, two_masses, faint_twist, sharp_mast)
    cases = ("rosen-1", "timoshenko-time", "timoshenko-frf", "scole-linear")
    return [*map(stored, cases), *(make() for make in made), *imperfect_rigs(), *ringing_rigs()]
