"""Modal tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fem_id._base.figures import figure, percent
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.kind import Kind, Listing
from fem_id._experiments.modes.keys import ModesExperiment

if TYPE_CHECKING:
    from fem_id._case.experiments import Experiment
    from fem_id._experiments.misfit import Misfit
    from fem_id._experiments.panels import Panels
    from fem_id._experiments.starter import Starter
    from fem_id._experiments.synthetic import Response, Simulator
    from fem_id._system.bound import BoundExperiment


class ModesKind(Kind):
    name = "modes"
    keys = ModesExperiment
    axis_label = "mode"
    axis_noun = "modes"
    noise_is_relative = True

    def read(self, spec: Any) -> Any:
        from fem_id._experiments.modes.reading import read_modal_table

        return read_modal_table(spec)

    def misfit(self, experiment: BoundExperiment, data: Any) -> Misfit:
        from fem_id._experiments.modes.misfit import ModalMisfit

        return ModalMisfit(experiment, data)

    def simulate(self, experiment: BoundExperiment, simulator: Simulator) -> Experiment:
        from fem_id._experiments.modes.synthetic import simulate

        return simulate(experiment, simulator)

    def response(self, experiment: BoundExperiment, simulator: Simulator) -> Response:
        from fem_id._experiments.modes.synthetic import response

        return response(experiment, simulator)

    def panels(self) -> Panels:
        from fem_id._experiments.modes.panels import ModalPanels

        return ModalPanels()

    def starter(self) -> type[Starter[Any]]:
        from fem_id._experiments.modes.starter import ModalStarter

        return ModalStarter

    def summary(self, fit: ExperimentFit) -> dict[str, Any]:
        return {"numbers": fit.axis, "frequencies": fit.model[:, 0]}

    def listing(self, fit: ExperimentFit) -> Listing:
        rows: list[tuple[str, ...]] = [
            (str(int(number)), figure(data, 6), figure(model, 6), percent(1 - model / data, 2))
            for number, data, model in zip(fit.axis, fit.data[:, 0], fit.model[:, 0], strict=True)
        ]
        return Listing("Measured and fitted frequencies", ("Mode", "Data (Hz)", "Model (Hz)", "Data − model"), rows)
