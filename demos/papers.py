"""Run every example of the five papers, and print the paper's figure beside ours.

The data are synthetic, from an independent solver. Where a paper has several runs, each figure is its best one.
"""

import argparse
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import scole
from antenna_likelihood import PAPER_ITERATES, TRUE_EI
from common import ALONE, CASES, WORLD, keep, panels, say, spread
from matplotlib.figure import Figure
from string_tension import KNOTS, PAPER_TENSION, true_tension

import fem_id


@dataclass(frozen=True)
class Value:
    """A number, or a function's value `at` one place. Its error is relative."""

    name: str
    true: float
    paper: float | None = None
    at: float | None = None


@dataclass(frozen=True)
class Function:
    """A function on the unit span. Its error is in the L2 norm, which is all that the paper tabulates."""

    name: str
    true: Callable[[np.ndarray], np.ndarray]
    paper_error: float


@dataclass(frozen=True)
class Row:
    example: str
    unknown: str
    true: float | None
    paper: float | None
    ours: float | None
    paper_error: float | None
    our_error: float


def step(steepness: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: 0.15 + 0.1 * np.tanh(steepness * (x - 0.5))


def damping(steepness: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: 0.1 * step(-steepness)(x)


def on_mast(number: str, *, gyroscopic: bool, **paper: float) -> tuple[fem_id.Case, list[Value]]:
    """Each model is fitted to a record of its own kind."""
    record = "scole-gyroscopic" if gyroscopic else "scole-linear"
    case = scole.mast(scole.STARTS[number], gyroscopic=gyroscopic, record=record)
    return case, [Value(name, scole.TRUE[name], value) for name, value in paper.items()]


EXAMPLES: dict[str, tuple[str | fem_id.Case, list]] = {
    "Rosen 4.1": ("rosen-1", [Value("EI", 1, 0.9995), Value("rhoA", 3, 2.9976)]),
    "Rosen 4.2": ("rosen-2", [Value("EI", 1, 1.0018), Value("rhoA", 3, 3.0008)]),
    "Rosen 4.3": ("rosen-3", [Value("EI", 1, 1.0003), Value("rhoA", 2, 2.0274)]),
    "BCR 1": ("bcr-1", [Function("EI", step(5), 1.0e-3)]),
    "BCR 2": ("bcr-2", [Function("EI", step(20), 3.0e-3)]),
    "BCR 3": ("bcr-3", [Function("EI", step(0), 9.08e-4), Function("kelvin_voigt", damping(20), 2.10e-3)]),
    "BCR 4": ("bcr-4", [Function("EI", step(0), 5.72e-4), Function("kelvin_voigt", damping(3), 3.64e-4)]),
    "BCR 5": ("bcr-5", [Function("EI", step(-20), 1.74e-2), Function("kelvin_voigt", damping(0), 1.74e-4)]),
    "Banks and Wang": (
        "timoshenko-spectrum",
        [
            Value("EI", 7350),
            Value("kGA", 3.1e7),
            Value("tip.mass", 0.4),
            Value("kelvin_voigt", 0.004),
            Value("viscous", 25),
        ],
    ),
    "SR string": (
        "string",
        [Value("tension", true_tension(x), paper, at=x) for x, paper in zip(KNOTS, PAPER_TENSION, strict=True)],
    ),
    "SR antenna": ("antenna-6", [Value("EI", TRUE_EI, PAPER_ITERATES[-1])]),
    "Slides, beam I": ("lee-1", [Value("EI", 23000, 22989.35), Value("rhoA", 67, 66.99)]),
    "Slides, beam II": ("lee-2", [Value("EI", 23000, 22903.95), Value("rhoA", 67, 66.83), Value("zeta", 0.1, 0.098)]),
    "Slides, beam III": ("lee-3", [Value("EI", 23000, 22968.10, at=2.5), Value("EI", 40000, 39815.07, at=7.5)]),
    "SCOLE I, linear": on_mast("I", gyroscopic=False, EI=3.9893e7, rhoA=0.0955),
    "SCOLE I, nonlinear": on_mast("I", gyroscopic=True, EI=3.9903e7, rhoA=0.0955),
    "SCOLE II": on_mast("II", gyroscopic=True, EI=4.014e7, rhoA=0.0941, rhoJ=0.8973, zeta=0.00295),
}


def run(example: str) -> tuple[bool, dict[str, fem_id.Estimate]]:
    case = EXAMPLES[example][0]
    result = fem_id.fit(CASES / case / "case.toml" if isinstance(case, str) else case, comm=ALONE)
    return result.converged, result.unknowns


def compare(example: str, figure: Value | Function, found: fem_id.Estimate) -> Row:
    if isinstance(figure, Function):
        error = np.sqrt(np.trapezoid((found.value - figure.true(found.x)) ** 2, found.x))
        return Row(example, f"{figure.name}(x)", None, None, None, figure.paper_error, error)
    if figure.at is None:
        name, ours = figure.name, found.value
    else:
        name, ours = f"{figure.name}({figure.at:g})", np.interp(figure.at, found.x, found.value)
    paper_error = figure.paper and abs(figure.paper / figure.true - 1)
    return Row(example, name, figure.true, figure.paper, ours, paper_error, abs(ours / figure.true - 1))


def table(rows: list[Row]) -> str:
    """Markdown, with columns that line up in a terminal too."""
    lines = [["Example", "Unknown", "True", "Paper", "fem_id", "Paper's error", "Our error"]]
    for before, row in zip([None, *rows], rows, strict=False):
        values = ["" if value is None else f"{value:.6g}" for value in (row.true, row.paper, row.ours)]
        errors = ["" if error is None else f"{error:.1e}" for error in (row.paper_error, row.our_error)]
        lines.append(["" if before and before.example == row.example else row.example, row.unknown, *values, *errors])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def errors_picture(rows: list[Row]) -> Figure:
    figure, ax = panels()
    labels = [f"{row.example}: {row.unknown}" for row in rows]
    ax.semilogx([row.our_error for row in rows], labels, "s", label="fem_id")
    ax.semilogx([row.paper_error or np.nan for row in rows], labels, "o", color="C3", label="paper")
    ax.set(xlabel="relative error; for a function of x, L2 error", ylim=(len(rows), -1))
    ax.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=2)
    figure.set_size_inches(8, 10)
    return figure


def functions_picture(curves: list[tuple[str, Function, fem_id.Estimate]]) -> Figure:
    figure, axes = panels(2, len(curves) // 2, sharex=True)
    for ax, (example, function, found) in zip(axes.flat, curves, strict=True):
        ax.plot(found.x, function.true(found.x), "k--", label="true")
        ax.plot(found.x, found.value, label="fitted")
        ax.set(title=f"{example}: {function.name}", ylim=(0, 1.25 * function.true(found.x).max()))
    axes[0, 0].legend()
    figure.supxlabel("x")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--update", type=Path, metavar="PAGE", help="also replace the table in docs/papers.md")
    page = parser.parse_args().update
    marked = re.compile(r"(?<=<!-- table -->\n).*?(?=<!-- end of table -->)", re.DOTALL)
    if page and not (page.is_file() and marked.search(page.read_text("utf-8"))):
        parser.error(f"{page} must be a page with the lines <!-- table --> and <!-- end of table -->")

    fits = dict(zip(EXAMPLES, spread(run, list(EXAMPLES)), strict=True))
    found = [(name, figure, fits[name][1][figure.name]) for name in EXAMPLES for figure in EXAMPLES[name][1]]
    rows = [compare(*item) for item in found]
    unconverged = [name for name, (converged, _) in fits.items() if not converged]
    text = table(rows) + (f"\n\nDid not converge: {'; '.join(unconverged)}." if unconverged else "")
    say(text)
    keep(
        "papers",
        {"unconverged": unconverged, "rows": [asdict(row) for row in rows]},
        errors=errors_picture(rows),
        functions=functions_picture([item for item in found if isinstance(item[1], Function)]),
    )
    if page and WORLD.rank == 0:
        page.write_text(marked.sub(f"\n{text}\n\n", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
