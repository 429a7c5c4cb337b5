"""The recipes of docs/many-files.md, run from the page's own text on synthetic files."""

import json
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from many import BAR, CANTILEVER_ROOTS, blow, summary, write_columns
from recipe_pages import blocks_of, typed

shown = partial(blocks_of, "many-files.md")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_roving_hammer():
    for k in range(1, 5):
        write_columns(f"point{k}.csv", blow(0.1 * k, seed=k, accel=0.25))
    init, fit = shown("A roving hammer", "sh")
    (case,) = shown("A roving hammer", "toml")
    typed(init)
    written, on_the_page = tomllib.loads(Path("rig/case.toml").read_text()), tomllib.loads(case)
    assert written.pop("model").keys() == on_the_page.pop("model").keys()
    assert written == on_the_page
    Path("rig/case.toml").write_text(case)
    typed(fit)
    result = json.loads(Path("out/result.json").read_text())
    assert result["verdict"] == "good"
    for name in ("EI", "zeta"):
        found = result["unknowns"][name]
        assert abs(found["value"] - BAR[name]) < 4 * found["std"] < 0.02 * BAR[name]


def write_strips(count):
    """Cantilevers whose moduli scatter by 2%, measured as well as the page's case says. Returns the moduli."""
    random = np.random.default_rng(1)
    of_modes, of_specimens = (text.splitlines()[0] for text in shown("Twenty specimens", "text"))
    moduli, rows = random.normal(70e9, 1.4e9, count), [of_specimens]
    for k, modulus in enumerate(moduli, 1):
        length, thickness = random.normal([0.25, 0.003], [0.003, 5e-5])
        hertz = CANTILEVER_ROOTS**2 / (2 * np.pi * length**2) * np.sqrt(modulus * thickness**2 / 12 / 2700)
        columns = [1, 2, 3], random.normal(hertz, [0.02, 0.1, 0.3])
        write_columns(f"specimens/s{k}.csv", dict(zip(of_modes.split(","), columns, strict=True)))
        measured = random.normal([length, thickness], [2e-4, 5e-6])
        mass = 2700 * length * 0.02 * thickness
        rows.append(f"specimens/s{k}.csv,{1e3 * measured[0]:.2f},{1e3 * measured[1]:.3f},{1e3 * mass:.2f}")
    Path("specimens.csv").write_text("\n".join(rows) + "\n")
    Path("strip.toml").write_text(shown("Twenty specimens", "toml")[0])
    return moduli


def test_twenty_specimens(monkeypatch):
    monkeypatch.setattr("fem_id._report.output._Extras._pictures", lambda self: {})  # most of each fit's time
    moduli = write_strips(20)
    printed = typed(shown("Twenty specimens", "sh")[0])
    rows = summary("strips")
    assert list(rows) == [f"s{k}" for k in range(1, 21)]
    values, stds = (np.array([float(row[key]) for row in rows.values()]) for key in ("E", "E_std"))
    assert np.abs((values - moduli) / stds).max() < 3.5
    # E goes as length^3 / thickness^3, whose tolerances make nearly all of its error bar.
    assert stds / values == pytest.approx(3 * np.hypot(0.2 / 250, 0.005 / 3), rel=0.1)
    means = json.loads(Path("strips/summary.json").read_text())["estimates"][0]
    expected = values.mean(), values.std(ddof=1), np.sqrt(np.mean(stds**2))
    assert (means["mean"], means["scatter"], means["typical_std"]) == pytest.approx(expected)
    assert "20 converged" in printed and "scatter" in printed
    assert Path("strips/summary.png").read_bytes().startswith(b"\x89PNG")


def test_the_specimens_from_python(monkeypatch):
    monkeypatch.setattr("fem_id._report.output._Extras._pictures", lambda self: {})
    moduli, names = write_strips(2), {}
    exec(shown("Twenty specimens", "python")[0], names)
    assert list(names["table"]["E"]) == pytest.approx(moduli, rel=0.02)
    assert [float(row["E"]) for row in summary("strips").values()] == list(names["table"]["E"])
    assert Path("strips/s2/result.json").exists()
