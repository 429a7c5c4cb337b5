"""The sampler, against posteriors that one quadrature gives. A cantilever's tip sinks by F / (3 EI)."""

import json
from dataclasses import replace

import numpy as np
import pytest
from kit import U, beam, case, run, sensors, start_point

import fem_id as f
from fem_id._case.writer import case_text
from fem_id._statistics.sampling.chains import have_mixed
from fem_id._statistics.sampling.density import Density

ONE_CELL = f.Mesh(cells=1)


def bent(EI, readings, **keys):
    test = f.StaticExperiment(
        data={"u": np.array(readings)},
        loads=[f.Load(at=1, force=3.0)],
        sensors=sensors("displacement", 1, column="u"),
        **keys,
    )
    return case(beam(EI=EI), test, mesh=ONE_CELL, derived={"compliance": "1 / EI"})


def moments(grid, density):
    mean = np.average(grid, weights=density)
    return mean, np.sqrt(np.average((grid - mean) ** 2, weights=density))


def assert_near(found, grid, density):
    """400 effective draws give a mean to a twentieth of the deviation."""
    mean, std = moments(grid, density)
    assert abs(found.value - mean) < 0.15 * std
    assert found.std == pytest.approx(std, rel=0.15)


def test_a_skewed_posterior_against_a_bound(tmp_path):
    EI = np.geomspace(0.95, 30, 4000)
    density = np.exp(-((1 / EI - 1.0) ** 2) / (2 * 0.25**2) - np.log(EI / 1.5) ** 2 / (2 * np.log(2) ** 2))
    result = f.sample(bent(f.Given(value=1.5, factor=2, min=0.95), [1.0], noise=0.25), draws=400)
    assert result.converged
    assert_near(result.given["EI"], EI, density)
    assert_near(result.derived["compliance"], 1 / EI, density)
    assert result.samples["posterior"]["EI"].shape == (4, 400)

    import xarray

    result.save(tmp_path)
    with xarray.open_datatree(tmp_path / "samples.nc") as stored:
        assert float(stored["posterior"]["EI"].mean()) == pytest.approx(result.given["EI"].value)
        assert "diverging" in stored["sample_stats"]


def test_a_noise_that_is_not_stated_is_integrated_out():
    """Which leaves Student's t."""
    readings, EI = np.array([1.02, 0.97, 1.01, 0.99, 1.04, 0.98, 0.99]), np.geomspace(0.8, 1.25, 4000)
    density = np.sum((readings[:, None] - 1 / EI) ** 2, axis=0) ** (-len(readings) / 2)
    assert_near(f.sample(bent(U(0.9), readings), draws=500).unknowns["EI"], EI, density)


@pytest.mark.parametrize("noise", [None, 0.03])
def test_the_density_has_the_right_gradient(noise):
    given = bent(U(1.0, min=0.99, max=1.02), [1.02, 0.97, 1.01, 0.99], noise=noise)
    given = given.model_copy(update={"springs": [f.Spring(at=1, translation=f.Given(value=0.01, std=0.02))]})
    density, x, direction = Density(start_point(given), 1.5), np.array([0.3, -0.2]), np.array([0.6, 0.8])
    gradient, cost = density.gradient_and_cost(x)
    errors = [
        abs(density.gradient_and_cost(x + h * direction)[1] - cost - h * gradient @ direction) for h in (2e-3, 1e-3)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_chains_at_two_minima_are_not_summarised():
    """A mass on a pinned beam has the same frequencies as its mirror image."""
    model = beam("pinned", "pinned")
    lump = f.Body(name="lump", at=U(0.3), mass=0.3)
    table = f.ModesExperiment(frequencies=[1.0, 2, 3], noise=1e-3)
    measured = f.simulate(case(model, table, bodies=[lump], mesh=f.Mesh(cells=4)), stated_noise=True).case
    result = f.sample(measured, draws=50, chains=2)
    assert not result.converged
    assert np.isnan(result.unknowns["lump.at"].value)
    assert "have not mixed" in result.warnings[0]
    assert replace(result)._repr_html_().count("have not mixed") == 2
    with pytest.raises(f.InputError, match="holds no estimates"):
        f.predict(measured, result)


def test_the_limits_on_mixing():
    summary = {"chains": 4, "draws": 1000, "r_hat": 1.004, "effective_draws": 900, "divergences": 0}
    assert have_mixed(summary) == (True, [])
    assert "only just mixed" in have_mixed(summary | {"effective_draws": 200})[1][0]
    assert "diverged" in have_mixed(summary | {"divergences": 40})[1][0]
    assert not have_mixed(summary | {"r_hat": 1.2})[0]


def test_an_undetermined_case_is_refused():
    with pytest.raises(f.InputError, match="give the undetermined unknowns a tolerance"):
        f.sample(case(beam(EI=U(1.0), rhoA=U(1.0)), f.ModesExperiment(frequencies=[0.56], noise=0.01)))


def test_two_ranks_give_the_draws_of_one(tmp_path):
    given = case(beam(EI=U(1.0)), f.ModesExperiment(frequencies=[0.56], noise=0.01), mesh=f.Mesh(cells=2))
    (tmp_path / "case.toml").write_text(case_text(given))
    done = run("sample", "case.toml", "--draws", 300, "--chains", 2, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    stored = json.loads((tmp_path / "out" / "result.json").read_text())
    assert stored["unknowns"]["EI"]["value"] == pytest.approx(f.sample(given, draws=300, chains=2).unknowns["EI"].value)
