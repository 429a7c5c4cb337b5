"""Short ways to write the cases that the tests share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import fem_id as f
from fem_id._experiments.registry import kind_of
from fem_id._experiments.together import misfits_of
from fem_id._optimization.fitting import first_objective
from fem_id._solvers.refinement import Meshes
from fem_id._statistics.taylor import taylor_test
from fem_id._system.problem import Problem

BIN = Path(sys.executable).parent


def U(start, **keys):
    return f.Unknown(start=start, **keys)


def beam(left="clamped", right="free", **keys):
    return f.EulerBernoulli(**{"length": 1.0, "left": left, "right": right, "EI": 1.0, "rhoA": 1.0} | keys)


def thick(left="clamped", right="free", **keys):
    return f.Timoshenko(
        **{"length": 1, "left": left, "right": right, "EI": 1, "kGA": 300, "rhoA": 1, "rhoI": 1e-3} | keys
    )


def dish(**keys):
    return f.Antenna(**{"radius": 27.5, "ribs": 6, "EI": 1.25e5, "radial_tension": 0.175, "hoop_tension": 0.35} | keys)


def sensors(quantity, *places, **keys):
    return [f.Sensor(at=at, quantity=quantity, **keys) for at in places]


def record(stop, count, sensors, loads=(), **keys):
    if "data" not in keys:
        keys["samples"] = f.Samples(stop=stop, count=count)
    return f.TimeExperiment(sensors=sensors, loads=list(loads), **keys)


def sweep(start, stop, count, sensors, load, **keys):
    return f.FrfExperiment(
        samples=f.Samples(start=start, stop=stop, count=count), sensors=sensors, loads=[load], **keys
    )


def case(model, *experiments, **keys):
    return f.Case(model=model, experiments=list(experiments), **keys)


def readings(given, **keys):
    """The first experiment's axis and its sensors' readings, as (samples, sensors)."""
    experiment = f.simulate(given, **keys).case.experiments[0]
    data = experiment.data
    columns = [data[s.column] if s.real is None else data[s.real] + 1j * data[s.imag] for s in experiment.sensors]
    return next(iter(data.values())), np.column_stack(columns)


def changed(given, **keys):
    """The case with keys of its first experiment replaced."""
    return given.model_copy(
        update={"experiments": [given.experiments[0].model_copy(update=keys), *given.experiments[1:]]}
    )


def start_point(given):
    problem = Problem(given)
    theta = problem.unknowns.start
    return first_objective(Meshes(problem), misfits_of(problem), theta).at(problem.unknowns.to_search(theta))


def assert_right_gradient(given):
    """The Taylor remainder is of second order, and every unknown's own slope meets a central difference."""
    point = start_point(given)
    taylor = taylor_test(point)
    assert 1.85 < taylor.order < 2.3
    assert taylor.disagreement < 1e-6
    assert_products_agree(point)
    for parameter in point.objective.unknowns:
        direction = np.zeros(len(point.z))
        direction[parameter.where] = np.linspace(1, 0.3, parameter.size)
        curvature = direction @ point.normal.hessian @ direction
        assert curvature > 0, f"nothing depends on {parameter.name}"
        step = min(2e-4 * np.sqrt(point.size / curvature), 1e-3) * direction
        difference = (point.objective.at(point.z + step).cost - point.objective.at(point.z - step).cost) / 2
        error = abs(difference - point.adjoint_gradient @ step)
        assert error < 2e-4 * np.sqrt(step @ point.normal.hessian @ step * max(point.squares, 1)), parameter.name


def assert_products_agree(point):
    """The products with a block of directions, and with a block of seeds, are those of the dense Jacobian."""
    generator = np.random.default_rng(0)
    for misfit in point.objective.misfits:
        jacobian = point.jacobian(point.objective.comparison(misfit, point.theta))
        dense = jacobian.dense() / point.scales[:, None]
        directions, seeds = (generator.normal(size=(2, count)) for count in dense.shape)
        for found, expected in (
            (jacobian.times(directions / point.scales), directions @ dense),
            (jacobian.transposed_times(seeds) / point.scales, seeds @ dense.T),
        ):
            assert np.linalg.norm(found - expected) <= 1e-6 * np.linalg.norm(expected)


def read_record(spec):
    """An experiment's data, as its kind reads them."""
    return kind_of(spec).read(spec)


def run(*arguments, ranks=0, program=("-m", "fem_id"), **keys):
    launcher = [str(BIN / "mpiexec") if (BIN / "mpiexec").exists() else "mpiexec", "-n", str(ranks)] if ranks else []
    command = [*launcher, sys.executable, *program, *map(str, arguments)]
    # Ranks that wait must not spin, since there may be more of them than cores.
    keys["env"] = {**keys.get("env", os.environ), "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
    return subprocess.run(command, capture_output=True, text=True, timeout=400, **keys)
