"""The files of a simulation: a table for each experiment, and a case that fits them."""

import csv
from pathlib import Path

import numpy as np

from fem_id._base.spreadsheets import as_text
from fem_id._case.case import Case
from fem_id._case.writer import case_text
from fem_id._report.document import input_files
from fem_id._report.files import Author, staged


def save_simulation(original: Case, simulated: Case, folder: Path) -> list[str]:
    """Write every file, and return their names. A table keeps the name of the file that it stands in for."""
    experiments = []
    with staged(folder, Author("simulate", "case.toml", original._source), input_files(original)) as scratch:
        for k, (before, experiment) in enumerate(zip(original.experiments, simulated.experiments, strict=True)):
            if data := getattr(experiment, "data", None):
                source = getattr(before, "file", None)
                name = f"{source.stem if isinstance(source, Path) else 'data'}.csv"
                name = f"{Path(name).stem}-{k + 1}.csv" if (scratch / name).exists() else name
                with (scratch / name).open("w", newline="", encoding="utf-8") as file:
                    csv.writer(file, lineterminator="\n").writerow(map(as_text, data))
                    np.savetxt(file, np.column_stack(list(data.values())), fmt="%.15g", delimiter=",")
                experiment = experiment.model_copy(update={"data": None, "file": Path(name)})
            experiments.append(experiment)
        mesh = (
            simulated.mesh.model_copy(update={"file": simulated.mesh.file.resolve()})
            if simulated.mesh.file
            else simulated.mesh
        )
        text = case_text(simulated.model_copy(update={"experiments": experiments, "mesh": mesh}))
        (scratch / "case.toml").write_text(f"# Synthetic data, written by fem-id simulate.\n\n{text}", encoding="utf-8")
        return sorted(path.name for path in scratch.iterdir())
