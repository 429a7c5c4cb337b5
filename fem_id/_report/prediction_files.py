"""The files of a prediction: prediction.json, a table for each experiment, and a picture of the bands."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.spreadsheets import as_text
from fem_id._experiments.registry import kind_of
from fem_id._report.document import FORMAT, estimate_entry, input_files, provenance
from fem_id._report.files import Author, staged
from fem_id._report.identity import identity
from fem_id._report.json_files import write_json
from fem_id._results.predicted import Predicted, PredictedReadings

NAME = "prediction.json"


def save_prediction(predicted: Predicted, folder: Path) -> list[str]:
    """Write every file, and return their names."""
    case = predicted._case
    document = {
        "format": FORMAT,
        "warnings": predicted.warnings,
        "frequencies": {"value": predicted.frequencies.value, "std": predicted.frequencies.std},
        "damping_ratios": {"value": predicted.damping_ratios.value, "std": predicted.damping_ratios.std},
        "derived": {name: estimate_entry(found) for name, found in predicted.derived.items()},
        "experiments": [_entry(readings) for readings in predicted.experiments],
        "run": provenance(case),
    }
    with staged(folder, Author("predict", NAME, [identity(case)]), input_files(case)) as scratch:
        write_json(scratch / NAME, document)
        for number, readings in enumerate(predicted.experiments, 1):
            _write_table(scratch / f"prediction-{number}.csv", readings)
        if predicted.experiments:
            from fem_id._report.pictures.bands import band_picture

            (scratch / "prediction.png").write_bytes(band_picture(predicted.experiments)._repr_png_())
        return sorted(path.name for path in scratch.iterdir())


def _columns(readings: PredictedReadings) -> dict[str, Any]:
    """Each is (axis, sensors)."""
    values = {"value": readings.value}
    if np.iscomplexobj(readings.value):
        values = {"value": np.abs(readings.value), "real": readings.value.real, "imag": readings.value.imag}
    return {**values, "std": readings.std, "low95": readings.low, "high95": readings.high}


def _entry(readings: PredictedReadings) -> dict[str, Any]:
    entry = {"name": readings.name, "kind": readings.kind, "sensors": readings.sensors, "axis": readings.axis}
    if rms := readings.surface_rms:
        entry["surface_rms"] = {"value": rms.value, "std": rms.std} | ({"unit": rms.unit} if rms.unit else {})
    if any(readings.units):
        entry["units"] = readings.units
    return entry | _columns(readings)


def _write_table(path: Path, readings: PredictedReadings) -> None:
    columns = _columns(readings)
    headings = [f"{sensor} {key}" for sensor in readings.sensors for key in columns]
    table = np.stack(list(columns.values()), axis=-1).reshape(len(readings.axis), -1)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerow(map(as_text, [kind_of(readings).axis_label, *headings]))
        np.savetxt(file, np.column_stack([readings.axis, table]), fmt="%.10g", delimiter=",")
