"""Shapes in true geometry, as files that ParaView opens."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._results.findings import Findings
from fem_id._system.fields import Fields, motion, unit_peaks, welded

_CELL_TYPES = {2: "line", 3: "triangle", 4: "quad"}  # by their corners


def _write(path: Path, fields: Fields, names: list[str]) -> None:
    import meshio

    points = np.zeros((len(fields.points), 3))
    points[:, ["xyz".index(axis) for axis in fields.pose.lies_along]] = fields.points
    suffixes = {"displacement": ""}
    if fields.pose.view == "space":
        suffixes["rotation"] = "_rotation"
    arrays: dict[str, Array] = {}
    for quantity, suffix in suffixes.items():
        vectors = motion(fields, quantity).astype(np.float32)  # (points, 3, states)
        arrays |= {name + suffix: vectors[..., k] for k, name in enumerate(names)}
    cells = [(_CELL_TYPES[fields.cells.shape[1]], fields.cells.astype(np.int32))]
    meshio.vtu.write(path, meshio.Mesh(points, cells, arrays))


def write_modes(findings: Findings, path: Path) -> None:
    """An array for each mode, at a unit peak. Their numbers are padded, so that they sort."""
    count = len(findings.frequencies)
    digits = max(len(str(count)), 2)
    names = [f"mode_{k + 1:0{digits}d}" for k in range(count)]
    shapes = findings._details.mode_shapes
    assert shapes is not None
    _write(path, unit_peaks(welded(shapes)), names)


def write_deflections(findings: Findings, path: Path) -> None:
    """Arrays take the experiment's number: a user's name could break the XML."""
    deflections = findings._details.deflections
    shapes = list(deflections.values())
    names = [fit.name for fit in findings.experiments]
    readings = {key: np.hstack([shape.readings[key] for shape in shapes]) for key in shapes[0].readings}
    together = replace(shapes[0], readings=readings)
    _write(path, welded(together), [f"experiment_{names.index(name) + 1}" for name in deflections])
