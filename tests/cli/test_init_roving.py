"""`fem-id init` on the files of a roving test."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from many import BAR, accelerance, blow, invoke, write_columns
from measurements.universal import function

import fem_id

HERTZ = np.arange(10.0, 200, 2)
MODEL = '[model]\nkind = "euler-bernoulli"\nleft = "pinned"\nright = "pinned"\n' + "".join(
    f"{key} = {value}\n" for key, value in BAR.items()
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def records(*names, **sensors):
    for k, name in enumerate(names):
        write_columns(f"{name}.csv", blow(0.1, seed=k, **sensors or {"accel": 0.25}))


def init(arguments):
    done = invoke("init", *arguments.split())
    assert done.exit_code == 0
    return tomllib.loads(Path("case.toml").read_text())


def places(case, of):
    """Those of each experiment's loads or sensors, by its name."""
    return {each["name"]: [place["at"] for place in each[of]] for each in case["experiment"]}


def residuals():
    """Of the written experiments, on the true model."""
    text = Path("case.toml").read_text()
    Path("true.toml").write_text(MODEL.replace("65.0", "{ start = 65.0 }") + text[text.index("[constants]") :])
    return fem_id.check("true.toml").residuals


def test_each_blow_is_blank_and_each_sensor_is_blank_once():
    records("point1", "point10", tip=0.5, mid=0.3)
    write_columns("point2.csv", blow(0.2, mid=0.3, tip=0.5))
    case = init("point1.csv point10.csv point2.csv")
    assert list(places(case, "loads").items()) == [("point1", ["?"]), ("point2", ["?"]), ("point10", ["?"])]
    assert case["constants"] == {"tip_at": "?", "mid_at": "?"}
    assert all(s["at"] == f"{s['column']}_at" for each in case["experiment"] for s in each["sensors"])


def test_positions_follow_an_order_that_was_typed():
    records("p1", "p2", "p3")
    case = init("p3.csv p1.csv p2.csv --at 300mm,100mm,0.2m")
    assert places(case, "loads") == {"p1": [0.1], "p2": [0.2], "p3": [0.3]}


def test_names_with_decimals_are_in_the_order_of_their_values():
    records("x0.05", "x0.1", "x0.15")
    assert places(init("x* --at 0.05:0.15"), "loads") == {"x0.05": [0.05], "x0.1": [0.1], "x0.15": [0.15]}


def test_repeated_blows_share_a_position():
    records("p1_1", "p1_2", "p2_hit1", "p2_hit2", "p3_1")
    case = init(". --repeats --at 0.1:0.3")
    assert [case["constants"].get(at, at) for (at,) in places(case, "loads").values()] == [0.1, 0.1, 0.2, 0.2, 0.3]


def test_a_roving_sensor_beside_a_reference():
    for k, at in enumerate([0.2, 0.35]):
        write_columns(f"run{k}.csv", blow(0.1, seed=k, moved=at, ref=0.5))
    case = init("run*.csv --reference ref --at 0.2,0.35 --fixed-at 0.1,0.5")
    assert case["constants"] == {"hammer_at": 0.1, "ref_at": 0.5}
    assert max(residuals()) < 0.02


def test_frfs_whose_columns_are_named_after_their_points():
    for k in (1, 2):
        frf = accelerance(2j * np.pi * HERTZ, 0.1 * k, 0.25)
        write_columns(f"h{k}.csv", {"frequency [Hz]": HERTZ, f"accel{k} real": frf.real, f"accel{k} imag": frf.imag})
    done = invoke("init", "h*.csv", "--at", "0.1,0.2", "--fixed-at", "0.25")
    assert "taken for one sensor that stays" in done.output
    assert max(residuals()) < 0.02


@pytest.mark.parametrize("mover", ["hammer", "sensor"])
def test_the_nodes_of_universal_files_show_what_roves(mover):
    for k in (1, 2):
        frf = function(accelerance(2j * np.pi * np.arange(0.0, 200, 2), 0.1 * k, 0.25), step=2)
        old_node = f"{1 if mover == 'hammer' else 2:10}{3:4}"
        Path(f"h{k}.uff").write_bytes(frf.replace(old_node.encode(), f"{10 + k:10}{3:4}".encode()))
    case = init("h*.uff --at 0.1,0.2 --fixed-at 0.25")
    assert places(case, "loads" if mover == "hammer" else "sensors") == {"h1": [0.1], "h2": [0.2]}
    assert max(residuals()) < 0.02  # by reciprocity, the two tests read the same


def test_a_sensor_in_volts_on_a_surface():
    for k in (1, 2):
        columns = blow(0.1 * k, accel=0.25)
        write_columns(f"p{k}.csv", {name.replace("m/s^2", "V"): values for name, values in columns.items()})
    case = init("p*.csv --kind plate --at 0.1,0.2 --at 0.3,0.4")
    assert places(case, "loads") == {"p1": [[0.1, 0.2]], "p2": [[0.3, 0.4]]}
    assert case["constants"] == {"accel_x": "?", "accel_y": "?", "accel_gain": "?"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("p1.csv two.csv", "two.csv has the sensors 'a', 'b', and p1.csv the sensor 'accel'"),
        ("p1.csv free.csv", "free.csv records no load, and p1.csv the load 'hammer'"),
        ("p1.csv slow.csv", "read velocity and acceleration"),
        ("p1.csv frf.csv", "all of one sort"),
        ("p1.csv same.csv", "same.csv is a copy of p1.csv"),
        ("modes.csv p1.csv", "--data"),
        ("p1.csv p2.csv --at 0.1", "2 position(s) to give, each as one number: p1, p2"),
        ("p1.csv p2.csv --at 0.1 0.2", "join positions by commas"),
        ("p1.csv p2.csv --at 1kg,2kg", "give numbers in m"),
        ("p1.csv p2.csv --at 100,200mm", "each number or with none"),
        ("p1.csv p2.csv --repeats", "'p1' must name a point"),
        ("p1.csv p2.csv --reference acel", "did you mean 'accel'"),
        ("p1.csv p2.csv --band 800,10", "lowest and the highest"),
        ("--at 0.1", "name the files"),
    ],
)
def test_files_and_options_that_do_not_match_are_refused(capfd, arguments, words):
    records("p1", "p2")
    records("two", a=0.1, b=0.2)
    shutil.copy("p1.csv", "same.csv")
    time, hammer, accel = blow(0.2, accel=0.25).items()
    write_columns("free.csv", dict([time, accel]))
    write_columns("slow.csv", dict([time, hammer, ("v [m/s]", accel[1])]))
    write_columns("frf.csv", {"frequency [Hz]": HERTZ, "real": np.cos(HERTZ), "imag": np.sin(HERTZ)})
    write_columns("modes.csv", {"mode": [1, 2], "frequency [Hz]": [32.0, 130.0]})
    assert invoke("init", *arguments.split()).exit_code == 2
    assert words in capfd.readouterr().err
    assert not Path("case.toml").exists()
