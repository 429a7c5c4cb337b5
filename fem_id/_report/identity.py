"""What makes two runs runs of the same case, so that the later may replace the files of the earlier."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._case.case import Case
from fem_id._case.values import Table


def identity(case: Case) -> Path | str:
    """The case's file, which may be edited between runs. A case built in Python has a hash of its tables instead."""
    if case._source is not None:
        return case._source
    return "sha256:" + hashlib.sha256(repr(_plain(case)).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """The value in a form whose repr is complete, and the same in every process."""
    if isinstance(value, Table):
        return type(value).__qualname__, getattr(value, "kind", None), _plain(dict(value))
    if isinstance(value, Mapping):
        return [(key, _plain(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value.resolve())
    if hasattr(value, "__array__"):  # its own repr leaves out the middle of a long record
        array = np.asarray(value)
        if array.dtype.hasobject:
            return array.tolist()
        return array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()
    return value
