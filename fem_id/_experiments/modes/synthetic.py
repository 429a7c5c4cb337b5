"""Synthetic modal tables."""

from collections.abc import Callable

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import located
from fem_id._case.experiments import Experiment
from fem_id._experiments.modes.keys import ModesExperiment
from fem_id._experiments.modes.reading import read_modal_table
from fem_id._experiments.modes.response import ModeSet, modal_response
from fem_id._experiments.synthetic import Response, Simulator
from fem_id._solvers import modal
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_LARGE = 0.6  # of a shape's largest reading, with which others may tie


def response(experiment: BoundExperiment, simulator: Simulator) -> Response:
    """The frequencies of the modes that the table lists, with the experiment's own bodies."""
    _, numbers, modes_at = _solved(experiment, simulator)

    def at(theta: Array) -> Dual:
        modes = modes_at(theta)
        return modes.chosen(_index(modes, numbers), None).frequencies().reshape(-1, 1)

    return Response(numbers, at(simulator.theta).value, at, ["frequency"])


def _solved(
    experiment: BoundExperiment, simulator: Simulator
) -> tuple[ModesExperiment, Array, Callable[[Array], ModeSet]]:
    """The table, its modes' numbers, and the damped modes on a mesh that is fine enough."""
    theta = simulator.theta
    with located(experiment.where):
        table = read_modal_table(experiment.spec)
    numbers = np.array(table.numbers or range(1, len(table.frequencies) + 1))

    def frequencies_on(assembly: Assembly) -> Array:
        modes = modal_response(assembly, experiment, theta, numbers.max())(theta)
        return modes.chosen(_index(modes, numbers), None).frequencies().value[None]

    assembly = simulator.converged(experiment, frequencies_on).assembly
    return table, numbers, modal_response(assembly, experiment, theta, numbers.max())


def _index(modes: ModeSet, numbers: Array) -> Array:
    elastic = modal.elastic(modes.squares)
    return elastic[np.minimum(numbers, len(elastic)) - 1]  # a coarse mesh may lack the highest


def simulate(experiment: BoundExperiment, simulator: Simulator) -> Experiment:
    """The modes that the table numbers, or else as many as it lists, with what it gives of them."""
    table, numbers, modes_at = _solved(experiment, simulator)
    modes = modes_at(simulator.theta)
    index = _index(modes, numbers)
    chosen = modes.chosen(index, None)
    frequencies = chosen.frequencies().value
    with located(experiment.where):
        lists = {"frequencies": simulator.noisy(frequencies, table.noise, frequencies), "numbers": numbers}
        if table.damping:
            ratios = chosen.damping_ratios().value
            lists["damping"] = simulator.noisy(ratios, table.damping_noise, ratios)
        if table.sensors:
            shapes = modes.readings()[index]
            sizes = np.sqrt(np.mean(shapes**2, axis=1, keepdims=True))
            shapes = _signed(shapes) / np.maximum(sizes, np.finfo(float).tiny)
            lists["shapes"] = simulator.noisy(shapes, table.shape_noise, np.ones(1))
    rising = np.argsort(lists["frequencies"], kind="stable")
    return table.model_copy(update={key: values[rising].tolist() for key, values in lists.items()})


def _signed(shapes: Array) -> Array:
    """With the first large reading of each positive. An eigensolver's own signs change with the number of ranks."""
    is_large = np.abs(shapes) >= _LARGE * np.abs(shapes).max(axis=1, keepdims=True)
    return shapes * np.sign(np.take_along_axis(shapes, is_large.argmax(axis=1)[:, None], axis=1))
