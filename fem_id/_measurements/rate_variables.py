"""Single numbers beside a record's arrays that state its rate or its step, such as fs or dt."""

import math
import re
from collections.abc import Sequence

import numpy as np

from fem_id._measurements.channels import Channel, StatedRate, plain
from fem_id._measurements.units import factor_as, parse_unit

_SAMPLING = r"(?:samp(?:le|ling)?|scan|acq(?:uisition)?|data)"
_RATE = re.compile(
    rf"fs|sr|[sf]?rate|fsamp(?:le|ling)?|sfreq|sps|samplespersec(?:ond)?|{_SAMPLING}(?:rate|freq(?:uency)?)"
)
_STEP = re.compile(
    r"dt|ts|deltat(?:ime)?|(?:t|time)(?:step|interval|increment|inc)|xinc|tsamp(?:le)?|sampletime"
    rf"|{_SAMPLING}(?:interval|period)"
)
_SINGLE_ROUNDING = float(np.finfo(np.float32).eps) / 2


def stated_rates(channels: Sequence[Channel]) -> tuple[StatedRate, ...]:
    """The rates that these channels state. A name may carry a unit, as dt_ms does; otherwise it is Hz or s."""
    return tuple(rate for channel in channels if (rate := _stated_rate(channel)))


def _stated_rate(channel: Channel) -> StatedRate | None:
    if channel.fault or len(channel.values) != 1 or np.iscomplexobj(channel.values):
        return None
    value = float(channel.values[0])
    if not 0 < value < math.inf:
        return None
    # In f_s, the s is part of the name and no unit.
    sure_unit = channel.unit if channel.unit_is_sure else None
    for name, unit in ((channel.name, sure_unit), *((alias, channel.unit) for alias in channel.aliases[:1])):
        word = plain(name).rpartition(".")[2]
        if _RATE.fullmatch(word) and (factor := _factor(unit, "frequency")):
            return StatedRate(value * factor, f"the variable '{channel.name}'", _rounding(value))
        if _STEP.fullmatch(word) and (factor := _factor(unit, "time")):
            return StatedRate(1 / (value * factor), f"the variable '{channel.name}'", _rounding(value))
    return None


def _factor(spelt: str | None, kind: str) -> float | None:
    if spelt is None:
        return 1.0
    unit = parse_unit(spelt)
    return factor_as(unit, kind) if unit else None


def _rounding(value: float) -> float:
    """The relative error of a fraction that was stored in single precision."""
    return _SINGLE_ROUNDING if not value.is_integer() and float(np.float32(value)) == value else 0.0
