"""Scheid and Rodriguez's six-rib antenna: the fit of EI (Fig. 7), and what more sensors do to the likelihood (Fig. 8).

The likelihood is built here from `simulate` alone, so its minimum and curvature also check `fit` and its error bar.
"""

from typing import Any

import numpy as np
from common import CASES, keep, panels, say
from scipy.interpolate import CubicSpline

import fem_id

TRUE_EI = 1.25e5
PAPER_ITERATES = [175000.0, 101930.0, 120484.0, 123866.0, 123889.0]
LAYOUTS = [(1.0,), (0.5, 1.0), (0.5, 0.75, 1.0)]  # each rib's sensors, as fractions of the radius
SCAN = TRUE_EI * np.linspace(0.94, 1.06, 13)


def changed(case: fem_id.Case, **keys: Any) -> fem_id.Case:
    return case.model_copy(update={"experiments": [case.experiments[0].model_copy(update=keys)]})


def readings(case: fem_id.Case) -> np.ndarray:
    """(sensors, rows)."""
    experiment = case.experiments[0]
    return np.array([experiment.data[sensor.column] for sensor in experiment.sensors])


def influence(case: fem_id.Case, EI: float) -> np.ndarray:
    """G: each sensor's reading under a unit value of each load, which gets a row of data to itself."""
    loads = case.experiments[0].loads
    unit = [load.model_copy(update={"force": fem_id.Column(column=f"f{k}")}) for k, load in enumerate(loads)]
    data = {f"f{k}": row for k, row in enumerate(np.eye(len(loads)))}
    return readings(fem_id.simulate(changed(case, loads=unit, data=data), values={"EI": EI}).case)


def cost(case: fem_id.Case, G: np.ndarray) -> float:
    """The negative log-likelihood, ½ log det S + ½ eᵀ S⁻¹ e."""
    experiment = case.experiments[0]
    e = readings(case)[:, 0] - G @ [load.force for load in experiment.loads]
    S = experiment.noise**2 * np.eye(len(G)) + experiment.process_noise**2 * G @ G.T
    return 0.5 * np.linalg.slogdet(S)[1] + 0.5 * e @ np.linalg.solve(S, e)


def likelihoods(case: fem_id.Case) -> list[dict[str, Any]]:
    """One synthetic reading of all the sensors, of which each layout uses its own."""
    places = [(rib, fraction) for rib in range(case.model.ribs) for fraction in LAYOUTS[-1]]
    sensors = [
        fem_id.Sensor(column=f"u{k}", rib=rib, at=fraction * case.model.radius, quantity="displacement")
        for k, (rib, fraction) in enumerate(places)
    ]
    drawn = fem_id.simulate(changed(case, sensors=sensors), values={"EI": TRUE_EI}, stated_noise=True).case
    matrices = [influence(drawn, EI) for EI in SCAN]
    found = []
    for layout in LAYOUTS:
        used = [k for k, (_, fraction) in enumerate(places) if fraction in layout]
        own = changed(drawn, sensors=[sensors[k] for k in used])
        curve = CubicSpline(SCAN, [cost(own, G[used]) for G in matrices])
        lowest = min(curve.derivative().roots(extrapolate=False), key=curve)
        fitted = fem_id.fit(own).unknowns["EI"]
        found.append(
            {
                "cost": curve(SCAN) - curve(lowest),
                "minimum": lowest,
                "width": curve(lowest, 2) ** -0.5,
                "fitted": fitted.value,
                "std": fitted.std,
            }
        )
    return found


def main() -> None:
    case = fem_id.load_case(CASES / "antenna-6/case.toml")
    steps: list[fem_id.Progress] = []
    result = fem_id.fit(case, progress=steps.append)
    iterates = list(dict.fromkeys(round(step.values["EI"][0]) for step in steps))  # each stage repeats its start
    EI = result.unknowns["EI"]
    say(f"EI by iteration, true {TRUE_EI:.0f}")
    say("  paper " + "".join(f"{value:8.0f}" for value in PAPER_ITERATES))
    say("  fem_id" + "".join(f"{value:8.0f}" for value in iterates) + f" ± {EI.std:.0f}")

    figure, (left, right) = panels(1, 2)
    left.plot(PAPER_ITERATES, "o-", color="C3", label="the paper, on its own noise")
    left.plot(iterates, "s-", label="fem_id, on a synthetic reading")
    left.axhline(TRUE_EI, color="k", linestyle="--", label="true")
    left.set(xlabel="iteration", ylabel="EI (N m²)", title="The fit", xticks=range(max(len(iterates), 5)))
    left.legend()

    curves, fine = likelihoods(case), np.linspace(SCAN[0], SCAN[-1], 200)
    say("sensors a rib   lowest cost at   1/√curvature   fit gives")
    for layout, c in zip(LAYOUTS, curves, strict=True):
        say(f"{len(layout):13}{c['minimum']:17.0f}{c['width']:15.0f}   {c['fitted']:.0f} ± {c['std']:.0f}")
        right.plot(fine, CubicSpline(SCAN, c["cost"])(fine), label=f"at r = {', '.join(map(str, layout))}")
    right.axvline(TRUE_EI, color="k", linestyle="--")
    right.set(xlabel="EI (N m²)", ylabel="negative log-likelihood minus its least", title="More sensors steepen it")
    right.locator_params("x", nbins=4)
    right.legend(title="sensors on each rib")
    keep("antenna_likelihood", {"iterates": iterates, "EI": EI.value, "layouts": curves}, likelihood=figure)


if __name__ == "__main__":
    main()
