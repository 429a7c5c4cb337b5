"""A starter case for a surveyed data file. Each kind of experiment writes its own keys."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fem_id._base.errors import InputError
from fem_id._case.reader import BLANK
from fem_id._cli.console import printable
from fem_id._cli.init_models import MODELS
from fem_id._experiments.registry import KINDS
from fem_id._experiments.starter import Keys, Starter, toml
from fem_id._measurements.contents import Group, PlainRows, Signal, Targets, first_few
from fem_id._measurements.headings import guess_quantity
from fem_id._measurements.survey import Survey

_MOST_SENSORS = 100
_MOST_FOLDERS_UP = 3  # a longer way to the data is written as an absolute path


@dataclass(frozen=True)
class Source:
    """A surveyed file, with the `kind` of experiment that suits it best and that kind's `starter`."""

    survey: Survey
    kind: str
    starter: Starter[Any]
    format_keys: Keys  # that were needed to read it

    @classmethod
    def of(cls, structure: str, survey: Survey, format_keys: Keys) -> "Source":
        """For a case of this kind of `structure`."""
        model = MODELS[structure]
        place: Keys = dict.fromkeys(model.place_keys, BLANK)
        place["at"] = [BLANK, BLANK] if model.mesh else BLANK
        survey = replace(survey, groups=[_as_placed_on(structure, group, survey.notes) for group in survey.groups])
        return cls(survey, *_best_starter(survey, place, format_keys.get("units", True)), format_keys)

    @property
    def path(self) -> Path:
        """Of the file."""
        return Path(self.survey.data.source)

    @property
    def experiments(self) -> list[list[Signal]]:
        """The responses of each."""
        return self.starter.experiments(self.starter.group.responses[:_MOST_SENSORS])

    def file_lines(self, folder: Path) -> list[str]:
        """The first keys of each of its experiments, for a case in `folder`."""
        keys: Keys = {"kind": self.kind, "file": _path_from(folder, self.path)}
        if self.format_keys:
            keys["format"] = self.format_keys
        return [f"{key} = {toml(value)}" for key, value in keys.items()]

    def closing_lines(self) -> list[str]:
        """Comments on what its experiments leave out."""
        names = first_few([toml(self.starter.column(channel)) for channel in self.survey.nearly_empty])
        return [f"# Columns that are nearly empty, and so not listed: {names}"] if names else []


def starter_case(structure: str, survey: Survey, folder: Path, format_keys: Keys) -> str:
    """The text of a case in `folder` for this kind of `structure`. `format_keys` were needed to read the file."""
    source = Source.of(structure, survey, format_keys)
    lines = opening_lines(structure, source.starter, printable(source.path.name))
    for responses in source.experiments:
        lines += ["", "[[experiment]]", *source.file_lines(folder), *source.starter.lines(responses)]
    return "\n".join([*lines, *source.closing_lines()]) + "\n"


def opening_lines(structure: str, starter: Starter[Any], subject: str) -> list[str]:
    """All that comes before the experiments, in a case for the data that `subject` names."""
    model = MODELS[structure]
    keys = model.keys
    if not isinstance(starter.group, PlainRows):
        keys += model.inertia
    if starter.shows_damping():
        keys += model.damping
    if model.mesh:
        keys += f"\n{model.mesh}"
    body_place = "at = [0.3, 0.2]" if model.mesh else "at = 0.3"
    return [
        f"# A case for {subject}, in SI units. Fill in each {toml(BLANK)}, and check the ends.",
        "# A value is a number, a formula in quotes, or { start = ... } for an unknown to identify.",
        "# How well do you know each number? Write its tolerance too, as in length = { value = 0.3, std = 0.001 }:",
        "# for lengths, positions, masses and gains above all. The error bars take a plain number as exact.",
        "",
        "[model]",
        f'kind = "{structure}"',
        keys,
        "# A mass on the structure, such as the accelerometer:",
        "# [[body]]",
        *(f"# {line}" for line in (*model.body_lines, body_place, "mass = 0.005")),
    ]


def _as_placed_on(structure: str, group: Group, notes: list[str]) -> Group:
    """A survey keeps the coordinates that the structure takes. Without them it is plain rows, and gets a note."""
    if not isinstance(group, Targets):
        return group
    wanted = MODELS[structure].coordinates
    if wanted and group.positions.keys() >= set(wanted):
        return replace(group, positions={name: group.positions[name] for name in wanted})
    suitable = [kind for kind, text in MODELS.items() if group.positions.keys() & set(text.coordinates)]
    names = " and ".join(f"'{channel.bare_name}'" for channel in group.positions.values())
    notes.append(
        f"{names} look like the positions of a survey, which the {structure} model does not take, so they are listed "
        f"as sensors; for a survey, give --kind {' or '.join(suitable)}"
    )
    columns = [Signal([channel], channel.values, guess_quantity(channel)) for channel in group.positions.values()]
    return PlainRows(group.axis, None, [*columns, *(s for s in group.signals if s.quantity != "pressure")])


def _best_starter(survey: Survey, place: Keys, uses_units: bool) -> tuple[str, Starter[Any]]:
    """The kind of experiment that suits the file best, and its starter on the longest group that it takes."""
    offers = []
    for group in _usable_groups(survey):
        for name, kind in KINDS.items():
            starter = kind.starter()
            if starter and isinstance(group, starter.content):
                offers.append((name, starter(survey.data, group, place, uses_units)))
    offers = [offer for offer in offers if offer[1].suits()]
    return min(offers, key=lambda offer: (offer[1].rank, -len(offer[1].group.axis)))


def _usable_groups(survey: Survey) -> list[Group]:
    """Those with a response to fit. There is at least one."""
    if usable := [group for group in survey.groups if group.responses]:
        return usable
    if problem := next((group.problem for group in survey.groups if group.problem), None):
        raise InputError(f"{survey.data.source}: {problem}")
    raise InputError(f"{survey.data.source} holds no response of a structure; see fem-id inspect")


def _path_from(folder: Path, file: Path) -> str:
    relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    if relative.parts.count("..") > _MOST_FOLDERS_UP:
        return file.resolve().as_posix()
    return relative.as_posix()
