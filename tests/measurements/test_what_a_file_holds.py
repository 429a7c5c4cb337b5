"""What `inspect` and `init` make of synthetic files, and the advice that they give."""

import re
import tomllib

import numpy as np
import pytest
import typer
from kit import read_record
from typer.testing import CliRunner

from fem_id import FrfExperiment, ModesExperiment, TimeExperiment
from fem_id._base.errors import InputError
from fem_id._cli.main import app
from fem_id._experiments.modes.reading import read_modal_table
from fem_id._measurements.channels import labelled
from fem_id._measurements.headings import guess_quantity

K = np.arange(40)
WAVE = np.cos(K)


def table(columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join([",".join(columns), *(",".join(f"{value:.15g}" for value in row) for row in rows), ""])


def run(command, path, *options):
    return CliRunner().invoke(app, [command, str(path), "--out", str(path.parent / "out"), *options])


def started(path, *options):
    """The experiment that init writes."""
    assert run("init", path, *options).exit_code == 0
    return tomllib.loads((path.parent / "out/case.toml").read_text())["experiment"][0]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"millis": 2 * K}, []),
        ({"t": 2000 * K}, ["--time-unit", "us"]),
        ({"stamp": 2 * K}, ["--time", "stamp", "--time-unit", "ms"]),
        ({"Sample": K}, ["--rate", "500"]),
        ({"t": K // 3}, ["--rate", "500"]),
        ({"t [ms]": K / 500}, ["--no-units"]),
        ({"No.": K + 1, "Time [s]": K / 500, "packet": K % 32}, []),
    ],
)
def test_init_writes_what_the_fit_needs(save, columns, options):
    path = save(table(columns | {"accel": WAVE}))
    written = started(path, *options)
    (sensor,) = written["sensors"]
    record = read_record(TimeExperiment(**written | {"file": path, "sensors": [sensor | {"at": 1}]}))
    np.testing.assert_allclose(record.axis, K / 500)
    assert sensor["column"] == "accel" and not record.notes


def test_init_leaves_an_unknown_time_unit_to_be_filled_in(save):
    assert started(save(table({"time": 4 * K, "a": WAVE})))["time_unit"] == "?"


@pytest.mark.parametrize("name", ["Sample", "index", "n", "Unnamed: 0", "RECORD", "X"])
def test_a_counter_is_neither_time_nor_sensor(save, name):
    path = save(table({name: K, "a": WAVE}))
    assert "only counts the rows" in run("inspect", path, "--no-plot").stderr
    written = started(path)
    assert "time" not in written and [sensor["column"] for sensor in written["sensors"]] == ["a"]


def test_quantities_are_guessed_from_whole_words():
    expected = dict.fromkeys(["Quantisation level", "accuracy", "download", "display", "cohort", "travel"])
    expected |= dict.fromkeys(["AccX", "accy", "tipAccel", "acc_1", "Acceleration z", "ax"], "acceleration")
    expected |= {"Load cell": "force", "vel2": "velocity", "gyro_z": "angular_velocity", "Dial gauge": "displacement"}
    assert {name: guess_quantity(labelled(name, WAVE)) for name in expected} == expected


@pytest.mark.parametrize(
    "columns",
    [
        {"freq": np.geomspace(1, 100, 40), "amp": WAVE},
        {"f": K + 1, "tip [dB]": WAVE},
        {"Hz": np.arange(300), "PSD": np.cos(np.arange(300))},
    ],
)
def test_a_spectrum_is_no_modal_table(save, columns):
    path = save(table(columns))
    shown, refused = run("inspect", path), run("init", path)
    assert "mode(s)" not in shown.stdout and "magnitude and phase" in shown.stderr and shown.exit_code == 0
    assert refused.exit_code == 2
    with pytest.raises(InputError, match="magnitude and phase"):
        read_modal_table(ModesExperiment(file=path))


def test_a_table_that_may_be_either_gets_a_warning_unless_it_numbers_its_modes(save):
    harmonics = {"frequency": 110.0 * (K + 1), "mid": WAVE}
    assert "If it is a spectrum" in read_modal_table(ModesExperiment(file=save(table(harmonics))))._notes[0]
    numbered = save(table({"mode": K + 1} | harmonics))
    assert not read_modal_table(ModesExperiment(file=numbered))._notes
    assert started(numbered)["kind"] == "modes"


def test_a_phase_is_no_imaginary_part(save):
    path = save(table({"f": K + 1, "Mag": WAVE, "Phase": WAVE}))
    sensors = [{"real": "Mag", "imag": "Phase", "at": 1, "quantity": "acceleration"}]
    with pytest.raises(InputError, match="write magnitude and phase in place of real and imag"):
        read_record(FrfExperiment(file=path, frequency="f", loads=[{"at": 1, "force": 1}], sensors=sensors))


LVM = "LabVIEW Measurement\n***End_of_Header***\nChannels\t1\nDelta_X\t{}\n***End_of_Header***\nX_Value\ta\n\t1\n\t3\n"


@pytest.mark.parametrize("command", ["inspect", "init"])
@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        (table({"t": K, "a": WAVE}), [], '--time-unit "ms"'),
        (table({"millis": K, "a": WAVE}), [], "--time-unit"),
        (table({"t": 6e12 + K, "a": WAVE}), [], "--time-unit"),
        (table({"t [ticks]": K / 2, "a": WAVE}), [], "--time-unit"),
        (table({"t [mm]": K / 2, "a": WAVE}), [], "--no-units"),
        (table({"t [ms]": K, "a": WAVE}), ["--time-unit", "us"], 'you gave --time-unit "us"; if the file'),
        (table({"t": K, "a": WAVE}), ["--time-unit", "kg"], '--time-unit "kg"'),
        (table({"a": WAVE}), ["--time-unit", "ms"], "--time"),
        (table({"t": K // 2, "a": WAVE}), [], "give --rate"),
        (table({"t": np.round(K[:12] / 5120, 5), "a": WAVE[:12]}), [], "--rate 5120"),
        (table({"frequency [bins]": [3, 19], "a": [1, 2]}), [], "in the case file, give frequency_unit"),
        ("t,a\n0:00:01,1\n0:00:02,3\n", ["--time-unit", "ms"], "remove --time-unit"),
        ("12,5\n13,5\n", [], '--separator ","'),
        (LVM.format("0.000195"), [], "give --rate 5120"),
        (LVM.format("0.000195"), ["--rate", "100"], "you gave --rate 100; remove --rate"),
        (LVM.format("1.000000"), [], "give --rate"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_advice_names_only_options_that_the_command_has(save, capfd, command, text, options, advice):
    path = save(text)
    quiet = ["--no-plot"] if command == "inspect" else []
    said = (run(command, path, *options, *quiet).stderr + capfd.readouterr().err).replace(str(path), "")
    assert advice in said
    known = {name for p in typer.main.get_command(app).commands[command].params for name in p.opts + p.secondary_opts}
    assert set(re.findall(r"--[a-z-]+", said)) <= known
    assert not re.search(r"time_unit|format =|(?<!-)\b(rate|time) =|(give|remove) rate|the case says", said)


@pytest.mark.parametrize(
    ("columns", "kind"),
    [
        ({"step": K, "load [N]": K + 1, "u": K / 100}, "static"),
        ({"frequency": [12, 75, 210], "amplitude": [1, 0.4, 0.2]}, "modes"),
        ({"frequency": 7 * (K + 1) ** 2, "tip": WAVE}, "modes"),
    ],
)
def test_an_ordinary_table_gets_no_warning(save, columns, kind):
    path = save(table(columns))
    assert not run("inspect", path, "--no-plot").stderr and started(path)["kind"] == kind
