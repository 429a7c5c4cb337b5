"""Responses to loads that nobody measured, such as wind and traffic.

Besides the usual files:

    taper.py        the taper on the record, and what it does to a tone and to a resonance
    tones.py        steady tones, which are taken out
    resonances.py   the peaks of the spectrum
    zones.py        the lines around each peak, averaged in bins
    whittle.py      the likelihood of a zone, given the poles in it
    shapes.py       the likelihood of a resonance's shape
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fem_id._base.figures import figure, percent
from fem_id._experiments.ambient.keys import AmbientExperiment
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.kind import Kind, Listing

if TYPE_CHECKING:
    from fem_id._case.experiments import Experiment
    from fem_id._experiments.misfit import Misfit
    from fem_id._experiments.panels import Panels
    from fem_id._experiments.starter import Starter
    from fem_id._experiments.synthetic import Simulator
    from fem_id._system.bound import BoundExperiment


class AmbientKind(Kind):
    name = "ambient"
    keys = AmbientExperiment
    axis_label = "frequency"
    axis_noun = "frequencies"
    noise_is_relative = True

    def read(self, spec: Any) -> Any:
        from fem_id._experiments.ambient.reading import read_spectra

        return read_spectra(spec)

    def misfit(self, experiment: BoundExperiment, data: Any) -> Misfit:
        from fem_id._experiments.ambient.misfit import AmbientMisfit

        return AmbientMisfit(experiment, data)

    def simulate(self, experiment: BoundExperiment, simulator: Simulator) -> Experiment:
        from fem_id._experiments.ambient.synthetic import simulate

        return simulate(experiment, simulator)

    def panels(self) -> Panels:
        from fem_id._experiments.ambient.panels import AmbientPanels

        return AmbientPanels()

    def starter(self) -> type[Starter[Any]]:
        from fem_id._experiments.ambient.starter import AmbientStarter

        return AmbientStarter

    def other_loads(self, spec: Any) -> list[str]:
        return ["ambient loads"]

    def summary(self, fit: ExperimentFit) -> dict[str, Any]:
        return {key: fit.extras[key] for key in ("peaks", "numbers", "frequencies", "damping_ratios")}

    def listing(self, fit: ExperimentFit) -> Listing:
        rows: list[tuple[str, ...]] = [
            (figure(peak, 5), str(int(number)), figure(frequency, 6), percent(ratio, 2))
            if number
            else (figure(peak, 5), "none", "", "")
            for peak, number, frequency, ratio in zip(*self.summary(fit).values(), strict=True)
        ]
        return Listing("Resonances of the ambient record", ("Peak (Hz)", "Mode", "Model (Hz)", "Damping ratio"), rows)
