"""How often a 95% interval, the estimate ± 1.96 std, holds the truth. No case states its noise, except the last."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

import fem_id
from fem_id import Load, Samples, Sensor, Unknown
from fem_id._base.ranks import share

STRIP = {"length": 0.4, "left": "clamped", "right": "free", "rhoA": 0.243}
TIP = fem_id.Body(name="tip", at=0.4, mass=Unknown(start=0.022))
ACCELEROMETERS = [Sensor(at=at, quantity="acceleration") for at in (0.15, 0.4)]
VIBRATING = fem_id.EulerBernoulli(
    **STRIP, EI=Unknown(start=5.5), viscous=Unknown(start=1), kelvin_voigt=Unknown(start=2e-4)
)
VIBRATING_TRUTH = {"EI": 5.6, "viscous": 1.5, "kelvin_voigt": 1e-4, "tip.mass": 0.02}
BLOW = Load(at=0.3, force="10 * exp(-((t - 0.01) / 0.002)**2)")
TIME = fem_id.TimeExperiment(samples=Samples(stop=1, count=1000), loads=[BLOW], sensors=ACCELEROMETERS)
FRF = fem_id.FrfExperiment(
    samples=Samples(start=2, stop=400, count=400), loads=[Load(at=0.3, force=1)], sensors=ACCELEROMETERS
)
STATIC = fem_id.StaticExperiment(
    data={"F": np.tile([1.0, 2, 3, 4], 60)},
    loads=[Load(at=0.4, force=fem_id.Column(column="F"))],
    sensors=[Sensor(at=at, quantity="displacement") for at in (0.1, 0.25, 0.4)],
)
SOFT_CLAMP = {
    "model": fem_id.EulerBernoulli(**STRIP | {"left": "pinned"}, EI=Unknown(start=5)),
    "springs": [fem_id.Spring(name="clamp", at=0, rotation=Unknown(start=150))],
}
STATIC_TRUTH = {"EI": 5.6, "clamp.rotation": 100.0}
CASES = {
    "Time": (fem_id.Case(model=VIBRATING, bodies=[TIP], experiments=[TIME]), VIBRATING_TRUTH),
    "FRF": (fem_id.Case(model=VIBRATING, bodies=[TIP], experiments=[FRF]), VIBRATING_TRUTH),
    "Static": (fem_id.Case(**SOFT_CLAMP, experiments=[STATIC]), STATIC_TRUTH),
}
PROCESS = fem_id.Case(**SOFT_CLAMP, experiments=[STATIC.model_copy(update={"noise": 1e-4, "process_noise": 0.05})])
CORRELATIONS = {"white": 0.0, "coloured": 0.8}  # of neighbouring samples, lines or rows


def noisy(clean: fem_id.Case, correlation: float, seed: int) -> fem_id.Case:
    """With noise of 5% of each sensor's root mean square, as a stationary first-order autoregression."""
    experiment, generator = clean.experiments[0], np.random.default_rng(seed)
    data = dict(experiment.data)
    for name in (name for name in data if name.startswith("sensor")):
        white = generator.normal(size=100 + len(data[name]))
        unit = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)[100:]
        parts = [values for key, values in experiment.data.items() if key.split("_")[0] == name.split("_")[0]]
        data[name] = data[name] + 0.05 * np.sqrt(np.mean(np.square(parts))) * unit
    return clean.model_copy(update={"experiments": [experiment.model_copy(update={"data": data})]})


def covered(case: fem_id.Case, truth: dict[str, float]) -> list[bool]:
    """For each unknown; and last, whether the residuals were found not to be white."""
    result = fem_id.fit(case)
    hits = [
        abs(result.unknowns[name].value - value) < 1.96 * result.unknowns[name].std for name, value in truth.items()
    ]
    return [*hits, not result.experiments[0].white]


def row(name: str, noise: str, truth: dict[str, float], draws: list[list[bool]]) -> list[str]:
    *shares, flagged = 100 * np.mean(draws, axis=0)
    each = ", ".join(f"{key} {value:.1f}" for key, value in zip(truth, shares, strict=True))
    return [name, noise, f"{np.mean(shares):.1f}", each, f"{flagged:.0f}"]


def table(draws: int) -> Iterator[list[str]]:
    yield ["Data", "Noise", "Covered, %", "By unknown, %", "Said not white, %"]
    yield ["---"] * 5
    for name, (case, truth) in CASES.items():
        clean = fem_id.simulate(case, values=truth).case
        for noise, correlation in CORRELATIONS.items():

            def draw(
                seed: int, clean: fem_id.Case = clean, truth: dict = truth, correlation: float = correlation
            ) -> list[bool]:
                return covered(noisy(clean, correlation, seed), truth)

            yield row(name, noise, truth, share(draw, range(draws)))

    def with_process_noise(seed: int) -> list[bool]:
        return covered(fem_id.simulate(PROCESS, values=STATIC_TRUTH, stated_noise=True, seed=seed).case, STATIC_TRUTH)

    yield row("Static", "white, with process noise", STATIC_TRUTH, share(with_process_noise, range(draws)))
