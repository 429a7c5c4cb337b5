"""From an experiment to its misfit."""

from collections.abc import Callable

import numpy as np

from fem_id._base.errors import InputError, located
from fem_id._base.ranks import on_all, share
from fem_id._inverse.frf_misfit import FrfMisfit
from fem_id._inverse.misfit import Misfit
from fem_id._inverse.modal_misfit import ModalMisfit
from fem_id._inverse.spectrum_misfit import SpectrumMisfit
from fem_id._inverse.static_misfit import StaticMisfit
from fem_id._inverse.time_misfit import TimeMisfit
from fem_id._measurements.records import Record, read_modal_table, read_record
from fem_id._system.bound import BoundExperiment
from fem_id._system.problem import Problem

RECORDED: dict[str, Callable[[BoundExperiment, Record], Misfit]] = {
    "time": TimeMisfit,
    "spectrum": SpectrumMisfit,
    "frf": FrfMisfit,
    "static": StaticMisfit,
}


def _record_of(experiment: BoundExperiment) -> Record | None:
    with located(experiment.where):
        return None if experiment.spec.kind == "modes" else read_record(experiment.spec)


def misfit_of(experiment: BoundExperiment, record: Record | None = None) -> Misfit:
    """The experiment's data are read, unless its `record` is at hand."""
    with located(experiment.where):
        if experiment.spec.kind == "modes":
            return ModalMisfit(experiment, read_modal_table(experiment.spec))
        return RECORDED[experiment.spec.kind](experiment, record or read_record(experiment.spec))


def misfits_of(problem: Problem) -> list[Misfit]:
    records = share(lambda experiment: on_all(lambda: _record_of(experiment)), problem.experiments)
    return on_all(lambda: list(map(misfit_of, problem.experiments, records)))


def misfits_to_fit(problem: Problem) -> list[Misfit]:
    if not problem.experiments:
        raise InputError("the case has no [[experiment]]; add one, or use the modes command")
    if not problem.unknowns.size:
        raise InputError("the case has no unknown; mark a value as one, as in EI = { start = 1.0 }")
    return misfits_of(problem)


def same_data(first: list[Misfit], second: list[Misfit]) -> bool:
    """Whether the two compare the same numbers, at the same stated noise."""
    return len(first) == len(second) and all(
        type(a) is type(b)
        and np.array_equal(a.target, b.target, equal_nan=True)
        and [noise.stated for noise in a.noises] == [noise.stated for noise in b.noises]
        for a, b in zip(first, second, strict=True)
    )
