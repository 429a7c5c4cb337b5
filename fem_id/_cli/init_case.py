"""A starter case for a surveyed data file. Each kind of experiment writes its own keys."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_id._base.errors import InputError
from fem_id._case.reader import BLANK
from fem_id._cli.console import printable
from fem_id._cli.init_models import MODELS
from fem_id._experiments.registry import KINDS
from fem_id._experiments.starter import Keys, Starter, toml
from fem_id._measurements.contents import Group, Signal, first_few
from fem_id._measurements.described import is_per_stroke, no_response_to_a_load
from fem_id._measurements.survey import Survey

_MOST_SENSORS = 100
_MOST_FOLDERS_UP = 3  # a longer way to the data is written as an absolute path


def starter_case(structure: str, survey: Survey, folder: Path, format_keys: Keys) -> str:
    """The text of a case in `folder` for this kind of `structure`. `format_keys` were needed to read the file."""
    model = MODELS[structure]
    source = Path(survey.data.source)
    place = dict.fromkeys([*model.place_keys, "at"], BLANK)
    kind, starter = _best_starter(survey, place, format_keys.get("units", True))
    lines = [
        f"# A case for {printable(source.name)}, in SI units. Fill in each {toml(BLANK)}, and check the ends.",
        "# A value is a number, a formula in quotes, or { start = ... } for an unknown to identify.",
        "",
        "[model]",
        f'kind = "{structure}"',
        model.keys + model.damping if starter.shows_damping() else model.keys,
        "# A mass on the structure, such as the accelerometer:",
        "# [[body]]",
        *(f"# {line}" for line in (*model.body_lines, "at = 0.3", "mass = 0.005")),
    ]
    shared: Keys = {"kind": kind, "file": _path_from(folder, source)}
    if format_keys:
        shared["format"] = format_keys
    for responses in _by_reference(starter.group):
        lines += ["", "[[experiment]]"]
        lines += [f"{key} = {toml(value)}" for key, value in shared.items()]
        lines += starter.lines(responses)
    if survey.nearly_empty:
        names = first_few([toml(starter.column(channel)) for channel in survey.nearly_empty])
        lines.append(f"# Columns that are nearly empty, and so not listed: {names}")
    return "\n".join(lines) + "\n"


def _best_starter(survey: Survey, place: Keys, uses_units: bool) -> tuple[str, Starter[Any]]:
    """The kind of experiment that suits the file best, and its starter on the longest group that it takes."""
    offers = []
    for group in _usable_groups(survey):
        for name, kind in KINDS.items():
            starter = kind.starter()
            if starter and isinstance(group, starter.content):
                offers.append((name, starter(survey.data, group, place, uses_units)))
    return min(offers, key=lambda offer: (offer[1].rank, -len(offer[1].group.axis)))


def _usable_groups(survey: Survey) -> list[Group]:
    """Those with a response to fit. There is at least one."""
    usable = []
    for group in survey.groups:
        # Nothing in a file tells a response to a stroke from a transmissibility.
        group = replace(group, signals=[signal for signal in group.signals if not is_per_stroke(signal.channel)])
        if group.responses:
            usable.append(group)
    if usable:
        return usable
    if any(map(is_per_stroke, survey.data.channels)):
        raise InputError(f"{survey.data.source}: {no_response_to_a_load('stroke')}")
    if problem := next((group.problem for group in survey.groups if group.problem), None):
        raise InputError(f"{survey.data.source}: {problem}")
    raise InputError(f"{survey.data.source} holds no response of a structure; see fem-id inspect")


def _path_from(folder: Path, file: Path) -> str:
    relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    if relative.parts.count("..") > _MOST_FOLDERS_UP:
        return file.resolve().as_posix()
    return relative.as_posix()


def _by_reference(group: Group) -> list[list[Signal]]:
    """Each point of excitation is an experiment of its own."""
    found: dict[Any, list[Signal]] = {}
    for signal in group.responses[:_MOST_SENSORS]:
        found.setdefault(signal.channel.reference, []).append(signal)
    return list(found.values())
