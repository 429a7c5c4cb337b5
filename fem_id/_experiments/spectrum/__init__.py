"""Records in time that are compared by their spectra. They are read, simulated and drawn as any record is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fem_id._experiments.spectrum.keys import SpectrumExperiment
from fem_id._experiments.time import TimeKind
from fem_id._experiments.time.keys import TimeExperiment

if TYPE_CHECKING:
    from fem_id._case.experiments import Experiment
    from fem_id._experiments.misfit import Misfit
    from fem_id._system.bound import BoundExperiment


class SpectrumKind(TimeKind):
    name = "spectrum"
    keys = SpectrumExperiment

    def misfit(self, experiment: BoundExperiment, data: Any) -> Misfit:
        from fem_id._experiments.spectrum.misfit import SpectrumMisfit

        return SpectrumMisfit(experiment, data)

    def starter(self) -> None:
        """A record is first fitted in time."""

    def with_independent_sensors(self, spec: Any) -> Experiment:
        # A sensor at a node has no spike, which this kind would refuse.
        return TimeExperiment(**{key: value for key, value in spec if key not in ("kind", "weights")})
