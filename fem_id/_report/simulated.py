"""The files of a simulation: a table for each experiment, and a case that fits them."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.spreadsheets import as_text
from fem_id._case.case import Case
from fem_id._case.writer import case_text
from fem_id._report.document import input_files
from fem_id._report.files import Author, staged
from fem_id._report.identity import identity


def save_simulation(original: Case, simulated: Case, folder: Path) -> list[str]:
    """Write every file, and return their names. A table keeps the name of the file that it stands in for."""
    author = Author("simulate", "case.toml", [identity(original)])
    with staged(folder, author, input_files(original)) as scratch:
        experiments = []
        for number, (before, experiment) in enumerate(zip(original.experiments, simulated.experiments, strict=True), 1):
            if data := experiment._columns():
                name = _table_name(before._input_files(), number, scratch)
                _write_table(scratch / name, data)
                experiment = experiment.model_copy(update={"data": None, "file": Path(name)})
            experiments.append(experiment)
        mesh = simulated.mesh
        if mesh.file:
            mesh = mesh.model_copy(update={"file": mesh.file.resolve()})
        text = case_text(simulated.model_copy(update={"experiments": experiments, "mesh": mesh}))
        (scratch / "case.toml").write_text(f"# Synthetic data, written by fem-id simulate.\n\n{text}", encoding="utf-8")
        return sorted(path.name for path in scratch.iterdir())


def _table_name(sources: list[Path], number: int, scratch: Path) -> str:
    """After the experiment's own file, and with its `number` if an earlier table has that name."""
    stem = sources[0].stem if len(sources) == 1 else "data"
    if (scratch / f"{stem}.csv").exists():
        return f"{stem}-{number}.csv"
    return f"{stem}.csv"


def _write_table(path: Path, columns: dict[str, Any]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerow(map(as_text, columns))
        np.savetxt(file, np.column_stack(list(columns.values())), fmt="%.15g", delimiter=",")
