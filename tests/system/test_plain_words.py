"""What a result says must not mislead."""

import csv
import json

import numpy as np
import pytest
from kit import U, beam, case, dish, record, sensors

import fem_id as f

PUSH = record(1, 11, sensors("displacement", 1), [f.Load(at=1, force=1)])


def test_each_mode_has_its_own_damping_ratio(tmp_path):
    # On a pinned beam, ω = (k π)², and the three terms give zeta, viscous / 2ω and kelvin_voigt ω / 2.
    found = f.modes(case(beam("pinned", "pinned", zeta=0.01, viscous=0.3, kelvin_voigt=1e-4)), count=3)
    speeds = (np.pi * np.arange(1, 4)) ** 2
    assert found.damping_ratios == pytest.approx(0.01 + 0.15 / speeds + 5e-5 * speeds, rel=1e-6)
    found.save(tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["damping_ratios"] == found.damping_ratios.tolist()
    assert "<th>Damping ratio</th>" in (tmp_path / "report.html").read_text()


def test_simulate_says_which_starts_it_took():
    given = case(beam(EI=U(9.0), viscous=U(3.0)), PUSH)
    assert "starts: viscous = 3;" in f.simulate(given, values={"EI": 2}).warnings[-1]
    assert not any("starts" in text for text in f.simulate(given, values={"EI": 2, "viscous": 1}).warnings)


def test_estimates_in_place_of_values_is_refused_with_the_mend():
    given = case(beam(EI=U(1.0)), f.ModesExperiment(frequencies=[0.56], noise=0.01))
    result = f.fit(given)
    with pytest.raises(f.InputError, match=r"result\.unknowns\[.EI.\]\.value"):
        f.simulate(given, values=result.unknowns)


def test_a_warning_names_the_gore_that_it_is_true_of():
    probes = [f.Sensor(angle=(k + 0.5) * 2 * np.pi / 3, at=20, quantity="displacement") for k in range(3)]
    loads = [f.Load(pressure=1e-3, rib=0), f.Load(pressure=1e-9, rib=1), f.Load(pressure=1e-3, rib=2)]
    test = f.StaticExperiment(loads=loads, sensors=probes, noise=1e-2)
    given = case(dish(ribs=3, EI=1e9, hoop_tension=U(0.35, per="gore")), test, mesh=f.Mesh(cells=4, cells_across=2))
    warnings = f.fit(f.simulate(given).case).warnings
    assert any("hoop_tension of gore 1 is smaller than its error bar" in text for text in warnings), warnings


def test_an_interval_is_cut_at_the_bound(tmp_path):
    # The bare cantilever rings at 0.5596 Hz, so no mass at its tip can reach this.
    table = f.ModesExperiment(frequencies=[0.57], noise=0.01)
    f.fit(case(beam(), table, bodies=[f.Body(at=1, mass=U(0.01))])).save(tmp_path)
    with (tmp_path / "estimates.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert float(row["low95"]) == 0 < float(row["high95"])
    assert ">0 to " in (tmp_path / "report.html").read_text()


def test_a_shakers_record_as_base_acceleration_is_told_that_it_is_axial():
    t = np.linspace(0, 1, 50)
    data = {"t": t, "base": np.sin(9 * t), "tip": np.cos(9 * t)}
    probes = sensors("acceleration", 1, column="tip")
    shaken = f.TimeExperiment(data=data, time="t", base_acceleration=f.Column(column="base"), sensors=probes)
    with pytest.raises(f.InputError, match="base_acceleration is axial"):
        f.fit(case(beam(EI=U(1.0)), shaken))
    assert "base_acceleration is axial" in f.simulate(case(beam(), shaken)).warnings[0]


def test_an_unknown_may_be_called_angle_on_a_beam():
    def tilted(angle, **keys):
        return case(beam(), bodies=[f.Body(at=1, mass=1, offset=0.2, angle=angle)], **keys)

    found = f.modes(tilted("angle", unknowns={"angle": U(0.4)}), count=2)
    assert found.frequencies == pytest.approx(f.modes(tilted(0.4), count=2).frequencies, rel=1e-9)


def test_a_load_on_each_gore_is_listed_by_gore():
    gauges = [f.Sensor(at=15, angle=(k + 0.5) * 2 * np.pi / 3, quantity="displacement") for k in range(3)]
    test = f.StaticExperiment(loads=[f.Load(name="wind", pressure=U(1e-3, per="gore"))], sensors=gauges, noise=1e-4)
    given = case(dish(ribs=3), test, mesh=f.Mesh(cells=4, cells_across=2))
    assert "wind.pressure, gore 2" in f.fit(f.simulate(given).case)._repr_html_()
