"""Shapes and maps in true geometry, as files that ParaView opens."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._report.estimates import part_names
from fem_id._report.maps import at_points
from fem_id._results.findings import Findings
from fem_id._system.fields import Fields, motion, unit_peaks, welded

_CELL_TYPES = {2: "line", 3: "triangle", 4: "quad"}  # by their corners


def _write_mesh(path: Path, fields: Fields, on_points: dict[str, Array], on_cells: dict[str, Array]) -> None:
    import meshio

    points = np.zeros((len(fields.points), 3))
    points[:, ["xyz".index(axis) for axis in fields.pose.lies_along]] = fields.points
    cells = [(_CELL_TYPES[fields.cells.shape[1]], fields.cells.astype(np.int32))]
    cell_data: dict[str, Any] = {name: [values] for name, values in on_cells.items()}
    meshio.vtu.write(path, meshio.Mesh(points, cells, on_points, cell_data))


def _write(path: Path, fields: Fields, names: list[str]) -> None:
    suffixes = {"displacement": ""}
    if fields.pose.view == "space":
        suffixes["rotation"] = "_rotation"
    arrays: dict[str, Array] = {}
    for quantity, suffix in suffixes.items():
        vectors = motion(fields, quantity).astype(np.float32)  # (points, 3, states)
        arrays |= {name + suffix: vectors[..., k] for k, name in enumerate(names)}
    _write_mesh(path, fields, arrays, {})


def in_plan(findings: Findings) -> list[str]:
    """The unknowns that `write_fields` writes: the maps, and those with a value for each region."""
    return [name for name in findings.unknowns if name in findings._details.maps or part_names(findings, name)]


def write_fields(findings: Findings, path: Path) -> None:
    """A map is given on the points, and the regions' values on the cells."""
    details = findings._details
    mesh = welded(details.outline)
    on_points: dict[str, Array] = {}
    on_cells: dict[str, Array] = {}
    for name in in_plan(findings):
        label = _array_name(name, [*on_points, *on_cells])
        if name in details.maps:
            found = at_points(details, name, mesh.points)
            on_points |= {label: found["value"], f"{label}_std": found["std"], f"{label}_informed": found["informed"]}
        else:
            estimate = findings.unknowns[name]
            on_cells |= {label: estimate.value[mesh.regions], f"{label}_std": estimate.std[mesh.regions]}
    if mesh.regions is not None:
        on_cells[_array_name("region", list(on_cells))] = mesh.regions.astype(np.int32)
    _write_mesh(path, mesh, on_points, on_cells)


def _array_name(name: str, taken: list[str]) -> str:
    """Without the letters that could break the XML, and unlike any that is `taken`."""
    label = re.sub(r"[^A-Za-z0-9_.\[\]-]", "_", name)
    while {label, f"{label}_std", f"{label}_informed"}.intersection(taken):
        label += "_"
    return label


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
