"""Cantilevers in OpenSeesPy, and fitting them with SciPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import openseespy.opensees as ops
from scipy.optimize import least_squares


@dataclass(frozen=True)
class Setup:
    """`substeps` Newmark steps lie between samples. The fit stops after a relative step below `tolerance`."""

    cells: int
    substeps: int
    beta: float
    tolerance: float


def cantilever(nodes: Sequence[float]) -> None:
    """A new model with nodes 0, 1, ... along x, clamped at the first and with no axial freedom."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    for tag, x in enumerate(nodes):
        ops.node(tag, float(x), 0.0)
        ops.fix(tag, 1, int(tag == 0), int(tag == 0))


def timoshenko_cell(tag: int, EI: float, kGA: float, rhoA: float, rhoI: float) -> None:
    """From node `tag` to the next. The element's rotary inertia is its mass times I / A."""
    gyration = rhoI / rhoA
    section = EI / gyration, kGA, 1.0, gyration, 1.0  # E, G, A, I and the shear area
    ops.element("ElasticTimoshenkoBeam", tag, tag, tag + 1, *section, 1, "-mass", rhoA, "-cMass")


def load_history(step: float, factors: np.ndarray) -> None:
    """Scale the loads that follow by `factors`, one for each step from t = 0."""
    ops.timeSeries("Path", 1, "-dt", step, "-values", *factors.tolist(), "-useLast")
    ops.pattern("Plain", 1, 1)


def march(setup: Setup, interval: float, samples: int, read: Callable[[], object]) -> np.ndarray:
    """What `read` gives after each interval. One banded Cholesky factor serves all steps."""
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandSPD")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, setup.beta)
    ops.analysis("Transient")
    readings, step = [], interval / setup.substeps
    for _ in range(samples):
        if ops.analyze(setup.substeps, step):
            raise ArithmeticError("OpenSees could not take a step")
        readings.append(read())
    return np.array(readings)


class _Converged(Exception):
    pass


def minimise(residual: Callable[[np.ndarray], np.ndarray], start: np.ndarray, setup: Setup) -> tuple[np.ndarray, int]:
    """The best positive values, sought by their logarithms, and the number of solves.

    SciPy's own tests would spend a whole Jacobian at the final point, so the stop comes just before that one.
    """
    solved: dict[bytes, np.ndarray] = {}
    points: list[np.ndarray] = []

    def at(z: np.ndarray) -> np.ndarray:
        if z.tobytes() not in solved:
            solved[z.tobytes()] = residual(start * np.exp(z))
        return solved[z.tobytes()]

    def jacobian(z: np.ndarray) -> np.ndarray:
        points.append(z.copy())
        if len(points) > 1 and np.abs(z - points[-2]).max() < setup.tolerance:
            raise _Converged
        return np.column_stack([(at(z + 1e-6 * unit) - at(z)) / 1e-6 for unit in np.eye(len(z))])

    try:
        best = least_squares(at, np.zeros(len(start)), jacobian, max_nfev=30).x
    except _Converged:
        best = points[-1]
    return start * np.exp(best), len(solved)
