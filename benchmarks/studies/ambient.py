"""Ambient records: how often a 95% interval holds the truth, under loads that are nothing like white.

The records are synthetic, and owe nothing to fem_id: a pinned beam under tension has the modes sin(nπx/L), whose
frequencies and damping are closed forms. Each fit starts anywhere within a factor of 3 of the truth.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import fem_id
from fem_id import Sensor, Unknown
from fem_id._base.ranks import share

LENGTH, MASS, STRAIN_DAMPING = 30.0, 40.0, 20.0
START_FACTOR = 3.0
MODES = 16
CABLE = {"tension": 1.5e6, "EI": 3e5, "viscous": 15.0}


@dataclass(frozen=True)
class Site:
    """A structure, its loads and its sensors. The loads' spectrum goes as the frequency to the power `slope`."""

    name: str
    truth: dict[str, float]
    positions: tuple[float, ...] = (2.3, 7.9)
    quantity: str = "acceleration"
    duration: float = 400.0
    rate: float = 64.0
    band: tuple[float, float] = (1.0, 28.0)
    slope: float = -5 / 3
    hump: float = 0.0  # the height of a broad one at a third of the band, as traffic gives
    places: tuple[float, ...] = tuple(np.linspace(1, 29, 15))  # each has a load of its own
    speed: float = np.inf  # if it is finite, one load travels over all the places
    gusts: float = 0.0  # the standard deviation of the logarithm of the loads' level, over some 20 s
    tones: tuple[float, ...] = ()  # in Hz, each as strong as the whole response
    noise: float = 0.1  # of each sensor's root mean square
    gains: tuple[float, ...] = (1.0,)  # which the case does not know

    def speeds(self) -> tuple[np.ndarray, np.ndarray]:
        """Each mode's frequency and rate of decay, in rad/s."""
        waves = np.arange(1, MODES + 1) * np.pi / LENGTH
        squares = (self.truth.get("tension", 0) * waves**2 + self.truth["EI"] * waves**4) / MASS
        return np.sqrt(squares), (self.truth["viscous"] + STRAIN_DAMPING * waves**4) / (2 * MASS)

    def record(self, seed: int) -> np.ndarray:
        """(samples, sensors): the first half of a periodic response, so that its ends do not meet."""
        generator, count = np.random.default_rng(seed), 2 * round(self.duration * self.rate)
        times, hertz = np.arange(count) / self.rate, np.fft.rfftfreq(count, 1 / self.rate)
        slow = np.fft.irfft(np.fft.rfft(generator.normal(size=count)) * (hertz < 0.025))
        white = generator.normal(size=(len(self.places), count)) * np.exp(self.gusts * slow / slow.std())
        loads = np.fft.rfft(white)
        if np.isfinite(self.speed):
            loads = loads[0] * np.exp(-2j * np.pi * np.outer(self.places, hertz) / self.speed)
        hump = 1 + self.hump / (1 + (9 * hertz / self.band[1] - 3) ** 2)
        loads *= np.sqrt((hertz + self.band[0] / 5) ** self.slope * hump)

        def shapes(places: tuple[float, ...]) -> np.ndarray:
            return np.sin(np.outer(np.arange(1, MODES + 1), places) * np.pi / LENGTH)

        nodes, (speeds, decays) = 2j * np.pi * hertz, (each[:, None] for each in self.speeds())
        modal = shapes(self.places) @ loads / (nodes**2 + 2 * decays * nodes + speeds**2)
        order = ["displacement", "velocity", "acceleration"].index(self.quantity)
        readings = np.fft.irfft(shapes(self.positions).T @ modal * nodes**order)[:, : count // 2].T
        sizes = readings.std(axis=0)
        for tone in self.tones:
            readings += sizes * np.sin(2 * np.pi * tone * times[: count // 2, None] + generator.normal(size=len(sizes)))
        return (readings + self.noise * sizes * generator.normal(size=readings.shape)) * self.gains

    def case(self, seed: int, factor: float = START_FACTOR) -> fem_id.Case:
        """With one record, and starts within that factor of the truth."""
        shares = np.random.default_rng([seed, 1]).uniform(-1, 1, len(self.truth))
        unknowns = {
            name: Unknown(start=self.truth[name] * factor**s) for name, s in zip(self.truth, shares, strict=True)
        }
        ends = {"left": "pinned", "right": "pinned"}
        model = fem_id.EulerBernoulli(length=LENGTH, rhoA=MASS, kelvin_voigt=STRAIN_DAMPING, **ends, **unknowns)
        sensors = [Sensor(column=f"a{k}", at=at, quantity=self.quantity) for k, at in enumerate(self.positions)]
        data = {f"a{k}": column for k, column in enumerate(self.record(seed).T)}
        record = fem_id.AmbientExperiment(data=data, rate=self.rate, band=self.band, sensors=sensors)
        return fem_id.Case(model=model, experiments=[record], fit=fem_id.FitOptions(diagnose=False))


WIND = Site("A cable in wind", CABLE)
BRIDGE = Site("A damped beam under traffic", {"EI": 2e7, "viscous": 40.0}, (4, 11, 17, 26), band=(0.5, 25), hump=5)
SITES = [
    WIND,
    replace(WIND, name="One sensor, and one load that rises with frequency", positions=(2.3,), places=(1.1,), slope=2),
    replace(WIND, name="Gusts", gusts=0.6),
    replace(WIND, name="Tones, one on a resonance", tones=(6.48, 12.5, 25.0)),
    replace(WIND, name="A load that travels, and gains that are 3% off", speed=60, gains=(1.015, 0.985)),
    replace(WIND, name="One minute", duration=60),
    replace(WIND, name="Displacements", quantity="displacement", noise=1e-3),
    BRIDGE,
]


def errors(site: Site, seed: int) -> list[float]:
    """Each unknown's error over its error bar, and last whether the verdict was not good."""
    result = fem_id.fit(site.case(seed))
    found = [(result.unknowns[name].value - value) / result.unknowns[name].std for name, value in site.truth.items()]
    return [*found, result.verdict != "good"]


def table(draws: int) -> Iterator[list[str]]:
    yield [
        "Record",
        "Covered, %",
        "By unknown: covered in %, and the mean error in error bars",
        "Missed, %",
        "Not good, %",
    ]
    yield ["---"] * 5
    for site in SITES:
        *by_unknown, is_doubted = np.array(share(partial(errors, site), range(draws))).T
        is_covered, is_near = np.abs(by_unknown) < 1.96, np.all(np.abs(by_unknown) < 6, axis=0)
        each = ", ".join(
            f"{name} {100 * covered.mean():.1f} ({np.mean(error[is_near]):+.2f})"
            for name, covered, error in zip(site.truth, is_covered, by_unknown, strict=True)
        )
        shares = (f"{100 * np.mean(which):.1f}" for which in (is_covered, ~is_near, is_doubted))
        covered, missed, doubted = shares
        yield [site.name, covered, each, missed, doubted]
