"""The protocol between a kind of experiment and the rest of fem_id."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from fem_id._case.experiments import Experiment
from fem_id._experiments.fit import ExperimentFit

if TYPE_CHECKING:
    from fem_id._experiments.misfit import Misfit
    from fem_id._experiments.panels import Panels
    from fem_id._experiments.starter import Starter
    from fem_id._experiments.synthetic import Response, Simulator
    from fem_id._system.assembly import Assembly
    from fem_id._system.bound import BoundExperiment


@dataclass(frozen=True)
class Listing:
    """Figures that the report lists for an experiment. Listings with the same title share a table."""

    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


class Kind(ABC):
    """A kind of experiment. In each method, `spec` is an instance of its `keys`."""

    name: ClassVar[str]  # as a case's key `kind` has it
    keys: ClassVar[type[Experiment]]
    axis_noun: ClassVar[str]  # what its data are counted in, for the report
    axis_label: ClassVar[str] = "row"  # of a prediction
    noise_is_relative: ClassVar[bool] = False
    setting_keys: ClassVar[tuple[str, ...]] = ()  # those that the report lists with its loads

    @abstractmethod
    def read(self, spec: Any) -> Any:
        """Its data, in any form that can be sent to another rank. This must not communicate."""

    @abstractmethod
    def misfit(self, experiment: BoundExperiment, data: Any) -> Misfit:
        """The comparison of the model with the `data` that `read` gave."""

    @abstractmethod
    def simulate(self, experiment: BoundExperiment, simulator: Simulator) -> Experiment:
        """Its keys, with the model's readings as their data."""

    @abstractmethod
    def panels(self) -> Panels:
        """How its fit is drawn."""

    def response(self, experiment: BoundExperiment, simulator: Simulator) -> Response | None:
        """The model's readings without noise, with their derivatives, if it has any to predict."""
        return None

    def starter(self) -> type[Starter[Any]] | None:
        """What writes its keys for `fem-id init`, if that command should offer this kind."""
        return None

    def cautions(self, experiment: BoundExperiment, assembly: Assembly) -> list[str]:
        """Warnings about its set-up, which need no data."""
        return []

    def other_loads(self, spec: Any) -> list[str]:
        """Names of what acts on the whole structure besides its `loads`, for the sketch."""
        return []

    def with_independent_sensors(self, spec: Any) -> Experiment:
        """A stand-in in which each sensor's information adds to the others', to choose places for sensors."""
        return spec

    def summary(self, fit: ExperimentFit) -> dict[str, Any]:
        """More keys for its entry in result.json."""
        return {}

    def listing(self, fit: ExperimentFit) -> Listing | None:
        """A table for the report."""
        return None
