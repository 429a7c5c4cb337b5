"""Which readings get a panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_id._base.errors import InputError, suggest
from fem_id._base.figures import percent
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.panels import Channel, ChannelPanels, PooledPanels
from fem_id._experiments.registry import kind_of
from fem_id._plotting.canvas import literal
from fem_id._results.findings import Findings

_MOST_PANELS, _MOST_ASKED = 6, 30
_SAMPLED = 4  # of more channels than that: each panel costs time, and the residuals' picture has a bar for all
_TITLE_LETTERS = {1: 60, 2: 36, 3: 16}  # for the names, by the panels across a sheet


@dataclass(frozen=True)
class Pool:
    """The experiments of one kind that share a row."""

    panels: PooledPanels
    fits: list[ExperimentFit]


@dataclass(frozen=True)
class Choice:
    """`shown` are drawn, out of `channels`, and then the `pools`."""

    channels: list[Channel]
    shown: list[Channel]
    pools: list[Pool]
    has_several_experiments: bool  # so that a title must name its own

    def title(self, channel: Channel, across: int = 1) -> str:
        """For a panel that is one of so many `across` the sheet."""
        names = channel.sensors if len(channel.columns) == 1 else []
        if self.has_several_experiments or not names:
            names = [channel.fit.name, *names]
        title = ", ".join(literal(name, _TITLE_LETTERS[across] // len(names)) for name in names)
        return f"{title}: residual {percent(channel.residual)}" if np.isfinite(channel.residual) else title

    @property
    def is_partial(self) -> bool:
        """Whether some channels are left out."""
        return len(self.shown) < len(self.channels)

    @property
    def least_height(self) -> float:
        """Of a row, in inches."""
        return max((panels_of(channel).height(channel) for channel in self.shown), default=0.0)

    @property
    def note(self) -> str:
        """For the head of the sheet."""
        if not self.is_partial:
            return ""
        return f"{len(self.shown)} of {len(self.channels)} channels, from the best fit to the worst"


def panels_of(channel: Channel) -> ChannelPanels:
    """What draws it."""
    panels = kind_of(channel.fit).panels()
    assert isinstance(panels, ChannelPanels)
    return panels


def choose(findings: Findings, experiment: int | str | None = None, sensors: Sequence[str] | None = None) -> Choice:
    """Of one `experiment` and some `sensors`, or else of all."""
    if isinstance(sensors, str):
        sensors = [sensors]
    elif not sensors:
        sensors = None
    channels: list[Channel] = []
    known: list[str] = []
    pools: dict[str, Pool] = {}
    for fit, spec in _chosen_experiments(findings, experiment):
        panels = kind_of(fit).panels()
        if isinstance(panels, ChannelPanels):
            channels += panels.channels(fit, spec, sensors)
            known += fit.sensors
        elif not sensors:
            pools.setdefault(fit.kind, Pool(panels, [])).fits.append(fit)
    for name in sensors or ():
        if name not in known:
            raise InputError(f"there is no sensor '{name}' with a record; {suggest(str(name), known)}")
    shown = _spread(channels, _MOST_ASKED, _MOST_ASKED) if sensors else _spread(channels, _MOST_PANELS, _SAMPLED)
    return Choice(channels, shown, list(pools.values()), len(findings.experiments) > 1)


def _chosen_experiments(findings: Findings, experiment: int | str | None) -> list[tuple[ExperimentFit, Any]]:
    pairs = list(zip(findings.experiments, findings._details.case.experiments, strict=False))
    if experiment is None:
        return pairs
    if isinstance(experiment, str):
        names = [fit.name for fit, _ in pairs]
        if experiment not in names:
            raise InputError(f"there is no experiment '{experiment}'; {suggest(experiment, names)}")
        return [pairs[names.index(experiment)]]
    if not -len(pairs) <= experiment < len(pairs):
        raise InputError(f"there is no experiment {experiment}; the result has {len(pairs)}, counted from 0")
    return [pairs[experiment]]


def _spread(channels: list[Channel], most: int, count: int) -> list[Channel]:
    """Even steps through the ranking, from the best to the worst, so that the choice neither flatters nor alarms."""
    if len(channels) <= most:
        return channels
    ranked = sorted(channels, key=lambda channel: np.nan_to_num(channel.residual))
    return [ranked[k] for k in np.linspace(0, len(ranked) - 1, count).round().astype(int)]
