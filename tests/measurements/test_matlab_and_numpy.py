"""MATLAB's objects beside sound arrays, variables that state a rate, and NumPy's warnings."""

import io
import struct
import warnings
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from fem_id._base.errors import InputError
from fem_id._base.library_warnings import warnings_as_notes
from fem_id._case.experiments import Format
from fem_id._measurements.arrays import from_mapping
from fem_id._measurements.files import read_file

pytestmark = pytest.mark.filterwarnings("error")
A = np.arange(1.0, 9)
# Types of data and classes of array, from MathWorks' "MAT-File Format". The last two classes are not in it.
INT8, INT32, UINT32, DOUBLE, MATRIX, COMPRESSED = 1, 5, 6, 9, 14, 15
CELL_CLASS, STRUCT_CLASS, DOUBLE_CLASS, UINT32_CLASS, FUNCTION_CLASS, OPAQUE_CLASS = 1, 2, 6, 13, 16, 17


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(array_class, name, count, *content):
    shape = b"" if array_class == OPAQUE_CLASS else element(INT32, struct.pack("<ii", count, 1))
    flags = element(UINT32, struct.pack("<II", array_class, 0))
    return element(MATRIX, flags + shape + element(INT8, name.encode()) + b"".join(content))


def doubles(name):
    return matrix(DOUBLE_CLASS, name, len(A), element(DOUBLE, A.tobytes()))


def opaque(name, kind):
    reference = matrix(UINT32_CLASS, "", 6, element(UINT32, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)))
    return matrix(OPAQUE_CLASS, name, 1, element(INT8, b"MCOS"), element(INT8, kind.encode()), reference)


def structure(name, **fields):
    names = element(INT8, b"".join(key.encode().ljust(32, b"\0") for key in fields))
    return matrix(STRUCT_CLASS, name, 1, element(INT32, struct.pack("<i", 32)), names, *fields.values())


def mat_file(*variables, compressed=False):
    if compressed:
        variables = [struct.pack("<II", COMPRESSED, len(packed)) + packed for packed in map(zlib.compress, variables)]
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + b"".join(variables)


@pytest.mark.parametrize("compressed", [False, True])
def test_only_the_objects_are_unreadable(save, compressed):
    content = mat_file(
        opaque("when", "datetime"),
        doubles("a"),
        opaque("who", "string"),
        structure("run", log=opaque("", "table"), y=doubles("")),
        matrix(CELL_CLASS, "c", 3, opaque("", "duration"), doubles(""), structure("", z=doubles(""))),
        matrix(FUNCTION_CLASS, "f", 1, structure("", workspace=doubles(""))),
        doubles(""),
        compressed=compressed,
    )
    data = read_file(save(content, "data.mat"))
    sound = ["a", "run.y", "c.1", "c.2.z"]
    faulty = {"when": "datetime", "who": "string", "run.log": "table", "c.0": "duration", "f": "function handle"}
    assert sorted(channel.name for channel in data.channels) == sorted([*sound, *faulty]) and not data.notes
    np.testing.assert_array_equal([data.find(name).values for name in sound], [A] * len(sound))
    for name, kind in faulty.items():
        with pytest.raises(InputError, match=f"column '{name}': it is a .*{kind}"):
            data.find(name)


def test_objects_alone_and_a_cut_file_are_refused(save):
    with pytest.raises(InputError, match=r"'T', it is a MATLAB table.*table2array"):
        read_file(save(mat_file(opaque("T", "table")), "data.mat"))
    with pytest.raises(InputError, match="truncated"):
        read_file(save(mat_file(opaque("T", "table"), doubles("a"))[:-16], "data.mat"))


def test_a_repeated_variable_is_told(save):
    assert "two variables 'a'" in read_file(save(mat_file(doubles("a"), doubles("a")), "data.mat")).notes[0]


@pytest.mark.parametrize("version", ["4", "5"])
def test_a_sparse_matrix(tmp_path, version):
    scipy.io.savemat(
        path := tmp_path / "data.mat", {"K": scipy.sparse.eye_array(10**5).tocsc(), "a": A}, format=version
    )
    data = read_file(path)
    assert "sparse" in data.channels[0].fault and data.find(1).values.tolist() == A.tolist()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, 2000) for name in ("fs", "Fs", "f_s", "rate", "sample_rate", "SamplingFrequency", "fs_Hz", "srate")),
        *((name, 5e-4) for name in ("dt", "Ts", "delta_t", "time_step", "Tinterval", "sample_period", "dt_s")),
        ("dt_ms", 0.5),
        ("fs_kHz", 2),
        ("dt", np.float32(5e-4)),
    ],
)
def test_a_variable_states_the_rate(tmp_path, name, value):
    variables = {name: value, "a": A}
    np.savez(tmp_path / "a.npz", **variables)
    scipy.io.savemat(tmp_path / "a.mat", variables)
    scipy.io.savemat(tmp_path / "nested.mat", {"run": variables})
    for data in (from_mapping(variables, Format()), *map(read_file, tmp_path.iterdir())):
        (rate,) = data.rates
        assert rate.hertz == pytest.approx(2000, rel=rate.error + 1e-15) and rate.error < 1e-7 and name in rate.origin
        assert [len(channel.values) for channel in data.channels] == [1, len(A)]


def test_other_variables_state_none():
    variables = {"fs": A, "dt": 0, "rate": "fast", "strain_rate": 3, "f": 50, "Ts": np.nan, "rate [deg]": 1}
    assert from_mapping(variables, Format()).rates == ()


def test_a_signalling_nan_is_a_missing_sample():
    data = from_mapping({"a": np.array([0x3F800000, 0x7FA00000], np.uint32).view(np.float32)}, Format())
    np.testing.assert_array_equal(data.find("a").values, [1, np.nan])
    assert not data.notes


def test_a_warning_of_numpy_becomes_a_note(save):
    np.save(file := io.BytesIO(), A)
    data = read_file(save(file.getvalue().replace(b"(8,), } ", b"(8L,), }"), "python2.npy"))
    assert len(data.notes) == 1 and "NumPy warns" in data.notes[0] and "Python 2" in data.notes[0]


def test_a_warning_about_code_stays_a_warning():
    with pytest.warns(DeprecationWarning, match="old"), warnings_as_notes("library") as notes:
        warnings.warn("old", DeprecationWarning, stacklevel=1)
    assert not notes
