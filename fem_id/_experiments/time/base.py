"""A base that moves in time: the load that it puts on the structure, and what the sensors read of its own motion."""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._case.values import Column
from fem_id._experiments.time.keys import BASE_VALUE
from fem_id._solvers.contour import contour
from fem_id._solvers.filters import Filters
from fem_id._solvers.propagation import PoleSum
from fem_id._solvers.signals import Signals
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.loads import Drive, check_smooth, differentiated
from fem_id._system.moving_base import MovingBase
from fem_id._system.sampled import Sampled

_ACCELERATION = 2  # as an order of derivative


class BaseInTime:
    """Its `drives` must be the first of the experiment's. The first loads the structure, and the others do no work.

    A sensor takes the base's signal, differentiated as often as it needs. Where it needs it integrated instead, the
    base starts from rest.
    """

    def __init__(self, assembly: Assembly, experiment: BoundExperiment, end: float) -> None:
        keys, where = experiment.spec.base_motion, f"{experiment.where}.base_motion"
        self._base = MovingBase(assembly, experiment, keys)
        signal = keys._column or experiment.values[BASE_VALUE]
        if not isinstance(signal, Column):
            check_smooth(signal, _ACCELERATION - keys._order, "motion", where, assembly.unknowns, end)

        orders = np.array(experiment.orders)
        rates = np.where(self._base.is_read, np.maximum(orders - keys._order, 0), _ACCELERATION - keys._order)
        distinct = sorted({*rates.tolist(), _ACCELERATION - keys._order}, reverse=True)
        self._signal_of_sensor = np.equal.outer(rates, distinct)
        self._integrations = np.maximum(keys._order - orders, 0) * self._base.is_read

        # On an uncertain clock, the signal is in true units, and its rates are by the stated time.
        scaling = assembly.problem.scaling
        self._per_signal = Sampled(scaling.of_rates(-keys._order), assembly.unknowns)
        load = [replace(probe, weight=probe.weight * scaling.of_rates(distinct[0])) for probe in self._base.load]
        self.drives = [
            Drive(where, [] if k else load, *differentiated(signal, rate)) for k, rate in enumerate(distinct)
        ]

    def readings(self, signals: Signals, filters: Filters, duration: float, theta: Array) -> Dual | float:
        """(samples, sensors) of the base's own motion."""
        if not self._base.is_read.any():
            return 0.0
        gains = self._base.gains(theta) * self._per_signal.dual(theta)
        of_sensors = np.pad(self._signal_of_sensor, ((0, 0), (0, signals.count - len(self.drives)))) * 1.0
        if not filters and not self._integrations.any():
            return signals.at_samples(theta) @ of_sensors.T * gains
        # An accelerometer on a free unit mass reads the force on it. Each further 1 / z integrates that.
        nodes, weights = contour(filters.with_poles(np.zeros(_ACCELERATION + 1, dtype=complex)), duration)
        transfer = nodes[:, None] ** -(_ACCELERATION + self._integrations)
        as_accelerometers = PoleSum(nodes, weights, np.full(len(of_sensors), _ACCELERATION), filters)
        return as_accelerometers.driven(Dual(transfer[:, :, None] * of_sensors), signals, theta) * gains
