"""Deflections under steady loads."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fem_id._experiments.kind import Kind
from fem_id._experiments.static.keys import StaticExperiment

if TYPE_CHECKING:
    from fem_id._case.experiments import Experiment
    from fem_id._experiments.misfit import Misfit
    from fem_id._experiments.panels import Panels
    from fem_id._experiments.starter import Starter
    from fem_id._experiments.synthetic import Response, Simulator
    from fem_id._system.bound import BoundExperiment


class StaticKind(Kind):
    name = "static"
    keys = StaticExperiment
    axis_noun = "rows"

    def read(self, spec: Any) -> Any:
        from fem_id._experiments.static.reading import read_record

        return read_record(spec)

    def misfit(self, experiment: BoundExperiment, data: Any) -> Misfit:
        from fem_id._experiments.static.misfit import StaticMisfit

        return StaticMisfit(experiment, data)

    def simulate(self, experiment: BoundExperiment, simulator: Simulator) -> Experiment:
        from fem_id._experiments.static.synthetic import simulate

        return simulate(experiment, simulator)

    def response(self, experiment: BoundExperiment, simulator: Simulator) -> Response:
        from fem_id._experiments.static.synthetic import response

        return response(experiment, simulator)

    def panels(self) -> Panels:
        from fem_id._experiments.static.panels import StaticPanels

        return StaticPanels()

    def starter(self) -> type[Starter[Any]]:
        from fem_id._experiments.static.starter import StaticStarter

        return StaticStarter

    def with_independent_sensors(self, spec: Any) -> Experiment:
        # Noise on a load reaches all sensors together. An unknown level must stay, since it is among the unknowns.
        return spec.model_copy(update={"process_noise": 0.0}) if isinstance(spec.process_noise, float) else spec
