"""Mode shapes of a universal file (data set 55), as a table with a row for each mode."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.channels import DIRECTIONS, Channel
from fem_id._measurements.described import DescribedChannel, NumberedFrequencies
from fem_id._measurements.uff_sets import (
    COMPLEX,
    COMPLEX_DOUBLE,
    INTEGER_WIDTH,
    SINGLE_WIDTH,
    DamagedSetError,
    DataSet,
    fields,
    integer,
    numbers,
)
from fem_id._measurements.uff_units import Measure, System, system_unit

# Analysis types.
_NORMAL_MODE = 2
_COMPLEX_MODES = (3, -3, 7)
# Data characteristics and specific data types of a shape. The others are scalars, tensors, forces and energies.
_VECTORS = (0, 2, 3)  # unknown, three translations, and those with three rotations
_MOTIONS = (0, 1, 8, 11, 12)  # unknown, general, displacement, velocity and acceleration
_TRANSLATIONS = 3
_INTEGERS_A_LINE, _REALS_A_LINE = 8, 6
HEAVY_DAMPING = 0.2  # a ratio above this is more likely a percentage
_TRANSLATION = Measure(None, "m", (1, 0), lacks_time=True)


@dataclass(frozen=True)
class Mode:
    """One set 55. Its modal mass is not kept, since a fit scales the shapes itself."""

    number: int
    frequency: float  # undamped, in Hz
    damping: float  # the ratio to critical
    pole: complex | None  # of a complex mode, in rad/s
    shape: dict[int, Array] | None  # three or six values for each node; None if the set holds something else
    system: System
    has_two_dampings: bool = False


def read_mode(data_set: DataSet, system: System) -> Mode | None:
    """The mode in a set 55, or None if it holds another analysis, such as a static one."""
    definition = fields(data_set.record(6), 6 * [INTEGER_WIDTH], least=6)
    _, analysis, characteristic, data_type, number_type, per_node = (integer(word) for word in definition[:6])
    if analysis != _NORMAL_MODE and analysis not in _COMPLEX_MODES:
        return None
    number, parameters, node_records = _parameters(data_set)
    shape = None
    if characteristic in _VECTORS and data_type in _MOTIONS and per_node in (_TRANSLATIONS, len(DIRECTIONS)):
        shape = _shape(node_records, per_node, is_complex=number_type in (COMPLEX, COMPLEX_DOUBLE))
    if analysis == _NORMAL_MODE:
        frequency, _, viscous, hysteretic = parameters[:4]
        # At resonance, a loss factor acts as a viscous ratio of half its size.
        return Mode(number, frequency, viscous or hysteretic / 2, None, shape, system, bool(viscous and hysteretic))
    pole = complex(*parameters[:2])
    return Mode(number, abs(pole) / (2 * math.pi), -pole.real / abs(pole) if pole else 0.0, pole, shape, system)


def _parameters(data_set: DataSet) -> tuple[int, list[float], list[str]]:
    """The mode's number, the reals of record 8 filled up with zeros, and the lines after them."""
    words = fields(data_set.record(7), _INTEGERS_A_LINE * [INTEGER_WIDTH], least=4)
    integer_count, real_count, _, number = (integer(word) for word in words[:4])
    # Either record may take two lines. Record 7 holds the two counts before its integers.
    first = 7 + math.ceil((2 + integer_count) / _INTEGERS_A_LINE)
    last = first + math.ceil(max(real_count, 1) / _REALS_A_LINE) - 1
    reals = numbers([data_set.record(k) for k in range(first, last + 1)], _REALS_A_LINE * [SINGLE_WIDTH])
    return number, [*reals.tolist(), *_REALS_A_LINE * [0.0]], data_set.records[last:]


def _shape(records: list[str], per_node: int, *, is_complex: bool) -> dict[int, Array]:
    """Records 9 and 10: a node's number, and then its values."""
    stored = numbers(records, _REALS_A_LINE * [SINGLE_WIDTH])
    width = 1 + (2 * per_node if is_complex else per_node)
    nodes = stored[::width]
    if len(stored) % width or not all(node.is_integer() for node in nodes):
        raise DamagedSetError(f"it is truncated, or its nodes do not each have the {per_node} values that it declares")
    values = np.ascontiguousarray(stored.reshape(-1, width)[:, 1:])
    shape = dict(zip(map(int, nodes), values.view(complex) if is_complex else values, strict=True))
    if len(shape) < len(nodes):
        raise DamagedSetError("it lists a node twice")
    return shape


def mode_channels(modes: list[Mode], notes: list[str]) -> list[Channel]:
    """Frequency, damping if it is given, and a column for each node and direction. What is assumed goes to `notes`."""
    modes = _distinct(modes)
    if not modes:
        return []
    frequencies, mode_numbers = np.array([mode.frequency for mode in modes]), tuple(mode.number for mode in modes)
    channels: list[Channel] = [
        NumberedFrequencies("frequency", frequencies, "Hz", quantity="modes", numbers=mode_numbers)
    ]
    damping = np.array([mode.damping for mode in modes])
    if damping.any():
        channels.append(Channel("damping", damping, "-", quantity="modes"))
    if any(mode.has_two_dampings for mode in modes):
        notes.append("its modes have both viscous and hysteretic damping, and only the viscous was used")
    if heavy := [mode.damping for mode in modes if mode.pole is None and mode.damping > HEAVY_DAMPING]:
        notes.append(f"a damping of {max(heavy):g} was read as a ratio, as the format says; check that it is not in %")
    return channels + _shape_channels(modes, notes)


def _distinct(modes: list[Mode]) -> list[Mode]:
    """Without the sets that repeat a mode: its stresses or forces, and its complex conjugate."""
    with_shapes = {mode.frequency for mode in modes if mode.shape is not None}
    upper_poles = {mode.pole for mode in modes if mode.pole and mode.pole.imag > 0}
    distinct = []
    for mode in modes:
        is_conjugate = mode.pole is not None and mode.pole.conjugate() in upper_poles
        is_other_result = mode.shape is None and mode.frequency in with_shapes
        if not is_conjugate and not is_other_result:
            distinct.append(mode)
    return distinct


def _shape_channels(modes: list[Mode], notes: list[str]) -> list[Channel]:
    """All in the first mode's system of units. Translations have its unit of length, and rotations are in radians."""
    shapes = {row: mode.shape for row, mode in enumerate(modes) if mode.shape}
    nodes = sorted({node for shape in shapes.values() for node in shape})
    samples = {row: next(iter(shape.values())) for row, shape in shapes.items()}
    ways = max(map(len, samples.values()), default=0)
    system = modes[0].system
    table = np.full((len(nodes), ways, len(modes)), np.nan, dtype=np.result_type(float, *samples.values()))
    for row, shape in shapes.items():
        at_rest = np.zeros(len(samples[row]))
        table[:, : len(at_rest), row] = [shape.get(node, at_rest) for node in nodes]
        table[:, :_TRANSLATIONS, row] *= modes[row].system.length / system.length
        if absent := [node for node in nodes if node not in shape]:
            notes.append(f"some modes leave out nodes, such as {absent[0]}; by the format, their shapes are zero there")
    unit = system_unit(_TRANSLATION, system) if system.length != 1 else None
    channels: list[Channel] = []
    for node, rows in zip(nodes, table, strict=True):
        for way, values in enumerate(rows, 1):
            channel = DescribedChannel("", values, quantity="modes", freedom=(node, way))
            if unit and way <= _TRANSLATIONS:
                channel = replace(channel, unit=unit, unit_is_sure=False, unit_lacks_time=True)
            channels.append(replace(channel, name=channel.address))
    return channels
