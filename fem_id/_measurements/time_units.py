"""The unit of a time column whose header states none: from its name, a rate in the file, or the size of its stamps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.channels import Channel, StatedRate
from fem_id._measurements.headings import time_unit_in_name

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_DATES = (0.9e9, 4.2e9)  # s: from 1998 by the Unix clock, to 2037 by LabVIEW's, which starts in 1904
_LONGEST_STEP = 1.0  # s; dates that lie further apart are no record of a vibration
_SINCE_BOOT = (1e10, 1e17)  # ns: from ten seconds, below which the stamps could be seconds, to three years
_SHORTEST_NANOSECOND_STEP = 1e6  # in any coarser unit, a step this long would be a second or more
_NOMINAL = 0.25  # relative; a logger may run this far from its stated rate, and the units are a thousand apart
_SPREADSHEET_DATES = (36526, 73051)  # days: the years 2000 to 2099, as a spreadsheet counts them
_LONGEST_STEP_IN_DAYS = 2e-6  # a sixth of a second; read as seconds, it would be 500 kHz


@dataclass(frozen=True)
class InferredUnit:
    unit: str
    evidence: str  # ends the sentence "it was taken to be in ms, ..."


def usual_step(values: Array) -> float:
    """The step between samples, whatever the gaps. NaN if there are too few."""
    steps = np.diff(values[np.isfinite(values)])
    return float(np.median(steps)) if len(steps) else np.nan


def infer_time_unit(column: Channel, rates: Sequence[StatedRate]) -> InferredUnit | None:
    """The unit of `column`, if anything speaks for one. `rates` are those that its file states."""
    if unit := time_unit_in_name(column):
        return InferredUnit(unit, "by its name")
    step = usual_step(column.values)
    for rate in rates:
        for unit, seconds in _SECONDS.items():
            if abs(step * seconds * rate.hertz - 1) < _NOMINAL:
                return InferredUnit(unit, f"which suits the rate of {rate.hertz:g} Hz in {rate.origin}")
    first = np.nanmin(column.values)
    for unit, seconds in _SECONDS.items():
        if _DATES[0] < first * seconds < _DATES[1] and step * seconds <= _LONGEST_STEP:
            return InferredUnit(unit, "since its values then are dates")
    if _SINCE_BOOT[0] < first < _SINCE_BOOT[1] and step >= _SHORTEST_NANOSECOND_STEP:
        return InferredUnit("ns", f"by the size of its step, {step:.0f}")
    return None


def may_be_days(column: Channel) -> bool:
    """Whether it looks like a spreadsheet's dates that have lost their format."""
    is_a_date = _SPREADSHEET_DATES[0] < np.nanmin(column.values) < _SPREADSHEET_DATES[1]
    return bool(is_a_date and usual_step(column.values) < _LONGEST_STEP_IN_DAYS)
