"""Universal files: functions (data set 58, text or binary), mode shapes (55) and units (164, or the older 156).

The sets are read by their specification, https://www.ceas3.uc.edu/sdrluff/. pyuff is not used, since it refuses valid
sets, such as complex shapes with rotations, and accepts truncated ones.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.uff_functions import function_channel
from fem_id._measurements.uff_modes import Mode, mode_channels, read_mode
from fem_id._measurements.uff_sets import FUNCTION, DamagedSetError, DataSet, data_sets
from fem_id._measurements.uff_units import System, read_system

_DATA_AT_NODES = 55
_UNITS = (156, 164)


def read_uff(path: Path, options: Format) -> DataFile:
    """A channel for each function, in the file's order, and then the table of its modes."""
    sets = list(data_sets(path.read_bytes()))
    channels: list[Channel] = []
    modes: list[Mode] = []
    notes: list[str] = []
    system = System()
    for data_set in sets:
        with _named(data_set):
            if data_set.kind in _UNITS:
                # Units hold for the sets after them.
                measurements_before = bool(channels or modes) and not system.is_stated
                system = read_system(data_set, notes)
                if measurements_before and not system.is_si:
                    notes.append(
                        f"its units (data set {data_set.kind}) are not SI, and were not applied to the measurements "
                        "that come before them; give those a unit"
                    )
            elif data_set.kind == FUNCTION:
                channels.append(function_channel(data_set, system, trust_types=options.units))
            elif data_set.kind == _DATA_AT_NODES and (mode := read_mode(data_set, system)):
                modes.append(mode)
    channels += mode_channels(modes, notes)
    if not channels:
        held = ", ".join(dict.fromkeys(str(data_set.kind) for data_set in sets)) or "none"
        raise InputError(f"it holds no measurement: its data sets are {held}. Export functions (58) or modes (55)")
    return DataFile("universal file (UFF)", channels, tuple(dict.fromkeys(notes)))


@contextmanager
def _named(data_set: DataSet) -> Iterator[None]:
    """Say which set is damaged."""
    try:
        yield
    except DamagedSetError as error:
        raise InputError(
            f"its data set {data_set.kind}, on line {data_set.line}, is damaged: {error}. Export it again"
        ) from None
