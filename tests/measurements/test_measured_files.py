"""Public laboratory records, which are not part of the project: they are read in place, if they are there."""

from pathlib import Path

import numpy as np
import pytest
from kit import read_record

from fem_id import FrfExperiment
from fem_id._base.errors import InputError
from fem_id._measurements.band import is_even
from fem_id._measurements.contents import ModalTable
from fem_id._measurements.files import read_file
from fem_id._measurements.survey import survey

MEASURED = Path(__file__).parents[3] / "shared/measured"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not MEASURED.is_dir(), reason="the measured records are absent")]


def groups(name):
    return survey(read_file(MEASURED / name)).groups


def assert_peaks(found, expected, within):
    assert [found[np.abs(found - f).argmin()] for f in expected] == pytest.approx(expected, rel=within)


@pytest.mark.parametrize(
    ("name", "count", "step", "row", "values"),
    [
        ("uff/Sample_UFF58_ascii.uff", 79292, 1.52588e-5, 0, [-0.0147553]),
        ("uff/Sample_UFF58b_bin.uff", 79292, 1.52588e-5, 0, [-0.0147553]),
        ("uff/binary8byte.uff", 250, 0.01, 1, [0.309017]),
        ("uff/time-history-not-all-columns-filled.uff", 13, 5e-5, 0, [-3.81956]),
        ("uff/non_ascii_header.uff", 6, 0.195313, 5, [3.75037 + 2.93363j]),
        ("lvm/short.lvm", 10, 3.90625e-5, 0, [0.914018, 1.204792]),
        ("lvm/multi_time_column.lvm", 3, 1.953125e-5, 2, [-0.034191, 0.467541]),
        ("lvm/with_comments.lvm", 9, 0.328878, 8, [1.717152, 5.407475, 89.8217]),
        ("lvm/with_empty_fields.lvm", 7, 0.001, 6, [-0.020074, 7.254639, -0.020074]),
    ],
)
def test_samples(name, count, step, row, values):
    (group,) = groups(name)
    assert len(group.axis) == count and group.axis[1] - group.axis[0] == pytest.approx(step, rel=1e-6)
    assert [signal.values[row] for signal in group.signals] == pytest.approx(values, rel=1e-5)


def test_text_and_binary_agree():
    text, binary = (read_file(MEASURED / f"uff/Sample_UFF58{n}.uff").find(0).values for n in ("_ascii", "b_bin"))
    np.testing.assert_allclose(text, binary, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dataset_milestone_in_header", "truncated.*2508876 points and holds 42"),
        ("TestLab 161 164 18 15 82", "no measurement"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        read_file(MEASURED / f"uff/{name}.uff")


def test_accelerances():
    (group,) = groups("uff/measurement.uff")
    assert [(signal.quantity, len(signal.values)) for signal in group.signals] == [("acceleration", 1001)] * 3
    assert_peaks(group.peaks, [52, 142, 279, 460, 687, 959], 0.01)


@pytest.mark.parametrize(("name", "modes", "first", "nodes"), [("", 3, 10, 4), ("_rotation", 1, 97.013, 43)])
def test_mode_shapes(name, modes, first, nodes):
    (group,) = groups(f"uff/uff55_translation{name}.uff")
    assert (type(group), len(group.axis), group.axis[0]) == (ModalTable, modes, first)
    assert len({signal.parts[0].freedom[0] for signal in group.signals}) == nodes


def test_strip():
    (group,) = groups("strip/pluck_60cm.npy")
    times, values = np.load(MEASURED / "strip/pluck_60cm.npy")
    np.testing.assert_array_equal([group.axis, group.signals[0].values], [times, values])
    assert_peaks(group.peaks, [4.27, 27.6], 0.002)


def test_bar():
    (group,) = groups("bar/acceleration.lvm")
    modes = [695.75, 1898.1, 3671.1, 5975.0, 8747.5]
    assert np.diff(group.axis) == pytest.approx(2e-5) and [s.quantity for s in group.signals] == [
        "acceleration",
        "force",
    ]
    assert_peaks(group.peaks, modes, 2e-4)


def test_h1_agrees_with_the_analyser():
    path = MEASURED / "cantilever/case1.mat"
    record, spectra = groups("cantilever/case1.mat")[:2]
    assert len(record.axis) == 4096 and is_even(record.axis) and 1 / record.axis[1] == pytest.approx(1280)
    assert_peaks(record.peaks, [34.054, 212.09], 5e-4)
    assert_peaks(spectra.peaks, [34.054, 212.09], 5e-4)
    sensors = [{"column": "Time_chan_2", "at": 1, "quantity": "acceleration"}]
    loads = [{"at": 1, "force": {"column": "Time_chan_1"}}]
    own = read_record(FrfExperiment(file=path, time="Time_domain", loads=loads, sensors=sensors))
    near = slice(670, 690)
    ratio = own.readings[near, 0] / spectra.responses[0].values[1:][near]
    assert np.abs(ratio / ratio.mean() - 1).max() < 0.1
