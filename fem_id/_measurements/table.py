"""Data files as named columns."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, suggest


@dataclass(frozen=True)
class DataTable:
    source: str
    columns: dict[str, Array]

    def column(self, key: str | int) -> Array:
        if isinstance(key, int) and 0 <= key < len(self.columns):
            return list(self.columns.values())[key]
        if key not in self.columns:
            raise InputError(f"{self.source} has no column {key!r}; {suggest(str(key), self.columns)}")
        return self.columns[str(key)]


def read_table(path: Path) -> DataTable:
    try:
        if path.suffix == ".npy":
            array = np.load(path, allow_pickle=False)
            array = array.T if array.shape[0] > array.shape[1] else array
            return DataTable(str(path), {str(k): column for k, column in enumerate(array)})
        names = path.read_text().partition("\n")[0].split(",")
        values = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    return DataTable(str(path), dict(zip(names, values.T, strict=True)))


def read_rows(path: Path) -> list[dict[str, Any]]:
    """A table of sensors, as the keys of each."""
    with path.open(newline="") as file:
        return [{key: value for key, value in row.items() if value} for row in csv.DictReader(file)]
