"""Whether the mesh follows a load along an edge, which it takes as a polynomial on each side of a cell."""

from collections.abc import Iterator

import basix
import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.formula import Formula
from fem_id._discretization.distributed.surface import SurfaceSpace
from fem_id._system.assembly import Assembly

_SCAN_POINTS = 100_000  # along a whole edge
_LEAST_SCAN = 50  # points on each side of a cell
_INSIDE = 1e-8  # of a side: its ends are sampled so far within it, on their own side of a jump
_TOLERANCE = 0.01  # of the load's total


def rough_edge_loads(assembly: Assembly) -> list[str]:
    """A warning for each load whose total, as the mesh sees it, is not that of a close scan."""
    space = assembly.space
    if not isinstance(space, SurfaceSpace):
        return []
    return [
        f"{load.probe.where}: the mesh does not follow this load along its edge, so its effect is wrong or lost; "
        "give the mesh nodes where the load starts and stops, or finer cells, or state it as a point load"
        for experiment in assembly.problem.own_experiments
        for load in experiment.loads
        if load.probe.site.edge is not None and isinstance(load.value, Formula)
        if any(_is_rough(part, space, load.probe.site.edge) for part in _spatial_parts(load.value))
    ]


def _spatial_parts(formula: Formula) -> Iterator[Formula]:
    """The largest parts that depend on the position alone."""
    if formula.symbols <= {"x", "y"}:
        if formula.symbols:
            yield formula
        return
    for operand in formula.args:
        yield from _spatial_parts(operand)


def _is_rough(part: Formula, space: SurfaceSpace, edge: str) -> bool:
    def totals(places: Array, weights: Array) -> Array:
        points, lengths = space.along(edge, places)
        with np.errstate(all="ignore"):
            values = part({"x": points[..., 0], "y": points[..., 1]}) * lengths * weights
        return space.total(np.array([values.sum(), np.abs(values).sum()]))

    exactness = 2 * max(space.degree, 1) - 1  # of Lobatto's rule on the polynomial's own nodes
    nodes, weights = basix.make_quadrature(basix.CellType.interval, exactness, basix.QuadratureType.gll)
    seen, _ = totals(np.clip(np.ravel(nodes), _INSIDE, 1 - _INSIDE), np.asarray(weights))
    sides = space.total(len(space.along(edge, np.zeros(1))[0]))
    count = max(_SCAN_POINTS // max(sides, 1), _LEAST_SCAN)
    true, size = totals((np.arange(count) + 0.5) / count, np.full(count, 1 / count))
    return bool(abs(seen - true) > _TOLERANCE * size)
