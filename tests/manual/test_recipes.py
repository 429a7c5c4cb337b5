"""The recipes of docs/recipes.md, run from the page's own text. The synthetic files owe nothing to fem_id."""

import json
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial import Legendre, Polynomial
from recipe_pages import blocks_of, typed
from scipy.signal import chirp, lsim

from benchmarks.studies.ambient import CABLE, WIND

shown = partial(blocks_of, "recipes.md")
GRAVITY = 9.80665


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def followed(recipe, file):
    """Its result, and the experiment that `init` writes for its file."""
    Path("case.toml").write_text(shown(recipe, "toml")[0])
    for block in shown(recipe, "sh"):
        typed(block)
    typed(f"fem-id init {file} --out started")
    (experiment,) = tomllib.loads(Path("started/case.toml").read_text())["experiment"]
    result = json.loads(Path("out/result.json").read_text())
    assert result["verdict"] == "good"
    return result["unknowns"], experiment


def save(name, columns):
    np.savetxt(name, np.column_stack(list(columns.values())), "%.7g", ",", header=",".join(columns), comments="")


def cantilever_modes(length, EI, rhoA, at, mass, inertia=0.0):
    """By Ritz's method: the frequencies in rad/s, each mode's reading at the body, and its m(1, v), at unit mass."""
    basis = [Polynomial([0, 0, 1]) * Legendre.basis(k, [0, length]).convert(kind=Polynomial) for k in range(8)]
    values, slopes = (np.array([each.deriv(order)(at) for each in basis]) for order in (0, 1))
    M = rhoA * np.array([[(a * b).integ()(length) for a in basis] for b in basis])
    K = EI * np.array([[(a.deriv(2) * b.deriv(2)).integ()(length) for a in basis] for b in basis])
    squares, modes = scipy.linalg.eigh(K, M + mass * np.outer(values, values) + inertia * np.outer(slopes, slopes))
    return (
        np.sqrt(squares),
        values @ modes,
        (rhoA * np.array([a.integ()(length) for a in basis]) + mass * values) @ modes,
    )


def test_a_ruler_and_a_phone():
    speeds, _, _ = cantilever_modes(0.5, 69e9 * 0.03 * 0.003**3 / 12, 2700 * 0.03 * 0.003, 0.46, 0.18, 7e-5)
    random = np.random.default_rng(0)
    times = np.cumsum(random.uniform(0.0023, 0.0027, 4000))
    since = np.maximum(times - 2, 0)
    swing = (times > 2) * sum(
        size * np.exp(-0.008 * w * since) * np.cos(w * since) for size, w in zip((4, 1), speeds, strict=False)
    )
    axes = np.outer(swing, [0.03, 0.06, 1]) + [0.1, 0.5, 9.79] + 0.02 * random.normal(size=(len(times), 3))
    columns = {f'"Acceleration {axis} (m/s^2)"': values for axis, values in zip("xyz", axes.T, strict=True)}
    save("phone.csv", {'"Time (s)"': times, **columns, '"Absolute acceleration (m/s^2)"': np.linalg.norm(axes, axis=1)})
    found, started = followed("A ruler and a phone", "phone.csv")
    assert found["E"]["value"] == pytest.approx(69e9, rel=2e-3)

    def log_square(length=0.5, width=0.03, thickness=0.003, at=0.46, mass=0.18):
        EI, rhoA = 69e9 * width * thickness**3 / 12, 2700 * width * thickness
        return 2 * np.log(cantilever_modes(length, EI, rhoA, at, mass, 7e-5)[0][0])

    # At a measured frequency, E changes as much as the square of the model's would.
    one_std_more = {"length": 0.501, "width": 0.0301, "thickness": 0.00302, "at": 0.462, "mass": 0.181}
    parts = [log_square(**{key: value}) - log_square() for key, value in one_std_more.items()]
    assert found["E"]["std"] == pytest.approx(np.linalg.norm(parts) * 69e9, rel=0.02)
    assert [sensor["column"] for sensor in started["sensors"]] == ["Acceleration z"]
    assert started["window"][0] == pytest.approx(2, abs=0.2)


def test_a_cables_tension():
    record = replace(WIND, positions=(2.3,), duration=600).record(seed=0)[:, 0]
    save("cable.csv", {"time [s]": np.arange(len(record)) / WIND.rate, "accel [g]": 1 + 0.01 * record / record.std()})
    found, started = followed("A cable's tension", "cable.csv")
    assert found["tension"]["value"] == pytest.approx(CABLE["tension"], rel=3e-3)
    assert found["EI"]["value"] == pytest.approx(CABLE["EI"], rel=3e-2)
    assert started["kind"] == "ambient"


def test_a_shaker():
    fine = np.arange(0, 2, 1 / 32000)
    base = chirp(fine, 10, 2, 300, "logarithmic", phi=-90) * np.sin(np.pi * fine / 2) ** 2
    tip = base.copy()
    for speed, reading, inertia in zip(*cantilever_modes(0.3, 11.2, 0.324, 0.3, 0.005), strict=True):
        drag = 1.2 * (1 - 0.005 * reading**2) / 0.324  # it acts on the strip alone, and hardly couples the modes
        tip += lsim(([-reading * inertia, 0, 0], [1, drag, speed**2]), base, fine)[1] if speed < 2e4 else 0
    noise = 0.02 * np.random.default_rng(0).normal(size=4000)
    save("shaker.csv", {"time [s]": fine[::16], "base [g]": base[::16], "tip [g]": tip[::16] + noise})
    found, started = followed("A shaker", "shaker.csv")
    assert (found["EI"]["value"], found["viscous"]["value"]) == pytest.approx((11.2, 1.2), rel=2e-3)
    assert started["base_motion"] == {"column": "base", "quantity": "acceleration", "unit": "g"}


def test_weights_and_a_gauge():
    """The slope of a straight line through the page's table is g L³ / 48 EI."""
    Path("bend.csv").write_text(shown("Weights and a gauge", "text")[0])
    slope, zero = np.polyfit(*np.loadtxt("bend.csv", delimiter=",", skiprows=1).T, 1)
    found, started = followed("Weights and a gauge", "bend.csv")
    assert found["EI"]["value"] == pytest.approx(GRAVITY * 0.8**3 / (48e-3 * slope))
    assert found["Dial.bias"]["value"] == pytest.approx(zero, abs=1e-4)
    assert (round(found["EI"]["value"]), round(zero, 2)) == (56, 0.11)
    assert started["loads"][0]["force"] == {"column": "Mass", "unit": "kg"}
    assert started["sensors"][0]["bias"] == "unknown"
