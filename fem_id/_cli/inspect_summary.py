"""The survey of a data file, as text."""

from collections.abc import Iterator

import numpy as np

from fem_id._base.errors import InputError
from fem_id._cli.console import out, printable, table, warn
from fem_id._cli.inspect_options import as_options
from fem_id._measurements.channels import Channel
from fem_id._measurements.contents import Targets, first_few
from fem_id._measurements.headings import time_columns
from fem_id._measurements.survey import Survey

_LISTED = 64  # columns


def show(survey: Survey) -> None:
    """Print the table of columns and the facts of each record, and warn of their faults."""
    data = survey.data
    out.print(printable(f"{data.source}: {data.format}, {len(data.channels)} column(s)\n"))
    table(["column", "name", "unit", "holds", "samples", "min", "max", ""], _columns(survey), text_columns=4)
    if len(data.channels) > _LISTED:
        out.print(f"... and {len(data.channels) - _LISTED} more")
    for group in survey.groups:
        out.print()
        if len(survey.groups) > 1:
            out.print(printable(first_few([signal.name for signal in group.signals]) + ":"))
        for line in group.facts():
            out.print(printable(line))
    warn(survey.notes)
    for group in survey.groups:
        warn(group.faults())


def _holds(survey: Survey, channel: Channel) -> str:
    """What a column seems to hold."""
    for group in survey.groups:
        if channel is group.column:
            return group.axis_name
        if isinstance(group, Targets) and channel.is_among([*group.positions.values()]):
            return "position"
        for signal in group.signals:
            if channel.is_among(signal.parts):
                return signal.quantity or ""
    if channel.is_among(survey.counters):
        return "counter"
    if channel.is_among(survey.nearly_empty):
        return "nearly empty, not used"
    return "time, not used" if time_columns([channel]) else ""


def _columns(survey: Survey) -> Iterator[list[str]]:
    for k, channel in enumerate(survey.data.channels[:_LISTED]):
        name = " ".join(dict.fromkeys([channel.name, channel.address])).strip()
        row = [str(k), name, channel.unit or "", _holds(survey, channel)]
        try:
            values = survey.data.find(k).values
        except InputError as error:
            _, _, fault_and_mend = str(error).partition(f"'{channel.name}': ")
            fault, _, _ = fault_and_mend.partition(";")
            yield [*row, "", "", "", as_options(fault)]
            continue
        remarks = []
        if np.iscomplexobj(values):
            values = np.abs(values)
            remarks.append("complex")
        if lost := np.isnan(values).sum():
            remarks.append(f"{lost} missing")
        yield [*row, str(len(values)), f"{np.nanmin(values):.6g}", f"{np.nanmax(values):.6g}", ", ".join(remarks)]
