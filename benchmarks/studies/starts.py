"""How often a fit reaches the right minimum from a poor start, and which stage of the search takes it there."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import fem_id
from benchmarks.studies.rigs import Rig, every_rig
from fem_id._base.ranks import share
from fem_id._optimization import fitting, stopping
from fem_id._optimization.stages import STAGES

FACTORS = (10,)  # the most by which a start differs from the truth
FORGIVING = "a part of the data, for peaks narrower than the model's error"
MISSED, MISSED_SILENTLY = "missed", "missed without a warning"


def outcome(rig: Rig, factor: float, seed: int) -> str:
    """The stage whose start led to the right minimum, or how the fit missed it."""
    stages = [FORGIVING]

    def best_of(*arguments: Any) -> Any:
        best = stopping.best_of(*arguments)
        stages.append(best.stage)
        return best

    with mock.patch.object(fitting, "best_of", best_of):
        result = fem_id.fit(rig.case, start=rig.start(factor, seed))
    if rig.is_reached(result):
        return stages[-1]
    return MISSED if result.warnings else MISSED_SILENTLY


def table(draws: int) -> Iterator[list[str]]:
    """A row for each rig, and then for each stage."""
    yield ["Rig", *(f"Right, of {draws} starts within a factor of {factor}" for factor in FACTORS), "Missed silently"]
    yield ["---"] * (len(FACTORS) + 2)
    total = Counter[str]()
    for rig in every_rig():
        by_factor = [Counter(share(partial(outcome, rig, factor), range(draws))) for factor in FACTORS]
        right = [str(draws - each[MISSED] - each[MISSED_SILENTLY]) for each in by_factor]
        yield [rig.name, *right, str(sum(each[MISSED_SILENTLY] for each in by_factor))]
        total += sum(by_factor, Counter())
    yield []
    yield ["Stage", "First to reach the right minimum"]
    yield ["---"] * 2
    for name in dict.fromkeys([*(stage.name for stage in STAGES), FORGIVING]):
        yield [name, str(total[name])]
