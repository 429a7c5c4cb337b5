"""All the experiments of a problem together, whatever their kinds."""

from contextlib import nullcontext
from typing import Any

import numpy as np

from fem_id._base.errors import InputError, located
from fem_id._base.ranks import on_all, share
from fem_id._experiments.misfit import Misfit
from fem_id._experiments.registry import kind_of
from fem_id._measurements.files import reading_once
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.cautions import model_cautions
from fem_id._system.problem import Problem


def _read(experiment: BoundExperiment) -> Any:
    with located(experiment.where):
        return kind_of(experiment.spec).read(experiment.spec)


def misfit_of(experiment: BoundExperiment, data: Any) -> Misfit:
    """The misfit of an experiment whose data have been read."""
    with located(experiment.where):
        return kind_of(experiment.spec).misfit(experiment, data)


def misfits_of(problem: Problem) -> list[Misfit]:
    """A misfit for each experiment. The ranks share the reading of the data."""
    with reading_once() if len(problem.experiments) > 1 else nullcontext():
        data = share(lambda experiment: on_all(lambda: _read(experiment)), problem.experiments)
    return on_all(lambda: list(map(misfit_of, problem.experiments, data)))


def misfits_to_fit(problem: Problem) -> list[Misfit]:
    """The same, after refusing a case that has nothing to fit."""
    if not problem.experiments:
        raise InputError("the case has no [[experiment]]; add one, or use the modes command")
    if not problem.unknowns.size:
        raise InputError("the case has no unknown; mark a value as one, as in EI = { start = 1.0 }")
    return misfits_of(problem)


def same_data(first: list[Misfit], second: list[Misfit]) -> bool:
    """Whether the two compare the same numbers in the same way, at the same stated noise."""
    return len(first) == len(second) and all(
        type(one) is type(other)
        and np.array_equal(one.target, other.target, equal_nan=True)
        and [noise.stated for noise in one.noises] == [noise.stated for noise in other.noises]
        for one, other in zip(first, second, strict=True)
    )


def cautions(assembly: Assembly) -> list[str]:
    """Warnings about the model, its mesh and the set-up of each experiment, for any command."""
    warnings = model_cautions(assembly)
    for experiment in assembly.problem.experiments:
        own = assembly.of(experiment)
        if own is not assembly:
            warnings += model_cautions(own) + _left_behind(assembly.problem, own.problem, experiment)
        warnings += kind_of(experiment.spec).cautions(experiment, own)
    return list(dict.fromkeys(warnings))


def _left_behind(problem: Problem, variant: Problem, experiment: BoundExperiment) -> list[str]:
    """What all experiments share at the far end of `[model]`, and so stands inside a longer structure."""
    end, own_end = (each.domain.spans["x"][1] for each in (problem, variant))
    if problem.structure._length_key is None or np.isclose(end, own_end):
        return []
    stated = problem.unknowns.stated_numbers()
    return [
        f"{part.where} stays at {end:g} in {experiment.name}, which is {own_end:g} long; "
        "to have it at each end, give each experiment its own in bodies"
        for part in problem.attachments
        if part.point[0].symbols <= stated.keys() and np.isclose(part.point[0](stated), end)
    ]
