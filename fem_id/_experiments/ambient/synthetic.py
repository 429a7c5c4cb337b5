"""Synthetic ambient records, under a load that is white in time and in space."""

import numpy as np
import scipy.fft

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, located
from fem_id._case.experiments import Experiment
from fem_id._experiments.ambient.reading import read_record
from fem_id._experiments.modes.response import modal_response
from fem_id._experiments.synthetic import Columns, Simulator
from fem_id._measurements.band import even_times
from fem_id._solvers import modal
from fem_id._solvers.refinement import natural_modes
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_PERIOD = 4  # record lengths, after which the load repeats


def simulate(experiment: BoundExperiment, simulator: Simulator) -> Experiment:
    """Each mode below the band's top, or half the rate, answers a force of its own with a spectral density of one."""
    spec, theta = experiment.spec, simulator.theta
    with located(experiment.where):
        record = read_record(spec, readings=False)
        times = even_times(record.axis)
        top = min(spec.band[1] if spec.band else np.inf, 0.5 / (times[1] - times[0]))

        def frequencies_on(assembly: Assembly) -> Array:
            squares = natural_modes(assembly, theta, limits.MODES, experiment.bodies).squares
            found = np.sqrt(np.abs(squares[squares != 0])) / (2 * np.pi)
            return np.pad(np.minimum(found, top), (0, limits.MODES), constant_values=top)[None, : limits.MODES]

        refined = simulator.converged(experiment, frequencies_on)
        count = int(np.sum(refined.result < top))
        if not count:
            raise InputError(f"the model has no mode below {top:.4g} Hz; raise the band or the rate")
        modes = modal_response(refined.assembly, experiment, theta, count)(theta)
        index = modal.elastic(modes.squares)[:count]
        ratios = modes.chosen(index, None).damping_ratios().value
        if not ratios.min() > 0:
            raise InputError("without damping the response to a steady load is endless; give the model some")

    motion = _motion(np.sqrt(modes.squares[index]), ratios, modes.readings()[index], experiment, times, simulator)
    readings = simulator.as_read(experiment, motion, record.scales, spec.noise)
    columns = Columns(experiment, record)
    time = columns.add(spec.time, "time", times)
    return columns.as_experiment(
        time=time, sensors=columns.add_sensors(readings), time_unit=None, rate=None, samples=None
    )


def _motion(
    speeds: Array, ratios: Array, shapes: Array, experiment: BoundExperiment, times: Array, simulator: Simulator
) -> Array:
    """(times, sensors), from the modes' `speeds` in rad/s, damping ratios and (modes, sensors) at unit modal mass."""
    count, step = scipy.fft.next_fast_len(_PERIOD * len(times), real=True), times[1] - times[0]
    nodes = 2j * np.pi * scipy.fft.rfftfreq(count, step)
    transform = np.zeros((len(nodes), len(experiment.sensors)), dtype=complex)
    for speed, ratio, shape in zip(speeds, ratios, shapes, strict=True):
        force = scipy.fft.rfft(simulator.white_noise(count) / np.sqrt(2 * step))
        transform += np.outer(force / (nodes**2 + 2 * ratio * speed * nodes + speed**2), shape)
    transform *= nodes[:, None] ** np.array(experiment.orders)
    return scipy.fft.irfft(transform, count, axis=0)[: len(times)]
