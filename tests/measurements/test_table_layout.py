"""Headers, footers and stated clocks of synthetic tables. The expected values are those that each test writes."""

from itertools import permutations

import numpy as np
import openpyxl
import pytest

from fem_id._base.errors import InputError
from fem_id._measurements import tabular
from fem_id._measurements.files import read_file

GRAVITY = 9.80665  # m/s^2, by definition


def samples(count):
    k = np.arange(count)
    return np.column_stack([k / 1000, np.round(np.sin(k + 0.3), 5), np.round(np.cos(k + 0.3), 5)])


def table(above=(), below=(), count=8, separator=",", columns=3):
    """Cells are given between bars."""
    body = ["|".join(f"{value:.6e}" for value in row[:columns]) for row in samples(count)]
    return "\n".join([*above, *body, *below, ""]).replace("|", separator)


def assert_samples(data, count=8, columns=3):
    found = [data.find(k).values for k in range(len(data.channels))]
    np.testing.assert_allclose(np.column_stack(found), samples(count)[:, :columns], rtol=1e-12)


@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize("names", ["Time|Root|Tip", "Clk|Root|Tip"])
@pytest.mark.parametrize("units", ["s|g|mm", "TS|g|mm", "[s]|[g]|[mm]", "Unit|g|mm", "Units:|s|g|mm"])
@pytest.mark.parametrize(
    "other",
    [
        "|Smp|Smp",
        "|Min|Max",
        "Filter 200 Hz|Filter 200 Hz|Filter 200 Hz",
        "dt = 1 ms|gain = 2|gain = 5",
        "|SN 20417|SN 20418",
        "Serial|20417|20418",
        "Empfindlichkeit|10.2|9.8",
        "Range|16g|50 mm",
        "Sensitivity:|100 mV/g|2 V/mm",
        "Coupling|AC|DC",
    ],
)
def test_the_rows_of_a_header_may_come_in_any_order(names, units, other, separator, save):
    for rows in permutations([names, units, other]):
        data = read_file(save(table(["Rig 2", *rows], separator=separator)))
        assert [channel.name for channel in data.channels] == names.split("|"), rows
        assert [channel.unit for channel in data.channels[1:]] == ["g", "mm"], rows
        assert_samples(data)


def test_a_loggers_header_keeps_its_one_known_unit(save, decay):
    header = '"TOA5","Rig","CR6","1"\n"TIMESTAMP","RECORD","Acc"\n"TS","RN","g"\n"","","Smp"\n'
    path = save(header + "".join(f'"2024-05-01 10:00:00.00{k}",{k},{k + 0.5}\n' for k in range(4)))
    record = decay(path, "Acc", time="TIMESTAMP")
    np.testing.assert_allclose(record.readings[:, 0], GRAVITY * np.array([0.5, 1.5, 2.5, 3.5]))
    assert read_file(path).find("TS").name == "TIMESTAMP"


def test_every_row_of_the_header_finds_a_column(save):
    above = ["Root|Tip|Time", "Voltage (raw)|Current (raw)|Sec", "0.0 0.0 0||"]
    data = read_file(save(table(above, separator="\t")))
    assert [data.find(key).name for key in ("Root", "Voltage (raw)", "Current", "Sec")] == [
        "Root",
        "Root",
        "Tip",
        "Time",
    ]


@pytest.mark.parametrize(
    "above",
    [
        ["t|a|u", "# s|g|mm"],
        ["# t|a|u", "# s|g|mm"],
        ["Run 7", "# t [s]|a [g]|u [mm]"],
        ["t|a|u", "time [s]|accel [g]|disp [mm]"],
        ["t|a [g]|u [mm]", "|16g|50 mm"],
        ["t|a|u", "101|102|103", "s|g|mm"],
        ["Name:|t|a|u", "Unit:|s|g|mm"],
        ["# units: s|g|mm", "t|a|u"],
        ["a unit|g", "u unit|mm", "t|a|u"],
        ["t|a|u", "s|g|mm", "01.05.24 10:00:00|01.05.24 10:00:00|01.05.24 10:00:00"],
    ],
)
def test_a_unit_is_found_wherever_the_header_has_it(above, save):
    data = read_file(save(table(above)))
    assert [data.channels[k].unit for k in (1, 2)] == ["g", "mm"]
    assert data.find("a") is data.channels[1]
    assert_samples(data)


def test_labels_may_have_a_column_of_their_own(save):
    above = "TraceName,CH1,CH2\nBlockSize,4,4\nVUnit,g,mm\nHResolution,2.000E-03,2.000E-03\nHOffset,-4E-03,-4E-03\n"
    data = read_file(save(above + ",1,5\n,-2,6\n,3,-7\n,4,8\n"))
    assert (data.find("CH1").unit, data.find("CH2").values.tolist()) == ("g", [5, 6, -7, 8])
    np.testing.assert_allclose(data.find("CH1").axis.values, [-0.004, -0.002, 0, 0.002], atol=1e-15)


@pytest.mark.parametrize(
    ("above", "note"),
    [
        (["t|a|u", "s|g"], "were not used"),
        (["t|a [m/s^2]|u", "s|g|mm"], "both g and m/s^2"),
        (["t|a|u", "Unit|g|mm", "s|V|V"], "both g and V"),
    ],
)
def test_a_unit_that_is_not_applied_gets_a_note(above, note, save):
    assert any(note in each for each in read_file(save(table(above))).notes)


def test_a_title_gives_no_unit(save):
    data = read_file(save(table(["Steel bar test", "t a u"], separator=" ")))
    assert [(channel.name, channel.unit) for channel in data.channels] == [("t", None), ("a", None), ("u", None)]
    assert not data.notes


def test_units_stated_for_the_axis_and_the_signal(save, decay):
    above = "X-Axis unit:\tms\t \nAmplitudeUnit:\tg\t \nDate:\t \t5/1/2024\n"
    path = save(above + "1\t0.0\t0.5\n2\t2.5\t-1\n3\t5.0\t2\nTagsBegin:\t \t \nRatio:\t \t0.0\nTagsEnd:\t \t \n")
    record = decay(path, 2, time=1)
    np.testing.assert_allclose(record.axis, [0, 0.0025, 0.005])
    np.testing.assert_allclose(record.readings[:, 0], GRAVITY * np.array([0.5, -1, 2]))


FOOTERS = [
    ["End of data 12:00"],
    ["Samples: 40"],
    ["40 samples"],
    ["*** 40 rows written ***"],
    ["N|40|40"],
    ["12:00:00|logging stopped"],
    ["Mean|0.1|0.2", "Std. dev.|0.7|0.7", "Kurtosis|1.5|1.5", "Crest factor|1.4|1.4", "Max|1|1"],
    ["|Mean|0.2"],
    ["count|40|40", "min|-1|-1", "25%|-0.7|-0.7", "75%|0.7|0.7"],
    ["P95|0.9|0.9", "CRC32|12345", "Channel 1|0.3|0.3"],
    ["2024-05-01 12:00:00"],
    ["", "Statistics", "Channel|Min|Max|RMS", "a|-1|1|0.7", "u|-1|1|0.7"],
    ["-----", "Min|Max|Mean", "-1|1|0.1"],
    ["TagsBegin:| | ", "OverLoad:| |False", "Ratio:| |0.0e+00", "TagsEnd:| | "],
    ["Saved 2024-05-01 12:00:00, by operator 7; 2 channels"],
    [f"Setting {k} = {k}" for k in range(80)],
]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("count", [3, 40, 2100])
@pytest.mark.parametrize("footer", FOOTERS, ids=lambda footer: footer[-1][:20])
def test_a_footer_is_left_out_with_a_note(footer, count, separator, save):
    for above in (["t|a|u"], []):
        data = read_file(save(table(above, footer, count, separator).rstrip("\n")))
        assert_samples(data, count)
        assert len(data.notes) == 1 and "footer" in data.notes[0]


def test_a_footer_under_one_column_of_decimal_commas(save):
    assert read_file(save("a\n1,5\n-0,025\n3,5\nMean, 1,66\n")).find("a").values.tolist() == [1.5, -0.025, 3.5]


def test_a_footer_does_not_cost_a_long_table_the_quick_way(save, monkeypatch):
    monkeypatch.delattr(tabular, "from_rows")
    assert_samples(read_file(save(table(["t|a|u"], ["", "Mean|0.1|0.2", "End"], 2100))), 2100)


@pytest.mark.parametrize("count", [8, 2100])
@pytest.mark.parametrize(
    "below",
    [
        ["Mean|0.1|0.2", "9|1|1"],
        ["paused", "9|1|1"],
        ["ERROR|1|1"],
        ["9|overload|1"],
        ["9.0x|1|1", "Mean|0.1|0.2"],
        ["9|1", "End of data 12:00"],
    ],
)
def test_a_damaged_row_is_no_footer(below, count, save):
    with pytest.raises(InputError, match=f"line {count + 2}"):
        data = read_file(save(table(["t|a|u"], below, count)))
        data.find("t"), data.find("a")


def test_rows_that_start_with_a_name_are_data(save):
    data = read_file(save("mode,f [Hz],damping\nfirst,24.3,0.8%\nsecond,182.3,1.25 %\nMean,103.3,1%\n"))
    assert data.find("f").values.tolist() == [24.3, 182.3]
    assert (data.find("damping").values.tolist(), data.find("damping").unit) == ([0.8, 1.25], "%")


@pytest.mark.parametrize("text", ["f;d [%]\n24,3;0,8%\n182;1,25%\n", "f d\n24.3 0.8 %\n182 1.25 %\n"])
def test_a_percent_sign_counts_once(text, save):
    channel = read_file(save(text)).find("d")
    assert (channel.values.tolist(), channel.unit) == ([0.8, 1.25], "%")


@pytest.mark.parametrize(
    ("text", "message"),
    [("f,d\n24,0.8%\n182,0.01\n", "line 3 has no percent sign"), ("f,d [mm]\n24,1%\n182,2%\n", "heading says mm")],
)
def test_percentages_that_conflict_are_refused(text, message, save):
    with pytest.raises(InputError, match=message):
        read_file(save(text)).find("d")


@pytest.mark.parametrize(
    ("above", "row", "start", "error"),
    [
        ("X,CH1,Start,Increment,\nSequence,Volt,-1.000000e-02,2.000000e-03,\n", "{k},{y},\n", -0.01, 2.5e-7),
        ("Sample Interval,2.00e-3\nStart,-0.01\nIndex,CH1\n", "{k},{y}\n", -0.01, 2.5e-3),
        ("XINC,2.0E-3,s\nXZERO,-10,ms\nPoint,CH1\n", "{n},{y}\n", -0.01, 0.025),
        ("# dt = 2.000 ms\n# t0 = 5 ms\nn\tCH1\n", "{k}\t{y}\n", 0.005, 2.5e-4),
        ("Increment [ms];2,0\nStart time;14:03:07\nNr;CH1\n", "{n};{y}\n", 0, 0.025),
        ("t0,dt\n-0.01,0.002\nn,CH1\n", "{k},{y}\n", -0.01, 0.25),
        ("CH1(V),t0 = -1.0e-2, tInc = 2.0e-3,\n", "{y},,\n", -0.01, 0.025),
    ],
)
def test_a_start_and_an_increment_make_a_clock(above, row, start, error, save, decay):
    path = save(above + "".join(row.format(k=k, n=k + 1, y=(-1) ** k * (k + 1)) for k in range(6)))
    record = decay(path, "CH1", {"gain": 1}, time=None)
    np.testing.assert_allclose(record.axis, start + 0.002 * np.arange(6), atol=1e-15)
    assert record.readings[:, 0].tolist() == [1, -2, 3, -4, 5, -6]
    data = read_file(path)
    assert data.find("CH1").axis.step_error == pytest.approx(error)
    assert [rate.hertz for rate in data.rates] == pytest.approx([500])


def test_a_column_of_times_goes_before_a_stated_step(save):
    data = read_file(save("dt,0.5\nStart,0\nn,t,a\n0,0,1\n1,0.4,-2\n2,1.1,3\n"))
    assert data.find("a").axis is None


def test_a_counter_that_skips_keeps_its_gap(save):
    data = read_file(save("dt = 0.5 s\nn,a\n0,1\n1,-2\n2,3\n5,1\n6,0\n"))
    assert data.find("a").axis.values.tolist() == [0, 0.5, 1, 2.5, 3]


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(
    ("line", "rates"),
    [
        ("Sample rate: 1000 Hz", [1000]),
        ("# fs = 2 kHz", [2000]),
        ("% dt=0.5 ms", [2000]),
        ("Abtastrate: 51,2 kHz", [51200]),
        ("Sampling Frequency - 500", [500]),
        ("Sample Rate (kHz)|2.5", [2500]),
        ("sample_rate_hz|800", [800]),
        ("SampleRate = 1,000 Hz", [1000]),
        ("Recorded at 25.6 kS/s", [25600]),
        ("Sample interval: 250 µs", [4000]),
        ("Filter 200 Hz; sampling rate 1 kHz; 3 channels", [1000]),
        ("Rate|2", [2]),
        ("Low-pass cut-off frequency: 200 Hz", []),
        ("Bandwidth = 20 MHz", []),
        ("Filter rate: 50 Hz", []),
        ("Baud rate: 9600", []),
        ("Rate: 2 mm/min", []),
        ("FS = 10 V", []),
        ("Load step: 5", []),
        ("Sample rate: 0 Hz", []),
    ],
)
def test_a_stated_rate_is_passed_on(line, rates, separator, save):
    data = read_file(save(table([line, "t|a|u"], separator=separator)))
    assert [rate.hertz for rate in data.rates] == pytest.approx(rates)
    assert all(rate.origin == "line 1" for rate in data.rates)
    assert [channel.name for channel in data.channels] == ["t", "a", "u"]
    assert_samples(data)


def test_a_workbook_has_the_same_layouts(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Sample rate", 1000, "Hz"], ["t", "a", "u"], ["s", "g", "mm"], ["Gain", 2, 2]):
        book.active.append(row)
    for row in (*samples(8).tolist(), ["Kurtosis", 1.5, 1.5]):
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    data = read_file(path)
    assert_samples(data)
    assert (data.find("a").unit, data.rates[0].hertz) == ("g", 1000)


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("title", ["Name|beam", "Channel|CH1", "Frequency|50", "Time zone|UTC", "Length|300|mm"])
def test_a_key_and_its_value_are_neither_names_nor_units(title, separator, save):
    data = read_file(save(table([title, "Weg|Kraft"], separator=separator, columns=2)))
    assert [(channel.name, channel.unit) for channel in data.channels] == [("Weg", None), ("Kraft", None)]


def test_a_lone_row_of_units_is_the_names_too(save, decay):
    record = decay(save("ms,g\n0,1\n2,-3\n"), "g", time="ms")
    assert (record.axis[1], record.readings[0, 0]) == (0.002, GRAVITY)


def test_the_settings_beside_an_oscilloscopes_units_are_no_columns(save):
    data = read_file(save("X,CH1,Start,Increment,\nSequence,Volt,-1.0e-02,1.0e-03,\n0,0.5,\n1,-0.5,\n2,0.25,\n"))
    assert [channel.name for channel in data.channels] == ["X", "CH1"]
    assert data.find("CH1").unit == "Volt"


def test_one_known_unit_marks_the_row_below_the_names(save):
    data = read_file(save(table(["Clk|Rec|Acc", "TS|RN|g"])))
    assert (data.channels[2].name, data.channels[2].unit) == ("Acc", "g")


def test_a_list_of_units_that_fits_no_columns_is_not_lost(save, decay):
    record = decay(save(table(["Units: s, g", "t|a|u"], separator="\t")))
    assert any("'s, g' is no known unit" in note for note in record.notes)


def test_an_empty_comment_and_a_very_long_heading_do_no_harm(save):
    assert_samples(read_file(save(table(["dt = 1 ms", "#", "t|a|" + "x_" * 10000], separator=" "))))


def test_with_a_rate_in_the_case_a_table_starts_at_zero(save, decay):
    path = save("dt,0.5\nStart,-1\nn,a\n0,1\n1,-2\n2,3\n")
    assert decay(path, time=None, rate=2).axis.tolist() == [0, 0.5, 1]
