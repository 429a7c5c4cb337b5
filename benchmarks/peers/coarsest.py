"""Finding OpenSeesPy's cheapest set-up that meets a case's limits: `python -m benchmarks.peers.coarsest NAME`.

The search knows the truth, and takes any lucky cancellation of errors, as no user of the peer could.
"""

import itertools
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy import errors, expected
from benchmarks.peers.opensees import Setup
from benchmarks.peers.opensees_fits import FITS
from benchmarks.rows.rivals import problem
from benchmarks.timing import timed

_LADDERS = {  # cells, then steps to a sample
    "rosen": ((2, 3, 4, 5, 6, 8), (5, 8, 10, 12, 15, 20, 25, 30, 40, 50)),
    "timoshenko": ((3, 4, 5, 6, 7, 8, 10, 12, 16, 20), (1, 2, 3, 4)),
    "function": ((40,), (1, 2, 3, 4, 5, 6, 8)),
}
_BETAS = 1 / 4, 1 / 6, 1 / 12  # the last two are more accurate, but stable at short steps only
_TOLERANCES = 0.3, 0.1, 0.03, 0.01, 0.001


def _meets(name: str, setup: Setup, arguments: dict[str, Any]) -> bool:
    try:
        with np.errstate(all="raise", under="ignore"):
            seconds, result = timed(lambda: FITS[name](setup, **arguments))
    except (ArithmeticError, ValueError):  # an unstable step
        return False
    worst = max(error / limit for _, error, limit in errors(result, expected(Path(arguments["folder"]))))
    print(f"{setup}: {worst:.2f} of the limit, {result['solves']} solves, {seconds:.3g} s", flush=True)
    return worst <= 1


def coarsest(name: str, arguments: dict[str, Any]) -> Setup | None:
    for cells, substeps in sorted(itertools.product(*_LADDERS[name]), key=np.prod):
        for beta in _BETAS:
            if _meets(name, Setup(cells, substeps, beta, _TOLERANCES[-1]), arguments):
                loosened = (Setup(cells, substeps, beta, tolerance) for tolerance in _TOLERANCES)
                return next(setup for setup in loosened if _meets(name, setup, arguments))
    return None


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(coarsest(sys.argv[1], problem(sys.argv[1], Path(scratch))))
