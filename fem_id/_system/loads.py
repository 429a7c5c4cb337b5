"""Loads taken apart into shapes in space and signals in time."""

from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.formula import ONE, ZERO, Formula, number
from fem_id._case.unknowns import Unknowns
from fem_id._case.values import Column
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundLoad, Probe

_MOST_SIGNALS = 5_000  # of a travelling load: each is evaluated at every stage of every time step
_BESIDE_BREAK = 1e-10  # of the record's length: beyond the rounding of a break's time, and too short for smooth change
_JUMP = 1e-4  # of a signal's largest value: a change across a break that counts as a jump
_SCAN_POINTS = 2001  # enough to find that largest value roughly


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
            check_smooth(load.value, load.order, "stroke", load.probe.where, assembly.unknowns, end)
        for probe, signal in _shapes_and_signals(assembly, load):
            signal, order = differentiated(signal, load.order)
            if signal != ZERO and probe.weight != ZERO:
                drive = drives.setdefault((signal, order), Drive(probe.where, [], signal, order))
                drive.probes.append(probe)
    return list(drives.values())


def differentiated(signal: Formula | Column, order: int) -> tuple[Formula | Column, int]:
    """A formula's derivative in time, or a column as it is; and how often that has still to be differentiated."""
    if isinstance(signal, Column):
        return signal, order
    for _ in range(order):
        signal = signal.diff("t")
    return signal, 0


def check_smooth(motion: Formula, order: int, noun: str, where: str, unknowns: Unknowns, end: float) -> None:
    """A jump in a motion or in its speed is an impulse, which its derivative of this `order` would leave out."""
    starts = {parameter.name: unknowns.start[parameter.where.start] for parameter in unknowns}
    breaks = np.array(motion.breaks("t", 0, end, starts))
    if not len(breaks):
        return

    def at(signal: Formula, times: Array) -> Array:
        return np.broadcast_to(signal(starts | {"t": times}), times.shape)

    for signal in (motion, motion.diff("t"))[:order]:
        before = at(signal, breaks - _BESIDE_BREAK * end)
        after = at(signal, breaks + _BESIDE_BREAK * end)
        largest = np.nanmax(np.abs(at(signal, np.linspace(0, end, _SCAN_POINTS))))
        jumps = breaks[np.abs(after - before) > _JUMP * largest]
        if len(jumps):
            raise InputError(f"{where}: the {noun} or its speed jumps at t = {jumps[0]:g}; give a smooth formula")


def _shapes_and_signals(assembly: Assembly, load: BoundLoad) -> list[tuple[Probe, Formula | Column]]:
    """Pairs of a probe and a signal whose products sum to the load."""
    probe, value, unknowns = load.probe, load.value, assembly.unknowns
    if isinstance(value, Column):
        return [(probe, value)]
    functions = {parameter.name for parameter in unknowns if parameter.size > 1 or parameter.is_function}
    domain = assembly.problem.domain
    in_space = domain.point_symbols | domain.copy_symbols | functions
    # A signal that is free of unknowns is prepared only once, so unknowns go with the shape where they can.
    pairs = value.separate("t", in_space | set(unknowns.by_name)) or value.separate("t", in_space)
    if pairs is not None:
        return [(replace(probe, weight=probe.weight * shape), signal) for shape, signal in pairs]
    return _travelling(assembly, probe, value, in_space)


def _travelling(
    assembly: Assembly, probe: Probe, value: Formula, in_space: frozenset[str]
) -> list[tuple[Probe, Formula | Column]]:
    """A load that does not separate acts as a point load at every quadrature point, each with its own signal."""
    domain = assembly.problem.domain
    space = assembly.space
    quadrature = space.quadrature(probe.site.member)
    needs_more_than_a_point = (value.symbols & in_space) - set(domain.point_axes)
    if (
        needs_more_than_a_point
        or probe.site.edge
        or domain.copies > 1
        or space.total(len(quadrature.points)) > _MOST_SIGNALS
    ):
        raise InputError(
            f"{probe.where}: on this mesh, write the load as a sum of (function of position) * (function of t)"
        )
    pairs: list[tuple[Probe, Formula | Column]] = []
    scaling = assembly.problem.scaling
    probe, value = replace(probe, weight=probe.weight * scaling.stretch), scaling.in_true_x(value)
    own = np.column_stack([quadrature.points, quadrature.weights])
    by_cell = space.gathered(own.reshape(quadrature.cells, len(quadrature.rule), own.shape[1]))
    for *coordinates, weight in by_cell.reshape(-1, own.shape[1]):
        point = tuple(map(number, coordinates))
        signal = value.substitute(dict(zip(domain.point_axes, point, strict=False)))
        pairs.append((replace(probe, point=point, weight=probe.weight * weight), signal))
    return pairs


def unit_load(load: BoundLoad) -> tuple[Probe, Formula | Column]:
    """A load without time, as the probe for a unit value of it, and that value. A spread load is its own unit."""
    if load.probe.point is None and isinstance(load.value, Formula):
        return replace(load.probe, weight=load.probe.weight * load.value), ONE
    return load.probe, load.value
