"""Place Scheid and Rodriguez's two noisy results among the fits to many other draws of the same noise.

Their draws were not published, so their estimates cannot be repeated, only judged against the scatter.
"""

from typing import Any

import numpy as np
from antenna_likelihood import PAPER_ITERATES, TRUE_EI
from common import ALONE, CASES, keep, panels, say, spread
from string_tension import KNOTS, PAPER_TENSION, true_tension

import fem_id

DRAWS = 100


def refit(case: fem_id.Case, name: str, truth: Any, seed: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """The estimate and its error bar from one synthetic reading, with noise on the loads and on the sensors."""
    drawn = fem_id.simulate(case, values={name: truth}, stated_noise=True, seed=seed, comm=ALONE)
    result = fem_id.fit(drawn.case, comm=ALONE)
    found = result.unknowns[name]
    value, std = (
        np.atleast_1d(v) if found.x is None else np.interp(KNOTS, found.x, v) for v in (found.value, found.std)
    )
    return value, std, result.converged


def study(folder: str, name: str, truth: Any, true_values: np.ndarray, paper: np.ndarray) -> dict[str, Any]:
    case = fem_id.load_case(CASES / folder / "case.toml")
    fits = spread(lambda seed: refit(case, name, truth, seed), range(DRAWS))
    values, stds, converged = map(np.array, zip(*fits, strict=True))
    errors, paper_error = (np.sqrt(np.mean((v / true_values - 1) ** 2, axis=-1)) for v in (values, paper))
    return {
        "converged": converged.mean(),
        "values": values,
        "mean": values.mean(axis=0),
        "scatter": values.std(axis=0, ddof=1),
        "error bar": np.median(stds, axis=0),
        "coverage": np.mean(np.abs(values - true_values) < 1.96 * stds),
        "errors": errors,
        "paper's error": paper_error,
        "closer than the paper": np.mean(errors < paper_error),
    }


def main() -> None:
    studies = {
        "string": study("string", "tension", true_tension, true_tension(KNOTS), PAPER_TENSION),
        "antenna": study("antenna-6", "EI", TRUE_EI, np.array([TRUE_EI]), np.array(PAPER_ITERATES[-1:])),
    }
    figure, axes = panels(1, 2)
    for ax, (title, found) in zip(axes, studies.items(), strict=True):
        paper, closer = found["paper's error"], found["closer than the paper"]
        say(f"{title}, {DRAWS} draws, of which {found['converged']:.0%} converged")
        for key in ("mean", "scatter", "error bar"):
            say(f"  {key:10}" + "".join(f"{value:12.4g}" for value in found[key]))
        say(f"  the 95% intervals hold the truth {found['coverage']:.0%} of the time")
        say(f"  median error {np.median(found['errors']):.2%}; the paper's is {paper:.2%}, which {closer:.0%} beat")
        ax.hist(100 * found["errors"], bins=20, alpha=0.7, label=f"{DRAWS} synthetic draws")
        ax.axvline(100 * paper, color="C3", label="the paper's result")
        ax.set(title=title, xlabel="root mean square relative error (%)", ylabel="draws")
        ax.legend()
    keep("monte_carlo", studies, errors=figure)


if __name__ == "__main__":
    main()
