"""A solver's failure is called by its own name, and a mesh's limits are no failure."""

import os

import numpy as np
import pytest
from kit import beam, case, dish, run, sensors

import fem_id as f
from fem_id._base import fenics
from fem_id._base.errors import Infeasible
from fem_id._base.fenics import PETSc
from fem_id._solvers import mumps

FULL = f.Mesh(solver="full", cells=12, cells_across=6)
PRESSED = f.StaticExperiment(loads=[f.Load(pressure=1)], sensors=sensors("displacement", 27.5, rib=0))


@pytest.fixture
def petsc_options():
    options = PETSc.Options()
    before = set(options.getAll())
    yield options
    for name in set(options.getAll()) - before:
        options.delValue(name)


@pytest.mark.parametrize("task", [f.simulate, f.modes])
def test_mumps_out_of_memory_is_not_buckling(task, petsc_options):
    for prefix in ("", "st_"):
        petsc_options[f"{prefix}mat_mumps_icntl_23"] = 1  # megabytes
    with pytest.raises(f.InputError, match=r"MUMPS ran out of memory.*INFOG\(1\) = -") as caught:
        task(case(dish(rhoA=1), PRESSED, mesh=FULL))
    assert not isinstance(caught.value, Infeasible)


def test_mumps_is_given_more_workspace_if_its_estimate_falls_short(monkeypatch):
    given = case(dish(), PRESSED, mesh=FULL)
    expected = f.simulate(given).data[0]["sensor1"]
    monkeypatch.setattr(mumps, "_SPARE_WORKSPACES", (-60, 20))  # per cent above its estimate
    assert f.simulate(given).data[0]["sensor1"] == pytest.approx(expected, rel=1e-9)


def test_complex_petsc_is_refused(monkeypatch):
    monkeypatch.setattr(fenics.dolfinx, "default_scalar_type", np.complex128)
    with pytest.raises(f.InputError, match=r"complex128.*install the real build"):
        f.modes(case(beam()))


@pytest.mark.parametrize("right", ["free", "clamped"])
def test_the_lowest_modes_on_the_finest_mesh_allowed(right):
    # The roots of cos λ cosh λ = ∓1, from Blevins's table 8-1. A free-free beam has those of a clamped-clamped one.
    roots = np.array([1.87510407, 4.69409113] if right == "free" else [4.73004074, 7.85320462])
    model = beam("clamped" if right == "free" else "free", "free")
    found = f.modes(case(model, mesh=f.Mesh(cells=2000)), count=2)
    assert found.frequencies == pytest.approx(roots**2 / (2 * np.pi), rel=2e-4)


def test_a_buckled_beam_on_a_fine_mesh_says_so():
    found = f.modes(case(beam("pinned", "pinned", tension=-2 * np.pi**2), mesh=f.Mesh(cells=600)), count=2)
    assert found.frequencies[1] == pytest.approx(np.pi * np.sqrt(8) / 2, rel=1e-5)
    assert "buckled" in found.warnings[0]


def test_the_mesh_is_chosen_for_the_count_of_modes():
    found = f.modes(case(beam("pinned", "pinned")), count=200)
    assert found.frequencies == pytest.approx(np.pi / 2 * np.arange(1, 201) ** 2, rel=5e-5)
    assert found.warnings == []


def test_a_given_mesh_that_is_too_coarse_names_the_wrong_modes():
    found = f.modes(case(beam("pinned", "pinned"), mesh=f.Mesh(cells=20)), count=50)
    errors = found.frequencies / (np.pi / 2 * np.arange(1, len(found.frequencies) + 1) ** 2) - 1
    (warning,) = found.warnings
    assert f"too few modes, {len(errors)} in all" in warning
    assert f"from {np.argmax(errors > 1e-3) + 1} to {len(errors)}" in warning


def test_a_solver_of_tao_that_would_crash_ends_with_a_message(tmp_path):
    stored = os.path.join(os.path.dirname(__file__), "..", "format-1", "case.toml")
    done = run("fit", stored, "-tao_type", "pounders", cwd=tmp_path)
    assert (done.returncode, "pounders cannot fit" in done.stderr) == (2, True)
