"""What `Result.plot` draws."""

from dataclasses import replace
from typing import ClassVar

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import fem_id
from fem_id import Estimate, ExperimentFit, InputError, Sensor, StaticExperiment
from fem_id._plotting.curves import bridged, spectra, thinned
from fem_id._plotting.fonts import families_for
from fem_id._report.pictures.geometry import edges, rasterised
from fem_id._system.fields import Fields

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


def with_data(result, *experiments):
    """`result` with made-up experiments, each a kind, an axis, data and a model."""
    fits, specs = [], []
    for k, (kind, axis, data, model) in enumerate(experiments):
        data, model = (np.reshape(values, (len(axis), -1)) for values in (data, model))
        names = [f"s{j}" for j in range(data.shape[1])]
        fits.append(ExperimentFit(f"test {k}", kind, 0.1, names, np.asarray(axis, dtype=float), data, model))
        sensors = [Sensor(column=name, at=1, quantity="displacement") for name in names]
        specs.append(fem_id.TimeExperiment(sensors=sensors, initial="unknown"))
    case = result._details.case.model_copy(update={"experiments": specs})
    return replace(result, experiments=fits, _details=replace(result._details, case=case))


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata().T


def test_the_default_is_data_against_model(bent):
    figure = bent.plot()
    assert isinstance(figure, Figure)
    x = np.arange(1, 11) / 10
    exact = np.where(x < 0.5, x**2 * (1.5 - x), 0.25 * (3 * x - 0.5)) / 12
    assert line(figure.axes[0], "model")[1] == pytest.approx(exact, abs=5e-6)
    assert line(figure.axes[0], "data")[1] == pytest.approx(bent.experiments[0].data[0])
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_result_of_modes_shows_its_shapes(pinned):
    for k, axes in enumerate(pinned.plot().axes, 1):
        x, shape = axes.lines[1].get_xydata().T
        assert np.abs(shape) == pytest.approx(np.abs(np.sin(k * np.pi * x / 2)), abs=2e-3)
        assert axes.get_title() == f"{k}: {k**2 * np.pi / 8:.5g} Hz"


def test_a_function_has_its_band_and_its_blind_stretch(bent):
    found, (axes,) = bent.unknowns["EI"], bent.plot("functions").axes
    areas = {area.get_label(): area.get_paths()[0].vertices for area in axes.collections}
    assert areas["95% interval"][:, 1].max() == pytest.approx((found.value + 1.96 * found.std).max(), rel=1e-4)
    assert 0.5 <= areas["the data say nothing"][:, 0].min() <= 0.75
    assert areas["the data say nothing"][:, 0].max() == 1


def test_the_weak_rib_is_named(dish):
    assert [text.get_text() for text in dish.plot("functions").axes[0].texts] == ["2: −30.0%"]


def test_an_frf_shows_magnitude_and_continuous_phase(bent):
    f = np.linspace(0.1, 3, 200)
    response = 1 / (1 - f**2 + 0.05j * f) / (4 - f**2 + 0.05j * f)
    magnitude, phase = with_data(bent, ("frf", f, response * np.exp(0.1j), response)).plot().axes
    assert magnitude.get_yscale() == "log"
    assert line(magnitude, "data")[1] == pytest.approx(np.abs(response))
    assert line(phase, "model")[1][[0, -1]] == pytest.approx([0, -360], abs=4)
    assert line(phase, "data")[1] - line(phase, "model")[1] == pytest.approx(np.degrees(0.1))


def test_a_long_record_is_thinned_without_losing_a_spike(bent):
    t = np.linspace(0, 100, 1_000_000)
    data = np.sin(300 * t)
    data[123_456], data[654_321] = 7, -9
    figure = with_data(bent, ("time", t, data, np.sin(300 * t))).plot()
    assert max(len(line.get_xdata()) for axes in figure.axes for line in axes.lines) < 3000
    drawn = line(figure.axes[0], "data")[1]
    assert (drawn.min(), drawn.max()) == (-9, 7)


def test_thinning_keeps_a_slope_smooth():
    x = np.linspace(0, 1, 50_000)
    assert np.all(np.diff(thinned(x, -x)[1]) <= 0)


def test_a_wide_gap_breaks_the_line_and_a_lost_sample_does_not():
    x = np.arange(1000.0)
    x, y = bridged(x, np.where((x == 10) | ((x > 500) & (x < 600)), NAN, 1))
    assert x[np.isnan(y)].tolist() == [600]


def test_the_spectrum_gives_amplitudes_in_spite_of_missing_samples():
    t = np.arange(4000) / 1000
    model = 3 * np.sin(2 * np.pi * 20 * t) + 5
    data = model + 0.5 * np.sin(2 * np.pi * 45 * t)
    data[7:-7:97] = NAN
    frequencies, sizes = spectra(t, data, model)
    assert frequencies[sizes.argmax(axis=1)] == pytest.approx([20, 20, 45], abs=0.01)
    assert sizes.max(axis=1) == pytest.approx([3, 3, 0.5], rel=0.02)


def test_many_channels_are_sampled_from_the_best_to_the_worst(bent):
    data = np.ones((5, 96))
    result = with_data(bent, ("time", range(5), data, data * (1 - np.arange(1, 97) / 100)))
    titles = [axes.get_title("left") for axes in result.plot().axes]
    assert (len(titles), titles[0], titles[-1]) == (4, "s0: residual 1.00%", "s95: residual 96.0%")
    assert sum(len(bars.get_segments()) for bars in result.plot("residuals").axes[0].collections) == 96
    assert [axes.get_title("left") for axes in result.plot(sensors=["s40"]).axes] == ["s40: residual 41.0%"]


def test_an_experiment_is_chosen_by_name_or_index(bent):
    result = with_data(bent, *[("time", [0, 1], [k, k], [1, 1]) for k in range(1, 31)])
    for experiment in (17, "test 17"):
        assert line(result.plot(experiment=experiment).axes[0], "data")[1].tolist() == [18, 18]


@pytest.mark.parametrize(
    "experiments",
    [
        [("time", [0.5], [1], [1])],
        [("time", range(40), np.zeros(40), np.zeros(40))],
        [("spectrum", range(40), np.r_[1, np.full(39, NAN)], np.ones(40))],
        [("time", range(40), np.full(40, NAN), np.full(40, NAN))],
        [("frf", [0], [0j], [0j])],
        [("frf", [0, 1, 2], [NAN, 1j, 0], [1, 1j, 0])],
        [("static", [0], [0], [0]), ("static", [0, 1], [[NAN, 1], [NAN, NAN]], np.ones((2, 2)))],
        [("modes", [1, 2], [1, 2], [1, 2])] * 30,
        [("modes", [1], [1], [0]), ("time", [0, 1], [1e-300, 0], [0, 1e150])],
    ],
)
def test_degenerate_data_draw(bent, experiments):
    for what in ("fit", "residuals"):
        figure = with_data(bent, *experiments).plot(what)
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert figure.axes
        for axes in figure.axes:
            assert axes.lines
            assert np.isfinite([*axes.get_xlim(), *axes.get_ylim()]).all()


def test_unknowns_without_error_bars_draw(dish):
    x, ones = np.linspace(0, 10, 5), np.ones((6, 5))
    unknowns = {
        "a": Estimate(np.zeros(5), np.full(5, NAN), x, informed=np.zeros(5)),
        "b": Estimate(np.zeros(6), np.full(6, NAN)),
        "c": Estimate(ones, ones * np.inf, x, informed=ones),
    }
    figure = replace(dish, unknowns=unknowns).plot("functions")
    figure._repr_png_()
    assert not figure.axes[0].get_legend_handles_labels()[1].count("95% interval")


def test_names_are_not_mathematics(bent):
    name = r"_$\nonsense{$ 梁"
    fit = replace(bent.experiments[0], name=name, sensors=[name] * 10)
    result = replace(bent, experiments=[fit], unknowns={name: bent.unknowns["EI"]}, correlated=[name] * 5)
    for what in ("fit", "residuals", "functions", "correlation"):
        result.plot(what)._repr_png_()
    assert result.plot("functions").axes[0].get_title("left") == r"_\$\nonsense{\$ 梁"


def test_a_letter_that_the_plain_font_lacks_comes_from_another(bent, caplog):
    # Matplotlib ships the STIX fonts, which have this hiragana; DejaVu Sans has not.
    figure = replace(bent, unknowns={"の": bent.unknowns["EI"]}).plot("functions")
    figure._repr_png_()
    assert len(figure.axes[0].xaxis.label.get_fontfamily()) == 2
    assert not caplog.records


def test_a_letter_that_no_font_has_is_named_with_the_mend(bent, caplog):
    replace(bent, unknowns={"\N{TANGUT COMPONENT-001}": bent.unknowns["EI"]}).plot("functions")._repr_png_()
    has_font = len(families_for(["\N{TANGUT COMPONENT-001}"])) > 1
    assert ("install one" in caplog.text) != has_font


def test_the_users_style_neither_matters_nor_changes(bent):
    plain = bent.plot()._repr_png_()
    with mpl.rc_context({"text.usetex": True, "figure.autolayout": True, "savefig.dpi": 10}):
        assert bent.plot()._repr_png_() == plain
        assert mpl.rcParams["text.usetex"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"what": "function"}, "functions"),
        ({"experiment": 1}, "has 1, counted from 0"),
        ({"experiment": "tap"}, "no experiment 'tap'"),
        ({"sensors": ["u11"]}, "no sensor 'u11'"),
        ({"what": "modes", "experiment": 0}, "apply to 'fit' and 'residuals' only"),
    ],
)
def test_a_bad_choice_is_explained(bent, keys, message):
    with pytest.raises(InputError, match=message):
        bent.plot(**keys)


def test_a_picture_that_does_not_exist_is_refused(pinned):
    with pytest.raises(InputError, match="it has modes, structure"):
        pinned.plot("fit")


def test_an_image_of_a_plane_is_exact_and_blank_off_the_mesh():
    points = np.array([[0.0, 0], [2, 0], [0, 1]])
    (image,), extent = rasterised(
        Fields(points, np.array([[0, 1, 2]]), {}, fem_id.SurfaceStructure._pose), points @ [[1], [10]], 20
    )
    x, y = np.meshgrid(np.arange(0.05, 2, 0.1), np.arange(0.05, 1, 0.1))
    assert extent == (0, 2, 0, 1)
    np.testing.assert_allclose(image, np.where(x / 2 + y < 1, x + 10 * y, NAN))


def test_a_surface_of_the_users_own_draws_with_its_boundary(tmp_path):
    import meshio
    from ufl import dx, grad, inner

    class Drum(fem_id.SurfaceStructure):
        kind: ClassVar[str] = "drawn-drum"
        tension: fem_id.Positive

        def mass(self, c, u, v):
            return u * v * dx

        def stiffness(self, c, u, v):
            return c.tension * inner(grad(u), grad(v)) * dx

    corners = [[0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0], [1, 0.5, 0]]
    cells = [("triangle", [[k, (k + 1) % 4, 4] for k in range(4)])]
    meshio.write_points_cells(tmp_path / "drum.vtu", np.array(corners), cells)
    sensors = [Sensor(column="w", at=[1, 0.5], quantity="displacement")]
    test = StaticExperiment(data={"w": [0.1, 0.11]}, loads=[fem_id.Load(pressure=1)], sensors=sensors)
    model, mesh = Drum(tension=fem_id.Unknown(start=1)), fem_id.Mesh(file=tmp_path / "drum.vtu")
    result = fem_id.fit(fem_id.Case(model=model, mesh=mesh, experiments=[test]))
    assert np.linalg.norm(np.diff(edges(result._details)[0], axis=1), axis=-1).sum() == pytest.approx(6)
    assert {"deflection.png", "deflection.vtu", "modes.png", "modes.vtu"} <= set(result.save(tmp_path / "out"))
