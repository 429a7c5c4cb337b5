"""Frames of pandas and Polars as an experiment's `data`."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from kit import U, beam, case, read_record

import fem_id as f
from fem_id._base.errors import InputError

T = np.arange(40) / 100
A = np.cos(np.arange(40.0))
GAPPED = [None if k == 3 else value for k, value in enumerate(A.tolist())]
SINCE = pd.to_timedelta(np.arange(40) * 10, "ms")
# The clocks go forward within this record.
STAMPS = (pd.Timestamp("2024-03-31 00:59:59.8", tz="UTC") + SINCE).tz_convert("Europe/Berlin")
NAIVE = pd.Timestamp("2024-05-01 12:00") + SINCE


def read(data, column="a", **keys):
    sensors = [{"column": column, "at": 1, "quantity": "acceleration"}]
    return read_record(f.TimeExperiment(data=data, initial="unknown", sensors=sensors, **keys))


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (pd.DataFrame({"t": T, "a": GAPPED, "remark": "ok"}), {"time": "t"}),
        (pd.DataFrame({"t": T, "a": GAPPED}).convert_dtypes().set_index("t"), {"time": "t", "column": 0}),
        (pd.DataFrame({"a": GAPPED}, index=T), {"time": "index"}),
        (pd.DataFrame({"a": GAPPED}, index=SINCE), {}),
        (pd.DataFrame({"a": GAPPED}, index=STAMPS), {"time": "time"}),
        (pd.DataFrame({"when": STAMPS, "a": GAPPED}).convert_dtypes(dtype_backend="pyarrow"), {}),
        (pd.DataFrame({"when": NAIVE.strftime("%Y-%m-%dT%H:%M:%S.%f"), "a": GAPPED}), {}),
        (pd.DataFrame({0: T, 1: GAPPED}), {"time": 0, "column": 1}),
        (pd.DataFrame({1: T, 2: GAPPED}), {"time": "1", "column": "2"}),
        (pd.DataFrame({("t", "ms"): 1000 * T, ("a", "m/s^2"): GAPPED}), {"time": "t"}),
        ({"t": pd.Series(STAMPS), "a": pl.Series(GAPPED)}, {"time": "t"}),
        (pl.DataFrame({"t [ms]": np.arange(40) * 10, "a": GAPPED, "remark": ["ok"] * 40}), {"time": "t"}),
        (pl.DataFrame({"when": pl.from_pandas(STAMPS), "a": GAPPED}), {}),
        (pl.DataFrame({"when": pl.from_pandas(SINCE), "a": GAPPED}), {}),
        (pl.DataFrame({"when": [datetime.time(0, 0, 0, k * 10_000) for k in range(40)], "a": GAPPED}), {}),
        (pl.DataFrame({"t": [Decimal(k) / 100 for k in range(40)], "a": GAPPED}), {"time": "t"}),
    ],
)
def test_a_frame_gives_its_record(data, keys):
    record = read(data, **keys)
    np.testing.assert_allclose(record.axis, T, atol=1e-9)
    np.testing.assert_allclose(record.readings[:, 0], np.array(GAPPED, float))
    assert any("lacks 1 of 40" in note for note in record.notes)


def test_what_is_ambiguous_is_refused():
    with pytest.raises(InputError, match='write the label as text, as in "1"'):
        read(pd.DataFrame({1: A, 2: -A}), column=1, rate=100)
    with pytest.raises(ValueError, match="two columns 'a'"):
        read(pd.DataFrame(np.c_[A, A], columns=["a", "a"]), rate=100)
    with pytest.raises(ValueError, match=r"collect\(\)"):
        read(pl.LazyFrame({"a": A}), rate=100)
    with pytest.raises(InputError, match="holds text"):
        read(pl.DataFrame({"a": ["x"] * 40}), rate=100)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_fit_takes_a_frame(frame, tmp_path):
    """The tip of a cantilever moves by F L³ / 3 EI."""
    forces = np.array([1.0, 2, 3, 4])
    data = frame({"F [N]": forces, "tip [mm]": 1000 * forces / (3 * 250), "who": list("abcd")})
    sensors = [{"column": "tip", "at": 1, "quantity": "displacement", "noise": 0.001}]
    test = f.StaticExperiment(data=data, loads=[{"at": 1, "force": {"column": "F"}}], sensors=sensors)
    assert f.fit(case(beam(EI=U(100)), test)).unknowns["EI"].value == pytest.approx(250, rel=1e-5)
