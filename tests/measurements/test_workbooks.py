"""Percentages in workbooks, and what openpyxl warns of. A cell shown as 0.8% means the ratio 0.008."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest

from fem_id import ModesExperiment
from fem_id._base.errors import InputError
from fem_id._experiments.modes.reading import read_modal_table
from fem_id._measurements.files import read_file
from fem_id._measurements.table import read_rows

# Ways to show a percentage: what the cell holds, and its format.
SHOWN = {
    "format": lambda percent: (percent / 100, "0.00%"),
    "sections": lambda percent: (percent / 100, "[Blue]0.0\\ %;-0.0\\ %"),
    "quoted sign": lambda percent: (percent, '0.0"%"'),
    "escaped sign": lambda percent: (percent, "0.0\\%"),
    "text": lambda percent: f"{percent}%",
    "text with a comma": lambda percent: f"{percent} %".replace(".", ","),
}


@pytest.fixture
def workbook(tmp_path):
    def write(*rows):
        book = openpyxl.Workbook()
        for row, cells in enumerate(rows, 1):
            for column, cell in enumerate(cells, 1):
                value, number_format = cell if isinstance(cell, tuple) else (cell, "General")
                book.active.cell(row, column, value).number_format = number_format
        book.save(path := tmp_path / "book.xlsx")
        return path

    return write


@pytest.mark.parametrize("shown", SHOWN.values(), ids=SHOWN)
@pytest.mark.parametrize(
    "heading", ["damping [%]", "damping", "damping [-]", "zeta (percent)", "damping_percent", "damping %"]
)
@pytest.mark.parametrize("units", [True, False])
def test_damping(workbook, shown, heading, units):
    path = workbook(["frequency", heading], [24.3, shown(0.8)], [182.3, shown(25)])
    assert read_modal_table(ModesExperiment(file=path, format={"units": units})).damping == pytest.approx([0.008, 0.25])


@pytest.mark.parametrize("shown", SHOWN.values(), ids=SHOWN)
@pytest.mark.parametrize("heading", ["a [%]", "a"])
@pytest.mark.parametrize("unit", [None, "%"])
def test_strain(workbook, decay, shown, heading, unit):
    path = workbook(["t", heading], *([k, shown(percent)] for k, percent in enumerate([0.1, -0.25, 0.5])))
    record = decay(path, sensor={"quantity": "strain", "fibre": 1, "unit": unit})
    np.testing.assert_allclose(record.readings[:, 0], [0.001, -0.0025, 0.005])


def test_plain_numbers_among_percentages_follow_the_heading(workbook):
    for heading, second in (("damping [%]", 0.001), ("damping", 0.1)):
        table = read_modal_table(ModesExperiment(file=workbook(["f", heading], [1, (0.008, "0%")], [2, 0.1])))
        assert table.damping == pytest.approx([0.008, second])
        assert "also plain numbers, the first at line 3" in table._notes[0]


def test_a_bare_sign_in_the_heading_of_damping(workbook):
    assert read_modal_table(ModesExperiment(file=workbook(["f", "Damping %"], [1, 0.1]))).damping == [0.001]


def test_a_heading_may_be_a_percentage_and_padding_is_none(workbook):
    data = read_file(workbook(["t", "50%"], [0, (1.5, "0.0_%")], [1, (2.5, "0.0_%")]))
    assert data.find("50%").values.tolist() == [1.5, 2.5] and data.find("50%").unit is None


@pytest.mark.parametrize("shown", SHOWN.values(), ids=SHOWN)
def test_sensor_table(workbook, shown):
    keys = ["quantity", "unit", "gain", "noise"]
    sensors = read_rows(workbook(keys, ["strain", "%", shown(98), shown(0.5)], ["strain", None, 1, shown(0.5)]))
    assert [sensor[key] for sensor in sensors for key in keys[2:]] == pytest.approx([0.98, 0.5, 1, 0.005])
    with pytest.raises(InputError, match="'2%' on line 2 is a percentage"):
        read_rows(workbook(keys, ["acceleration", "g", 1, shown(2)]))


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: change(archive.read(name).decode("latin-1")) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text.encode("latin-1"))
    return path


@pytest.mark.filterwarnings("error")
def test_decoration_raises_no_warning(workbook):
    def decorate(text):
        validation = '<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
        return re.sub("<cellStyles.*</cellStyles>", "", text).replace("</worksheet>", validation)

    path = rewritten(workbook(["f", "damping [%]"], [1, (0.008, "0.000%")], [2, (0.01, "0%")]), decorate)
    with pytest.warns(UserWarning) as caught:
        openpyxl.load_workbook(path)
    assert len(caught) == 2
    data = read_file(path)
    assert not data.notes and data.find("damping").values == pytest.approx([0.8, 1])


def test_a_warning_about_a_value_is_passed_on(workbook):
    path = workbook(["quantity", "a", "when"], ["strain", 1, (1e12, "yyyy-mm-dd")])
    assert "openpyxl warns: Cell C2 is marked as a date" in read_file(path).notes[0]
    with pytest.warns(UserWarning, match="Cell C2"):
        read_rows(workbook(["quantity", "serial", "when"], ["strain", 1, (1e12, "yyyy-mm-dd")]))
