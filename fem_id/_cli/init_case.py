"""A starter case for a surveyed data file: all that the file says is filled in, and the rest is marked."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.errors import InputError
from fem_id._case.reader import BLANK
from fem_id._cli.console import printable
from fem_id._cli.init_models import DAMPING, MODELS, PLACES
from fem_id._cli.inspect_summary import seconds
from fem_id._experiments.modes.reading import modal_columns
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.described import DescribedChannel, is_per_stroke, no_response_to_a_load
from fem_id._measurements.quality import stretches
from fem_id._measurements.survey import Group, Signal, Survey
from fem_id._measurements.units import parse_unit

type Keys = dict[str, Any]
_MOST_SENSORS = 100
_MOST_SHAPE_POINTS = 12  # in a comment
_MOST_FOLDERS_UP = 3  # a longer way to the data is written as an absolute path
# An analyser's file holds the same test several times over, and its FRFs are the averaged form.
_PREFERRED = ("frf", "time", "modes", "static")
_BAND_PEAKS = 3  # the suggested band holds this many peaks,
_BAND_MARGINS = (0.5, 1.3)  # and runs between these multiples of the first and the last


def starter_case(kind: str, survey: Survey, folder: Path, format_keys: Keys) -> str:
    """The text of a case in `folder` for a structure of this `kind`. `format_keys` were needed to read the file."""
    data, group = survey.data, _best_group(survey)
    name = printable(Path(data.source).name)
    damped = group.kind in ("time", "frf") or (group.kind == "modes" and modal_columns(data).damping is not None)
    lines = [
        f"# A case for {name}, in SI units. Fill in each {_toml(BLANK)}, and check the ends.",
        "# A value is a number, a formula in quotes, or { start = ... } for an unknown to identify.",
        "",
        "[model]",
        f'kind = "{kind}"',
        MODELS[kind] + DAMPING[kind] if damped else MODELS[kind],
        "# A mass on the structure, such as the accelerometer:",
        "# [[body]]",
    ]
    if kind == "antenna":
        lines.append("# rib = 0")
    lines += ["# at = 0.3", "# mass = 0.005"]
    shared: Keys = {"kind": group.kind, "file": _path_from(folder, Path(data.source))}
    if format_keys:
        shared["format"] = format_keys
    place = dict.fromkeys([*PLACES.get(kind, []), "at"], BLANK)
    for responses in _by_reference(group):
        lines += ["", "[[experiment]]", *(f"{key} = {_toml(value)}" for key, value in shared.items())]
        lines += _axis_lines(data, group)
        if group.kind == "modes":
            lines += _shape_lines(data, responses, place)
        else:
            lines += _record_lines(data, group, responses, place, format_keys.get("units", True))
    return "\n".join(lines) + "\n"


def _best_group(survey: Survey) -> Group:
    # Nothing in a file tells a response to a stroke from a transmissibility.
    usable = [replace(g, signals=[s for s in g.signals if not is_per_stroke(s.parts[0])]) for g in survey.groups]
    if groups := [group for group in usable if group.responses]:
        return min(groups, key=lambda group: (_PREFERRED.index(group.kind), -len(group.axis)))
    if any(map(is_per_stroke, survey.data.channels)):
        raise InputError(f"{survey.data.source}: {no_response_to_a_load('stroke')}")
    if problem := next((group.problem for group in survey.groups if group.problem), None):
        raise InputError(f"{survey.data.source}: {problem}")
    raise InputError(f"{survey.data.source} holds no response of a structure; see fem-id inspect")


def _path_from(folder: Path, file: Path) -> str:
    relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    return (file.resolve() if relative.parts.count("..") > _MOST_FOLDERS_UP else relative).as_posix()


def _axis_lines(data: DataFile, group: Group) -> Iterator[str]:
    """The keys that give a fit the same times or frequencies as the survey found."""
    if group.kind == "frf" and group.column:
        yield f"frequency = {_toml(_key(data, group.column))}"
    if (clock := group.clock) is None:
        return
    if clock.keys.column:
        yield f"time = {_toml(_key(data, clock.keys.column))}"
    if clock.unit_is_unknown:
        yield f"time_unit = {_toml(BLANK)}  # s, ms, us or ns. The times and peaks below are as if it were s"
    elif clock.keys.unit:
        yield f"time_unit = {_toml(clock.keys.unit)}"
    if clock.keys.rate:
        yield f"rate = {_toml(clock.keys.rate)}  # Hz"
    elif clock.likely_rate:
        instead = ", in place of time" if clock.keys.column else ""
        yield f"# rate = {clock.likely_rate:g}  # Hz{instead}: the file's step is rounded, and this is the likely rate"


def _by_reference(group: Group) -> list[list[Signal]]:
    """Each point of excitation is an experiment of its own."""
    found: dict[Any, list[Signal]] = {}
    for signal in group.responses[:_MOST_SENSORS]:
        found.setdefault(signal.parts[0].reference, []).append(signal)
    return list(found.values())


def _shape_lines(data: DataFile, responses: list[Signal], place: Keys) -> Iterator[str]:
    used = {index for _, index in modal_columns(data)}
    shapes = [signal.parts[0] for signal in responses if data.index_of(signal.parts[0]) not in used]
    if shapes:
        yield "# To fit the shapes too, list the points:"
        sensors = [{"column": _key(data, c), **place, "quantity": "displacement"} for c in shapes[:_MOST_SHAPE_POINTS]]
        yield from (f"# {line}" for line in _array("sensors", sensors))


def _record_lines(data: DataFile, group: Group, responses: list[Signal], place: Keys, units: bool) -> Iterator[str]:
    """The loads and the sensors. Without `units`, the file's own are not copied."""

    def unit(signal: Signal) -> Keys:
        return _unit(signal) if units else {}

    if len(group.peaks):
        low, high = _BAND_MARGINS[0] * group.peaks[0], _BAND_MARGINS[1] * group.peaks[:_BAND_PEAKS][-1]
        yield f"# Peaks in Hz: {', '.join(f'{peak:.5g}' for peak in group.peaks)}. To fit only the first of them:"
        yield f"# band = [{low:.3g}, {high:.3g}]"
    loads = [s for s in group.signals if s.is_load and not s.is_dead and group.kind != "frf"]
    if group.kind == "time":
        yield _window_line(group, loads)
    if group.kind == "time" and not loads:
        yield 'initial = "unknown"  # no force was recorded, so the window must hold a free decay'
    else:
        given = [{**place, s.quantity: {"column": _key(data, s.parts[0]), **unit(s)}} for s in loads]
        yield from _array("loads", given or [_unrecorded_load(group, responses[0].parts[0], place)])
    yield "# `at` is the distance from the left end or the hub. Add gain = -1 to a sensor that points the other way."
    if not all(signal.quantity for signal in responses):
        yield "# A quantity is displacement, velocity, acceleration, rotation, angular_velocity or strain."
    if any("gain" in unit(signal) for signal in (*loads, *responses)):
        yield "# A gain is the sensitivity: the file's unit for each SI unit."
    yield from _array("sensors", [_sensor(data, group, signal, place, unit(signal)) for signal in responses])


def _unrecorded_load(group: Group, response: Channel, place: Keys) -> Keys:
    """A force to fill in, or for an FRF a unit load of the kind that its file names."""
    if group.kind != "frf":
        return {**place, "force": BLANK}
    kind = (response.per if isinstance(response, DescribedChannel) else None) or "force"
    return {**place, kind: 1.0} if kind in ("force", "moment") else {kind: 1.0}


def _window_line(group: Group, loads: list[Signal]) -> str:
    """Separately triggered blows are fitted in time one by one, for the force between them was not recorded."""
    times, segments = group.axis, stretches(group.axis)
    peaks = [blow.peak for load in loads for blow in load.blows]
    if len(segments) > 1 and all(np.isin(peaks, rows).any() for rows in segments):
        first = f"window = [{seconds(times[0])}, {seconds(times[segments[0][-1]])}]"
        return f'{first}  # the first of {len(segments)} segments; kind = "frf" without a window averages them all'
    return f"# window = [{seconds(times[0])}, {seconds(times[-1])}]  # the part to fit, in s"


def _sensor(data: DataFile, group: Group, signal: Signal, place: Keys, unit: Keys) -> Keys:
    names = ["column"] if len(signal.parts) == 1 else ["real", "imag"]
    keys: Keys = {name: _key(data, part) for name, part in zip(names, signal.parts, strict=True)}
    keys |= place | {"quantity": signal.quantity or BLANK} | unit
    if signal.quantity == "strain":
        keys["fibre"] = BLANK
    if group.kind == "time":
        keys["bias"] = "unknown"
    coherences = [s.parts[0] for s in group.signals if s.quantity == "coherence" and not np.iscomplexobj(s.values)]
    if len(group.responses) > 1:
        coherences = [c for c in coherences if c.address and c.address == signal.parts[0].address]
    if group.kind == "frf" and len(coherences) == 1:
        keys["coherence"] = _key(data, coherences[0])
    return keys


def _unit(signal: Signal) -> Keys:
    channel = signal.parts[0]
    if not channel.unit_is_sure or not (unit := parse_unit(channel.unit or "")):
        return {}
    if unit.raw:
        return {"gain": BLANK}
    return {"unit": channel.unit} if unit.factor != 1 else {}


def _key(data: DataFile, channel: Channel) -> str | int:
    """The plainest way to name the channel that finds no other."""
    index = data.index_of(channel)
    in_its_group = f"{channel.group}/{channel.name}" if channel.group else ""
    for key in (channel.bare_name, channel.name, channel.address, in_its_group):
        try:
            found = data.find(key) if key and key != str(index) and key.isprintable() else None
        except InputError:
            continue
        if found is channel or (found and key == channel.address and channel.quantity != "coherence"):
            return key
    return index


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _array(key: str, items: list[Keys]) -> list[str]:
    if len(items) == 1:
        return [f"{key} = [{_toml(items[0])}]"]
    return [f"{key} = [", *(f"  {_toml(item)}," for item in items), "]"]
