"""Loads taken apart into shapes in space and signals in time."""

from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.errors import InputError
from fem_id._case.formula import ONE, ZERO, Formula, number
from fem_id._case.unknowns import COPY, Unknowns
from fem_id._case.values import Column
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundLoad, Probe

_MOST_SIGNALS = 5_000


@dataclass(frozen=True)
class Drive:
    """`probes` times `signal`: a formula of t and scalar unknowns, or a column differentiated `order` times."""

    where: str
    probes: list[Probe]
    signal: Formula | Column
    order: int = 0


def separate(assembly: Assembly, loads: list[BoundLoad], end: float) -> list[Drive]:
    """The loads of a time record that lasts until `end`. Those with the same signal become one drive."""
    drives: dict[tuple[Formula | Column, int], Drive] = {}
    for load in loads:
        if load.order and isinstance(load.value, Formula):
            _check_stroke(load.value, load.probe.where, assembly.unknowns, end)
        for probe, signal in _pairs(assembly, load):
            order = load.order if isinstance(signal, Column) else 0
            for _ in range(load.order - order):
                signal = signal.diff("t") if isinstance(signal, Formula) else signal
            if signal != ZERO and probe.weight != ZERO:
                drives.setdefault((signal, order), Drive(probe.where, [], signal, order)).probes.append(probe)
    return list(drives.values())


def _check_stroke(stroke: Formula, where: str, unknowns: Unknowns, end: float) -> None:
    """A jump in a stroke or in its speed is an impulse, which its second derivative would leave out."""
    values = {p.name: unknowns.start[p.where.start] for p in unknowns}
    breaks = np.array(stroke.breaks("t", 0, end, values))
    for formula in (stroke, stroke.diff("t")) if len(breaks) else ():
        before, after, everywhere = (
            np.broadcast_to(formula(values | {"t": t}), t.shape)
            for t in (breaks - 1e-10 * end, breaks + 1e-10 * end, np.linspace(0, end, 2001))
        )
        if (jumps := np.abs(after - before) > 1e-4 * np.nanmax(np.abs(everywhere))).any():
            raise InputError(
                f"{where}: the stroke or its speed jumps at t = {breaks[jumps][0]:g}; give a smooth formula"
            )


def _pairs(assembly: Assembly, load: BoundLoad) -> list[tuple[Probe, Formula | Column]]:
    probe, value, unknowns = load.probe, load.value, assembly.unknowns
    if isinstance(value, Column):
        return [(probe, value)]
    in_space = frozenset({"x", "y", "angle", COPY, *(p.name for p in unknowns if p.size > 1 or p.breaks is not None)})
    # A signal that is free of unknowns is prepared only once, so unknowns go with the shape where they can.
    pairs = value.separate("t", in_space | set(unknowns.by_name)) or value.separate("t", in_space)
    if pairs is not None:
        return [(replace(probe, weight=probe.weight * shape), signal) for shape, signal in pairs]
    # A load that travels acts as a point load at every quadrature point, each with its own signal.
    patch = assembly.space.patches[probe.site.member]
    if value.symbols & in_space - {"x", "y"} or len(patch.points) > _MOST_SIGNALS or assembly.space.copies > 1:
        raise InputError(
            f"{probe.where}: on this mesh, write the load as a sum of (function of position) * (function of t)"
        )
    points = [tuple(map(number, point)) for point in patch.points]
    return [
        (
            replace(probe, point=point, weight=probe.weight * weight),
            value.substitute(dict(zip("xy", point, strict=False))),
        )
        for point, weight in zip(points, patch.weights, strict=True)
    ]


def unit_load(load: BoundLoad) -> tuple[Probe, Formula | Column]:
    """A load without time, as the probe for a unit value of it, and that value. A spread load is its own unit."""
    if load.probe.point is None and isinstance(load.value, Formula):
        return replace(load.probe, weight=load.probe.weight * load.value), ONE
    return load.probe, load.value
