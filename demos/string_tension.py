"""Scheid and Rodriguez's Fig. 5: the tension 3 + x of a string, from one noisy static reading of seven sensors."""

import numpy as np
from common import CASES, keep, panels, say

import fem_id

KNOTS = np.linspace(0, 1, 5)
PAPER_TENSION = np.array([2.98, 3.29, 3.55, 3.68, 4.05])  # from their own draw of the noise


def true_tension(x: np.ndarray) -> np.ndarray:
    return 3 + x


def main() -> None:
    case = fem_id.load_case(CASES / "string/case.toml")
    result = fem_id.fit(case)
    found = result.unknowns["tension"]
    # Without the noise, what error remains is the method's own.
    exact = fem_id.fit(fem_id.simulate(case, values={"tension": true_tension}).case).unknowns["tension"]

    rows = {
        "x": KNOTS,
        "true": true_tension(KNOTS),
        "paper": PAPER_TENSION,
        "fitted": np.interp(KNOTS, found.x, found.value),
        "std": np.interp(KNOTS, found.x, found.std),
        "noise-free": np.interp(KNOTS, exact.x, exact.value),
    }
    for name, row in rows.items():
        say(f"{name:11}" + "".join(f"{value:8.3f}" for value in row))

    figure, ax = panels()
    ax.plot(KNOTS, rows["true"], "k--", label="true")
    ax.plot(found.x, found.value, label="fitted to a synthetic reading")
    ax.fill_between(found.x, found.value - 2 * found.std, found.value + 2 * found.std, alpha=0.2, label="± 2 std")
    ax.plot(KNOTS, PAPER_TENSION, "o", color="C3", label="the paper, on its own noise")
    ax.set(xlabel="x", ylabel="tension", title="Tension along the string")
    ax.legend()
    keep("string_tension", {"converged": result.converged, **rows}, tension=figure)


if __name__ == "__main__":
    main()
