"""In words: where each error bar comes from, and what else could move the estimates."""

from collections.abc import Iterator

import numpy as np

from fem_id._base.figures import percent
from fem_id._results.findings import Findings
from fem_id._statistics.estimate import Estimate, notable_shifts

_LISTED_SOURCES = 4
_NOTABLE = 0.1  # of an error bar: a smaller part adds under 1% to it
_MOST_LISTED = 6  # estimates
_AS_USUAL = {"noise"}  # a budget that holds no more says nothing new


def _numbers(findings: Findings) -> list[tuple[str, Estimate]]:
    sought = {name: found for name, found in findings.given.items() if found.sensitivity}
    every = (findings.unknowns | findings.derived | sought).items()
    return [(name, found) for name, found in every if np.ndim(found.value) == 0 and found.value]


def budgets(findings: Findings) -> Iterator[tuple[str, str]]:
    """For each number whose error bar is not all noise: its largest parts, relative to its value."""
    for name, found in _numbers(findings):
        parts = {source: part for source, part in found.budget.items() if part > _NOTABLE * found.std}
        if parts.keys() - _AS_USUAL and found.std < abs(found.value):
            largest = sorted(parts, key=lambda source: -parts[source])[:_LISTED_SOURCES]
            yield name, ", ".join(f"{source} {percent(parts[source] / abs(found.value), 2)}" for source in largest)


def sensitivities(findings: Findings) -> Iterator[tuple[str, str]]:
    """For the first few numbers: what 1% more of each exact value would do."""
    for name, found in [each for each in _numbers(findings) if each[1].sensitivity][:_MOST_LISTED]:
        yield name, ", ".join(f"{source} {change:+.2g}%" for source, change in found.sensitivity.items())


def suspects(findings: Findings) -> Iterator[tuple[str, str, str, str]]:
    """Each one's description, its share of the excess, its shifts and its mend."""
    for suspect in findings.suspects:
        share = percent(min(suspect.explains, 0.99), 2) if suspect.explains else "fits as well"
        yield (
            suspect.description.rstrip(","),
            share,
            notable_shifts(suspect, findings.unknowns | findings.given),
            suspect.mend,
        )


def unseen(findings: Findings) -> Iterator[str]:
    """A sentence for each fault that would leave no trace."""
    for suspect in findings.unseen:
        if shifts := notable_shifts(suspect, findings.unknowns | findings.given):
            yield f"the data cannot rule out {suspect.description.rstrip(',')}; it would {shifts}"
