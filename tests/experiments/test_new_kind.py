"""A new kind of experiment needs only the protocol and an entry in the registry, as docs/code-map.md says."""

from typing import Literal

import numpy as np
import pytest

import fem_id
from fem_id._case.experiments import Experiment, Load
from fem_id._experiments.fit import relative_error
from fem_id._experiments.kind import Kind
from fem_id._experiments.misfit import Comparison, Curves, Misfit
from fem_id._experiments.noise import Noise
from fem_id._experiments.panels import ChannelPanels
from fem_id._experiments.registry import KINDS
from fem_id._experiments.static.response import Static


class ComplianceExperiment(Experiment):
    """Deflections per unit of one load, typed into the case."""

    kind: Literal["compliance"] = "compliance"
    load: Load
    values: list[float]
    noise: float

    def _applied_loads(self):
        return [self.load]


class ComplianceMisfit(Misfit):
    def __init__(self, experiment, data):
        super().__init__(experiment)
        self.target = data
        self.noises = [Noise(key=experiment.where, label="gauges", stated=experiment.spec.noise, size=data.max())]

    def on(self, assembly, theta):
        flexibility = Static(assembly, self.experiment)

        def compare(theta, levels):
            model = flexibility(theta)[:, 0]
            residual = (model - self.target) * (1 / levels[0])

            def curves():
                return Curves(
                    np.zeros(1), self.target[None], model.value[None], relative_error(model.value, self.target)
                )

            return Comparison(residual, np.zeros(len(self.target), int), np.sum((self.target / levels) ** 2), curves)

        return compare


class CompliancePanels(ChannelPanels):
    def draw_fit(self, sheet, place, channel, title, is_roomy):
        sheet.panel(*place, "data", "model", title).plot(channel.data, channel.model, "o")

    def draw_residual(self, sheet, place, channel, title):
        axes = sheet.panel(*place, "data", "residual", title)
        axes.plot(channel.data, channel.data - channel.model, "o")
        return axes


class ComplianceKind(Kind):
    name = "compliance"
    keys = ComplianceExperiment
    axis_noun = "tests"

    def read(self, spec):
        return np.array(spec.values)

    def misfit(self, experiment, data):
        return ComplianceMisfit(experiment, data)

    def simulate(self, experiment, simulator):
        refined = simulator.converged(experiment, lambda mesh: Static(mesh, experiment)(simulator.theta).value.T)
        return experiment.spec.model_copy(update={"values": refined.result[0].tolist()})

    def panels(self):
        return CompliancePanels()


CASE = """
[model]
kind = "euler-bernoulli"
length = 1
left = "clamped"
right = "free"
rhoA = 1
EI = { start = 1 }

[[experiment]]
kind = "compliance"
load = { at = 1, force = 1 }
sensors = [{ at = 0.5, quantity = "displacement" }, { at = 1, quantity = "displacement" }]
values = [VALUES]
noise = 1e-4
"""
EI = 2.5
EXACT = [x**2 * (3 - x) / (6 * EI) for x in (0.5, 1)]  # a cantilever under a unit force at its tip


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, ComplianceKind.name, ComplianceKind())
    (tmp_path / "case.toml").write_text(CASE.replace("VALUES", ", ".join(map(str, EXACT))))
    return tmp_path / "case.toml"


def test_it_is_fitted_and_reported(path, tmp_path):
    result = fem_id.fit(path)
    assert result.unknowns["EI"].value == pytest.approx(EI, rel=1e-6)
    assert result.unknowns["EI"].std == pytest.approx(EI * 1e-4 / np.linalg.norm(EXACT), rel=1e-3)
    assert {"fit.png", "report.html"} <= set(result.save(tmp_path / "out"))
    assert "compliance" in (tmp_path / "out" / "report.html").read_text()


def test_it_is_simulated_and_checked(path):
    assert fem_id.simulate(path, values={"EI": EI}).case.experiments[0].values == pytest.approx(EXACT)
    assert fem_id.check(path).passed
