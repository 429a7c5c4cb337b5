"""Frequency response functions: measured ones, or those estimated from records in time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fem_id._experiments.frf.keys import FrfExperiment
from fem_id._experiments.kind import Kind

if TYPE_CHECKING:
    from fem_id._case.experiments import Experiment
    from fem_id._experiments.misfit import Misfit
    from fem_id._experiments.panels import Panels
    from fem_id._experiments.starter import Starter
    from fem_id._experiments.synthetic import Response, Simulator
    from fem_id._system.bound import BoundExperiment


class FrfKind(Kind):
    name = "frf"
    keys = FrfExperiment
    axis_label = "frequency"
    axis_noun = "frequencies"
    setting_keys = ("base_motion",)

    def read(self, spec: Any) -> Any:
        from fem_id._experiments.frf.reading import read_record

        return read_record(spec)

    def misfit(self, experiment: BoundExperiment, data: Any) -> Misfit:
        from fem_id._experiments.frf.misfit import FrfMisfit

        return FrfMisfit(experiment, data)

    def simulate(self, experiment: BoundExperiment, simulator: Simulator) -> Experiment:
        from fem_id._experiments.frf.synthetic import simulate

        return simulate(experiment, simulator)

    def response(self, experiment: BoundExperiment, simulator: Simulator) -> Response:
        from fem_id._experiments.frf.synthetic import response

        return response(experiment, simulator)

    def panels(self) -> Panels:
        from fem_id._experiments.frf.panels import FrfPanels

        return FrfPanels()

    def other_loads(self, spec: Any) -> list[str]:
        return ["base motion"] if spec.base_motion else []

    def starter(self) -> type[Starter[Any]]:
        from fem_id._experiments.frf.starter import FrfStarter

        return FrfStarter
