"""What the public functions return."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_id._api.session import on_first_rank
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.case import Case
from fem_id._results.findings import LISTED_MODES, Findings, shapes_of
from fem_id._results.predicted import Predicted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_MODES = ("frequencies", "frequencies_std", "damping_ratios", "damping_ratios_std")


@dataclass(frozen=True)
class Result(Findings):
    """The estimates of `fit`, or the frequencies of `modes`. Read `warnings` before trusting either.

    Attributes:
        converged: False if the optimiser stopped short of a minimum. The rest then describes its best point.
        identifiable: False if neither data nor regularization fix some combination of the unknowns.
        verdict: "good", "fair", "poor" or "failed", by how much of the data the model misses beyond their noise.
            A fit that has failed has no error bars.
        warnings: Reasons for doubt, in words.
        unknowns: An `Estimate` of each unknown, by name.
        given: An `Estimate` of each single number that has a tolerance, after the fit.
        derived: An `Estimate` of each of the case's `derived` quantities.
        suspects: A `Suspect` for each omission that the data support, the likeliest first.
        unseen: A `Suspect` for each of the largest faults that the data neither show nor rule out.
        frequencies: The natural frequencies of the first undamped elastic modes, in Hz. A buckled mode has NaN, and
            a structure without mass has none.
            Most fits find them only when they or the `warnings` are first read. After a static fit in 2D with a field
            or a large mesh, reading the `warnings` is not enough, and any warnings about the modes come later.
        damping_ratios: The damping ratios of those modes.
        frequencies_std: With `damping_ratios_std`, their standard deviations. Both are empty if all values are exact.
        experiments: An `ExperimentFit` for each experiment, in the order of the case.
        correlation: The matrix of the unknowns' correlations.
        correlated: The names of that matrix's rows.
        alternatives: The values of the unknowns, by name, at each other minimum that fits about as well.
    """

    _comm: Any = field(default=None, repr=False, compare=False)

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> Any:
            stored = super().__getattribute__(name)
            is_awaited = name in _OF_MODES and not len(stored)
            if is_awaited or (name == "warnings" and self._warns_of_modes):
                return getattr(self._with_modes, name)
            return stored

    @property
    def _warns_of_modes(self) -> bool:
        """Whoever reads the warnings first, and the frequencies next, must not miss a warning about those."""
        awaited = self._details.awaiting_modes
        return "_with_modes" in vars(self) or bool(awaited and awaited.are_cheap)

    def __repr__(self) -> str:
        """Without finding any modes."""
        return repr(self._so_far()).replace(Findings.__name__, type(self).__name__, 1)

    @cached_property
    def _with_modes(self) -> Findings:
        """A fit leaves the modes until they are asked for. A rank that asks finds them on its own."""
        findings, awaited = self._as_found(), self._details.awaiting_modes
        if awaited is None:
            return findings
        from fem_id._api.tasks import modes
        from fem_id._base.fenics import MPI
        from fem_id._base.ranks import working_with
        from fem_id._base.threads import single_threaded

        if awaited.add:
            with single_threaded(), working_with(MPI.COMM_SELF):
                findings = awaited.add(findings)
            return replace(findings, _details=replace(findings._details, awaiting_modes=None))
        without_its_doubts = replace(findings, converged=True, verdict="good")  # its own warnings hold them
        found = modes(awaited.case(), count=LISTED_MODES, values=without_its_doubts, comm=MPI.COMM_SELF)
        return replace(
            findings,
            **{name: getattr(found, name) for name in _OF_MODES},
            warnings=list(dict.fromkeys(findings.warnings + found.warnings)),
            _details=replace(self._details, mode_shapes=found._details.mode_shapes, awaiting_modes=None),
        )

    def _as_found(self) -> Findings:
        return Findings(**{each.name: vars(self)[each.name] for each in fields(Findings)})

    def _so_far(self) -> Findings:
        """With the modes if they have been asked for."""
        return self._with_modes if "_with_modes" in vars(self) else self._as_found()

    def _as_saved(self) -> Findings:
        """With the modes if they have been asked for, or cost next to nothing."""
        awaited = self._details.awaiting_modes
        return self._with_modes if awaited and awaited.are_cheap else self._so_far()

    @property
    def shapes(self) -> dict[str, Array]:
        """The modes of `frequencies`, at unit modal mass: `points`, and each reading as (modes, points)."""
        return shapes_of(self._with_modes)

    @property
    def samples(self) -> Any:
        """After `sample`, the draws and the sampler's statistics, as the DataTree that ArviZ takes. Else None."""
        return self._details.chains and self._details.chains.data

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write result.json, the pictures and the report into `folder`, and return their names.

        Other files in their way are moved to a subfolder, and logged. Under MPI, call it on all ranks.
        """
        from fem_id._report.output import save

        return on_first_rank(lambda: save(self._as_saved(), Path(folder)), self._comm)

    def table(self) -> dict[str, list[Any]]:
        """Plain columns, which `pandas.DataFrame` and `polars.DataFrame` take as they are. A missing number is NaN.

        After a fit they are those of estimates.csv, with each estimate's `role` and `unit`: a row for each number, or
        for each point of a function. A result of `modes` has a row for each mode.
        """
        from fem_id._report.result_table import estimate_columns, mode_columns

        return (estimate_columns if self.experiments else mode_columns)(self._as_found())

    def plot(
        self, what: str | None = None, *, experiment: int | str | None = None, sensors: Sequence[str] | None = None
    ) -> "Figure":
        """A Matplotlib figure: data against model by default, or the shapes for a result of `modes`.

        `what` is "fit", "residuals", "functions", "modes", "deflection", "structure", "correlation" or "convergence".
        For the first two, `experiment` (a name, or an index from 0) and `sensors` (names) choose the channels.
        """
        from fem_id._report.pictures import available, draw

        findings = self._as_found()
        if what is not None and what not in available(findings):
            findings = self._with_modes
        return draw(findings, what, experiment, sensors)

    def _repr_html_(self) -> str:
        from fem_id._report.page import notebook_table

        return notebook_table(self._as_saved())


@dataclass(frozen=True)
class Prediction(Predicted):
    """What `predict` gives. Its error bars hold as far as the fit's do, and the model holds under the new conditions.

    Attributes:
        frequencies: An `Estimate` of the natural frequencies of the first elastic modes, in Hz.
        damping_ratios: The same for their damping ratios.
        derived: An `Estimate` of each of the case's `derived` quantities.
        experiments: The `PredictedReadings` of each experiment.
        warnings: Reasons for doubt, in words.
    """

    _comm: Any = field(default=None, repr=False, compare=False)

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write prediction.json, a table for each experiment and a picture into `folder`, and return their names."""
        from fem_id._report.prediction_files import save_prediction

        return on_first_rank(lambda: save_prediction(self, Path(folder)), self._comm)

    def plot(self) -> "Figure":
        """A Matplotlib figure of the readings inside their 95% intervals."""
        from fem_id._report.pictures.bands import band_picture

        if not self.experiments:
            raise InputError("the case has no [[experiment]], so there are no readings to draw")
        return band_picture(self.experiments)


@dataclass(frozen=True)
class Simulation:
    """Synthetic data.

    Attributes:
        case: The original case with these data in its experiments, ready for `fit`.
        warnings: Warnings about the mesh and the model, and about unknowns that were taken at their starts.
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
        iteration: The number of iterations so far, over all starts and stages.
        mismatch: The residual relative to the data, with each channel weighed by its noise.
        values: The best point so far, by name, in the form that `fit` takes as `start`.
    """

    stage: str
    iteration: int
    mismatch: float
    values: dict[str, Array]
