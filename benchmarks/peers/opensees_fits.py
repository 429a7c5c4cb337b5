"""The three fits that OpenSeesPy and SciPy are timed on. Each reads its data and returns what result.json would."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import openseespy.opensees as ops
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from benchmarks import weakened
from benchmarks.peers.opensees import Setup, cantilever, load_history, march, minimise, timoshenko_cell
from benchmarks.timing import fastest

type Fit = dict[str, Any]


def _read(folder: str) -> tuple[dict[str, Any], np.ndarray]:
    case = tomllib.loads(Path(folder, "case.toml").read_text())
    return case, np.loadtxt(Path(folder, case["experiment"][0]["file"]), delimiter=",", skiprows=1)


def _scalars(names: list[str], values: np.ndarray, solves: int) -> Fit:
    return {"unknowns": {name: {"value": v} for name, v in zip(names, values, strict=True)}, "solves": solves}


def rosen(setup: Setup, folder: str) -> Fit:
    case, table = _read(folder)
    interval, data = table[0, 0], table[:, 1:]
    nodes = np.linspace(0, 1, setup.cells + 1)
    # The element's own shape functions give consistent loads, and free the nodes from the sensors' positions.
    unit = np.eye(2 * len(nodes))
    shapes = CubicHermiteSpline(nodes, unit[::2], unit[1::2])
    x = (np.arange(2000) + 0.5) / 2000
    loads = (20 * np.exp(-20 * (1 - x)) @ shapes(x) / len(x)).reshape(-1, 2).tolist()
    sensors = shapes([sensor["at"] for sensor in case["experiment"][0]["sensors"]])[:, 2:]
    step = interval / setup.substeps
    factors = np.exp(-2 * step * np.arange(len(data) * setup.substeps + 1))
    # Newmark starts from no acceleration, and so misses half a step of the sudden load. This puts that impulse back
    # with its centre at t = 0, which restores the second order.
    factors[1:3] += 1.0, -0.5
    free = range(1, len(nodes))

    def residual(values: np.ndarray) -> np.ndarray:
        EI, rhoA = values
        cantilever(nodes)
        for k in range(setup.cells):
            ops.element("elasticBeamColumn", k, k, k + 1, 1.0, EI, 1.0, 1, "-mass", rhoA, "-cMass")
        ops.mass(setup.cells, 0.0, case["body"][0]["mass"], 0.0)
        load_history(step, factors)
        for k in free:
            ops.load(k, 0.0, *loads[k])
        states = march(setup, interval, len(data), lambda: [ops.nodeDisp(k)[1:] for k in free])
        return (states.reshape(len(data), -1) @ sensors.T - data).ravel()

    names = ["EI", "rhoA"]
    return _scalars(names, *minimise(residual, np.array([case["model"][name]["start"] for name in names]), setup))


def timoshenko(setup: Setup, folder: str, start: dict[str, float]) -> Fit:
    """Rayleigh damping stands in for the three damping terms, which it matches well enough to meet the limits."""
    case, table = _read(folder)
    model, body, times = case["model"], case["body"][0], table[:, 0]
    length, struck = model["length"], case["experiment"][0]["loads"][0]["at"]
    before = round(setup.cells * struck / length)
    nodes = np.r_[np.linspace(0, struck, before + 1)[:-1], np.linspace(struck, length, setup.cells - before + 1)]
    interval = times[-1] / (len(times) - 1)
    step = interval / setup.substeps
    force = CubicSpline(times, table[:, 1])(step * np.arange((len(times) - 1) * setup.substeps + 1))
    force = force[: np.flatnonzero(np.abs(force) > 1e-12 * force.max())[-1] + 2]
    force[-1] = 0
    tip = setup.cells

    def residual(values: np.ndarray) -> np.ndarray:
        v = dict(zip(start, values, strict=True))
        cantilever([*nodes, length + body["offset"]])
        for k in range(tip):
            timoshenko_cell(k, v["EI"], v["kGA"], model["rhoA"], model["rhoI"])
        # A stiff massless arm carries the body: a rigid link would need the slower constraint handler.
        ops.element("elasticBeamColumn", tip, tip, tip + 1, 1.0, 100 * v["EI"], 1.0, 1)
        ops.mass(tip + 1, 0.0, v["tip.mass"], body["inertia"])
        rayleigh = v["viscous"] / model["rhoA"], 0.0, v["kelvin_voigt"] / v["EI"], 0.0
        ops.region(1, "-eleOnlyRange", 0, tip - 1, "-rayleigh", *rayleigh)
        load_history(step, force)
        ops.load(before, 0.0, 1.0, 0.0)
        return march(setup, interval, len(times) - 1, lambda: ops.nodeAccel(tip, 2)) - table[1:, 2]

    return _scalars(list(start), *minimise(residual, np.array(list(start.values())), setup))


def function(setup: Setup, folder: str, weight: float) -> Fit:
    """The same objective as fem_id's, with the smoothing `weight` that fem_id had to find given for free."""
    data, cells = _read(folder)[1][:, 1:], setup.cells
    interval = weakened.DURATION / weakened.SAMPLES
    step = interval / setup.substeps
    force = weakened.force(step * np.arange(weakened.SAMPLES * setup.substeps + 1))
    sensors = [round(at * cells) for at in weakened.SENSORS]

    def residual(EI: np.ndarray) -> np.ndarray:
        cantilever(np.linspace(0, 1, cells + 1))
        for k in range(cells):
            timoshenko_cell(k, EI[k], weakened.KGA, 1.0, weakened.RHO_I)
        load_history(step, force)
        ops.load(cells, 0.0, 1.0, 0.0)
        readings = march(setup, interval, len(data), lambda: [ops.nodeDisp(k, 2) for k in sensors])
        return np.r_[(readings - data).ravel() / weakened.NOISE, np.sqrt(weight * cells) * np.diff(np.log(EI))]

    EI, solves = minimise(residual, np.ones(cells), setup)
    x = np.linspace(0, 1, 401)
    return {"unknowns": {"EI": {"x": x, "value": EI[np.minimum((x * cells).astype(int), cells - 1)]}}, "solves": solves}


FITS = {"rosen": rosen, "timoshenko": timoshenko, "function": function}


def fit(name: str, setup: dict[str, Any], **arguments: Any) -> Fit:
    seconds, result = fastest(lambda: FITS[name](Setup(**setup), **arguments))
    return result | {"seconds": seconds}
