"""FRFs that are given as a magnitude, linear or in dB, and a phase in degrees or radians."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._measurements.channels import Channel
from fem_id._measurements.conversion import EITHER, Converter
from fem_id._measurements.headings import guess_quantity, words
from fem_id._measurements.spectra import is_phase
from fem_id._measurements.units import DOUBT, parse_unit

_DECIBEL = re.compile(r"(?:(?<![^\W_])(?i:db|decibels?)|dB)(V|FS)?(?![a-z])")
_RELATIVE_TO = re.compile(r"(?i)[\s_,:(\[]*(?:(?:relative to|rel|ref|re)(?![a-z])\.?|/)[\s_:=]*")
_REFERENCE_OF_SUFFIX = {"V": "V", "FS": "fullscale"}
_DB_A_DECADE = 20  # an FRF is a ratio of amplitudes
_ANGLE_WORDS = {"deg": "deg", "degs": "deg", "degree": "deg", "degrees": "deg"}
_ANGLE_WORDS |= {"rad": "rad", "rads": "rad", "radian": "rad", "radians": "rad"}
_PHASE_WORDS = {"phase", "ph", "phs", "pha", "phi", "φ", "arg", "angle", "ang", "winkel"}
_MAGNITUDE_WORDS = {"magnitude", "mag", "magn", "amplitude", "amp", "ampl", "abs", "modulus", "betrag", "gain", "db"}

# What bare numbers show. A magnitude that never goes below zero is no level in dB if it
_HIGHEST_LEVEL = 200  # rises above this,
_LEAST_SWING = 3  # or varies by less than any resonance does,
_NEAR_ZERO = 0.01  # or comes within this share of its peak from zero, which a level would cross.
_HALF_TURN, _FULL_TURN = 3.2, 6.3  # radians, rounded up
_QUARTER_TURN = np.pi / 2  # a band that holds a resonance turns the phase by more


@dataclass(frozen=True)
class _Setting:
    """One of the two things to know of such an FRF: the sensor's `key`, and how else its value may show."""

    key: str
    words: dict[str, str]  # for each of its values
    by_heading: Callable[[Channel], str | None]
    by_values: Callable[[Array], tuple[str, str] | None]  # with the evidence

    def settle(self, channel: Channel, stated: str | None, converter: Converter) -> str:
        """Its value by the case, the heading or the numbers. Raises InputError if none shows it, or two differ."""
        about = f"{converter.source}, column '{channel.name}'"
        headed = self.by_heading(channel) if converter.trust_header else None
        if stated and headed and stated != headed:
            raise InputError(
                f"{about}: the file says that it is {self.words[headed]}, but the case says {stated}; {EITHER}"
            )
        if known := stated or headed:
            return known
        if not (shown := self.by_values(channel.values[np.isfinite(channel.values)])):
            choices = " or ".join(f'"{value}"' for value in self.words)
            raise InputError(
                f"{about}: nothing shows whether it is {' or '.join(self.words.values())}; give {self.key} = {choices}"
            )
        value, evidence = shown
        converter.notes.append(
            f'{about} was taken to be {self.words[value]}, since {evidence}; give {self.key} = "{value}" if it is'
        )
        return value


def _texts(channel: Channel) -> list[str]:
    """Wherever its heading may tell of its unit."""
    return [(channel.unit or "").removesuffix(DOUBT), channel.name, *channel.aliases]


def _scale_by_heading(channel: Channel) -> str | None:
    if any(map(_DECIBEL.search, _texts(channel))):
        return "dB"
    return "linear" if {"lin", "linear"} & set(words(f"{channel.name} {channel.unit or ''}")) else None


def _scale_by_values(values: Array) -> tuple[str, str] | None:
    if values.min() < 0:
        return "dB", "it has negative values"
    if values.max() > _HIGHEST_LEVEL or np.ptp(values) < _LEAST_SWING or values.min() < _NEAR_ZERO * values.max():
        return "linear", f"it runs from {values.min():.3g} to {values.max():.3g}"
    return None


def _angle_by_heading(channel: Channel) -> str | None:
    text = " ".join(_texts(channel))
    named = {_ANGLE_WORDS[word] for word in words(re.sub("[°º]", " deg ", text)) if word in _ANGLE_WORDS}
    return named.pop() if len(named) == 1 else None


def _angle_by_values(values: Array) -> tuple[str, str] | None:
    if np.abs(values).max() <= _FULL_TURN:
        return ("rad", "it stays within 2π") if np.ptp(values) > _QUARTER_TURN else None
    # Radians go so far only when they are unwrapped, and then they never jump.
    has_jumps = np.abs(np.diff(values)).max(initial=0) > _HALF_TURN
    return ("deg", "it goes beyond 2π in steps of more than π") if has_jumps else None


SCALE = _Setting("magnitude_scale", {"linear": "linear", "dB": "in dB"}, _scale_by_heading, _scale_by_values)
ANGLE = _Setting("phase_unit", {"deg": "in degrees", "rad": "in radians"}, _angle_by_heading, _angle_by_values)


def _reference(text: str) -> str | None:
    """What a text with dB in it gives for 0 dB: "1 g/N" in "dB re 1 g/N". That need not be a known unit."""
    if not (level := _DECIBEL.search(text)):
        return None
    before, after = text[: level.start()], text[level.end() :]
    if relative := _RELATIVE_TO.match(after):
        reference = _unbracketed(after[relative.end() :])
        return None if re.fullmatch(r"1(\.0*)?", reference) else reference
    if level[1]:
        return _REFERENCE_OF_SUFFIX[level[1]]
    beside = (_unbracketed(after), _unbracketed(before))
    return next((text for text in beside if "/" in text and parse_unit(text)), None)


def _unbracketed(text: str) -> str:
    """Without the brackets and commas that set it off from the rest of a heading."""
    text = text.strip(" _,;[]").removeprefix(")").removesuffix("(").strip(" _,;[]")
    return text.removesuffix(")") if text.count(")") > text.count("(") else text


def linear_unit(stated: str | None) -> str | None:
    """A sensor's `unit` without any dB: that of the FRF itself, and of its noise."""
    if stated is None or not _DECIBEL.search(stated):
        return stated
    is_bare = re.fullmatch(r"(?i)\s*(db|decibels?)(\s+re\w*\.?\s+1(\.0*)?)?\s*", stated)
    return None if is_bare else _reference(stated) or stated


def without_decibels(magnitude: Channel) -> Channel:
    """With the unit that 0 dB stands for, if its heading says dB. The values stay as they are."""
    if _scale_by_heading(magnitude) != "dB":
        return magnitude
    if reference := next(filter(None, map(_reference, _texts(magnitude))), None):
        return replace(magnitude, unit=reference, unit_is_sure=True)
    return replace(magnitude, unit=None) if _DECIBEL.search(magnitude.unit or "") else magnitude


def magnitude_scale(magnitude: Channel, scale: str | None, unit: str | None, converter: Converter) -> str:
    """Whether it is "linear" or in "dB". `scale` and `unit` are what the case states."""
    if unit and _DECIBEL.search(unit):
        if scale == "linear":
            raise InputError(f'unit = "{unit}" is in dB, but magnitude_scale is "linear"; remove one')
        scale = "dB"
    is_headed = converter.trust_header and SCALE.by_heading(magnitude)
    has_unit = unit or (converter.trust_header and magnitude.unit_is_sure and parse_unit(magnitude.unit or ""))
    if not scale and not is_headed and has_unit:
        scale = "linear"
    scale = SCALE.settle(magnitude, scale, converter)
    about = f"{converter.source}, column '{magnitude.name}'"
    if scale == "linear" and (negative := magnitude.values < 0).any():
        raise InputError(
            f"{about}: {magnitude.place(int(negative.argmax()))} is negative, which no magnitude is; "
            'if it is in dB, give magnitude_scale = "dB"'
        )
    if scale == "dB" and (top := np.nanmax(magnitude.values)) > 2 * _HIGHEST_LEVEL:
        raise InputError(f'{about}: {top:g} is too much for a level in dB; give magnitude_scale = "linear"')
    return scale


def phase_unit(phase: Channel, stated: str | None, converter: Converter) -> str:
    """Whether it is in "deg" or in "rad"."""
    if "lag" in words(phase.name):
        converter.notes.append(
            f"{converter.source}, column '{phase.name}' was taken as a phase, which is negative for a lag; "
            "if a lag is positive in it, reverse its sign"
        )
    return ANGLE.settle(phase, stated, converter)


def as_complex(magnitudes: Array, phases: Array, scale: str, angle: str) -> Array:
    """The FRF in the magnitude's own unit. It is the same whether or not the phase is wrapped."""
    sizes = 10 ** (magnitudes / _DB_A_DECADE) if scale == "dB" else magnitudes
    return sizes * np.exp(1j * (np.radians(phases) if angle == "deg" else phases))


def _subject(channel: Channel) -> list[str]:
    """What its name says besides that it is a magnitude or a phase, such as which sensor it is of."""
    own = _PHASE_WORDS | _MAGNITUDE_WORDS | set(_ANGLE_WORDS)
    name = channel.bare_name
    return [word for word in words(name.replace("dB", " ")) if word not in own] + re.findall(r"\d+", name)


def _is_a_phase(channel: Channel, channels: Sequence[Channel]) -> bool:
    if is_phase(channel) or _PHASE_WORDS & set(words(channel.bare_name)):
        return True
    # As in "tip [g/N]" and "tip [deg]".
    namesakes = [other for other in channels if other is not channel and other.bare_name == channel.bare_name]
    is_angle = _ANGLE_WORDS.get((channel.unit or "").replace("°", "deg").lower())
    return bool(is_angle and any(other.unit != channel.unit for other in namesakes))


def pairs(channels: Sequence[Channel]) -> Iterator[tuple[Channel, Channel]]:
    """Each phase with its magnitude: the one of the same name, or else the column before it."""
    phases = [channel for channel in channels if _is_a_phase(channel, channels)]
    free = [c for c in channels if not c.is_among(phases) and guess_quantity(c) != "coherence"]
    place = {id(channel): k for k, channel in enumerate(channels)}
    for phase in phases:
        namesakes = [channel for channel in free if _subject(channel) == _subject(phase)]
        before = [channel for channel in free if place[id(channel)] == place[id(phase)] - 1]
        if found := namesakes or before or (free if len(free) == 1 else []):
            free = [channel for channel in free if channel is not found[0]]
            yield found[0], phase
