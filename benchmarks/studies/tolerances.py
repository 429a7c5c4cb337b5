"""How often a 95% interval holds the truth when every given value is off, as its tolerance says that it may be."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fem_id
from benchmarks.studies.beams import KINDS, Rig, draw_rig, with_experiment, with_readings
from fem_id import Case, Given
from fem_id._base.ranks import share
from fem_id._system.problem import Problem

LENGTH, PLACE, MASS_PER_LENGTH, GAIN = 0.003, 0.003, 0.01, 0.02  # relative; a place's is of the length
SENSOR_MASS, ITS_TOLERANCE = 0.01, 0.2  # of the beam's mass, and of that


def with_tolerances(rig: Rig) -> Case:
    """On the length, the mass per length, every place, every gain and the first sensor's mass."""
    model, experiment = rig.case.model, rig.case.experiments[0]

    def within(value: float, share: float) -> Given:
        return Given(value=value, std=share * value)

    places = {f"x{k + 1}": Given(value=sensor.at, std=PLACE * rig.length) for k, sensor in enumerate(rig.sensors)}
    sensors = [
        each.model_copy(update={"at": at, "gain": within(1, GAIN)})
        for each, at in zip(rig.sensors, places, strict=True)
    ]
    keys = {"sensors": sensors}
    if rig.kind != "Modal":
        (hammer,) = experiment.loads
        keys["loads"] = [hammer.model_copy(update={"at": Given(value=hammer.at, std=PLACE * rig.length)})]
    weight = fem_id.Body(name="sensor", at="x1", mass=within(SENSOR_MASS * model.rhoA * rig.length, ITS_TOLERANCE))
    model = model.model_copy(update={"length": within(rig.length, LENGTH), "rhoA": within(model.rhoA, MASS_PER_LENGTH)})
    changes = {"model": model, "constants": places, "bodies": [weight], "fit": fem_id.FitOptions(diagnose=False)}
    return with_experiment(rig.case.model_copy(update=changes), **keys)


def errors(kind: str, seed: int) -> list[float]:
    """Of each unknown, in its standard deviations."""
    rig, generator = draw_rig(kind, seed), np.random.default_rng(seed)
    case = with_tolerances(rig)
    drawn = {p.name: generator.normal(p.given.value, p.given.std) for p in Problem(case).unknowns if p.given}
    found = fem_id.fit(with_readings(case, rig.measured(case, seed, drawn))).unknowns
    return [(found[name].value - value) / found[name].std for name, value in rig.truth.items()]


def table(draws: int) -> Iterator[list[str]]:
    yield ["Data", "Covered, %", "By unknown, %"]
    yield ["---"] * 3
    for kind in KINDS:
        is_covered = np.abs(share(partial(errors, kind), range(draws))) < 1.96
        shares = zip(("EI", "zeta"), 100 * is_covered.mean(axis=0), strict=False)
        yield [kind, f"{100 * is_covered.mean():.1f}", ", ".join(f"{name} {value:.1f}" for name, value in shares)]
