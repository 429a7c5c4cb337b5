"""National Instruments TDMS files, through the optional npTDMS."""

import logging
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.library_warnings import warnings_as_notes
from fem_id._case.experiments import Format
from fem_id._measurements.arrays import from_mapping
from fem_id._measurements.channels import Channel, DataFile, StatedRate, check_size, even_axis, plain
from fem_id._measurements.extras import needing
from fem_id._measurements.units import heading_unit

type Properties = Mapping[str, Any]
_OTHER_UNIT_KEYS = ("niunitdescription", "unit", "units")  # where some writers put it in place of unit_string
_SCALE_TYPE = re.compile(r"NI_Scale\[\d+\]_Scale_Type")
_RATE_NAME = re.compile(r"(fs|sampl(e|ing)(rate|freq(uency)?)|scanrate)([\[(]?hz[\])]?)?")
_YEAR = 365 * 86400  # s; a start time within a year of 1904, where TDMS counts from, is no date
_TICK = 2.0**-64  # s, the unit of a time stamp's fraction


def read_tdms(path: Path, _: Format) -> DataFile:
    """Every channel, scaled as its properties say, with its waveform's clock and start time."""
    with needing("nptdms", "tdms", "TDMS"):
        from nptdms import TdmsFile

    # Given a file and not a path, npTDMS leaves alone an index beside it, which may be stale.
    with (
        warnings_as_notes("npTDMS") as warned,
        _log_as_notes() as logged,
        path.open("rb") as file,
        TdmsFile.open(file, raw_timestamps=True) as content,
    ):
        if content.file_status.incomplete_final_segment:
            raise InputError("it is truncated: its last segment is incomplete. Export it again")
        stored = [channel for group in content.groups() for channel in group.channels()]
        if not stored:
            raise InputError("it holds no channels")
        check_size(max(map(len, stored)), sum(map(len, stored)))
        channels = []
        for each, started in zip(stored, _start_times(stored), strict=True):
            owners = [each.properties, content[each.group_name].properties, content.properties]
            channels.append(_with_clock(_channel(each, owners, logged), each.properties, started))
        rates = _stated_rates([owner.properties for owner in (content, *content.groups(), *stored)])
    return DataFile("TDMS", channels, tuple(dict.fromkeys(logged + warned)), rates=rates)


@contextmanager
def _log_as_notes() -> Iterator[list[str]]:
    """Yield a list that gathers what npTDMS warns of in its log, even if the program has turned that log down."""
    from nptdms.log import log_manager

    notes: list[str] = []

    def gather(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            notes.append(f"npTDMS warns: {record.getMessage()}")
        return record.levelno < logging.WARNING

    levels = {logger: logger.level for logger in log_manager.loggers.values()}
    for logger, level in levels.items():
        logger.setLevel(min(level, logging.WARNING) or logging.WARNING)
        logger.addFilter(gather)
    try:
        yield notes
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
            logger.removeFilter(gather)


def _channel(stored: Any, owners: list[Properties], logged: list[str]) -> Channel:
    """A channel's scaled values and unit. `owners` are the properties of it, its group and its file."""
    values, fault = _scaled_values(stored, owners, logged)
    (channel,) = from_mapping({stored.name: values}, Format()).channels
    if unit := str(stored.properties.get("unit_string", "")).strip():
        unit, is_sure = heading_unit(unit)
        channel = replace(channel, unit=unit, unit_is_sure=is_sure)
    elif not channel.unit and (others := [v for key, v in stored.properties.items() if plain(key) in _OTHER_UNIT_KEYS]):
        channel = replace(channel, unit=heading_unit(str(others[0]))[0] or None, unit_is_sure=False)
    aliases = (*channel.aliases, f"{stored.group_name}/{stored.name}")
    return replace(channel, aliases=aliases, group=stored.group_name, fault=fault or channel.fault)


def _scaled_values(stored: Any, owners: list[Properties], logged: list[str]) -> tuple[Array, str | None]:
    """The values, and the channel's fault if its scale cannot be applied. The fault replaces npTDMS's warning."""
    scaling = next((owner for owner in owners if _scale_types(owner)), {})
    scales = _scale_types(scaling)
    if scales == ["Reciprocal"] and not stored.scaler_data_types:  # npTDMS lacks this one
        with np.errstate(divide="ignore"):  # an infinity is refused as an overflow, if the channel is used
            return 1 / stored.read_data(scaled=False).astype(float), None
    earlier = len(logged)
    try:
        values = stored[:]
    except Exception as error:  # npTDMS raises nothing narrower for a scale that it cannot apply
        if not scales:
            raise
        return np.full(len(stored), np.nan), _unscaled(scales, f"{type(error).__name__}: {error}")
    if scales and any("scal" in note for note in logged[earlier:]):
        cause = ", ".join(logged[earlier:])
        del logged[earlier:]
        return np.full(len(stored), np.nan), _unscaled(scales, cause)
    if hasattr(values, "as_datetime64"):
        return values.as_datetime64("us" if np.any(values.seconds < 0) else "ns"), None
    return values, None


def _scale_types(properties: Properties) -> list[str]:
    """The scales that have yet to be applied to the stored values."""
    if properties.get("NI_Scaling_Status") == "scaled" or properties.get("NI_Number_Of_Scales") == 0:
        return []
    return [str(value) for key, value in properties.items() if _SCALE_TYPE.fullmatch(key)]


def _unscaled(scales: list[str], cause: str) -> str:
    return f"its {' and '.join(scales)} scale cannot be applied ({cause}); export the channel with its values scaled"


def _start_times(stored: list[Any]) -> list[float | None]:
    """Each channel's wf_start_time, in s from about the earliest. None where it was not set."""
    stamps = [each.properties.get("wf_start_time") for each in stored]
    stamps = [stamp if hasattr(stamp, "second_fractions") else None for stamp in stamps]
    # Beside channels that were started on a date, a start in 1904 is the default of one that was computed.
    dated = [stamp.seconds for stamp in stamps if stamp and stamp.seconds > _YEAR]
    origin = min(dated, default=0)
    return [
        stamp.seconds - origin + stamp.second_fractions * _TICK
        if stamp and (stamp.seconds >= origin or not dated)
        else None
        for stamp in stamps
    ]


def _with_clock(channel: Channel, properties: Properties, started: float | None) -> Channel:
    if "wf_increment" not in properties:
        return channel
    start, step = float(properties.get("wf_start_offset", 0)), float(properties["wf_increment"])
    if not 0 < step < math.inf:
        return channel
    unit = properties.get("wf_xunit_string") or None
    if str(properties.get("wf_xname", "")).casefold() == "frequency":
        axis = even_axis("frequency", start, step, len(channel.values), unit)
        return replace(channel, axis=axis, domain="frequency")
    axis = even_axis("time", start, step, len(channel.values), unit)
    return replace(channel, axis=axis, domain="time", started=started)


def _stated_rates(owners: list[Properties]) -> tuple[StatedRate, ...]:
    """Rates that a program saved as properties of its own, such as SampleRate."""
    found = [
        StatedRate(float(value), f"the property '{key}'")
        for properties in owners
        for key, value in properties.items()
        if _RATE_NAME.fullmatch(plain(key)) and isinstance(value, int | float | np.number) and 0 < value < math.inf
    ]
    return tuple(dict.fromkeys(found))
