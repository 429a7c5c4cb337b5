"""Synthetic WAV files, old workbooks and archives; and each binary format cut short, or without its library."""

import bz2
import gzip
import lzma
import sys

import h5py
import numpy as np
import polars as pl
import pytest
import writers
from kit import read_record

from fem_id import TimeExperiment
from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._measurements.files import read_file
from fem_id._measurements.table import read_rows

T = np.arange(41) / 100
A = 0.9 * np.cos(np.arange(41.0))
ROWS = [["t", "a"], *np.c_[T, A].tolist()]
TEXT = "".join(f"{t},{a}\n" for t, a in ROWS)


@pytest.mark.parametrize("is_extensible", [False, True])
@pytest.mark.parametrize(
    ("bits", "is_float"), [(8, False), (16, False), (24, False), (32, False), (32, True), (64, True)]
)
def test_wav_is_in_shares_of_full_scale(save, decay, bits, is_float, is_extensible):
    path = save(writers.wav(np.outer(A, [0.1, -1, 1]), 100, bits, is_float=is_float, is_extensible=is_extensible))
    record = decay(path, 2, {"gain": 1}, time=None)
    np.testing.assert_allclose(record.axis, T)
    np.testing.assert_allclose(record.readings[:, 0], A, rtol=0, atol=2.0 ** -min(bits, 24))
    assert not record.notes


def test_wav_needs_a_gain_where_the_level_matters(save):
    path = save(writers.wav(np.c_[A, A], 100, 16))
    sensors = [{"column": "right", "at": 1, "quantity": "acceleration"}]
    with pytest.raises(InputError, match="in fullscale; give gain"):
        read_record(TimeExperiment(file=path, loads=[{"at": 1, "force": 1}], sensors=sensors))


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_packed_table(save, decay, packer):
    np.testing.assert_array_equal(decay(save(packer.compress(TEXT.encode()))).readings[:, 0], A)


def test_a_zip_is_read_without_what_phones_and_macos_add(tmp_path, decay):
    added = {"meta/device.csv": "a,b\n1,2\n", "__MACOSX/._Raw Data.csv": b"\0\5", ".DS_Store": b"\0", "README.txt": "x"}
    path = writers.zipped(tmp_path / "a.zip", added | {"../Raw Data.csv": TEXT})
    np.testing.assert_array_equal(decay(path).readings[:, 0], A)
    assert list(tmp_path.iterdir()) == [path]


def test_a_zip_of_several_tables_asks_which(tmp_path, decay):
    path = writers.zipped(tmp_path / "a.zip", {"run/Gyroscope.csv": "t,a\n0,1\n1\n", "run/Accelerometer.csv": TEXT})
    with pytest.raises(InputError, match=r'choose with format = \{ sheet = "run/Gyroscope.csv" \}'):
        decay(path)
    with pytest.raises(InputError, match=r"a.zip: its file 'run/Gyroscope.csv': line 3"):
        decay(path, format={"sheet": "Gyroscope.csv"})
    np.testing.assert_array_equal(decay(path, format={"sheet": "accelerometer"}).readings[:, 0], A)


def test_unpacking_has_limits(save, tmp_path, monkeypatch):
    nested = TEXT.encode()
    for _ in range(5):
        nested = gzip.compress(nested)
    with pytest.raises(InputError, match="within each other"):
        read_file(save(nested))
    monkeypatch.setattr(limits, "TEXT_BYTES", 500)
    for path in (save(gzip.compress(TEXT.encode())), writers.zipped(tmp_path / "a.zip", {"a.csv": TEXT})):
        with pytest.raises(InputError, match="unpacks to more than 500"):
            read_file(path)


def test_an_old_workbook(tmp_path, decay):
    gapped = [[], [None, "Bench test"], *([None, *row] for row in ROWS)]
    gapped[6][2] = None
    writers.xls(path := tmp_path / "a.xls", {"Metadata Time": [["START", 0.0]], "Raw Data": gapped})
    np.testing.assert_array_equal(decay(path).readings[:, 0], np.where(T == 0.03, np.nan, A))
    writers.xls(path, {"modes": [["frequency", "damping [%]"], [24.3, 0.008], [182.3, 0.009]]})
    assert "100 times too small" in read_file(path).find("damping").notes[0]
    writers.xls(path, {"sensors": [["column", "at [mm]", "quantity"], [1, 300, "velocity"]]})
    assert read_rows(path) == [{"column": 1, "at": 0.3, "quantity": "velocity"}]


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["t"], file["a"] = T, A


WRITERS = {
    "wav": lambda path: path.write_bytes(writers.wav(A[:, None], 100, 16)),
    "hdf5": hdf5,
    "matlab": lambda path: writers.matlab_73(path, {"t": T, "a": A}),
    "xls": lambda path: writers.xls(path, {"data": ROWS * 20}),
    "parquet": lambda path: pl.DataFrame({"t": T, "a": A}).write_parquet(path),
    "zip": lambda path: writers.zipped(path, {"a.csv": TEXT}),
    "gzip": lambda path: path.write_bytes(gzip.compress(TEXT.encode())),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_was_cut_short_is_refused(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "a.dat")
    whole = path.read_bytes()
    for share in (0.2, 0.5, 0.9):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match=r"a\.dat: .*truncated"):
            read_file(path)


@pytest.mark.parametrize(
    ("kind", "module", "package"), [("xls", "python_calamine", "python-calamine"), ("parquet", "pyarrow", "pyarrow")]
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, kind, module, package):
    WRITERS[kind](path := tmp_path / "a.dat")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {package} "):
        read_file(path)
