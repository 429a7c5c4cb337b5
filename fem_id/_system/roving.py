"""Sensors and point loads that have another place in each row of the data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.limits import NEAR_EDGE
from fem_id._case.formula import number
from fem_id._case.values import Column
from fem_id._system.bound import Attachment, Probe
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled

_ROUNDING = 1e-9  # of the span: how far off the structure a position may fall by a change of unit
_TWO_TURNS = 4 * np.pi  # no survey counts its angles further; degrees do, from 13 on


def at_rows(
    probe: Probe, positions: Mapping[Column, Array], rows: Array, row_name: Callable[[int], str]
) -> tuple[list[Probe], Array]:
    """A probe for each distinct place that `probe` has in these `rows`, and for each row the index of its own.

    `positions` holds the columns in SI. A probe's `where` names the first row that has it.
    """
    assert probe.by_row and probe.point
    domain, columns = probe.by_row.domain, probe.by_row.columns
    table = np.column_stack([positions[column][rows] for column in columns.values()]).astype(float)
    for (axis, column), values in zip(columns.items(), table.T, strict=True):
        if domain.dimension > 1 and axis != "angle":
            on_edge = np.clip(values, *domain.spans[axis])
            is_near = np.abs(values - on_edge) <= NEAR_EDGE * np.ptp(domain.spans[axis])
            values[is_near] = on_edge[is_near]
        if fault := _first_fault(axis, column, values, domain.spans[axis]):
            raise InputError(f"{row_name(rows[fault[0]])}: {fault[1]}")

    places, firsts, place_of_row = np.unique(table, axis=0, return_index=True, return_inverse=True)
    in_file_order = np.argsort(firsts)
    probes = []
    for place, row in zip(places[in_file_order].tolist(), rows[firsts[in_file_order]], strict=True):
        coordinates, site = dict(zip(columns, place, strict=True)), probe.site
        if "angle" in coordinates:
            site = domain.site(None, coordinates["angle"], "point")
            (coordinates["angle"],) = site.rest
        formulas = {axis: number(value) for axis, value in coordinates.items()}
        if "x" in formulas:
            formulas["x"] = probe.by_row.scaling.on_the_mesh(formulas["x"])
        point = tuple(formulas.get(given.leaf, given) if given.op == "symbol" else given for given in probe.point)
        probes.append(replace(probe, where=f"{probe.where}: {row_name(row)}", site=site, point=point, by_row=None))
    return probes, np.argsort(in_file_order)[place_of_row.ravel()]


def _first_fault(axis: str, column: Column, values: Array, span: tuple[float, float]) -> tuple[int, str] | None:
    """The index of the first value that cannot be this coordinate, and why."""
    low, high = span
    slack = _ROUNDING * (high - low)
    is_off = np.abs(values) > _TWO_TURNS if axis == "angle" else (values < low - slack) | (values > high + slack)
    if not is_off.any():
        return None
    first = int(is_off.argmax())
    about = f"'{column.column}' = {values[first]:.9g}"
    if axis == "angle":
        return first, f'{about} rad is more than two turns; if the column is in degrees, add unit = "deg" to it'
    return first, (
        f"{about} is off the structure, which runs from {low:g} to {high:g} (rows off it: {is_off.sum()} of "
        f"{len(values)}); mend or remove the row, or give the column its unit"
    )


def true_points(things: Sequence[Attachment | Probe], problem: Problem, theta: Array) -> Array:
    """Where things with a fixed or an unknown place are at θ, in true geometry: (things, dimension)."""
    points = []
    for thing in things:
        at = [
            float(coordinate.leaf if coordinate.op == "number" else Sampled(coordinate, problem.unknowns)(theta))
            for coordinate in thing.point or ()
        ]
        points.append(problem.domain.cartesian(np.array([at]), thing.site.copy or 0)[0])
    return np.array(points)
