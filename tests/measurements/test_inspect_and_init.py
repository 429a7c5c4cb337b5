import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from kit import read_record
from typer.testing import CliRunner

import fem_id
from fem_id._cli.init_models import MODELS
from fem_id._cli.main import app

EXAMPLES = Path(fem_id.__file__).parent / "_examples"
KINDS = {kind: text.example for kind, text in MODELS.items()}


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_inspect_reports_faults_and_loads_no_solver(tmp_path):
    t = np.delete(np.arange(4000), [3000, 3001]) / 2000
    force = np.exp(-(((t - 0.1) / 0.002) ** 2)) + 0.3 * np.exp(-(((t - 0.14) / 0.002) ** 2))
    response = np.clip((t > 0.1) * np.exp(-4 * t) * np.sin(2 * np.pi * 50 * t), -0.5, 0.5)
    header = "time (ms);hit [lbf];tip [g]"
    np.savetxt(tmp_path / "run.txt", np.column_stack([1000 * t, force, response]), "%.6f", ";", header=header)
    code = "import atexit, sys; atexit.register(lambda: print('dolfinx' in sys.modules)); import fem_id.__main__"
    done = subprocess.run(
        [sys.executable, "-c", code, "inspect", "run.txt"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stdout.endswith("False\n")
    assert re.search(r"tip \[g\] +g +acceleration +3998", done.stdout)
    assert float(re.search(r"peaks in Hz: ([\d.]+)", done.stdout)[1]) == pytest.approx(50, abs=0.2)
    for fault in ("1 gap(s); the longest is 0.0015 s", "'tip' seems clipped", "double hit: at 0.1 s and at 0.14 s"):
        assert fault in done.stderr
    assert (tmp_path / "out/inspect.png").stat().st_size > 10_000


@pytest.mark.parametrize("kind", KINDS)
def test_init_from_data_leaves_only_the_rig_to_fill_in(kind, tmp_path):
    assert run("init", EXAMPLES / KINDS[kind] / "data.csv", "--kind", kind, "--out", tmp_path).exit_code == 0
    with pytest.raises(fem_id.InputError, match=r'fill in each "\?": model\.(length|radius|boundary|tension)'):
        fem_id.load_case(case := tmp_path / "case.toml")
    text = case.read_text().replace('direction = "?"', 'direction = "x"')
    text = text.replace('boundary = "?"', 'boundary = "clamped"').replace('nu = "?"', "nu = 0.3")
    case.write_text(re.sub(r'(ribs?) = "\?"', r"\1 = 3", text).replace('"?"', "1.0"))
    started, written = (fem_id.load_case(path).experiments[0] for path in (case, EXAMPLES / KINDS[kind] / "case.toml"))
    assert started.kind == written.kind
    assert [sensor.quantity for sensor in started.sensors] == [sensor.quantity for sensor in written.sensors]
    np.testing.assert_array_equal(read_record(started).readings, read_record(written).readings)


@pytest.mark.parametrize("side_heading", ["", "mass", "frequency"])
@pytest.mark.parametrize(("heading", "rows"), [("t", 400), ("F [N]", 8)])
def test_init_offers_no_side_cells_as_sensors(tmp_path, heading, rows, side_heading):
    side = {1: "0.25", 2: "31.5"}
    body = [f"{0.01 * k:.2f},{np.sin(k):.4f},,{side.get(k, '')}" for k in range(rows)]
    (tmp_path / "run.csv").write_text("\n".join([f"{heading},tip [mm],,{side_heading}", *body]))
    assert run("init", tmp_path / "run.csv", "--out", tmp_path).exit_code == 0
    text = (tmp_path / "case.toml").read_text()
    (experiment,) = tomllib.loads(text)["experiment"]
    assert [sensor["column"] for sensor in experiment["sensors"]] == ["tip"]
    assert "nearly empty" in text
    assert "nearly empty" in run("inspect", tmp_path / "run.csv", "--no-plot").stdout


def test_init_keeps_a_channel_that_is_sampled_slowly(tmp_path):
    body = [f"{0.01 * k:.2f},{np.sin(k):.4f},{'' if k % 20 else np.cos(k)}" for k in range(400)]
    (tmp_path / "run.csv").write_text("\n".join(["t,tip [mm],slow [mm]", *body]))
    assert run("init", tmp_path / "run.csv", "--out", tmp_path).exit_code == 0
    (experiment,) = tomllib.loads((tmp_path / "case.toml").read_text())["experiment"]
    assert [sensor["column"] for sensor in experiment["sensors"]] == ["tip", "slow"]


@pytest.mark.filterwarnings("error")
def test_inspect_draws_a_name_in_another_script(tmp_path):
    # Matplotlib ships the STIX fonts, which have this hiragana; DejaVu Sans has not.
    (tmp_path / "run.csv").write_text("t,の\n0,1\n0.1,3\n0.2,2\n", encoding="utf-8")
    done = run("inspect", tmp_path / "run.csv", "--out", tmp_path)
    assert (done.exit_code, done.stderr) == (0, "")


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "data.csv").write_text("mine")
    assert run("init", "--out", tmp_path).exit_code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_example_fits_to_its_truth(kind, tmp_path):
    assert run("init", "--kind", kind, "--out", tmp_path).exit_code == 0
    truth = re.search(r"Truth: (.*)\.", (tmp_path / "case.toml").read_text())[1]
    result = fem_id.fit(tmp_path / "case.toml")
    for name, value in map(str.split, truth.split(", ")):
        assert np.median(result.unknowns[name].value) == pytest.approx(float(value), rel=0.02)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_as_windows_saves_it(encoding, save):
    text = "# Prüfstand\n" + (EXAMPLES / "cantilever/case.toml").read_text().replace("[model]", "[Model]")
    assert fem_id.load_case(save(text.replace("\n", "\r\n"), "case.toml", encoding)).model.length == 0.3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("length = 0,3", "decimals with a point"),
        ("length = 0.3 m", "a number with its unit"),
        ("left = “free”", "straight quotes"),
        ("length\u00a0= 1", "no-break"),
        ('file = "C:\\Users\\a.csv"', "path with /"),
        ("lenght = 1", "did you mean 'length'"),
    ],
)
def test_a_slip_in_a_case_file_gets_its_mend(line, message, save):
    with pytest.raises(fem_id.InputError, match=message):
        fem_id.load_case(save(f'[model]\nkind = "string"\n{line}\n', "case.toml"))


def test_a_name_in_a_legacy_code_page_is_not_garbled(save):
    text = (EXAMPLES / "cantilever/case.toml").read_text().replace('"tip"', '"груз"')
    with pytest.raises(fem_id.InputError, match="line 14 is in a legacy code page"):
        fem_id.load_case(save(text, "case.toml", "cp1251"))
