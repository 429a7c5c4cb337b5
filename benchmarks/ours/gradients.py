"""Timing one evaluation of a case's misfit, of its gradient and of its Hessian, as a default fit asks for them."""

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import fastest, peak_bytes
from fem_id._api.session import problem_of
from fem_id._experiments.together import misfits_of
from fem_id._optimization.objective import Objective, Point
from fem_id._optimization.prior import Prior
from fem_id._optimization.tao import lends_hessians
from fem_id._system.assembly import Assembly

_STEP = 1e-4


def value_and_gradient(folder: str, level: int = 0) -> dict[str, Any]:
    """At the case's start, on the mesh of that `level`. `error` is against a central difference of the value."""
    with problem_of(Path(folder, "case.toml")) as problem:
        theta = problem.unknowns.start
        misfits = misfits_of(problem)
        objective = Objective(Assembly(problem, level, theta), misfits, theta, Prior([], np.zeros(0)))
        z, calls = problem.unknowns.to_search(theta), count(1)

        lender = objective.at(z) if lends_hessians(len(z)) else None

        def fresh(curved: Point | None = lender) -> Point:
            # The objective remembers its latest point, so no two timed points may be the same.
            return objective.at(z + 1e-13 * next(calls), curved)

        def both() -> tuple[float, np.ndarray]:
            point = fresh()
            return point.cost, point.gradient

        direction = np.linspace(1, 2, len(z))
        ahead, behind = (objective.at(z + step * direction).cost for step in (_STEP, -_STEP))  # also the warm-up
        forward, _ = fastest(lambda: fresh().cost, budget=1)
        seconds, (value, gradient) = fastest(both, budget=1)
        with_hessian, _ = fastest(lambda: fresh(None).hessian, budget=0.5)
        return {
            "with_hessian": with_hessian,
            "seconds": seconds,
            "forward": forward,
            "bytes": peak_bytes(),
            "value": value,
            "gradient": gradient / problem.unknowns.slopes(z),
            "error": abs((ahead - behind) / (2 * _STEP) - gradient @ direction) / (np.abs(gradient) @ direction),
        }
