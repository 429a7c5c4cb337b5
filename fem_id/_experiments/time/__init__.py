"""Records in time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from fem_id._experiments.kind import Kind
from fem_id._experiments.time.keys import TimeExperiment

if TYPE_CHECKING:
    from fem_id._case.experiments import Experiment
    from fem_id._experiments.misfit import Misfit
    from fem_id._experiments.panels import Panels
    from fem_id._experiments.starter import Starter
    from fem_id._experiments.synthetic import Response, Simulator
    from fem_id._system.assembly import Assembly
    from fem_id._system.bound import BoundExperiment


class TimeKind(Kind):
    name = "time"
    keys: ClassVar[type[Experiment]] = TimeExperiment
    axis_label = "time"
    axis_noun = "samples"
    setting_keys = ("base_motion", "base_acceleration", "initial_displacement", "initial_velocity", "initial")

    def read(self, spec: Any) -> Any:
        from fem_id._experiments.time.reading import read_record

        return read_record(spec)

    def misfit(self, experiment: BoundExperiment, data: Any) -> Misfit:
        from fem_id._experiments.time.misfit import TimeMisfit

        return TimeMisfit(experiment, data)

    def simulate(self, experiment: BoundExperiment, simulator: Simulator) -> Experiment:
        from fem_id._experiments.time.synthetic import simulate

        return simulate(experiment, simulator)

    def response(self, experiment: BoundExperiment, simulator: Simulator) -> Response:
        from fem_id._experiments.time.synthetic import response

        return response(experiment, simulator)

    def panels(self) -> Panels:
        from fem_id._experiments.time.panels import RecordPanels

        return RecordPanels()

    def starter(self) -> type[Starter[Any]] | None:
        from fem_id._experiments.time.starter import TimeStarter

        return TimeStarter

    def cautions(self, experiment: BoundExperiment, assembly: Assembly) -> list[str]:
        from fem_id._experiments.time.response import AXIAL, has_only_axial_load

        if has_only_axial_load(assembly, experiment):
            return [f"{experiment.where}: nothing bends the beam, so every reading is zero; {AXIAL}"]
        return []

    def other_loads(self, spec: Any) -> list[str]:
        given = {"base motion": spec.base_motion, "base acceleration": spec.base_acceleration}
        return [name for name, value in given.items() if value is not None]
