"""What a data file holds, judged without a case: its records, their signals, and their faults."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._measurements import polar, quality, spectra
from fem_id._measurements.axes import read_frequencies
from fem_id._measurements.band import is_even
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.clocks import ClockKeys, offered_rates, rates_agree, read_clock
from fem_id._measurements.contents import (
    LOADS,
    Group,
    ModalTable,
    PlainRows,
    PolarSignal,
    Signal,
    Spectra,
    Targets,
    TimeRecord,
)
from fem_id._measurements.conversion import Converter
from fem_id._measurements.headings import frequency_column, guess_quantity, is_counter, rises, time_columns
from fem_id._measurements.peaks import record_peaks, response_peaks
from fem_id._measurements.positions import is_pressure, position_columns
from fem_id._measurements.time_units import usual_step

_FEWEST_SAMPLES = 16  # with fewer rows, a table that names no times is no record in time
_MOST_LOAD_STEPS = 64  # a longer table with a load is more likely a record in time than a static test
_SAME_STEP = 1e-6  # relative
_NEARLY_EMPTY = 0.25  # of the fullest signal's values


@dataclass
class Survey:
    """A file's records, and what the user should be told about the reading. Advice is given as a case's keys."""

    data: DataFile
    groups: list[Group]
    notes: list[str]
    counters: list[Channel]  # columns that only number the rows
    nearly_empty: list[Channel]  # such as a few figures that were typed beside a spreadsheet's table


def survey(data: DataFile, keys: ClockKeys | None = None, *, units: bool = True) -> Survey:
    """`keys` say what the user knows of the times. Without `units`, the file's own units are ignored."""
    keys = keys or ClockKeys()
    converter = Converter(data.source, units, notes=list(data.notes))
    sound = _sound_channels(data)
    counters = [channel for channel in sound if is_counter(channel, first=channel is data.channels[0])]
    # A column of times is no signal, even where other times are used.
    clocks = [column for column in time_columns(sound) if _never_falls(column)]
    others = [*counters, *clocks, keys.column]
    batches = _batches(sound)
    groups = []
    nearly_empty = []
    for batch in batches:
        signals = [channel for channel in batch if not channel.is_among(others)]
        if not signals and len(batches) > 1:
            continue
        unused = [channel for channel in _nearly_empty(batch, signals) if channel is not keys.column]
        nearly_empty += unused
        batch = [channel for channel in batch if not channel.is_among(unused)]
        signals = [channel for channel in signals if not channel.is_among(unused)]
        groups.append(_group(data, batch, signals or batch, keys, converter))
    groups = [group for group in groups if group.signals]
    if not any(group.responses for group in groups):
        converter.notes += [f"{data.source}: {group.problem}" for group in groups if group.problem]
    counters = [counter for counter in counters if not counter.is_among(clocks)]
    return Survey(data, groups, list(dict.fromkeys(converter.notes)), counters, nearly_empty)


def _nearly_empty(batch: list[Channel], signals: list[Channel]) -> list[Channel]:
    """Columns with a handful of values beside far fuller ones. A channel that is merely sampled slowly has more."""

    def count(channel: Channel) -> int:
        return int(np.isfinite(channel.values).sum())

    fullest = max(map(count, signals), default=0)
    most = min(_NEARLY_EMPTY * fullest, _FEWEST_SAMPLES - 1)
    return [channel for channel in batch if count(channel) <= most]


def _never_falls(channel: Channel) -> bool:
    return not np.any(np.diff(channel.values) < 0)


def _sound_channels(data: DataFile) -> list[Channel]:
    """Those that a case could use. If there is none, the first one's fault is raised."""
    sound, faults = [], []
    for k in range(len(data.channels)):
        try:
            sound.append(data.find(k))
        except InputError as fault:
            faults.append(fault)
    if faults and not sound:
        raise faults[0]
    return sound


def _batches(channels: list[Channel]) -> list[list[Channel]]:
    """The channels that were recorded together."""
    alike: dict[Hashable, list[Channel]] = {}
    for channel in channels:
        ends = None if channel.axis is None else channel.axis.values[[0, -1]].tobytes()
        # Groups without clocks are separate records if each has its own times.
        has_times = channel.group is not None and time_columns([c for c in channels if c.group == channel.group])
        record = channel.group if has_times else None
        key = (len(channel.values), channel.domain, ends, channel.started or 0, record)
        alike.setdefault(key, []).append(channel)
    batches: list[list[Channel]] = []
    for batch in alike.values():
        if earlier := next((other for other in batches if _differ_in_start(other[0], batch[0])), None):
            earlier += batch
        else:
            batches.append(batch)
    # Beside longer arrays, single numbers are an instrument's settings.
    return [batch for batch in batches if len(batch[0].values) > 1] or batches


def _differ_in_start(first: Channel, second: Channel) -> bool:
    """Whether two channels are one record, though one was started a little after the other."""
    if not (first.axis and second.axis and first.domain == second.domain == "time"):
        return False
    if first.axis.unit != second.axis.unit or min(len(first.values), len(second.values)) < 2:
        return False
    early = first.axis.values + (first.started or 0)
    late = second.axis.values + (second.started or 0)
    if not np.isclose(usual_step(early), usual_step(late), rtol=_SAME_STEP, atol=0) or early[0] == late[0]:
        return False
    shared = min(early[-1], late[-1]) - max(early[0], late[0])
    mostly_overlap = shared > min(np.ptp(early), np.ptp(late)) / 2
    same_pauses = len(early) == len(late) and np.ptp(early - late) < usual_step(early) / 2
    no_pauses = is_even(early) and is_even(late)
    return bool(mostly_overlap and (same_pauses or no_pauses))


def _group(
    data: DataFile, batch: list[Channel], signals: list[Channel], keys: ClockKeys, converter: Converter
) -> Group:
    """What the channels of a `batch` are, of which these are the `signals`."""
    first = batch[0]
    count = len(first.values)
    if first.domain == "frequency":
        return _spectral_group(data, signals, None, converter)
    if keys.column and len(keys.column.values) == count and (keys.column.is_among(batch) or first.axis):
        return _time_group(data, signals, keys, converter)
    keys = replace(keys, column=None)
    if first.domain == "time" or (keys.rate and first.quantity != "modes"):
        return _time_group(data, signals, keys, converter)
    if columns := time_columns(batch):
        return _time_group(data, signals, replace(keys, column=columns[0]), converter)
    frequency = frequency_column(batch)
    # A lone f may be a force.
    if frequency and (frequency.name.lower() != "f" or rises(frequency)):
        return _spectral_group(data, signals, frequency, converter)
    if not data.rates and (targets := _targets(batch, signals)):
        return targets
    is_long = count >= _FEWEST_SAMPLES
    if is_long and len(batch) > 1 and rises(first) and not guess_quantity(first):
        if _any_complex(batch) or spectra.has_magnitude_and_phase(batch):
            converter.notes.append(f"column '{first.name}' rises throughout, so it was taken as the frequency")
            return _spectral_group(data, signals, first, converter)
        if first.is_among(signals):
            converter.notes.append(f"column '{first.name}' rises throughout, so it was taken as the time")
            return _time_group(data, signals, replace(keys, column=first), converter)
    is_longest = count == max(len(channel.values) for channel in data.channels)
    if data.rates and (is_long or is_longest) and not _any_complex(signals):
        if rates_agree(data.rates):
            # Any column of times belongs to another of the file's records.
            return _time_group(replace(data, channels=batch), signals, keys, converter)
        converter.notes.append(f"{data.source} has no times, and {offered_rates(data.rates)}")
    group = PlainRows(np.arange(count), None, _signals(signals, np.arange(count)))
    is_load_test = count <= _MOST_LOAD_STEPS and any(signal.is_load for signal in group.signals)
    counter = next((channel for channel in batch if not channel.is_among(signals)), None)
    if counter and is_long and not is_load_test and not data.rates:
        converter.notes.append(
            f"column '{counter.name}' only counts the rows, so they have no times; if they are samples, give rate in Hz"
        )
    return group


def _targets(batch: list[Channel], signals: list[Channel]) -> Targets | None:
    """If the columns give positions, and real readings beside them."""
    positions = {name: channel for pair in position_columns(batch) for name, channel in pair.items()}
    if not positions or _any_complex(batch):
        return None
    rows = np.arange(len(batch[0].values))
    readings = _signals([channel for channel in signals if not channel.is_among([*positions.values()])], rows)
    for signal in readings:
        if is_pressure(signal.channel):
            signal.quantity = "pressure"
    group = Targets(rows, None, readings, positions=positions)
    return group if group.responses else None


def _any_complex(channels: list[Channel]) -> bool:
    return any(np.iscomplexobj(channel.values) for channel in channels)


def _time_group(data: DataFile, channels: list[Channel], keys: ClockKeys, converter: Converter) -> Group:
    channels = [channel for channel in channels if channel is not keys.column]
    loads = [channel for channel in channels if guess_quantity(channel) in LOADS]
    sensors = [channel for channel in channels if not channel.is_among(loads)]
    clock = read_clock(data, loads, sensors, keys, converter)
    signals = [
        Signal([channel], timed.values[clock.rows], guess_quantity(channel))
        for channel, timed in zip([*loads, *sensors], clock.signals, strict=False)
        if not np.iscomplexobj(channel.values)
    ]
    signals.sort(key=lambda signal: data.index_of(signal.channel))
    group = TimeRecord(clock.times, clock.keys.column, signals, clock=clock)
    _examine(group)
    return group


def _spectral_group(data: DataFile, channels: list[Channel], column: Channel | None, converter: Converter) -> Group:
    """FRFs, a table of modes, or a spectrum that is neither. Without a `column` they have their own frequencies."""
    channels = [channel for channel in channels if channel is not column]
    every_row = np.arange(len((column or channels[0]).values))
    is_complex = any(np.iscomplexobj(signal.values) for signal in _paired(_signals(channels, every_row)))
    signs = spectra.signs_of_spectrum(column, data.channels) if column and not is_complex else None
    could_be_modes = not is_complex and len(every_row) <= limits.MODES and not (signs and signs.is_likely)
    if column and (column.quantity == "modes" or could_be_modes):
        if signs:
            converter.notes.append(f"{data.source}: {signs.doubt}")
        frequencies = column.values * converter.factor(column, None, "frequency", key="frequency_unit")
        return ModalTable(frequencies, column, _signals(channels or [column], every_row))
    axis, rows = read_frequencies(data, channels, column, None, converter)
    signals = _paired(_signals(channels, rows)) if is_complex else _with_polar_pairs(channels, rows, converter)
    group = Spectra(axis, column, signals)
    if group.responses:
        group.peaks = response_peaks(axis, np.column_stack([s.values for s in group.responses])).frequencies
    elif not is_complex:
        group.problem = signs.message if signs else f"it holds a spectrum of real numbers; {spectra.POLAR_MEND}"
        for signal in group.signals:  # a phase in degrees is no rotation
            if spectra.is_phase(signal.channel):
                signal.quantity = "phase"
    return group


def _signals(channels: list[Channel], rows: Array) -> list[Signal]:
    return [Signal([channel], channel.values[rows], guess_quantity(channel)) for channel in channels]


def _paired(signals: list[Signal]) -> list[Signal]:
    """With each real part and the imaginary part after it as one complex signal."""
    found: list[Signal] = []
    for signal in signals:
        if found and len(found[-1].parts) == 1 and _are_real_and_imaginary(found[-1].channel, signal.channel):
            real = found.pop()
            found.append(Signal([*real.parts, *signal.parts], real.values + 1j * signal.values, signal.quantity))
        else:
            found.append(signal)
    return found


def _with_polar_pairs(channels: list[Channel], rows: Array, converter: Converter) -> list[Signal]:
    """With each magnitude and its phase as one complex signal."""
    found: list[Signal] = [_polar_signal(*pair, rows, converter) for pair in polar.pairs(channels)]
    paired = [part for signal in found for part in signal.parts]
    return found + _signals([channel for channel in channels if not channel.is_among(paired)], rows)


def _polar_signal(magnitude: Channel, phase: Channel, rows: Array, converter: Converter) -> PolarSignal:
    """What a fit would refuse is a note here, and the picture shows the commonest form."""
    open_keys: dict[str, str | None] = {}

    def settled(key: str, settle: Callable[[], str], commonest: str) -> str:
        earlier = len(converter.notes)
        try:
            value = settle()
        except InputError as doubt:
            converter.notes.append(str(doubt))
            open_keys[key] = None
            return commonest
        if len(converter.notes) > earlier:
            open_keys[key] = value
        return value

    scale = settled("magnitude_scale", lambda: polar.magnitude_scale(magnitude, None, None, converter), "linear")
    angle = settled("phase_unit", lambda: polar.phase_unit(phase, None, converter), "deg")
    values = polar.as_complex(magnitude.values[rows], phase.values[rows], scale, angle)
    return PolarSignal(
        [magnitude, phase], values, guess_quantity(polar.without_decibels(magnitude)), open_keys=open_keys
    )


def _are_real_and_imaginary(first: Channel, second: Channel) -> bool:
    """Whether the names are the same but for "re" in the one and "im" in the other."""

    def without(part: str, channel: Channel) -> set[str]:
        name = channel.name.lower()
        return {name[: found.start()] + name[found.end() :] for found in re.finditer(part, name)}

    return bool(without("real|re", first) & without("imag(inary)?|im", second))


def _examine(group: TimeRecord) -> None:
    """Find the blows, the clipping and the peaks of a record in time."""
    step = usual_step(group.axis) if len(group.axis) > 1 else 1.0
    for signal in group.signals:
        signal.clipped = quality.clipped(signal.values)
        if signal.is_load or signal.quantity is None:
            signal.blows = quality.blows(signal.values, step)
        if signal.blows and signal.quantity is None:
            signal.quantity = "force"
    if group.responses:
        force = group.loads[0].values if group.loads else None
        readings = np.column_stack([signal.values for signal in group.responses])
        group.peaks = record_peaks(group.axis, readings, force).frequencies
