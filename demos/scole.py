"""The two cases of the SCOLE slides: a mast between the shuttle and a reflector, in feet, slugs and seconds.

The record is synthetic, from an independent solver of the nonlinear model. Case I asks for EI and rhoA, and
case II for rhoJ and zeta as well. Each is fitted with the bodies' gyroscopic moments and without them.
"""

from typing import Any

import numpy as np
from common import ALONE, CASES, keep, panels, say, spread
from matplotlib.figure import Figure

import fem_id

TRUE = {"EI": 4e7, "rhoA": 0.0956, "rhoJ": 0.9089, "zeta": 0.003}
STARTS = {  # those of the slides
    "I": {"EI": 3.6e7, "rhoA": 0.085},
    "II": {"EI": 3.2e7, "rhoA": 0.075, "rhoJ": 1.1, "zeta": 0.0025},
}
TIP = {"tip_y": "roll: y (ft)", "tip_x": "pitch: x (ft)", "tip_twist": "yaw (rad)"}
ITERATIONS = 60


def mast(starts: dict[str, float], *, gyroscopic: bool, record: str = "scole-gyroscopic") -> fem_id.Case:
    """The values that have no start are known."""
    case = fem_id.load_case(CASES / record / "case.toml")
    values = TRUE | {name: fem_id.Unknown(start=start) for name, start in starts.items()}
    return case.model_copy(update={"model": case.model.model_copy(update={**values, "gyroscopic": gyroscopic})})


def equally_weighted(case: fem_id.Case) -> fem_id.Case:
    """Plain least squares. By default each sensor's noise is estimated, which gives the small twists their say."""
    return case.model_copy(update={"experiments": [case.experiments[0].model_copy(update={"noise": 1e-5})]})


def identify(task: tuple[str, str]) -> dict[str, Any]:
    number, model = task
    case = mast(STARTS[number], gyroscopic=model == "nonlinear")
    result = fem_id.fit(equally_weighted(case) if model == "linear, unweighted" else case, comm=ALONE)
    record = result.experiments[0]
    tip = [record.sensors.index(name) for name in TIP]
    return {
        "converged": result.converged,
        "errors": {name: found.value / TRUE[name] - 1 for name, found in result.unknowns.items()},
        "residual": record.residual,
        "curves": (record.axis, record.data[:, tip], record.model[:, tip]),
    }


def history(task: tuple[str, Any]) -> dict[str, list[float]]:
    """One plain descent. The record is the linear model's here, so that the mismatch can reach zero."""
    number, method = task
    case = equally_weighted(mast(STARTS[number], gyroscopic=False, record="scole-linear"))
    options = fem_id.FitOptions(method=method, search=False, max_iterations=ITERATIONS)
    iterates: dict[tuple[float, ...], float] = {}

    def watch(now: fem_id.Progress) -> None:
        # Each stage reports its starting point again, so a point is entered once.
        iterates.setdefault(tuple(now.values[name][0] for name in STARTS[number]), now.mismatch)

    fem_id.fit(case.model_copy(update={"fit": options}), progress=watch, comm=ALONE)
    errors = {name: [abs(point[k] / TRUE[name] - 1) for point in iterates] for k, name in enumerate(STARTS[number])}
    return {"mismatch": list(iterates.values()), **errors}


def motion_picture(linear: Any, nonlinear: Any) -> Figure:
    figure, axes = panels(3, 2, sharex=True)
    time, data, _ = nonlinear
    for k, (label, (left, right)) in enumerate(zip(TIP.values(), axes, strict=True)):
        left.plot(time, data[:, k], color="0.75", linewidth=4, label="synthetic record")
        for name, (_, _, model), style in (("nonlinear", nonlinear, "-"), ("linear", linear, "--")):
            left.plot(time, model[:, k], style, label=f"{name} fit")
            right.plot(time, model[:, k] - data[:, k], style)
        left.set_ylabel(label)
    axes[0, 0].legend()
    axes[0, 0].set_title("The reflector's end, case II")
    axes[0, 1].set_title("Fit minus record")
    figure.supxlabel("time (s)")
    return figure


def convergence_picture(histories: dict[str, dict[str, list[float]]]) -> Figure:
    figure, axes = panels(2, 2, sharey=True)
    for ax, (title, found) in zip(axes.flat, histories.items(), strict=True):
        for name, values in found.items():
            ax.semilogy(values, "k--" if name == "mismatch" else ".-", label=name)
        ax.set(title=f"Case {title}", xlabel="iteration", ylabel="relative error")
        ax.locator_params("x", integer=True)
        ax.legend()
    return figure


def mode_shapes(count: int) -> tuple[list[float], np.ndarray, np.ndarray]:
    """Frequencies, stations, and shapes as (mode, station, [x, y, twist])."""
    result = fem_id.modes(mast({}, gyroscopic=False), count=count)
    shapes = result.shapes
    z = np.linspace(0, shapes["points"][-1], 27)
    readings = [shapes[key] for key in ("displacement_x", "displacement_y", "rotation_z")]
    along = [[np.interp(z, shapes["points"], mode) for mode in reading] for reading in readings]
    return result.frequencies.tolist(), z, np.transpose(along, (1, 2, 0))


def modes_picture(frequencies: list[float], z: np.ndarray, shapes: np.ndarray) -> Figure:
    arm = 30.0  # ft, about the reflector's offset: a twist is drawn as the sweep of an arm this long
    figure, axes = panels(2, len(frequencies) // 2, subplot_kw={"projection": "3d"})
    for ax, frequency, shape in zip(axes.flat, frequencies, shapes, strict=True):
        x, y, twist = (shape * 20 / np.abs(shape * [1, 1, arm]).max()).T
        ax.plot(0 * z, 0 * z, z, "k:")
        ax.plot(x, y, z, linewidth=2.5)
        ax.plot(x, 0 * z + 35, z, color="0.7")  # shadows on the two walls
        ax.plot(0 * z - 35, y, z, color="0.7")
        ax.quiver(x, y, z, -np.sin(twist), np.cos(twist), 0, length=arm / 2, color="C1", arrow_length_ratio=0)
        ax.set(title=f"{frequency:.4f} Hz", xlim=(-35, 35), ylim=(-35, 35), xticks=[], yticks=[], zticks=[0, 65, 130])
        ax.set_xlabel("x (pitch)", labelpad=-12)
        ax.set_ylabel("y (roll)", labelpad=-12)
        ax.set_box_aspect((1, 1, 1.5), zoom=0.9)
        ax.view_init(elev=20, azim=-25)  # from the default angle, two of the modes are seen edge on
    figure.set_size_inches(11, 9)
    figure.suptitle("Elastic modes, with the shuttle below. The orange arms point along y at rest and show the twist")
    return figure


def main() -> None:
    tasks = [(number, model) for model in ("nonlinear", "linear", "linear, unweighted") for number in STARTS]
    fits = {" ".join(task): fit for task, fit in zip(tasks, spread(identify, tasks), strict=True)}
    say(f"{'case':22}{'residual':>9}" + "".join(f"{name:>10}" for name in TRUE) + "   (relative errors)")
    for name, fit in sorted(fits.items()):
        say(f"{name:22}{fit['residual']:9.1e}" + "".join(f"{error:+10.1e}" for error in fit["errors"].values()))
    curves = {name: fit.pop("curves") for name, fit in fits.items()}

    tasks = [(number, method) for number in STARTS for method in ("steepest-descent", "gauss-newton")]
    histories = {" ".join(task): found for task, found in zip(tasks, spread(history, tasks), strict=True)}
    for name, found in histories.items():
        say(f"{name:22}mismatch {found['mismatch'][-1]:.1e} after {len(found['mismatch']) - 1} iterations")

    frequencies, z, shapes = mode_shapes(6)
    say("frequencies (Hz): " + ", ".join(f"{frequency:.4f}" for frequency in frequencies))
    keep(
        "scole",
        {"fits": fits, "histories": histories, "frequencies": frequencies},
        motion=motion_picture(curves["II linear"], curves["II nonlinear"]),
        convergence=convergence_picture(histories),
        modes=modes_picture(frequencies, z, shapes),
    )


if __name__ == "__main__":
    main()
