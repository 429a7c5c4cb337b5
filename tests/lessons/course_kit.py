"""The course's files, and what its lessons computed in a Jupyter kernel."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

sys.path.append(str(Path(__file__).parents[2] / "demos" / "lessons" / "tools"))

import notebooks


def results(name):
    """The variables of a lesson and of its solutions, as each left them. Lists become arrays."""
    record = notebooks.build(name)
    return [namespace(record[part]["numbers"]) for part in ("lesson", "solutions")]


def namespace(numbers):
    return SimpleNamespace(**{name: as_arrays(value) for name, value in numbers.items()})


def as_arrays(value):
    if isinstance(value, dict):
        return {key: as_arrays(item) for key, item in value.items()}
    try:
        return np.array(value) if isinstance(value, list) else value
    except ValueError:  # rows of different lengths
        return value
