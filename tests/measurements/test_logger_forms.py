"""Synthetic files in the forms that loggers, solvers and people write. Each test writes the values that it expects."""

import numpy as np
import pytest
import scipy.io

from fem_id._base.errors import InputError
from fem_id._measurements.contents import ModalTable, PlainRows, TimeRecord
from fem_id._measurements.files import read_file
from fem_id._measurements.survey import survey

GRAVITY = 9.80665  # m/s^2, by definition
A = np.sin(np.arange(20.0) + 1).round(4)
T = np.arange(20) / 1000


def rows(form):
    return "".join(form.format(k=k, t=T[k], a=A[k]) + "\n" for k in range(len(A)))


@pytest.mark.parametrize(
    "labels",
    ["1|2|3|unload", "zero|1|2|final", "low|mid|high|peak", "25%|50%|75%|full", "|||creak heard", "1|2|repeat|again"],
)
def test_a_labelled_load_step_is_data(labels, save):
    body = "".join(f"{label},{10 * k},{k / 2}\n" for k, label in enumerate(labels.split("|")))
    for footer in ("", "Mean,15,0.75\nMax,30,1.5\n"):
        found = survey(read_file(save(f"step,F [N],u [mm]\n{body}{footer}")))
        assert found.data.find("F").values.tolist() == [0, 10, 20, 30]
        assert [(type(group), len(group.responses)) for group in found.groups] == [(PlainRows, 1)]


def test_a_label_among_numbers_is_kept_with_a_note(save):
    data = read_file(save("mode,f [Hz]\n1,24.3\n2,182.3\n3,500\ntorsion,610\n"))
    assert data.find("f").values.tolist() == [24.3, 182.3, 500, 610]
    assert data.notes == ("line 5, 'torsion', was taken as data; if it is not, start it with #",)


@pytest.mark.parametrize("heading", ["f_n", "F [Hz]"])
def test_a_natural_frequency_is_no_force(heading, save):
    assert isinstance(survey(read_file(save(f"mode,{heading}\n1,24.3\n2,182.3\n"))).groups[0], ModalTable)


@pytest.mark.parametrize("heading", ["a (g) raw", "Accel(g)_1", "a (g).1", "[g] a", "a {g}", "a <g>"])
def test_an_enclosed_unit_counts_anywhere_in_a_heading(heading, save, decay):
    path = save(f"t,{heading}\n" + rows("{t},{a}"))
    np.testing.assert_allclose(decay(path, heading).readings[:, 0], GRAVITY * A)
    np.testing.assert_allclose(decay(path, heading, {"unit": "m/s^2"}).readings[:, 0], A)


@pytest.mark.parametrize(
    ("setting", "hertz"),
    [
        ("Sample rate: 1 000 Hz", [1000]),
        ("Sample rate: 25'600 Hz", [25600]),
        ("Sample rate 500 500", [500]),
        ("fs = 2^10", []),
        ("fs = 2**10 S/s", []),
        ("dt = 1 x 10^-3 s", []),
    ],
)
def test_a_stated_rate_is_read_whole_or_not_at_all(setting, hertz, save):
    assert [rate.hertz for rate in read_file(save(f"{setting}\na,b\n" + rows("{a},{a}"))).rates] == hertz


FORMS = {
    "names of several words": "% Model:    beam.mph\n% t (s)     tip a (g)\n" + rows("{t:<12}{a}"),
    "a timetable": "t,tip a [g]\n" + rows("{t:g} sec,{a}"),
    "a unit in each cell": "t,tip a\n" + rows("{t},{a} g"),
    "milliseconds after a colon": "t,tip a (g)\n" + rows("14:03:07:{k:03},{a}"),
    "dates in the header": "t,tip a\ns,g\n01.05.24 12:00:00,01.05.24 12:00:00\n" + rows("{t},{a}"),
    "units below a date and time": "No,Date&Time,t,tip a\nNO.,Time,s,g\n" + rows("{k},2024/05/01 12:00:00,{t},{a}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_its_times_and_units(form, save, decay):
    record = decay(save(FORMS[form]), "tip a", {"unit": "g"})
    np.testing.assert_allclose(record.axis, T, atol=1e-12)
    np.testing.assert_allclose(record.readings[:, 0], GRAVITY * A)
    assert (read_file(save(FORMS[form])).find("tip a").unit, record.notes) == ("g", ())


def test_cells_may_not_contradict_their_heading(save):
    with pytest.raises(InputError, match="cells are in mm, but its heading says in"):
        read_file(save("t,u [in]\n" + rows("{t},{a} mm"))).find("u")


def test_settings_for_each_trace_are_no_names_or_units(save):
    header = "TraceName,CH1,CH2\nVUnit,V,V\nHResolution,1E-03,1E-03\nHOffset,-0.01,-0.01\nHUnit,s,s\n"
    data = read_file(save(header + "Time,12:00:00.12,12:00:00.12\n" + rows(",{a},{a}")))
    assert (data.channels[2].name, data.channels[2].unit, data.notes) == ("CH2", "V", ())
    np.testing.assert_allclose(data.find("CH2").axis.values, T - 0.01, atol=1e-12)


def test_a_word_of_the_settings_makes_no_signal_an_axis(save):
    header = ";Temperature, 21, deg C, Vbat, 1444, mv\n;SampleRate, 1000,Hz\n;Time, Ax, Ay\n"
    (group,) = survey(read_file(save(header + rows("{t},{a},{a}")))).groups
    assert (type(group), [signal.name for signal in group.signals]) == (TimeRecord, ["Ax", "Ay"])


def test_a_percentage_is_a_strain_only_by_its_name(save):
    (group,) = survey(read_file(save("t,Battery (%),Strain (%)\n" + rows("{t},{a},{a}")))).groups
    assert [signal.quantity for signal in group.signals] == [None, "strain"]


def test_names_that_start_like_units_stay_names_below_a_padded_title(save, decay):
    record = decay(save("Operator,J. Smith,\nsec,a,b\n" + rows("{t},{a},{a}")), time="sec")
    assert (record.readings[:, 0].tolist(), record.notes) == (A.tolist(), ())


def test_a_unit_in_a_matlab_text_is_told(tmp_path, decay):
    scipy.io.savemat(path := tmp_path / "run.mat", {"t": T, "a": A, "units": "g", "other": {"unit": "mm"}})
    (note,) = decay(path).notes
    assert "column 'a': the variable 'units' says g, which was not applied" in note
    assert decay(path, sensor={"unit": "g"}).notes == ()


@pytest.mark.parametrize("key", ["NI_UnitDescription", "Unit"])
def test_a_tdms_unit_under_another_key(key, tmp_path, decay):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(path := tmp_path / "run.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("run", "a", A, {"wf_increment": 1e-3, key: "g"})])
    np.testing.assert_allclose(decay(path, time=None).readings[:, 0], GRAVITY * A)
