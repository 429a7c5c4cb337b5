"""A few small results, made once. Tests vary them with `dataclasses.replace`."""

import pytest

import fem_id
from fem_id import Antenna, Case, EulerBernoulli, Load, Sensor, StaticExperiment, Unknown


def _refitted(truth, guess, experiment):
    case = fem_id.simulate(Case(model=truth, experiments=[experiment]), stated_noise=True).case
    return fem_id.fit(case.model_copy(update={"model": guess}))


@pytest.fixture(scope="session")
def bent():
    """A cantilever with EI = 2, loaded at x = 0.5. Beyond the load nothing bends, so nothing is learnt of EI."""
    beam = {"length": 1, "left": "clamped", "right": "free", "rhoA": 1}
    sensors = [Sensor(column=f"u{k}", at=k / 10, quantity="displacement") for k in range(1, 11)]
    return _refitted(
        EulerBernoulli(EI=2, **beam),
        EulerBernoulli(EI=Unknown(start=1, basis="linear", pieces=4), **beam),
        StaticExperiment(noise=1e-6, loads=[Load(at=0.5, force=1)], sensors=sensors),
    )


@pytest.fixture(scope="session")
def dish():
    """Six ribs with masses, of which rib 2 has lost 30% of its stiffness."""
    rest = {"radius": 10, "ribs": 6, "radial_tension": 0.2, "hoop_tension": 0.4, "rhoA": 1, "mesh_density": 0.01}
    experiment = StaticExperiment(
        noise=1e-4,
        loads=[Load(rib=k, at=10, force=10) for k in range(6)],
        sensors=[Sensor(column=f"r{k}", rib=k, at=10, quantity="displacement") for k in range(6)],
    )
    truth = Antenna(EI=[1e4, 1e4, 7e3, 1e4, 1e4, 1e4], **rest)
    return _refitted(truth, Antenna(EI=Unknown(start=1e4, per="rib"), **rest), experiment)


@pytest.fixture(scope="session")
def pinned():
    """Mode k is sin(k π x / 2)."""
    return fem_id.modes(Case(model=EulerBernoulli(length=2, left="pinned", right="pinned", EI=1, rhoA=1)), count=3)
