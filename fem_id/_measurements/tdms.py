"""National Instruments TDMS files, through the optional npTDMS."""

import logging
from dataclasses import replace
from pathlib import Path

from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements.arrays import from_mapping
from fem_id._measurements.channels import DataFile, check_size, even_axis


def read_tdms(path: Path, _: Format) -> DataFile:
    try:
        from nptdms import TdmsFile
        from nptdms.log import log_manager
    except ImportError:
        raise InputError("reading TDMS needs npTDMS; install it with: pip install 'fem-id[tdms]'") from None

    log_manager.set_level(logging.ERROR)  # it would print what is checked here
    channels = []
    # Given a file and not a path, npTDMS leaves alone an index beside it, which may be stale.
    with path.open("rb") as file, TdmsFile.open(file) as content:
        if content.file_status.incomplete_final_segment:
            raise InputError("it is truncated: its last segment is incomplete. Export it again")
        stored = [channel for group in content.groups() for channel in group.channels()]
        check_size(max(map(len, stored), default=0), sum(map(len, stored)))
        for each in stored:
            (channel,) = from_mapping({each.name: each[:]}, Format()).channels
            about = each.properties
            if unit := str(about.get("unit_string", "")).strip():
                channel = replace(channel, unit=unit, unit_is_sure=True)
            if "wf_increment" in about:
                start, step = float(about.get("wf_start_offset", 0)), float(about["wf_increment"])
                axis = even_axis("time", start, step, len(channel.values), about.get("wf_xunit_string") or None)
                spectral = str(about.get("wf_xname", "")).casefold() == "frequency"
                channel = replace(channel, axis=axis, domain="frequency" if spectral else "time")
            channels.append(replace(channel, aliases=(*channel.aliases, f"{each.group_name}/{each.name}")))
    if not channels:
        raise InputError("it holds no channels")
    return DataFile("TDMS", channels)
