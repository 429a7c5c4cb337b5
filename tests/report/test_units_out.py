"""Units on what a fit reports. The data are synthetic, from the cantilever's tip deflection F L³ / 3 EI."""

import csv
import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import fem_id
from fem_id._cli.main import app

CASE = """{top}
[model]
kind = "euler-bernoulli"
length = 0.5
left = "clamped"
right = "free"
rhoA = 0.2
EI = {EI}

[[experiment]]
kind = "static"
file = "data.csv"
loads = [{{ at = 0.5, force = {{ column = "F" }} }}]
sensors = [{{ at = 0.5, quantity = "displacement", column = "u", bias = "unknown", noise = {noise} }}]
"""
NAMED = """
constants = { b = "30 mm", h = { value = "4 mm", std = "0.01 mm" } }
unknowns = { E = { start = "150 GPa" } }
derived = { k = "E * b * h**3 / 4 / length**3" }
"""
EI = 200e9 * 0.03 * 0.004**3 / 12


def written(folder, top="", stiffness="{ start = 20 }", noise="1e-5", heading="u", scale=1.0):
    rows = "".join(f"{force},{scale * (force * 0.5**3 / 3 / EI + 2e-4)!r}\n" for force in range(1, 7))
    (folder / "data.csv").write_text(f"F,{heading}\n{rows}")
    (folder / "case.toml").write_text(CASE.format(top=top, EI=stiffness, noise=noise))
    return folder / "case.toml"


def labels(figure):
    return {label for axes in figure.axes for label in (axes.get_xlabel(), axes.get_ylabel())}


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    return written(folder, NAMED, '"E * b * h**3 / 12"', '"0.01 mm"', "u [mm]", 1000.0)


@pytest.fixture(scope="module")
def result(named):
    return fem_id.fit(named)


def test_every_estimate_has_its_unit(result):
    estimates = result.unknowns | result.given | result.derived
    assert {name: found.unit for name, found in estimates.items()} == {"E": "Pa", "u.bias": "mm", "h": "m", "k": "N/m"}
    assert (estimates["E"].value, estimates["u.bias"].value) == pytest.approx((200e9, 0.2), rel=1e-4)
    assert result.experiments[0].noise == {"u": pytest.approx(1e-5)}


def test_files_tables_and_axes_have_them(result, tmp_path):
    result.save(tmp_path)
    document = json.loads((tmp_path / "result.json").read_text())
    assert (document["units"], document["unknowns"]["E"]["unit"]) == ("SI", "Pa")
    assert document["experiments"][0]["units"] == {"u": "m"}
    with (tmp_path / "estimates.csv").open() as file:
        assert [row["unit"] for row in csv.DictReader(file)] == result.table()["unit"] == ["Pa", "mm", "N/m", "m"]
    assert "<td>Pa</td>" in (tmp_path / "report.html").read_text()
    assert "displacement (m)" in labels(result.plot("fit"))
    assert "data − model (m)" in labels(result.plot("residuals"))
    assert "x (m)" in labels(result.plot("deflection"))


def test_predictions_and_designs_have_them(named, result):
    predicted = fem_id.predict(named, result, count=0)
    assert (predicted.experiments[0].units, predicted.derived["k"].unit) == (["m"], "N/m")
    assert "displacement (m)" in labels(predicted.plot())
    printed = CliRunner().invoke(app, ["design", str(named), "--set", "E=210 GPa"]).output
    assert next(line for line in printed.splitlines() if line.startswith("E ")).split()[1::2][:2] == ["2.1e+11", "Pa"]


def test_a_value_that_is_set_is_checked(named, tmp_path):
    with pytest.raises(fem_id.InputError, match="for E: 'mm' does not suit"):
        fem_id.modes(named, values={"E": "3 mm"})
    with pytest.raises(fem_id.InputError, match='add units = "SI"'):
        fem_id.modes(written(tmp_path), values={"EI": "3 kN*m^2"})


@pytest.mark.parametrize(
    "keys", [{"top": 'units = "si"'}, {"heading": "u [m]"}, {"stiffness": '{ start = "20 N*m^2" }'}]
)
def test_a_case_stays_in_si_through_a_simulation(tmp_path, keys):
    fem_id.simulate(written(tmp_path, **keys), values={"EI": EI}).save(tmp_path / "made")
    found = fem_id.fit(tmp_path / "made" / "case.toml").unknowns["EI"]
    assert (found.value, found.unit) == (pytest.approx(EI), "N*m^2")


def test_a_table_of_specimens_is_checked_by_dimension(named):
    data = str(named.with_name("data.csv"))
    batch = fem_id.fit_many(named, specimens={"name": ["a", "b"], "file": [data] * 2, "b": ["15 mm", "15 g"]})
    table = batch.table()
    assert (table["E"][0], table["E_unit"][0]) == (pytest.approx(400e9, rel=1e-4), "Pa")
    assert "the column 'b', for b: 'g' does not suit" in table["error"][1]


def test_a_bare_case_has_no_units_and_never_loads_pint(tmp_path):
    script = (
        "import sys, fem_id; result = fem_id.fit(sys.argv[1]); print(result.unknowns['EI'].value); "
        "print(result.unknowns['EI'].unit, result.experiments[0].units, 'pint' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", script, written(tmp_path)], capture_output=True, text=True).stdout
    value, rest = printed.splitlines()
    assert (float(value), rest) == (pytest.approx(EI), "None [None] False")
