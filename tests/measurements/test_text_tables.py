import datetime

import numpy as np
import openpyxl
import pytest

from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._measurements.files import read_file
from fem_id._measurements.table import read_rows

CLEAN = "t,a\n0,1.5\n0.5,-0.025\n1,300\n"
BODY = CLEAN.partition("\n")[2]
SAME = {
    "old Mac": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": "t;a\n0;1,5\n0,5;-0,025\n1;300\n",
    "quoted decimal commas": '"t","a"\n"0","1,5"\n"0,5","-0,025"\n"1","300"\n',
    "spaces and Fortran": "   t    a\n 0.0D0  0.15D+01\n 5.d-1 -0.25-001\n 1.  3D2\n",
    "spaces and decimal commas": "t a\n0 1,5\n0,5 -0,025\n1 300\n",
    "spaces and units": "t [s]  a [m/s^2]\n0 1.5\n0.5 -0.025\n1 300\n",
    "comma and tab": CLEAN.replace(",", ",\t"),
    "title and settings": f"Beam test, 3 May\nRate,2\nChannels,1\n\n{CLEAN}",
    "unit row": f"t,a\n[ms]*1000,m/s²\n{BODY}".replace("[ms]*1000", "s"),
    "labelled unit row": f"t,a\nUnit,m/s²\n{BODY}",
    "commented header": f"# made by numpy\n# t,a\n{BODY}",
    "comments within": "t,a\n0,1.5\n% pause\n\n0.5,-0.025\n,\n1,300\nEnd of data\n",
    "case and spacing": f" T , A (m/s2)\n{BODY}",
    "pandas index": ",t,a\n0,0,1.5\n1,0.5,-0.025\n2,1,300\n",
    "remarks": 't,a,note\n0,1.5,"hit, hard"\n0.5,-0.025\n1,300,"two\nlines"\n',
    "typographic minus": CLEAN.replace("-", "−"),
    "clock": "t,a\n23:59:59.5,1.5\n00:00:00,-0.025\n00:00:00.5,300\n",
    "twelve-hour clock": "t,a\n12:59:59.5 PM,1.5\n1:00:00.0 PM,-0.025\n1:00:00.5 PM,300\n",
    "ISO dates": "t,a\n2024-12-31T23:59:59.5Z,1.5\n2025-01-01T01:00:00+01:00,-0.025\n2025-01-01T00:00:00.5Z,300\n",
    "day first": "t;a\n01.02.2024 23:59:59,5;1,5\n02.02.2024 00:00:00,0;-0,025\n02.02.2024 00:00:00,5;300\n",
    "dates between spaces": "t a\n2024-03-01 10:00:00 1.5\n2024-03-01 10:00:00.5 -0.025\n2024-03-01 10:00:01 300\n",
    "minutes": "t,a\n59:59.5,1.5\n00:00.0,-0.025\n00:00.5,300\n",
    "seconds since 1970": "t,a\n1700000000.25,1.5\n1700000000.75,-0.025\n1700000001.25,300\n",
    "totals": f"{CLEAN}Total,301.475\n",
}


def assert_clean(record):
    assert record.axis.tolist() == [0, 0.5, 1]
    assert record.readings[:, 0].tolist() == [1.5, -0.025, 300]


@pytest.mark.parametrize("name", SAME)
def test_dialects_read_alike(name, save, decay):
    assert_clean(decay(save(SAME[name])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251", "gbk"])
def test_the_case_spells_the_name_whatever_the_encoding(encoding, save, decay):
    assert_clean(decay(save(CLEAN.replace("a", "датчик"), encoding=encoding), "датчик"))


def test_columns_without_names_or_with_numbers_for_names(save, decay):
    assert_clean(decay(save(BODY), 1, time=0))
    assert_clean(decay(save(f"t,7\n{BODY}"), "7"))
    assert_clean(decay(save("a\n1,5\n-0,025\n300\n"), time=None, rate=2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("t,a\n", "no numbers"),
        ("t,a\n0,1\n1,x2\n2,3\n", "'x2' on line 3 is not a number"),
        ("t,a\nabout 0,1\n1,2\n2,3\n", "'about 0' on line 2"),
        ("t,a\n0,1\n#DIV/0!,2\n2,3\n", "'#DIV/0!' on line 3"),
        ("t,a\n0,1\n1,1_0\n2,3\n", "'1_0' on line 3"),
        ("t,a\n0,1\n1,9.9E37\n2,3\n", "line 3 holds 9.9e\\+37, an overflow"),
        ("t,a\n0,0,1,5\n0,5,2,5\n", "2 names for 4 cells"),
        ("t,a\n0,1\n1,2,5\n2,3\n", "line 3 has 3 cells"),
        ("t,a\n0,1\n1\n2,3\n", "line 3 has 1 of 2 cells"),
        ("t,a\n0,1\n1,2\n2", "line 4 .* truncated"),
        ("t,a\n" + "".join(f"{k},{k:.3e}\n" for k in range(30)) + "30,3.0", "line 32 ends inside a number"),
        ("t\ta\n0\t1,234\n1\t2,345\n", "'1,234' on line 2 .* ambiguous"),
        ("t;a\n0,5;1.234\n1,5;2.345\n", "'1.234' on line 2 .* ambiguous"),
        ("t;a\n0;1.5\n1;2,5\n2;3.5\n", "'2,5' on line 3"),
        ("t,a\n0,1\n2,2\n1,3\n", "time goes backwards at line 4, from 2 to 1"),
        ("t,a\n0,1\n1,2\n1,3\n2,4\n", "time stands still at line 4"),
        (CLEAN + CLEAN, "'a' on line 5"),
        ("t,a\n0,0\n1,0\n", "'a' is all zeros"),
        ("t,a\n" + "".join(f"{k},5\n" for k in range(9)), "stuck at 5"),
        ("t,a\n0,\n1,\n", "no samples"),
        ("t,a,A \n0,1,2\n".replace("A ", "a"), "2 columns 'a'"),
        ("t,aa\n0,1\n", "did you mean 'aa'"),
        ("t,a\n12:30,1\n12:31,2\n", "hours and minutes, or minutes and seconds"),
        ("t,a\n01/02/2024 10:00:00,1\n01/05/2024 10:00:00,2\n", "dates .* are ambiguous"),
        ("t,a\n6000000000000,1\n6000000000010,2\n", "time_unit"),
        ("12,5\n13,25\n", "one number or two"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(text, message, save, decay):
    with pytest.raises(InputError, match=message) as caught:
        decay(save(text))
    assert "data.csv" in str(caught.value)


def test_options_settle_ambiguity(save, decay):
    path = save("t\ta\n0\t1,234\n1\t2,345\n")
    assert decay(path, format={"decimal": ","}).readings[0, 0] == 1.234
    assert decay(path, format={"decimal": "."}).readings[0, 0] == 1234
    assert decay(save("12,5\n13,25\n"), 1, time=0, format={"separator": ","}).readings[1, 0] == 25
    assert_clean(decay(save(f"2,1000\n{CLEAN}"), format={"skip": 1}))


def test_missing_samples_are_counted(save, decay):
    record = decay(save("t [s],a\n0,1\n1,\n2,NaN\n,7\n4,n/a\n5,2\n"))
    assert record.axis.tolist() == [0, 1, 2, 4, 5]
    np.testing.assert_array_equal(record.readings[:, 0], [1, np.nan, np.nan, np.nan, 2])
    assert "1 row(s) without a time" in record.notes[0] and "lacks 3 of 5" in record.notes[1]


@pytest.mark.parametrize("line", ["{},{}\n", "{};{};remark\n"])
def test_a_long_table_keeps_its_line_numbers(line, save, decay):
    rows = [line.format(k, np.sin(k)) for k in range(3000)]
    header = line.format("t", "a")
    np.testing.assert_array_equal(decay(save(header + "".join(rows))).readings[:, 0], np.sin(np.arange(3000)))
    with pytest.raises(InputError, match="backwards at line 3002"):
        decay(save(header + "".join(rows) + rows[5]))


def test_limits(save, monkeypatch):
    path = save("t,a\n" + "1,2\n" * 2000)
    for limit in ("FILE_BYTES", "TEXT_BYTES", "SAMPLES", "VALUES"):
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, 99)
            with pytest.raises(InputError, match=r"(limit is|at most) 99\b"):
                read_file(path)


def test_files_that_are_no_tables(save, tmp_path):
    with pytest.raises(InputError, match="neither text nor"):
        read_file(save(np.random.default_rng(0).bytes(3000)))
    with pytest.raises(InputError, match=r"did you mean 'data\.csv'"):
        read_file(tmp_path / "Data.csv.txt")
    with pytest.raises(InputError, match="not a file"):
        read_file(tmp_path)


def test_workbook(tmp_path, decay):
    book, start = openpyxl.Workbook(), datetime.datetime(2024, 5, 1, 12)
    book.active.append(["Only words here"])
    sheet = book.create_sheet("Run 1")
    rows = [[start + datetime.timedelta(seconds=t), a] for t, a in ((0, 1.5), (0.5, "-0.025"), (1, 300))]
    for row in (["Title"], [], ["t", "a"], *rows):
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert_clean(decay(path))
    book.create_sheet("Run 2").append([1, 2])
    book.save(path)
    with pytest.raises(InputError, match="Run 1, Run 2 all hold numbers"):
        decay(path)
    assert_clean(decay(path, format={"sheet": "run 1"}))


def test_sensor_table(save):
    text = "Rig 2\nColumn;At [mm];Quantity;Bias;Serial\n3;12,5;strain;unknown;A7\nu 2;250;velocity;;B1\n"
    assert read_rows(save(text, encoding="utf-16")) == [
        {"column": 3, "at": 0.0125, "quantity": "strain", "bias": "unknown"},
        {"column": "u 2", "at": 0.25, "quantity": "velocity"},
    ]
    with pytest.raises(InputError, match="did you mean 'gain'"):
        read_rows(save("column,at,quantity,gian\nu,1,velocity,2\n"))
    with pytest.raises(InputError, match="line 2 has more cells"):
        read_rows(save("column,quantity,at\nu,velocity,0,5\n"))
