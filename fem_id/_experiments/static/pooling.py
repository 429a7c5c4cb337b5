"""One solve for all the static tests on a structure. Each takes its own entries of their common flexibility."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent
from fem_id._base.dual import Dual
from fem_id._base.ranks import fingerprint
from fem_id._solvers.flexibility import Flexibility
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment, Probe
from fem_id._system.loads import unit_load

_MOST_ENTRIES = 2_000_000  # of the common flexibility's derivative


def pooled_flexibility(assembly: Assembly, experiment: BoundExperiment) -> Callable[[Array], Dual] | None:
    """From θ to the experiment's (sensors, loads), if it can share them with others."""
    if not _may_join(experiment) or assembly.unknowns.fields:
        return None
    pool = assembly.cached(_Pool, lambda: _Pool(assembly))
    return pool.share_of(experiment) if pool.is_worthwhile else None


def _may_join(experiment: BoundExperiment) -> bool:
    """Whether it is at rest on the bare structure, with its loads and sensors in one place each."""
    probes = [*experiment.sensors, *(load.probe for load in experiment.loads)]
    return not experiment.spec._has_motion and not experiment.bodies and not any(probe.by_row for probe in probes)


def _identity(probe: Probe) -> Hashable:
    """Equal for probes that read the same."""
    return probe.site, probe.point, probe.reading, probe.weight, probe.body and probe.body.where


def _distinct(probes: Sequence[Probe]) -> dict[Hashable, Probe]:
    return {_identity(probe): probe for probe in reversed(probes)}  # the first of each, for messages


class _Pool:
    def __init__(self, assembly: Assembly) -> None:
        members = list(filter(_may_join, assembly.problem.own_experiments))
        sensors = _distinct([probe for each in members for probe in each.sensors])
        loads = _distinct([unit_load(load)[0] for each in members for load in each.loads])
        self._rows, self._columns = ({key: k for k, key in enumerate(each)} for each in (sensors, loads))
        self.is_worthwhile = len(members) > 1 and len(sensors) * len(loads) * assembly.unknowns.size <= _MOST_ENTRIES
        if self.is_worthwhile:
            self._flexibility = Flexibility(assembly, [], list(sensors.values()), list(loads.values()))
        self._latest: Recent[Dual] = Recent()

    def share_of(self, experiment: BoundExperiment) -> Callable[[Array], Dual]:
        rows = [self._rows[_identity(probe)] for probe in experiment.sensors]
        entries = np.ix_(rows, [self._columns[_identity(unit_load(load)[0])] for load in experiment.loads])
        return lambda theta: self._latest.get(fingerprint(theta), lambda: self._flexibility(theta.copy()))[entries]
