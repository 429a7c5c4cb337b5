"""A starter case for a surveyed data file: all that the file says is filled in, and the rest is marked."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.errors import InputError
from fem_id._case.reader import BLANK
from fem_id._cli.console import printable
from fem_id._cli.init_models import DAMPING, MODELS, PLACES
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.modal_table import modal_columns
from fem_id._measurements.survey import Group, Signal, Survey
from fem_id._measurements.units import parse_unit

type Keys = dict[str, Any]
_MOST_SENSORS = 100


def starter_case(kind: str, survey: Survey, folder: Path, format_keys: Keys, rate: float | None) -> str:
    groups = [group for group in survey.groups if group.responses]
    if not groups:
        raise InputError(f"{survey.data.source} holds no response of a structure; see fem-id inspect")
    # An analyser's file holds the same test several times over, and its FRFs are the averaged form.
    group = min(groups, key=lambda g: (("frf", "time", "modes", "static").index(g.kind), -len(g.axis)))
    source = Path(survey.data.source)
    file = Path(os.path.relpath(source.resolve(), folder.resolve()))
    shared: Keys = {"kind": group.kind, "file": (source.resolve() if file.parts.count("..") > 3 else file).as_posix()}
    shared |= {"format": format_keys} if format_keys else {}
    if group.kind in ("time", "frf") and group.column:
        shared["time" if group.kind == "time" else "frequency"] = _key(survey.data, group.column)
    elif group.kind == "time" and not group.signals[0].parts[0].axis:
        shared["rate"] = rate
    damped = group.kind in ("time", "frf") or (group.kind == "modes" and modal_columns(survey.data).damping is not None)
    lines = [
        f"# A case for {printable(source.name)}, in SI units. Fill in each {_toml(BLANK)}, and check the ends.",
        "# A value is a number, a formula in quotes, or { start = ... } for an unknown to identify.",
        "",
        "[model]",
        f'kind = "{kind}"',
        MODELS[kind] + DAMPING[kind] * damped,
        "# A mass on the structure, such as the accelerometer:",
        "# [[body]]",
        *["# rib = 0"] * (kind == "antenna"),
        "# at = 0.3",
        "# mass = 0.005",
    ]
    place = dict.fromkeys([*PLACES.get(kind, []), "at"], BLANK)
    for responses in _by_reference(group):
        lines += ["", "[[experiment]]", *(f"{key} = {_toml(value)}" for key, value in shared.items())]
        lines += _experiment(survey.data, group, responses, place)
    return "\n".join(lines) + "\n"


def _by_reference(group: Group) -> list[list[Signal]]:
    """Each point of excitation is an experiment of its own."""
    found: dict[Any, list[Signal]] = {}
    for signal in group.responses[:_MOST_SENSORS]:
        found.setdefault(signal.parts[0].reference, []).append(signal)
    return list(found.values())


def _experiment(data: DataFile, group: Group, responses: list[Signal], place: Keys) -> Iterator[str]:
    if group.kind == "modes":
        used = {index for _, index in modal_columns(data)}
        shapes = [s for s in responses if not any(s.parts[0] is data.channels[k] for k in used - {None})]
        if shapes:
            yield "# To fit the shapes too, list the points:"
            sensors = [{"column": _key(data, s.parts[0]), **place, "quantity": "displacement"} for s in shapes[:12]]
            yield from (f"# {line}" for line in _array("sensors", sensors))
        return
    if len(group.peaks):
        yield f"# Peaks in Hz: {', '.join(f'{peak:.5g}' for peak in group.peaks)}. To fit only the first of them:"
        yield f"# band = [{0.5 * group.peaks[0]:.3g}, {1.3 * group.peaks[:3][-1]:.3g}]"
    loads = [s for s in group.signals if s.is_load and not s.is_dead and group.kind != "frf"]
    if group.kind == "time":
        yield f"# window = [{group.axis[0]:.6g}, {group.axis[-1]:.6g}]  # the part to fit, in s"
    if group.kind == "time" and not loads:
        yield 'initial = "unknown"  # no force was recorded, so the window must hold a free decay'
    else:
        given = [{**place, s.quantity: {"column": _key(data, s.parts[0]), **_unit(s)}} for s in loads]
        yield from _array("loads", given or [{**place, "force": 1.0 if group.kind == "frf" else BLANK}])
    yield "# `at` is the distance from the left end or the hub. Add gain = -1 to a sensor that points the other way."
    if not all(signal.quantity for signal in responses):
        yield "# A quantity is displacement, velocity, acceleration, rotation, angular_velocity or strain."
    if any("gain" in _unit(signal) for signal in (*loads, *responses)):
        yield "# A gain is the sensitivity: the file's unit for each SI unit."
    yield from _array("sensors", [_sensor(data, group, signal, place) for signal in responses])


def _sensor(data: DataFile, group: Group, signal: Signal, place: Keys) -> Keys:
    names = ["column"] if len(signal.parts) == 1 else ["real", "imag"]
    keys: Keys = {name: _key(data, part) for name, part in zip(names, signal.parts, strict=True)}
    keys |= place | {"quantity": signal.quantity or BLANK} | _unit(signal)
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
    return {"gain": BLANK} if unit.raw else {"unit": channel.unit} if unit.factor != 1 else {}


def _key(data: DataFile, channel: Channel) -> str | int:
    """The plainest way to name the channel that finds no other."""
    index = next(k for k, each in enumerate(data.channels) if each is channel)
    for key in (*channel.aliases[:1], channel.name, channel.address):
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
