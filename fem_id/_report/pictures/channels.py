"""Which readings get a panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, suggest
from fem_id._inverse.findings import ExperimentFit, Findings
from fem_id._inverse.misfit import relative_error
from fem_id._report.pictures.canvas import literal
from fem_id._report.wording import percent

_MOST_PANELS, _MOST_ASKED = 6, 30
_SAMPLED = 4  # of more channels than that: each panel costs time, and the residuals' picture has a bar for all


@dataclass(frozen=True)
class Channel:
    """One sensor of a record or an FRF, or the sensors of a static test that read the same quantity."""

    fit: ExperimentFit
    spec: Any
    columns: list[int]
    residual: float

    @property
    def data(self) -> Array:
        return self.fit.data[:, self.columns]

    @property
    def model(self) -> Array:
        return self.fit.model[:, self.columns]

    @property
    def sensors(self) -> list[str]:
        return [self.fit.sensors[k] for k in self.columns]

    @property
    def quantity(self) -> str:
        sensor = self.spec.sensors[self.columns[0]]
        return sensor.quantity.replace("_", " ") + " (SI)" * bool(sensor.unit)


@dataclass(frozen=True)
class Choice:
    """`shown` are drawn, out of `channels`. The modal `tables` share a panel."""

    channels: list[Channel]
    shown: list[Channel]
    tables: list[ExperimentFit]
    several: bool  # experiments, so that a title must name its own

    def title(self, channel: Channel, letters: int = 56) -> str:
        names = [channel.fit.name] * (self.several or len(channel.columns) > 1)
        names += channel.sensors * (len(channel.columns) == 1)
        residual = f": residual {percent(channel.residual)}" if np.isfinite(channel.residual) else ""
        return ", ".join(literal(name, letters // len(names)) for name in names) + residual

    @property
    def note(self) -> str:
        left_out = len(self.shown) < len(self.channels)
        return f"{len(self.shown)} of {len(self.channels)} channels, from the best fit to the worst" * left_out


def _channels(fit: ExperimentFit, spec: Any, wanted: Sequence[str] | None) -> list[Channel]:
    groups: dict[Any, list[int]] = {}
    for k, (name, sensor) in enumerate(zip(fit.sensors, spec.sensors, strict=True)):
        if wanted is None or name in wanted:
            groups.setdefault(sensor.quantity if fit.kind == "static" else k, []).append(k)
    return [Channel(fit, spec, ks, relative_error(fit.model[:, ks], fit.data[:, ks])) for ks in groups.values()]


def _spread(channels: list[Channel], most: int, count: int) -> list[Channel]:
    """Even steps through the ranking, from the best to the worst, so that the choice neither flatters nor alarms."""
    if len(channels) <= most:
        return channels
    ranked = sorted(channels, key=lambda channel: np.nan_to_num(channel.residual))
    return [ranked[k] for k in np.linspace(0, len(ranked) - 1, count).round().astype(int)]


def choose(findings: Findings, experiment: int | str | None = None, sensors: Sequence[str] | None = None) -> Choice:
    pairs = list(zip(findings.experiments, findings._details.case.experiments, strict=False))
    if isinstance(experiment, str):
        names = [fit.name for fit, _ in pairs]
        if experiment not in names:
            raise InputError(f"there is no experiment '{experiment}'; {suggest(experiment, names)}")
        pairs = [pair for pair in pairs if pair[0].name == experiment]
    elif experiment is not None:
        if not -len(pairs) <= experiment < len(pairs):
            raise InputError(f"there is no experiment {experiment}; the result has {len(pairs)}, counted from 0")
        pairs = [pairs[experiment]]
    sensors = [sensors] if isinstance(sensors, str) else sensors or None
    known = [name for fit, _ in pairs if fit.kind != "modes" for name in fit.sensors]
    for name in sensors or ():
        if name not in known:
            raise InputError(f"there is no sensor '{name}' with a record; {suggest(str(name), known)}")
    channels = [channel for fit, spec in pairs if fit.kind != "modes" for channel in _channels(fit, spec, sensors)]
    tables = [fit for fit, _ in pairs if fit.kind == "modes" and not sensors]
    shown = _spread(channels, _MOST_ASKED, _MOST_ASKED) if sensors else _spread(channels, _MOST_PANELS, _SAMPLED)
    return Choice(channels, shown, tables, len(findings.experiments) > 1)
