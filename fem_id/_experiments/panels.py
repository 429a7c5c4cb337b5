"""How a kind of experiment draws its data against the model."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes

from fem_id._base.arrays import Array
from fem_id._case.dimensions import labelled
from fem_id._experiments.fit import ExperimentFit, relative_error
from fem_id._plotting.canvas import Sheet

type Place = tuple[int, float, float]  # a row of a sheet, and two fractions of its width


@dataclass(frozen=True, eq=False)
class Channel:
    """The sensors of one experiment that are drawn together. Mostly that is one."""

    fit: ExperimentFit
    spec: Any
    columns: list[int]
    residual: float

    @property
    def data(self) -> Array:
        """(axis, its sensors)."""
        return self.fit.data[:, self.columns]

    @property
    def model(self) -> Array:
        """(axis, its sensors)."""
        return self.fit.model[:, self.columns]

    @property
    def sensors(self) -> list[str]:
        """Their names."""
        return [self.fit.sensors[k] for k in self.columns]

    @property
    def quantity(self) -> str:
        """What its sensors read, in words."""
        return str(self.spec.sensors[self.columns[0]]._title.replace("_", " "))

    @property
    def unit(self) -> str | None:
        """Of its readings, if that is known."""
        units = {unit for k, unit in enumerate(self.fit.units) if k in self.columns}
        return units.pop() if len(units) == 1 else None

    def label(self, name: str = "") -> str:
        """For an axis in its unit: of its quantity, or of what is called `name`."""
        return labelled(name or self.quantity, self.unit)


class ChannelPanels(ABC):
    """For a kind that has a curve for each sensor. `is_roomy` says that few channels share the sheet."""

    def channels(self, fit: ExperimentFit, spec: Any, wanted: Sequence[str] | None) -> list[Channel]:
        """Of the `wanted` sensors, or else of all."""
        groups: dict[Hashable, list[int]] = {}
        for k, (name, sensor) in enumerate(zip(fit.sensors, spec.sensors, strict=True)):
            if wanted is None or name in wanted:
                groups.setdefault(self.channel_key(k, sensor), []).append(k)
        return [Channel(fit, spec, ks, relative_error(fit.model[:, ks], fit.data[:, ks])) for ks in groups.values()]

    def channel_key(self, index: int, sensor: Any) -> Hashable:
        """Sensors with equal keys make one channel."""
        return index

    def is_small(self, channel: Channel) -> bool:
        """Whether `draw_fit` needs only a part of a row. If all channels do, they go side by side."""
        return False

    def rows(self, channel: Channel, is_roomy: bool) -> int:
        """How many rows of the sheet `draw_fit` fills."""
        return 1

    def height(self, channel: Channel) -> float:
        """The least height of its rows, in inches."""
        return 0.0

    @abstractmethod
    def draw_fit(self, sheet: Sheet, place: Place, channel: Channel, title: str, is_roomy: bool) -> None:
        """Data against model."""

    @abstractmethod
    def draw_residual(self, sheet: Sheet, place: Place, channel: Channel, title: str) -> Axes:
        """Data minus model, in one panel."""


class PooledPanels(ABC):
    """For a kind with so few numbers that all its experiments share one row."""

    @abstractmethod
    def draw_fits(self, sheet: Sheet, row: int, fits: list[ExperimentFit]) -> None:
        """Data against model."""

    @abstractmethod
    def draw_residuals(self, sheet: Sheet, place: Place, fits: list[ExperimentFit]) -> Axes:
        """Data minus model, in one panel."""


type Panels = ChannelPanels | PooledPanels
