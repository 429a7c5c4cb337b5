"""What the sensors read in a static test."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._case.formula import Formula
from fem_id._case.unknowns import Unknowns
from fem_id._measurements.columns import Record
from fem_id._solvers.flexibility import Flexibility
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.loads import unit_load
from fem_id._system.sampled import Sampled


class Static(Flexibility):
    """The flexibility between an experiment's loads and its sensors, on one mesh."""

    def __init__(self, assembly: Assembly, experiment: BoundExperiment) -> None:
        super().__init__(
            assembly, experiment.bodies, experiment.sensors, [unit_load(load)[0] for load in experiment.loads]
        )


def load_values(experiment: BoundExperiment, record: Record, unknowns: Unknowns, theta: Array) -> Dual:
    """f, as (rows, loads)."""
    columns = []
    for load in experiment.loads:
        _, value = unit_load(load)
        if isinstance(value, Formula):
            columns.append(Sampled(value, unknowns).dual(theta) * np.ones((len(record.axis), 1)))
        else:
            columns.append(Dual(record.signals[value][:, None]))
    return join(columns)
