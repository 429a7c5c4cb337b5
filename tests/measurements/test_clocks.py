"""Times from columns, stated rates and rounded steps. All data are synthetic, and the true times are k / rate."""

from dataclasses import replace

import numpy as np
import pytest

from fem_id._base.errors import InputError
from fem_id._measurements.channels import DataFile, StatedRate, even_axis, labelled
from fem_id._measurements.clocks import ClockKeys, read_clock
from fem_id._measurements.conversion import Converter
from fem_id._measurements.printed_steps import is_doubtful, likely_rate, printed_error
from fem_id._measurements.survey import survey

K = np.arange(50)
SIGNAL = labelled("a", np.cos(K))


def clock_of(columns, rates=(), column=None, unit=None, rate=None, signal=SIGNAL):
    """The times and the notes that a fit gets."""
    channels = [labelled(name, np.asarray(values, dtype=float)) for name, values in columns.items()]
    data = DataFile("", [*channels, signal], rates=rates)
    converter = Converter("data")
    keys = ClockKeys(None if column is None else data.find(column), unit, rate)
    return read_clock(data, [], [signal], keys, converter).times, " ".join(converter.notes)


@pytest.mark.parametrize(
    ("name", "start", "per_second"),
    [
        *((name, 0, 1e3) for name in ("millis", "millis()", "time_ms", "timeMs", "tms", "elapsedMillis", "ms")),
        *((name, 5_000_000, 1e6) for name in ("micros", "t_us", "TimeUS", "time (µs)", "timestamp_usec")),
        *((name, 7e12, 1e9) for name in ("nanos", "timestamp_ns", "time [nanoseconds]", "timestamp")),
        *(("time", 1.7e9 * scale, scale) for scale in (1e3, 1e6, 1e9)),
    ],
)
def test_a_name_or_a_size_gives_the_unit(name, start, per_second):
    stamps = start + K * per_second / 200
    times, notes = clock_of({name: stamps}, column=name)
    np.testing.assert_allclose(times - times[0], K / 200, atol=1e-6)
    assert f"column '{name}'" in notes
    (group,) = survey(DataFile("", [SIGNAL, labelled(name, stamps)])).groups
    np.testing.assert_array_equal(group.axis, times)
    assert [signal.name for signal in group.signals] == ["a"]


@pytest.mark.parametrize("name", ["t", "Time", "Sample", "0", "time [-]"])
@pytest.mark.parametrize("stamps", [K, 4 * K + 81234, 1000 * K + 1_700_000_000])
def test_whole_numbers_never_become_seconds_without_a_word(name, stamps):
    assert "time_unit" in clock_of({name: stamps}, column=name)[1]


def test_what_is_stated_needs_no_word():
    assert not clock_of({"t [s]": K}, column="t")[1]
    assert not clock_of({"t": K / 100}, column="t")[1]
    times, notes = clock_of({"millis": K}, column="millis", unit="s")
    assert times[-1] == 49 and not notes


def test_the_dates_of_a_spreadsheet_are_days():
    days = {"time": 45413.5 + K / 100 / 86400}
    assert 'time_unit = "24 h"' in clock_of(days, column="time")[1]
    np.testing.assert_allclose(clock_of(days, column="time", unit="24 h")[0], K / 100, atol=2e-6)


@pytest.mark.parametrize(
    "worse",
    [{"time": 1.7e18 + 1e7 * K}, {"ticks": 7 * K}, {"T": 20.5 + np.sin(K)}, {"timestamp": 1.7e9 + K // 20}],
)
def test_the_better_time_column_is_preferred(worse):
    columns = [labelled(name, values * 1.0) for name, values in (worse | {"seconds_elapsed": K / 100}).items()]
    (group,) = survey(DataFile("", [*columns, SIGNAL])).groups
    np.testing.assert_allclose(group.axis, K / 100)


def test_a_stated_rate_is_used_or_offered():
    stated = StatedRate(512, "line 2", 1e-3)
    times, notes = clock_of({}, [stated, StatedRate(1 / 0.00195, "line 3", 2.6e-3)])
    np.testing.assert_allclose(times, K / 512)
    assert "512 Hz in line 2" in notes
    with pytest.raises(InputError, match=r"512 Hz in line 2 and 200 Hz in line 3; .*rate = 512"):
        clock_of({}, [stated, StatedRate(200, "line 3")])
    with pytest.raises(InputError, match='add time = "t", or give rate = 512'):
        clock_of({"t": K / 512}, [stated])


def test_a_stated_rate_is_compared_with_the_other_times():
    stated = [StatedRate(500, "line 2", 1e-3)]
    assert not clock_of({}, stated, rate=500)[1]
    assert not clock_of({"t": K / 500}, stated, column="t")[1]
    assert "500 Hz, but the case says rate = 512" in clock_of({}, stated, rate=512)[1]
    assert "500 Hz, but 't' gives 400 Hz" in clock_of({"t": K / 400}, stated, column="t")[1]


@pytest.mark.parametrize("stamps", [K, K + 1, 2.5 * K, 2500 * K])
def test_a_stated_rate_settles_a_column_without_a_unit(stamps):
    times, notes = clock_of({"t": stamps}, [StatedRate(400, "line 2")], column="t")
    np.testing.assert_allclose(times, K / 400)
    assert "400 Hz in line 2" in notes


@pytest.mark.parametrize(
    ("text", "rate"),
    [("0.000195", 5120), ("0.000039", 25600), ("0.000977", 1024), ("3.33e-4", 3000), ("0.000023", 44100)],
)
def test_a_rounded_step_suggests_its_rate(text, rate):
    assert is_doubtful(float(text), printed_error(text))
    assert likely_rate(1 / float(text), printed_error(text)) == rate


@pytest.mark.parametrize("text", ["0.001000", "0.001", "0.003000", "2.0E-5", "1.953125E-5", "1.52588e-5", "0.000625"])
def test_a_round_or_a_long_step_is_not_doubted(text):
    assert not is_doubtful(float(text), printed_error(text))


def test_a_rate_is_accepted_within_the_rounding_of_the_step():
    axis = replace(even_axis("time", -0.002, 0.000195, len(K)), step_error=printed_error("0.000195"))
    signal = replace(SIGNAL, axis=axis, domain="time")
    assert "0.26%, which is 0.51% in a stiffness" in clock_of({}, signal=signal)[1]
    times, notes = clock_of({}, signal=signal, rate=5120)
    np.testing.assert_allclose(times, K / 5120 - 0.002)
    assert not notes
    with pytest.raises(InputError, match=r"sampled at 5128\.21 Hz"):
        clock_of({}, signal=signal, rate=5100)


@pytest.mark.parametrize("rate", [1280, 2048, 2560, 3000, 5120])
@pytest.mark.parametrize("count", [12, 30, 50, 200, 5000])
def test_a_time_column_is_right_or_doubted(rate, count):
    k = np.arange(count)
    times, notes = clock_of({"t": np.round(k / rate, 5)}, column="t", signal=labelled("a", np.cos(k)))
    is_right = abs((count - 1) / np.ptp(times) / rate - 1) < 2e-4
    assert is_right or f"give rate = {rate} in place of time" in notes
    assert count < 5000 or (is_right and not notes)
