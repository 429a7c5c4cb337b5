"""Delays of many periods. The cost has a minimum for each period, but a spectrum's magnitude does not feel them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_id._case.unknowns import Parameter, Scale
from fem_id._experiments.misfit import Comparison, Misfit
from fem_id._optimization.objective import Point
from fem_id._optimization.search_space import SearchSpace
from fem_id._optimization.tao import minimise

type Spot = tuple[int, int]  # the index of an experiment, and of one of its sensors


def unknown_delays(space: SearchSpace) -> list[tuple[Parameter, list[Spot]]]:
    """Each unknown that is a delay, with the sensors that have it."""
    spots: dict[str, list[Spot]] = {}
    for index, misfit in enumerate(space.objective.misfits):
        for k, chain in enumerate(misfit.experiment.chains):
            if chain.delay and chain.delay.op == "symbol":
                spots.setdefault(chain.delay.leaf, []).append((index, k))
    return [(space.unknowns.by_name[name], own) for name, own in spots.items()]


def fitted_without_phase(space: SearchSpace) -> Point:
    """From the start, to ever less blurred spectra. Unknown delays stay as they are."""
    objective, settings, z = space.objective, space.settings, space.first.z
    is_delay = np.zeros(len(z), dtype=bool)
    for parameter, _ in unknown_delays(space):
        is_delay[parameter.where] = True
    tether = np.where(space.unknowns.scales == Scale.LINEAR, 0.0, settings.tether)
    for stand_ins in space.sharpening:
        blurred = replace(
            objective, misfits=stand_ins, prior=objective.prior.tethered(settings.loose_weight, tether, z)
        )
        z = minimise(blurred, z, settings.approach, fixed=is_delay).point.z
    return objective.at(z)


def further_delay(point: Point, spots: Sequence[Spot]) -> float:
    """The time by which these sensors read later than the model says, as the first of their experiments shows it."""
    index, misfits = spots[0][0], list(point.objective.misfits)

    def scan(misfit: Misfit, comparison: Comparison) -> float:
        is_first = misfit is misfits[index]
        return misfit.further_delay(comparison, [k for own, k in spots if own == index]) if is_first else 0.0

    return point.each(scan)[index]
