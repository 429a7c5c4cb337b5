"""What the options of `init` say of a roving test."""

import math
import re
from dataclasses import dataclass, field

from fem_id._base.errors import InputError

_DIGITS = 12  # of a position that was worked out, so that 0.1 + 0.2 is written 0.3


@dataclass(frozen=True)
class Roving:
    """The options, as they were typed."""

    mover: str | None = None
    at: list[str] = field(default_factory=list)
    fixed_at: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    repeats: bool = False
    band: str | None = None


def positions(option: str, texts: list[str], owners: list[str], dimensions: int) -> list[float | list[float]]:
    """One for each of the `owners`, from an option's lists, or evenly spaced from a `first:last`."""
    import numpy as np

    from fem_id._measurements.contents import first_few

    ends = [numbers(option, text, "m") for text in ",".join(texts).split(":")]
    form = "x,y" if dimensions > 1 else "one number"
    if len(ends) > 1:
        if [len(end) for end in ends] != [dimensions] * 2 or len(owners) < 2:
            raise InputError(f"{option}: a range is FIRST:LAST, each {form}, and needs two points or more")
        table = np.linspace(ends[0], ends[1], len(owners))
    elif len(ends[0]) == dimensions * len(owners):
        table = np.reshape(ends[0], (len(owners), dimensions))
    else:
        raise InputError(
            f"{option} has {len(ends[0])} number(s), and there are {len(owners)} position(s) to give, "
            f"each as {form}: {first_few(owners, most=12) or 'none'}"
        )
    rounded = [[float(f"{number:.{_DIGITS}g}") for number in row] for row in table]
    return [row if dimensions > 1 else row[0] for row in rounded]


def numbers(option: str, text: str, unit: str) -> list[float]:
    """Those of a list, in SI. Each may have a unit that suits `unit`, as in 50mm."""
    from fem_id._case.quantities import in_si

    # A space parts two numbers too, but not a number from its unit.
    items = [item for item in re.split(r"[,;]|\s+(?=[-+.\d])", text.strip()) if item.strip()]
    try:
        values = [float(in_si(item, unit)) for item in items]
        if not all(map(math.isfinite, values)):
            raise ValueError
    except ValueError:
        raise InputError(
            f"{option}: give numbers in {unit}, or each with its unit, between commas; not {text!r}"
        ) from None
    if len({item.strip()[-1].isalpha() for item in items}) > 1:
        raise InputError(f"{option}: give a unit with each number or with none, not {text!r}")
    return values
