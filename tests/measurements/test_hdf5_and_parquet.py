"""Synthetic HDF5, MATLAB 7.3 and Parquet files."""

import h5py
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.io
import writers

from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements.files import read_file

T = np.arange(40) / 100
A = np.cos(np.arange(40.0))


@pytest.mark.parametrize("channels", [None, "rows", "columns"])
def test_matlab_73_is_read_as_version_7_is(tmp_path, channels):
    cell = np.empty((2, 2), object)
    cell[:] = [[A, 2 * A], ["remark", 3 * A]]
    runs = [{"a": A}, {"a": -A}]
    plain = {"H": A + 1j * T, "c": cell, "run": {"a": A[:, None], "fs": 100.0, "units": "g"}}
    plain |= {"square": np.arange(9.0).reshape(3, 3), "tall": np.c_[A, T], "wide": np.array([A, T])}
    writers.matlab_73(tmp_path / "new.mat", plain | {"z": runs})
    scipy.io.savemat(tmp_path / "old.mat", plain | {"z": np.array([(A,), (-A,)], [("a", object)])})
    new, old = (read_file(tmp_path / name, Format(channels=channels)) for name in ("new.mat", "old.mat"))
    assert [(c.name, c.fault, type(c)) for c in new.channels] == [(c.name, c.fault, type(c)) for c in old.channels]
    for found, expected in zip(new.channels, old.channels, strict=True):
        np.testing.assert_array_equal(found.values, expected.values)
    assert new.rates == old.rates and new.rates[0].hertz == 100


def test_a_matlab_73_object_or_loop_is_named(tmp_path):
    writers.matlab_73(path := tmp_path / "a.mat", {"a": A, "t": T})
    with h5py.File(path, "r+") as file:
        file["t"].attrs.update(MATLAB_class=np.bytes_("datetime"), MATLAB_object_decode=3)
    with pytest.raises(InputError, match="MATLAB datetime object"):
        read_file(path).find("t")
    with h5py.File(path, "r+") as file:
        loop = file.create_dataset("loop", (1, 1), h5py.ref_dtype)
        loop[0, 0] = loop.ref
    with pytest.raises(InputError, match="holds itself"):
        read_file(path)


def test_groups_compounds_and_attributes(tmp_path):
    with h5py.File(path := tmp_path / "a.dat", "w", userblock_size=512) as file:
        file.attrs["Sample Rate"] = "0.1 kHz"
        file["rig/table"] = np.rec.fromarrays([1000 * T, A], names="t,tip")
        file["rig/table"].attrs["units"] = ["ms", "mm"]
        file["rig/matrix"] = np.c_[A, T]
        file["rig/matrix"].attrs.update(channel_names=["hammer", "accel"], unit=np.bytes_("V"), sensitivity=0.1)
        file["H"], file["G"] = A + 1j * T, np.rec.fromarrays([A, T], names="Re,Im")
        file["packed"] = np.array([2, -32767, 6], "i2")
        file["packed"].attrs.update(scale_factor=0.5, add_offset=1.0, _FillValue=-32767)
        file["remark"], file["picture"], file["nothing"] = "ok", np.zeros((3, 3, 3)), h5py.Empty("f")
        file["link"], file["rig/loop"] = h5py.ExternalLink("other.h5", "/a"), file["rig"]
    data = read_file(path)
    assert [rate.hertz for rate in data.rates] == [100]
    assert data.find("tip") is data.find("rig/table.tip") is data.find("/rig/table.tip")
    assert [data.find(key).unit for key in ("t", "tip", "accel")] == ["ms", "mm", "V"]
    assert data.find("accel") is data.find("rig/matrix:1") and "'sensitivity'" in data.find("accel").notes[0]
    for key, values in {"tip": A, "accel": T, "H": A + 1j * T, "G": A + 1j * T, "packed": [2, np.nan, 4]}.items():
        np.testing.assert_array_equal(data.find(key).values, values)


def test_each_group_may_have_its_own_rate(tmp_path, decay):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["fast/a"], file["slow/a"], file["slow/dt"] = A, -A, 20
        file["fast"].attrs["fs"], file["slow/dt"].attrs["units"] = 100, "ms"
    np.testing.assert_allclose(decay(path, "fast/a", time=None).axis, T)
    np.testing.assert_allclose(decay(path, "slow/a", time=None).axis, 2 * T)
    with pytest.raises(InputError, match="2 columns 'a'"):
        decay(path, time=None)


def test_a_huge_dataset_is_refused_before_it_is_read(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (1000 * limits.SAMPLES,), float, chunks=True)
    with pytest.raises(InputError, match="the limit is"):
        read_file(path)


GAPPED = [None if k == 3 else value for k, value in enumerate(A.tolist())]
STAMPS = pd.date_range("2024-05-01", periods=40, freq="10ms", tz="Asia/Tokyo")


@pytest.mark.parametrize(
    ("write", "time"),
    [
        (pd.DataFrame({"a": GAPPED}, index=STAMPS).to_parquet, None),
        (pd.DataFrame({"a": GAPPED}, index=pd.RangeIndex(0, 400, 10, name="t [ms]")).to_parquet, "t"),
        (pl.DataFrame({"t": pl.from_pandas(STAMPS - STAMPS[0]), "a": GAPPED, "x": [[1]] * 40}).write_parquet, None),
    ],
)
def test_parquet_keeps_its_times_and_nulls(tmp_path, decay, write, time):
    write(path := tmp_path / "a.dat")
    record = decay(path, time=time)
    np.testing.assert_allclose(record.axis, T, atol=1e-9)
    np.testing.assert_array_equal(record.readings[:, 0], np.array(GAPPED, float))
