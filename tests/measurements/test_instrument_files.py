import numpy as np
import pytest
import pyuff
import scipy.io
from kit import read_record

from fem_id import FrfExperiment, ModesExperiment
from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._experiments.modes.reading import read_modal_table
from fem_id._measurements.files import read_file

T, A = np.arange(41) / 100, np.cos(np.arange(41.0))
H = A + 1j * A[::-1]


def function(values=A, **keys):
    header = {"type": 58, "func_type": 1, "rsp_node": 1, "rsp_dir": 3, "ref_node": 1, "ref_dir": 3, "id1": "a"}
    axes = {"abscissa_spacing": 1, "abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12}
    return header | axes | {"orddenom_spec_data_type": 0, "data": values, "x": T, "binary": 0} | keys


def accelerance(values, **keys):
    return function(values, func_type=4, abscissa_spec_data_type=18, orddenom_spec_data_type=13) | keys


@pytest.fixture
def universal(tmp_path):
    def write(*sets):
        pyuff.UFF(str(path := tmp_path / "test.uff")).write_sets(list(sets), mode="overwrite")
        return path

    return write


def frf(path, column, **sensor):
    sensors = [{"column": column, "at": 1, "quantity": "acceleration", **sensor}]
    return read_record(FrfExperiment(file=path, loads=[{"at": 1, "force": 1}], sensors=sensors))


@pytest.mark.parametrize("binary", [0, 1])
def test_uff_record_whole_and_cut(binary, universal, save, decay):
    path = universal(function(-A, id1="b", binary=binary), function(binary=binary, ordinate_axis_units_lab="g"))
    record = decay(path, time=None)
    np.testing.assert_allclose(record.axis, T)
    np.testing.assert_allclose(record.readings[:, 0], 9.80665 * A, rtol=1e-6)
    with pytest.raises(InputError, match="truncated"):
        read_file(save(path.read_bytes()[:-100], "cut.uff"))


def test_uff_faults_of_the_library_are_guarded(universal, save):
    text = universal(function()).read_text()
    for variant in (text.replace("e-0", "D-0").replace("e+0", "D+0"), text.replace("\n", "  \r\n")):
        np.testing.assert_allclose(read_file(save(variant, "other.dat")).find("a").values, A, rtol=1e-6)
    lines = text.splitlines(keepends=True)
    padded = [*lines[:-2], lines[-2].rstrip() + f"{0:20.11e}" * 3 + "\n", lines[-1]]
    assert len(read_file(save("".join(padded), "padded.uff")).find(0).values) == 41
    with pytest.raises(InputError, match="declares 41 points and holds 37"):
        read_file(save("".join(lines[:15] + lines[16:]), "short.uff"))


def test_uff_frf_by_node_and_signed_direction(universal):
    path = universal(
        accelerance(H, rsp_node=2, rsp_dir=-3, ordinate_axis_units_lab="g", orddenom_axis_units_lab="lbf"),
        accelerance(2 * H, rsp_node=3, ref_dir=-3),
        accelerance(3 * H, rsp_node=3, ref_node=2),
        accelerance(A**2, rsp_node=2, rsp_dir=-3, func_type=6),
    )
    g_per_lbf = 9.80665 / 4.4482216152605
    for column, factor in {"2:-Z": g_per_lbf, "2+z": -g_per_lbf, "3:Z/1:Z": -2, "3:Z/1:-Z": 2, 2: 3}.items():
        np.testing.assert_allclose(frf(path, column).readings[:, 0], factor * H, rtol=1e-6)
    np.testing.assert_allclose(frf(path, "2:Z", coherence="2:Z").coherence[:, 0], A**2, rtol=1e-6)
    with pytest.raises(InputError, match=r"2 columns '3:Z'.*3:\+Z/1:-Z"):
        frf(path, "3:Z")
    with pytest.raises(InputError, match="measures acceleration, not velocity"):
        frf(path, 1, quantity="velocity")


def test_uff_system_of_units(universal, decay):
    units = {"type": 164, "units_code": 5, "length": 1000.0, "force": 1000.0, "temp": 1.0, "temp_offset": 0.0}
    np.testing.assert_allclose(decay(universal(units, function()), time=None).readings[:, 0], A / 1000, rtol=1e-6)
    with pytest.raises(InputError, match="holds no measurement"):
        read_file(universal(units))


def modal(path, *columns, **keys):
    sensors = [{"column": column, "at": 1, "quantity": "displacement"} for column in columns]
    table = read_modal_table(ModesExperiment(file=path, sensors=sensors, **keys))
    assert table.file is None and [sensor.column for sensor in table.sensors] == list(columns)
    return table


def test_uff_modes(universal):
    def mode(frequency, shape):
        header = {"type": 55, "model_type": 1, "analysis_type": 2, "data_ch": 2, "spec_data_type": 8, "load_case": 1}
        values = {"node_nums": np.array([4, 7]), "r1": np.zeros(2), "r2": np.zeros(2), "r3": np.array(shape)}
        return header | values | {"mode_n": 1, "freq": frequency, "modal_damp_vis": frequency / 1000}

    table = modal(universal(mode(30.0, [1.0, -2]), mode(10.0, [3.0, 4])), "7:-Z", "4:+Z")
    assert (table.frequencies, table.damping, table.shapes) == ([10, 30], [0.01, 0.03], [[-4, 3], [2, 1]])


def test_modal_table(save):
    path = save("Mode;Frequency [kHz];Damping [%];p1;p2\n1;0,01;0,5;1;2\n3;0,25;1;-1;0,5\n")
    table = modal(path, "p2", "p1")
    assert (table.frequencies, table.numbers, table.damping) == ([10, 250], [1, 3], [0.005, 0.01])
    assert table.shapes == [[2, 1], [0.5, -1]]
    table = modal(path, columns={"frequency": 1}, band=[100, 300])
    assert (table.frequencies, table.damping) == ([250], None)
    with pytest.raises(InputError, match="ratio or a percentage"):
        modal(save("f,damping\n10,0.5\n"))


def labview(*segments):
    text = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\n"
    for clock, values in segments:
        text += f"\nChannels\t1\nSamples\t3\nDate\t2024/01/02\nTime\t{clock}\nY_Unit_Label\tg\nX0\t0,0\n"
        text += "Delta_X\t0,5\n***End_of_Header***\nX_Value\ta\tComment\n" + "".join(f"\t{v},000\n" for v in values)
    return text


def test_lvm_segments_keep_their_pauses(save, decay, tmp_path):
    text = labview(("10:00:00,0", [1, 2, 3]), ("10:00:01,501", [4, 5, 6]), ("10:00:09,0", [7, 8]))
    record = decay(save(text, "run.lvm"), time=None)
    assert record.axis.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 9, 9.5]
    np.testing.assert_allclose(record.readings[:, 0], 9.80665 * np.arange(1, 9))
    assert "declares 3 samples and 2 follow" in record.notes[0]
    assert [path.name for path in tmp_path.iterdir()] == ["run.lvm"]


def test_numpy_and_matlab(tmp_path, decay):
    np.save(tmp_path / "wide.npy", [T, A])
    np.save(tmp_path / "tall.npy", np.column_stack([T, A]))
    np.savez_compressed(tmp_path / "named.npz", t=T, a=A, junk=np.array([{}]))
    scipy.io.savemat(tmp_path / "run.mat", {"run": {"t": T, "y": np.column_stack([-A, A])}, "who": "me"})
    for name, time, column in [
        ("wide.npy", 0, 1),
        ("tall.npy", 0, 1),
        ("named.npz", "t", "a"),
        ("run.mat", "run.t", "run.y:1"),
    ]:
        record = decay(tmp_path / name, column, time=time)
        np.testing.assert_allclose(np.column_stack([record.axis, record.readings]), np.column_stack([T, A]))
        (cut := tmp_path / f"cut-{name}").write_bytes((tmp_path / name).read_bytes()[:-200])
        with pytest.raises(InputError, match="truncated"):
            read_file(cut)
    with pytest.raises(InputError, match="never loaded"):
        decay(tmp_path / "named.npz", "junk")


def test_an_array_is_judged_before_it_is_loaded(tmp_path):
    with (path := tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with pytest.raises(InputError, match=f"limit is {limits.SAMPLES}"):
        read_file(path)
    np.save(path, np.array([{}]))
    with pytest.raises(InputError, match="never loaded"):
        read_file(path)
    np.save(path, np.ones((3, 7)))
    with pytest.raises(InputError, match="3 x 7 array is ambiguous"):
        read_file(path).find(0)


def test_tdms(tmp_path, save, decay):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(str(path := tmp_path / "run.tdms")) as writer:
        about = {"wf_increment": 0.01, "wf_start_offset": 0.0, "unit_string": "mm/s^2"}
        writer.write_segment([nptdms.ChannelObject("test", "a", A, about), nptdms.ChannelObject("other", "a", -A)])
    record = decay(path, "test/a", time=None)
    np.testing.assert_allclose(np.column_stack([record.axis, record.readings]), np.column_stack([T, A / 1000]))
    with pytest.raises(InputError, match="truncated"):
        read_file(save(path.read_bytes()[:-40], "cut.tdms"))
