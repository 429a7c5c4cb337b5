"""The antenna meshes in meshes/, read through `[mesh] file`."""

import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest

import fem_id

ROOT = Path(__file__).parents[2]


def generate(*arguments):
    command = [sys.executable, ROOT / "meshes/antenna.py", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def deflections(ribs, mesh, radius=27.5):
    """Of a rib's tip and of the membrane, also inside the rim's boundary layer, under a force and a pressure."""
    places = [{"rib": 1, "at": radius}, {"angle": 0.05, "at": 0.6 * radius}, {"angle": 0.07, "at": 0.999 * radius}]
    experiment = fem_id.StaticExperiment(
        data={"force": [70.0, 0.0], "pressure": [0.0, 0.01]},
        loads=[
            fem_id.Load(rib=1, at=radius / 2, force=fem_id.Column(column="force")),
            fem_id.Load(pressure=fem_id.Column(column="pressure")),
        ],
        sensors=[fem_id.Sensor(column=f"w{k}", quantity="displacement", **place) for k, place in enumerate(places)],
    )
    model = fem_id.Antenna(radius=radius, ribs=ribs, EI=1.25e5, radial_tension=0.175, hoop_tension=0.35)
    data = fem_id.simulate(fem_id.Case(model=model, experiments=[experiment], mesh=mesh)).data[0]
    return np.array([data[f"w{k}"] for k in range(len(places))])


@pytest.mark.parametrize("ribs", [6, 48])
def test_the_file_gives_the_built_in_answer(ribs):
    from_file = deflections(ribs, fem_id.Mesh(file=ROOT / f"meshes/antenna-{ribs}.msh"))
    size = np.abs(from_file).max(axis=0)
    same_cells, refined = deflections(ribs, fem_id.Mesh(cells=14)), deflections(ribs, fem_id.Mesh())
    assert np.abs((from_file - same_cells) / size).max() < 1e-8
    assert np.abs((from_file - refined) / size).max() < 1e-3


@pytest.mark.parametrize("ribs", [6, 48])
def test_the_generator_writes_the_committed_file(ribs, tmp_path):
    assert generate(ribs, tmp_path / "new.msh").returncode == 0
    new, old = (meshio.read(path, "gmsh") for path in (tmp_path / "new.msh", ROOT / f"meshes/antenna-{ribs}.msh"))
    np.testing.assert_allclose(new.points, old.points, atol=1e-9)
    np.testing.assert_array_equal(new.get_cells_type("quad"), old.get_cells_type("quad"))


def test_the_cells_come_from_the_file(tmp_path):
    generate(5, tmp_path / "coarse.msh", "--radius", 10, "--cells", 3, "--across", 2).check_returncode()
    from_file = deflections(5, fem_id.Mesh(file=tmp_path / "coarse.msh"), radius=10)
    np.testing.assert_allclose(from_file, deflections(5, fem_id.Mesh(cells=3, cells_across=2), radius=10), rtol=1e-7)
    assert not np.allclose(from_file, deflections(5, fem_id.Mesh(cells=14), radius=10), rtol=1e-4, atol=0)


@pytest.mark.parametrize(("ribs", "radius", "words"), [(7, 27.5, "does not repeat over 7"), (6, 20, "has radii")])
def test_a_mesh_of_another_antenna_is_refused(ribs, radius, words):
    with pytest.raises(fem_id.InputError, match=words):
        deflections(ribs, fem_id.Mesh(file=ROOT / "meshes/antenna-6.msh"), radius)


@pytest.mark.parametrize("option", [("--cells", 1), ("--radius", "nan"), ("--tension-ratio", 0)])
def test_the_generator_refuses_nonsense(option, tmp_path):
    assert generate(6, tmp_path / "bad.msh", *option).returncode == 2
    assert not (tmp_path / "bad.msh").exists()
