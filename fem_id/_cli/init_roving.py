"""A starter case for the files of a roving test. A position that experiments share is given once, as a constant."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fem_id._api.paths import as_folder_names, names_of, natural_key
from fem_id._base.errors import InputError, suggest
from fem_id._case.reader import BLANK
from fem_id._cli.console import printable
from fem_id._cli.init_case import Source, opening_lines
from fem_id._cli.init_matching import check_alike, in_order_of, label
from fem_id._cli.init_models import MODELS
from fem_id._cli.init_positions import Roving, numbers, positions
from fem_id._experiments.starter import Keys, toml
from fem_id._measurements.channels import plain
from fem_id._measurements.contents import PlainRows, Signal, Spectra, Targets, first_few

_LAST_NUMBER = re.compile(r"(.*\D)\d+(\D*)")
_OF_A_SENSOR = ("gain", "fibre")  # besides its place, the blanks that a constant can fill
_CLOCK_ADVICE = "# rate"  # the one comment that each experiment keeps, since it is that file's own


@dataclass(frozen=True)
class _Blow:
    """One experiment. Its `responses` are in the same order in all."""

    name: str
    point: str  # the same for all blows at one point
    source: Source
    responses: list[Signal]


@dataclass(eq=False)
class _Spot:
    """A position, which is written where it is used, or else in `[constants]` under its `name`."""

    name: str
    value: Any
    uses: int = 0


class RovingCase:
    """The case for a `test` whose files are the `sources`. `--at` follows their order."""

    def __init__(self, structure: str, sources: list[Source], test: Roving) -> None:
        check_alike(sources)
        self._structure, self._sources, self._test = structure, sources, test
        self._axes = ("x", "y") if MODELS[structure].mesh else ("at",)
        self._blows = self._blows_in_sources()
        self._sensors = self._blows[0].responses
        self.notes = self._notes_on_files()
        self.mover = test.mover or ("sensor" if test.references or self._nodes_show_roving_sensor() else "hammer")
        self._constants: dict[str, Any] = {}
        self._names: dict[Hashable, str] = {}
        self._moving: dict[Hashable, _Spot] = {}
        self._staying: dict[Hashable, _Spot] = {}
        self._roving_sensors = self._find_roving_sensors()
        self._spots = [self._spots_of(blow) for blow in self._blows]
        self._take_positions("--at", test.at, self._moving)
        self._take_positions("--fixed-at", test.fixed_at, self._staying)

    def _blows_in_sources(self) -> list[_Blow]:
        first, blows = self._sources[0], []
        names = as_folder_names(names_of([source.path for source in self._sources]))
        for name, source in zip(names, self._sources, strict=True):
            point = _point_of(name) if self._test.repeats else name
            for k, responses in enumerate(source.experiments, 1):
                ordered = in_order_of(first.experiments[0], responses, first, source)
                suffix = f"/{k}" if len(source.experiments) > 1 else ""
                blows.append(_Blow(name + suffix, point + suffix, source, ordered))
        return blows

    def _notes_on_files(self) -> list[str]:
        """Each note once, with the files that have it."""
        files: dict[str, list[str]] = {}
        for source in self._sources:
            for note in source.survey.notes:
                files.setdefault(note.removeprefix(f"{source.path}: "), []).append(str(source.path))
        return [f"{first_few(paths)}: {note}" for note, paths in files.items()]

    def _is_renamed(self, sensor: int) -> bool:
        return len({label(blow.responses[sensor]) for blow in self._blows}) > 1

    def _nodes_show_roving_sensor(self) -> bool:
        references = {blow.responses[0].channel.reference for blow in self._blows}
        has_nodes = all(signal.channel.freedom for blow in self._blows for signal in blow.responses)
        return has_nodes and len(references) == 1 and any(map(self._is_renamed, range(len(self._sensors))))

    def _find_roving_sensors(self) -> set[int]:
        every = range(len(self._sensors))
        renamed = [k for k in every if self._is_renamed(k)]
        if self.mover == "hammer":
            if self._test.references:
                raise InputError(
                    "under a roving hammer every sensor stays; remove --reference, or give --roving sensor"
                )
            for k in renamed:
                names = first_few(list(dict.fromkeys(f"'{blow.responses[k].name}'" for blow in self._blows)))
                self.notes.append(
                    f"the channels {names} differ in their names or nodes, and are taken for one sensor that stays; "
                    "if it moved, give --roving sensor"
                )
            return set()
        if self._test.references:
            return set(every) - set(map(self._sensor_named, self._test.references))
        return set(renamed if renamed and self._sensors[0].channel.freedom else every)

    def _sensor_named(self, name: str) -> int:
        for k, signal in enumerate(self._sensors):
            if any(plain(name) in map(plain, (part.name, part.bare_name, part.address)) for part in signal.parts):
                return k
        choices = [signal.channel.bare_name for signal in self._sensors]
        raise InputError(f"--reference: {self._sources[0].path} has no sensor '{name}'; {suggest(name, choices)}")

    def _spots_of(self, blow: _Blow) -> dict[int | None, _Spot]:
        """The position of each sensor by its index, and under None that of the load if there is just one."""
        group = blow.source.starter.group
        spots: dict[int | None, _Spot] = {}
        if isinstance(group, Targets):  # each row of a survey has its own
            return spots
        if len(group.loads) == 1 or (isinstance(group, Spectra | PlainRows) and not group.loads):
            if self.mover == "hammer":
                spots[None] = self._spot(self._moving, blow.point, blow.point)
            else:  # a file may hold the responses to several points of excitation
                spots[None] = self._spot(self._staying, ("hammer", blow.name.partition("/")[2]), "hammer")
        for k in range(len(self._sensors)):
            if k in self._roving_sensors:
                name = blow.point + (f"_{self._sensor_name(k)}" if len(self._roving_sensors) > 1 else "")
                spots[k] = self._spot(self._moving, (blow.point, k), name)
            else:
                spots[k] = self._spot(self._staying, k, self._sensor_name(k))
        return spots

    def _sensor_name(self, k: int) -> str:
        signal = self._sensors[k]
        if signal.channel.freedom and not self._is_renamed(k):
            return "node" + signal.channel.address.partition("/")[0]
        is_its_own = len(signal.parts) == 1 and not self._is_renamed(k) and signal.name[:1].isalpha()
        return signal.name if is_its_own else f"sensor{k + 1}"

    def _spot(self, spots: dict[Hashable, _Spot], key: Hashable, name: str) -> _Spot:
        spot = spots.setdefault(key, _Spot(name, BLANK if len(self._axes) == 1 else [BLANK, BLANK]))
        spot.uses += 1
        return spot

    def _take_positions(self, option: str, texts: list[str], spots: dict[Hashable, _Spot]) -> None:
        if not texts:
            return
        if not spots:
            raise InputError(f"{option}: the files hold nothing that it could place; see --roving, or leave it out")
        owners = [spot.name for spot in spots.values()]
        for spot, value in zip(spots.values(), positions(option, texts, owners, len(self._axes)), strict=True):
            spot.value = value

    def _constant(self, owner: Hashable, name: str, value: Any) -> str:
        """The name of the constant that has this `value` for its `owner`: `name`, as far as a formula allows it."""
        if owner not in self._names:
            name = re.sub(r"[\W_]+", "_", name, flags=re.ASCII).strip("_")
            name = name if name.isidentifier() else f"p{name}"
            copies = Counter(taken.partition("__")[0] for taken in self._constants)[name]
            self._names[owner] = f"{name}__{copies + 1}" if copies else name
            self._constants[self._names[owner]] = value
        return self._names[owner]

    def _written(self, spot: _Spot) -> Any:
        """The value of `at`."""
        if spot.uses == 1:
            return spot.value
        if len(self._axes) == 1:
            return self._constant(spot, f"{spot.name}_at", spot.value)
        pairs = zip(self._axes, spot.value, strict=True)
        return [self._constant((spot, axis), f"{spot.name}_{axis}", value) for axis, value in pairs]

    def _experiment_lines(self, blow: _Blow, spots: dict[int | None, _Spot]) -> Iterator[str]:
        def fill(signal: Signal, keys: Keys) -> Keys:
            k = next(k for k, response in enumerate(blow.responses) if response is signal)
            filled = {"at": self._written(spots[k])} if k in spots else {}
            for key in _OF_A_SENSOR:
                if keys.get(key) == BLANK:
                    filled[key] = self._constant((k, key), f"{self._sensor_name(k)}_{key}", BLANK)
            return keys | filled

        starter = blow.source.starter
        place = starter.place | ({"at": self._written(spots[None])} if None in spots else {})
        yield from self._band_lines()
        yield from replace(starter, place=place, fill=fill).lines(blow.responses)

    def _band_lines(self) -> list[str]:
        if self._test.band is None:
            return []
        band = numbers("--band", self._test.band.replace(":", ","), "Hz")
        if isinstance(self._sources[0].starter.group, PlainRows):
            raise InputError("--band: these files have neither times nor frequencies; leave it out, or give --rate")
        if len(band) != 2 or not 0 <= band[0] < band[1]:
            raise InputError("--band: give the lowest and the highest frequency, as in --band 10,800")
        return [f"band = {toml(band)}"]

    def _in_natural_order(self) -> list[tuple[_Blow, dict[int | None, _Spot]]]:
        return sorted(zip(self._blows, self._spots, strict=True), key=lambda pair: natural_key(pair[0].source.path))

    def text(self, folder: Path) -> str:
        """Of the case, in `folder`. Only the first experiment has the comments that explain its keys."""
        experiments: list[str] = []
        for blow, spots in self._in_natural_order():
            lines = [*blow.source.file_lines(folder), *self._experiment_lines(blow, spots)]
            if self._test.band:
                lines = [line for line in lines if not line.startswith(("# Peaks", "# band"))]
            if experiments:
                lines = [line for line in lines if not line.startswith("#") or line.startswith(_CLOCK_ADVICE)]
            experiments += ["", "[[experiment]]", f"name = {toml(blow.name)}", *lines]
        first = self._sources[0]
        lines = opening_lines(self._structure, first.starter, f"a test with a roving {self.mover}")
        if self.mover == "sensor":
            lines.append(
                "# The mass of a sensor that roves goes in each experiment: bodies = [{ at = ..., mass = 0.005 }]"
            )
        if self._constants:
            lines += ["", "[constants]  # what the experiments share. Positions are in m"]
            lines += [f"{name} = {toml(value)}" for name, value in self._constants.items()]
        return "\n".join([*lines, *experiments, *first.closing_lines()]) + "\n"

    def listing(self) -> Iterator[list[str]]:
        """For each experiment its name, its file, and the positions of what roves, for the user to check."""
        for blow, spots in self._in_natural_order():
            moving = [toml(spot.value) for spot in spots.values() if spot in self._moving.values()]
            yield [blow.name, printable(str(blow.source.path)), ", ".join(moving).replace('"', "")]


def _point_of(name: str) -> str:
    """The name of a file without its last number, which counts the blows at one point."""
    found = _LAST_NUMBER.fullmatch(name)
    if not found or not re.search(r"\d|[\W_]$", found[1]):  # in point3, the one number is the point's
        raise InputError(f"--repeats: '{name}' must name a point and then number the blow, as point3_2 or tip_2 does")
    return (found[1] + found[2]).rstrip("_-. (")
