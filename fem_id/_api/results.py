"""What the public functions return."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_id._api.session import on_first_rank
from fem_id._base.arrays import Array
from fem_id._case.case import Case
from fem_id._results.findings import Findings, shapes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Result(Findings):
    """The estimates of `fit`, or the frequencies of `modes`. Read `warnings` before trusting either.

    Attributes:
        converged: False if the optimiser stopped short of a minimum. The rest then describes its best point.
        identifiable: False if neither data nor regularization fix some combination of the unknowns.
        warnings: Reasons for doubt, in words.
        unknowns: An `Estimate` for each, by name.
        frequencies: Of the first undamped elastic modes, in Hz. NaN for a buckled mode, and empty without mass.
        damping_ratios: Of those modes.
        experiments: An `ExperimentFit` for each, in the order of the case.
        correlation: The matrix of the unknowns' correlations.
        correlated: The names of its rows.
        alternatives: The values of the unknowns, by name, at each other minimum that fits about as well.
    """

    _comm: Any = field(default=None, repr=False, compare=False)

    @property
    def shapes(self) -> dict[str, Array]:
        """The modes of `frequencies`, at unit modal mass: `points`, and each reading as (modes, points)."""
        return shapes_of(self)

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write result.json, the pictures and the report into `folder`, and return their names.

        Other files in their way are moved to a subfolder, and logged. Under MPI, call it on all ranks.
        """
        from fem_id._report.output import save

        return on_first_rank(lambda: save(self, Path(folder)), self._comm)

    def plot(
        self, what: str | None = None, *, experiment: int | str | None = None, sensors: Sequence[str] | None = None
    ) -> "Figure":
        """A Matplotlib figure: data against model by default, or the shapes for a result of `modes`.

        `what` is "fit", "residuals", "functions", "modes", "deflection", "structure", "correlation" or "convergence".
        For the first two, `experiment` (a name, or an index from 0) and `sensors` (names) choose the channels.
        """
        from fem_id._report.pictures import draw

        return draw(self, what, experiment, sensors)

    def _repr_html_(self) -> str:
        from fem_id._report.page import notebook_table

        return notebook_table(self)


@dataclass(frozen=True)
class Simulation:
    """Synthetic data.

    Attributes:
        case: The original case with these data in its experiments, ready for `fit`.
        warnings: On the mesh and the model, and on unknowns that were taken at their starts.
    """

    case: Case
    warnings: list[str]
    _original: Case = field(repr=False)
    _comm: Any = field(default=None, repr=False, compare=False)

    @property
    def data(self) -> list[dict[str, Array]]:
        """The columns of each experiment. A modal table has none; its figures are in `case`."""
        return [experiment._columns() for experiment in self.case.experiments]

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write a CSV file for each experiment and a case.toml that reads them, and return the files' names."""
        from fem_id._report.simulated import save_simulation

        return on_first_rank(lambda: save_simulation(self._original, self.case, Path(folder)), self._comm)


@dataclass(frozen=True)
class Progress:
    """Where a running fit stands.

    Attributes:
        stage: What it is doing, in words.
        iteration: Counted over all starts and stages.
        mismatch: The residual relative to the data, with each channel weighed by its noise.
        values: The best point so far, by name, in the form that `fit` takes as `start`.
    """

    stage: str
    iteration: int
    mismatch: float
    values: dict[str, Array]
