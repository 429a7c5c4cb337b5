"""The clocks of LVM and TDMS files. The signals are synthetic, and known in closed form at any time."""

import logging

import numpy as np
import pytest
from kit import read_record

from fem_id import FrfExperiment, TimeExperiment
from fem_id._base.errors import InputError
from fem_id._measurements.files import read_file
from fem_id._measurements.survey import survey

T = np.arange(300) / 1000
START = np.datetime64("2024-05-01T10:00:00")
LOADS = [{"at": 1, "force": {"column": "F"}}]


def force(t):
    return np.exp(-(((t - 0.03) / 0.003) ** 2))


def response(t):
    return np.exp(-(((t - 0.1) / 0.03) ** 2)) * np.sin(2 * np.pi * 50 * t)


def read(path, columns=("a",), kind=TimeExperiment, **keys):
    sensors = [{"column": column, "at": 1, "quantity": "acceleration"} for column in columns]
    return read_record(kind(file=path, loads=LOADS, sensors=sensors, **keys))


def segment(columns, step="0.001000", x=None, samples=None, names="X_Value\tF\ta\tComment", **tags):
    tags = {"Samples": samples or len(columns[0]), "Date": "2024/05/01", "Time": "10:00:00", "X0": 0} | tags
    text = "\nChannels\t2\n"
    for tag, value in (tags | {"Delta_X": step}).items():
        text += "\t".join(map(str, [tag, *(value if isinstance(value, tuple) else (value, value))])) + "\n"
    stamps = [""] * len(columns[0]) if x is None else [f"{value:.6f}" for value in x]
    rows = [f"{stamp}\t{first:.9f}\t{second:.9f}\n" for stamp, first, second in zip(stamps, *columns, strict=True)]
    return f"{text}***End_of_Header***\n{names}\n{''.join(rows)}"


@pytest.fixture
def lvm(save):
    top = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\n"
    return lambda *segments: save(top + "".join(segments), "run.lvm")


@pytest.fixture
def tdms(tmp_path):
    """Write channels given as name=(values, properties)."""
    nptdms = pytest.importorskip("nptdms")

    def write(**channels):
        with nptdms.TdmsWriter(str(path := tmp_path / "run.tdms")) as writer:
            writer.write_segment([nptdms.ChannelObject("g", name, *given) for name, given in channels.items()])
        return path

    return write


def waveform(signal, delay=0.0, by="wf_start_time", times=T):
    properties = {"wf_increment": times[1], "wf_start_offset": 0.0, "wf_start_time": START}
    properties[by] = delay if by == "wf_start_offset" else START + np.timedelta64(round(delay * 1e6), "us")
    return signal(times + delay), properties


def assert_at_own_times(record):
    np.testing.assert_allclose(*record.signals.values(), force(record.axis), atol=1e-3)
    for readings in record.readings.T:
        valid = np.isfinite(readings)
        np.testing.assert_allclose(readings[valid], response(record.axis[valid]), atol=1e-3)


def test_a_rounded_step_is_doubted_and_takes_a_rate(lvm):
    t = np.arange(600) / 5120
    path = lvm(segment([force(t), response(t)], "0.000195"))
    assert "0.26%" in read(path).notes[0] and "rate = 5120" in read(path).notes[0]
    record = read(path, rate=5120)
    np.testing.assert_allclose(record.axis, t)
    assert not record.notes


@pytest.mark.parametrize("evidence", ["X column", "X0", "Time"])
def test_better_evidence_than_the_step_is_used(lvm, evidence):
    t = np.arange(1536) / 5120
    segments = []
    for part in np.split(t, 3):
        tags = {"X column": {"x": part}, "X0": {"X0": part[0]}, "Time": {"Time": f"10:00:{part[0]:012.9f}"}}[evidence]
        segments.append(segment([force(part), response(part)], "0.000195", **tags))
    record = read(lvm(*segments))
    np.testing.assert_allclose(record.axis, t, atol=1e-7)
    assert not record.notes


@pytest.mark.parametrize("names", ["\tF\ta", "Time\tF\ta\tComment", "\tF\ta\t"])
def test_the_x_column_is_known_by_its_place(lvm, names):
    record = read(lvm(segment([force(T), response(T)], names=names)))
    np.testing.assert_allclose(record.axis, T)
    assert_at_own_times(record)


@pytest.mark.parametrize("x", [np.tile(T, 3), None])
def test_blows_below_one_header_are_averaged(lvm, x):
    # The response is the force two samples later, so the FRF is a pure delay.
    columns = [np.concatenate([size * force(T - delay) for size in (10, 12, 9)]) for delay in (0, 0.002)]
    record = read(lvm(segment(columns, x=x, samples=300)), kind=FrfExperiment)
    np.testing.assert_allclose(record.readings[:20, 0], np.exp(-2j * np.pi * record.axis[:20] * 0.002), atol=1e-3)
    assert record.coherence is not None and "3 separate segments" in record.notes[0]


def test_a_record_written_in_blocks_stays_whole(lvm):
    record = read(lvm(segment([force(T), response(T)], samples=100)))
    np.testing.assert_allclose(record.axis, T)
    assert not record.notes


def test_free_decays_below_one_header_are_told_apart(lvm):
    decays = np.tile(np.exp(-20 * T) * np.cos(300 * T), 2)
    assert "2 separate segments" in read(lvm(segment([decays, decays], samples=300))).notes[0]


@pytest.mark.parametrize("x", [T, None])
@pytest.mark.parametrize("tags", [{"X0": (0, 0.0025)}, {"Time": ("10:00:00", "10:00:00.0025")}])
def test_lvm_channels_keep_their_own_starts(lvm, tags, x):
    assert_at_own_times(read(lvm(segment([force(T), response(T + 0.0025)], x=x, **tags))))


@pytest.mark.parametrize("by", ["wf_start_time", "wf_start_offset"])
@pytest.mark.parametrize("delays", [(0, 0.003, 0.003), (0.004, 0, 0), (0, 0.0003, 0.0006), (0, 0.0605, 0.002)])
def test_tdms_channels_keep_their_own_starts(tdms, by, delays):
    signals = zip("Fab", (force, response, response), delays, strict=True)
    path = tdms(**{name: waveform(signal, delay, by) for name, signal, delay in signals})
    record = read(path, "ab")
    assert_at_own_times(record)
    assert max(*record.signals.values()) > 0.95 and "start times" in record.notes[0]
    (group,) = survey(read_file(path)).groups
    np.testing.assert_allclose(group.axis, record.axis)


def test_channels_of_different_runs_or_rates_are_refused(tdms):
    with pytest.raises(InputError, match=r"start times.*'a' runs from 60 to 60\.299 s"):
        read(tdms(F=waveform(force), a=waveform(response, 60)))
    with pytest.raises(InputError, match="different points"):
        read(tdms(F=waveform(force), a=waveform(response, times=2 * T)))


def test_a_time_channel_beats_the_default_step_and_is_compared_with_a_real_one(tdms):
    def path(step):
        clock = {"wf_increment": step}
        return tdms(Time=(T, clock), F=(force(T), clock), a=(response(T), clock))

    np.testing.assert_allclose(read(path(1.0)).axis, T)
    assert not read(path(0.001)).notes
    assert "two clocks differ" in read(path(0.002)).notes[0]


def test_the_default_step_is_doubted_and_gives_way_to_any_rate(tdms):
    channels = {"F": (force(T), {"wf_increment": 1.0}), "a": (response(T), {"wf_increment": 1.0})}
    assert "give rate" in read(tdms(**channels)).notes[0]
    np.testing.assert_allclose(read(tdms(**channels), rate=1000).axis, T)
    channels["a"][1]["Sample Rate (Hz)"] = 1000.0
    np.testing.assert_allclose(read(tdms(**channels)).axis, T)


def test_a_channel_of_dates_gives_the_times(tdms):
    dates = START + np.arange(300) * np.timedelta64(1000, "us")
    path = tdms(Time=(dates, {}), F=(force(T), {}), a=(response(T), {}))
    np.testing.assert_allclose(read(path, time="Time").axis, T, atol=2e-6)


def test_a_scale_is_applied_or_its_channel_refused(tdms, capfd):
    from nptdms.log import log_manager

    def scaled(kind, **numbers):
        properties = {f"NI_Scale[0]_{kind}_{key}": value for key, value in numbers.items()}
        return np.array([1.0, 2, 4]), {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": kind} | properties

    path = tdms(
        a=scaled("Reciprocal"), b=scaled("Linear", Slope=2.0, Y_Intercept=1.0), c=scaled("Log"), d=scaled("RTD")
    )
    log_manager.set_level(logging.ERROR)  # as a program might have
    try:
        data = read_file(path)
    finally:
        log_manager.set_level(logging.WARNING)
    assert data.find("a").values.tolist() == [1, 0.5, 0.25] and data.find("b").values.tolist() == [3, 5, 9]
    for name, scale in (("c", "Log"), ("d", "RTD")):
        with pytest.raises(InputError, match=f"its {scale} scale cannot be applied"):
            data.find(name)
    assert not data.notes and not capfd.readouterr().err


def test_a_warning_of_nptdms_becomes_a_note(tdms, save):
    raw = tdms(a=(T, {})).read_bytes()
    version = slice(8, 12)
    odd = raw[: version.start] + (4711).to_bytes(4, "little") + raw[version.stop :]
    assert read_file(save(odd, "odd.tdms")).notes == ("npTDMS warns: Unrecognised version number: 4711",)
