"""The numbers that loggers write in place of a reading, such as -9999."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.channels import Channel

_NINES = [10.0**digits - 10.0**-decimals for digits in range(2, 10) for decimals in range(5)]  # 99, 999.9, ...
_INTEGER_LIMITS = [2.0**bits - less for bits in (15, 16, 23, 31, 32) for less in (0, 1)]
_OTHERS = [999.25, 6999, 7999, 8888, 1e20, 1e30]  # customary in well logs, field loggers and climate data
# Of either sign, and in single precision, since a binary file may have rounded them to that.
_CODES = np.array([*_NINES, *_INTEGER_LIMITS, *_OTHERS], dtype=np.float32)
# Rounding makes 9999.9999 a power of ten, which is an ordinary load.
_CODES = np.setdiff1d(_CODES, np.float32(10.0 ** np.arange(2, 10)))
_FAR_ABOVE = 10  # times the largest true reading; a peak that happens to equal a code has neighbours nearer than that


def coded_samples(values: Array) -> Array:
    """The samples that hold such a code, among readings that are all far smaller."""
    with np.errstate(over="ignore"):  # a size beyond single precision is no code
        sizes = np.abs(np.real(values).astype(np.float32))
    large = np.flatnonzero(sizes >= _CODES.min())
    coded = large[np.isin(sizes[large], _CODES)]
    if not len(coded):
        return coded
    largest = np.nanmax(np.delete(sizes, coded), initial=0)
    # Among nothing but zeros, it is an ideal step or pulse.
    return coded[sizes[coded] / _FAR_ABOVE > largest] if largest else coded[:0]


def missing_code_notes(channel: Channel) -> list[str]:
    """A warning for each code in the channel."""
    samples = coded_samples(channel.values)
    codes, firsts, counts = np.unique(np.real(channel.values[samples]), return_index=True, return_counts=True)
    return [
        f"column '{channel.name}': {count} sample(s), the first at {channel.place(samples[first])}, hold "
        f"{code:.10g}, which looks like a logger's code for a missing value and was read as data; "
        "leave them empty or write NaN to skip them"
        for code, first, count in zip(codes, firsts, counts, strict=True)
    ]
