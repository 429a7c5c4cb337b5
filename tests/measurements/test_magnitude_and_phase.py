"""Synthetic FRFs of one oscillator, in closed form, written as magnitude and phase."""

import tomllib

import numpy as np
import pytest
from kit import beam, case, read_record
from typer.testing import CliRunner

import fem_id as f
from fem_id._base.errors import InputError
from fem_id._cli.main import app
from fem_id._measurements.table import read_rows

G = 9.80665
HERTZ = np.arange(1.0, 101)
H = -(HERTZ**2) / (50**2 - HERTZ**2 + 2j * 0.02 * 50 * HERTZ) * np.exp(-2j * np.pi * HERTZ * 0.02)
SIZE, LEVEL, WRAPPED = np.abs(H), 20 * np.log10(np.abs(H)), np.angle(H)
DEGREES, UNWRAPPED = np.degrees(WRAPPED), np.unwrap(WRAPPED)


def table(heading, *columns):
    return "\n".join([heading, *(",".join(f"{v:.12g}" for v in row) for row in zip(HERTZ, *columns, strict=True)), ""])


def experiment(path, **keys):
    sensor = {"magnitude": 1, "phase": 2, "at": 1, "quantity": "acceleration"} | keys
    return f.FrfExperiment(file=path, frequency=0, loads=[{"at": 1, "force": 1}], sensors=[sensor])


@pytest.mark.parametrize(
    ("heading", "magnitude", "phase", "keys"),
    [
        ("f,Magnitude [dB],Phase [deg]", LEVEL, DEGREES, {}),
        ("f,mag_db,phase_rad", LEVEL, UNWRAPPED, {}),
        ("f,MagdB,Phase (°)", LEVEL, DEGREES % 360, {}),
        ("f,Mag (g/N),Phase (degrees)", SIZE / G, np.degrees(UNWRAPPED), {}),
        ("f,Mag (dB re 1 g/N),Phase (rad)", LEVEL - 20 * np.log10(G), WRAPPED, {}),
        ("f,Mag dB re 1 g/N,Phase deg", LEVEL - 20 * np.log10(G), DEGREES, {}),
        ("f,Mag (dB) [g/N],Phase [deg]", LEVEL - 20 * np.log10(G), DEGREES, {}),
        ("f,Mag [dB (g/N)],Phase [deg]", LEVEL - 20 * np.log10(G), DEGREES, {}),
        ("f,Mag [g/N dB],Phase [deg]", LEVEL - 20 * np.log10(G), DEGREES, {}),
        ("f,Mag [dB/1.00 (m/s²)/N],Phase [deg]", LEVEL, DEGREES, {}),
        ("f,Mag [dB ref. 1e-6 m/s^2/N],Phase [deg]", LEVEL + 120, DEGREES, {}),
        ("f,Mag,Phase\nHz,dB re 1 g/N,deg", LEVEL - 20 * np.log10(G), DEGREES, {}),
        ("f,Mag,Phase\nHz,dB,deg", LEVEL, DEGREES, {}),
        ("f,Mag [dB],Phase [deg]", LEVEL - 20 * np.log10(G), DEGREES, {"unit": "g/N"}),
        ("f,A,B", LEVEL + 120, UNWRAPPED, {"unit": "dB re 1 um/s^2/N", "phase_unit": "rad"}),
        ("f,A,B", LEVEL, DEGREES, {"magnitude_scale": "db", "phase_unit": "deg"}),
    ],
)
def test_every_form_gives_the_frf(save, heading, magnitude, phase, keys):
    record = read_record(experiment(save(table(heading, magnitude, phase)), **keys))
    np.testing.assert_allclose(record.readings[:, 0], H, rtol=1e-9)
    assert not any("taken" in note for note in record.notes)


@pytest.mark.parametrize(
    ("magnitude", "phase", "taken"), [(LEVEL, DEGREES, ["in dB", "in degrees"]), (SIZE, WRAPPED, ["linear", "radians"])]
)
def test_what_the_values_show_is_told(save, magnitude, phase, taken):
    record = read_record(experiment(save(table("f,mag,phase", magnitude, phase))))
    np.testing.assert_allclose(record.readings[:, 0], H, rtol=1e-9)
    assert all(word in note for word, note in zip(taken, record.notes, strict=True))


@pytest.mark.parametrize(
    ("heading", "magnitude", "phase", "keys", "message"),
    [
        ("f,mag,phase [deg]", LEVEL + 100, DEGREES, {}, 'give magnitude_scale = "linear" or "dB"'),
        ("f,mag [dB],phase", LEVEL, UNWRAPPED, {}, 'give phase_unit = "deg" or "rad"'),
        ("f,mag [g/N],phase [deg]", LEVEL, DEGREES, {}, "line 2 is negative"),
        ("f,mag [dB],phase [deg]", LEVEL, DEGREES, {"phase_unit": "rad"}, "in degrees, but the case says rad"),
        ("f,mag [dB re 1 g/N],phase [deg]", LEVEL, DEGREES, {"unit": "dB re 1 m/s^2/N"}, "the file says 1 g/N"),
        ("f,mag [dB re 20 µPa],phase [deg]", LEVEL, DEGREES, {}, "no unit of acceleration"),
        ("f,mag [dBV],phase [deg]", LEVEL, DEGREES, {}, "give gain"),
        ("f,phase,mag", DEGREES, LEVEL, {}, "its phase as its magnitude"),
    ],
)
def test_what_is_open_or_contradicts_is_refused(save, heading, magnitude, phase, keys, message):
    with pytest.raises(InputError, match=message):
        read_record(experiment(save(table(heading, magnitude, phase)), **keys))


@pytest.mark.parametrize(
    ("heading", "columns", "factors"),
    [
        ("Frequency [Hz],Magnitude [dB],Phase [deg]", [LEVEL, DEGREES], [1]),
        ("f,mag,phase,coherence", [SIZE, WRAPPED, 1 - SIZE / 100], [1]),
        ("f,tip [dB re 1 g/N],tip [deg]", [LEVEL, DEGREES], [G]),
        ("f,mag1 [g/N],mag2 [g/N],angle2 [deg],angle1 [deg]", [SIZE, 2 * SIZE, DEGREES + 180, DEGREES], [-2 * G, G]),
    ],
)
def test_init_writes_a_case_that_reads_them(save, heading, columns, factors):
    path = save(table(heading, *columns))
    shown = CliRunner().invoke(app, ["inspect", str(path), "--no-plot"]).stdout
    assert "100 lines from 1 to 100 Hz" in shown and "as magnitude and phase" in shown
    assert CliRunner().invoke(app, ["init", str(path), "--out", str(path.parent)]).exit_code == 0
    (written,) = tomllib.loads((path.parent / "case.toml").read_text())["experiment"]
    sensors = [sensor | {"at": 1, "quantity": "acceleration"} for sensor in written["sensors"]]
    filled = {"file": path, "loads": [{"at": 1, "force": 1}], "sensors": sensors}
    record = read_record(f.FrfExperiment(**written | filled))
    np.testing.assert_allclose(record.readings, np.outer(H, factors), rtol=1e-9)
    assert not record.notes


def test_a_simulation_is_in_the_unit_of_0_db(save):
    path = save(table("f,mag,phase", LEVEL, DEGREES))
    model = beam(EI=1e4, zeta=0.02)
    polar = f.simulate(case(model, experiment(path, unit="dB re 1 g/N"))).case.experiments[0]
    plain = f.simulate(case(model, experiment(path, magnitude=None, phase=None))).case.experiments[0]
    np.testing.assert_allclose(read_record(polar).readings, read_record(plain).readings)
    assert polar.sensors[0].unit == "1 g/N"


def test_a_table_of_sensors_names_the_columns_or_keeps_its_own(save):
    (named,) = read_rows(save("magnitude,phase,at,quantity\n1,p,0.3,velocity\n"))
    assert (named["magnitude"], named["phase"]) == (1, "p")
    (own,) = read_rows(save("column,at,quantity,magnitude,phase,amplitude\na,0.3,velocity,1.02,-0.4,3\n"))
    assert set(own) == {"column", "at", "quantity"}
