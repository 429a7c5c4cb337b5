"""The slack membrane's tension by dolfinx-adjoint and SciPy, under a Matérn prior with the same two figures.

The optimiser works on the prior's own independent coordinates, which is the best preconditioner that it can be given.
It is stopped as soon as its map is as good as fem_id's, which only someone who knew the truth could do.
"""

from pathlib import Path
from typing import Any

import h5py  # noqa: F401  (with the DOLFINx wheel, dolfinx_adjoint loads only if this came first)
import numpy as np
import scipy.fft
import scipy.optimize

from benchmarks import slack
from benchmarks.peers.plain import DIRECT, square
from benchmarks.timing import now

_PATIENCE = 300  # seconds
_LEVEL_SCATTER = 0.3  # of the mean logarithm, which fem_id leaves free
_MOST_CORRECTIONS = 50  # that L-BFGS keeps


class _Misfit:
    """Half the squared residual over the noise, on the tape, as a function of the logarithm at (x, y) nodes."""

    def __init__(self, folder: str, cells: int) -> None:
        import dolfinx
        import dolfinx_adjoint as da
        import pyadjoint
        import ufl

        states, fields, frame = square(cells)
        self._i, self._j = np.rint(cells * fields.tabulate_dof_coordinates()[:, :2].T).astype(int)
        self._logarithm, self._direction, deflection = da.Function(fields), da.Function(fields), da.Function(states)
        u, v = ufl.TrialFunction(states), ufl.TestFunction(states)
        tension, dx = slack.START * ufl.exp(self._logarithm), ufl.dx(degree=5)
        forms = tension * ufl.dot(ufl.grad(u), ufl.grad(v)) * dx, slack.PRESSURE * v * dx
        options = {f"{kind}petsc_options": DIRECT for kind in ("", "adjoint_", "tlm_")}
        self._problem = da.LinearProblem(*forms, u=deflection, bcs=[frame], **options)  # the tape reuses it
        self._problem.solve()

        # A rule with its points at the vertices turns the integral into a sum over the targets.
        table = np.genfromtxt(next(Path(folder).glob("*.csv")), delimiter=",", names=True)
        at = tuple(np.rint(cells * table[axis]).astype(int) for axis in "xy")
        data, weights = dolfinx.fem.Function(fields), dolfinx.fem.Function(fields)
        for function, values in ((data, table["w"]), (weights, (cells / slack.NOISE) ** 2 / 2)):
            on_grid = np.zeros((cells + 1, cells + 1))
            on_grid[at] = values
            function.x.array[:] = on_grid[self._i, self._j]
        cost = da.assemble_scalar(weights * (deflection - data) ** 2 * ufl.dx(scheme="vertex", degree=1))
        self._reduced = pyadjoint.ReducedFunctional(cost, pyadjoint.Control(self._logarithm))
        pyadjoint.pause_annotation()
        self._shape = cells + 1, cells + 1

    def _on_grid(self, function: Any) -> slack.Array:
        values = np.zeros(self._shape)
        values[self._i, self._j] = function.x.array
        return values

    def value_and_gradient(self, logarithm: slack.Array) -> tuple[float, slack.Array]:
        self._logarithm.x.array[:] = logarithm[self._i, self._j]
        return float(self._reduced(self._logarithm)), self._on_grid(self._reduced.derivative())

    def hessian_times(self, direction: slack.Array) -> slack.Array:
        self._direction.x.array[:] = direction[self._i, self._j]
        return self._on_grid(self._reduced.hessian(self._direction))


def _deviations(cells: int) -> slack.Array:
    """Of the cosines' amounts, in an orthonormal transform over the nodes."""
    waves, kappa_squared = (np.pi * np.arange(cells + 1)) ** 2, 8 / slack.CORRELATION_LENGTH**2
    deviations = np.sqrt(4 * np.pi * kappa_squared) * slack.SPREAD / (kappa_squared + np.add.outer(waves, waves))
    deviations[0, 0] = _LEVEL_SCATTER
    return deviations * (cells + 1)


def estimate(folder: str, cells: int, method: str, goal: float) -> dict[str, Any]:
    """The seconds until the map's error is within `goal`, from a tape that has been run once."""
    misfit, deviations = _Misfit(folder, cells), _deviations(cells)
    nodes = np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2, indexing="ij")
    found = {"evaluations": 0, "error": np.inf}

    def field(amounts: slack.Array) -> slack.Array:
        return scipy.fft.idctn(amounts.reshape(deviations.shape) * deviations, norm="ortho")

    def by_amounts(gradient: slack.Array) -> slack.Array:
        found["evaluations"] += 1
        return (scipy.fft.dctn(gradient, norm="ortho") * deviations).ravel()

    def cost(amounts: slack.Array) -> tuple[float, slack.Array]:
        value, gradient = misfit.value_and_gradient(field(amounts))
        return value + amounts @ amounts / 2, by_amounts(gradient) + amounts

    def watch(intermediate_result: Any) -> None:
        found["error"] = slack.error(*nodes, slack.START * np.exp(field(intermediate_result.x)))
        if found["error"] <= goal or now() - began > _PATIENCE:
            raise StopIteration

    keys: dict[str, Any] = {"options": {"maxcor": _MOST_CORRECTIONS, "ftol": 0}}
    if method == "Newton-CG":
        keys = {"hessp": lambda _, direction: by_amounts(misfit.hessian_times(field(direction))) + direction}
    misfit.value_and_gradient(field(np.zeros(deviations.size)))
    misfit.hessian_times(field(np.ones(deviations.size)))
    began = now()
    scipy.optimize.minimize(cost, np.zeros(deviations.size), jac=True, method=method, callback=watch, **keys)
    return found | {"seconds": now() - began}
