"""Which unit a channel is in, by the case and by the file, and what takes it to SI."""

import math
from dataclasses import dataclass, field, replace

from fem_id._base.errors import InputError
from fem_id._case.base_motion import MOTIONS
from fem_id._measurements.channels import Channel
from fem_id._measurements.described import DescribedChannel, RatiosShownAsPercent, is_per_motion, no_response_to_a_load
from fem_id._measurements.units import DOUBT, KINDS, factor_as, parse_unit

_AXES = ("time", "frequency")
_ALONG_AN_AXIS = ("displacement", "velocity", "acceleration", "strain", "force")
_ABOUT_AN_AXIS = ("rotation", "angular_velocity", "angular_acceleration", "moment")
# A gain can turn these into what a sensor reads, as it turns a stress into a strain.
_INDIRECT = (
    "stress",
    "pressure",
    "distributed",
    "mass",
    "inertia",
    "temperature",
    "heat flux",
    "time",
    "frequency",
    "rpm",
    "order",
)
_PER_TIME = {"velocity": "/s", "acceleration": "/s^2", "angular_velocity": "/s", "angular_acceleration": "/s^2"}
_TARGETS = {"time": "s", "frequency": "Hz", "ratio": "a ratio"}
_SAME_UNIT = 1e-5  # the relative difference within which two spellings mean one unit
_PERCENT = 0.01
EITHER = "mend the case, or if the file is wrong add format = { units = false }"


@dataclass
class Converter:
    """Gives factors to SI, and gathers `notes` on those that the case does not state."""

    source: str
    trust_header: bool = True
    notes: list[str] = field(default_factory=list)

    def factor(
        self,
        channel: Channel | None,
        stated: str | None,
        kind: str,
        *,
        per: str | None = None,
        key: str = "unit",
        calibrated: bool = False,
    ) -> float:
        """What takes the values of `channel` to SI. Raises InputError if the case and the file contradict each other.

        The case says that it measures `kind`, one of `KINDS`, and for an FRF that it is `per` this kind of load.
        `stated` is the unit that the case gives under `key`, and `calibrated` says whether it gives a gain.
        """
        by_case = _stated(stated, kind, per, key, calibrated)
        if channel is None:
            return by_case or 1.0
        about = f"{self.source}, column '{channel.name}'"
        if isinstance(channel, RatiosShownAsPercent) and by_case == _PERCENT and KINDS[kind][0] == KINDS["ratio"][0]:
            self.notes.append(
                f"{about}: its cells show percentages and hold ratios, so {key} was not applied to them, "
                "nor to a noise or bias; remove it"
            )
            return 1.0
        if not self.trust_header:
            return by_case or 1.0
        _check_quantity(about, channel, kind, calibrated)
        if isinstance(channel, DescribedChannel):
            _check_denominator(about, channel, per)
            if (channel.per, per) == ("force", "stroke"):  # some writers call every reference a force
                self.notes.append(f"{about}: the file says that it is per force, but it was taken to be per stroke")
            if channel.unit_doubt and not by_case:
                self.notes.append(f"{about}: {channel.unit_doubt}; check it, and give {key}")
            if channel.unit_lacks_time:
                channel = replace(channel, unit=f"{channel.unit}{_PER_TIME.get(kind, '')}", unit_is_sure=True)
        if not channel.unit or (channel.unit == "-" and kind != "ratio"):
            return by_case or 1.0
        if channel.unit.endswith(DOUBT):
            if not by_case and not calibrated:
                _refuse_unexplained_number(about, channel.unit.removesuffix(DOUBT), kind, per, key)
            return by_case or 1.0
        unit = parse_unit(channel.unit)
        by_file = factor_as(unit, kind, per) if unit else None
        if not channel.unit_is_sure and (by_case or not by_file):
            return by_case or 1.0
        if unit is None:
            if not by_case:
                self.notes.append(f"{about}: '{channel.unit}' is no known unit, so nothing was converted; give {key}")
            return by_case or 1.0
        if unit.raw and kind not in _AXES:
            if not calibrated:
                raise InputError(f"{about}: it is in {channel.unit}; give gain, in {channel.unit} per unit of {kind}")
            return by_case or 1.0
        if by_file is None:
            raise InputError(f"{about}: it is in {channel.unit}, which is no unit of {_named(kind, per)}; {EITHER}")
        if by_case and not math.isclose(by_case, by_file, rel_tol=_SAME_UNIT):
            raise InputError(f'{about}: the file says {channel.unit}, but the case says {key} = "{stated}"; {EITHER}')
        if not by_case and not math.isclose(by_file, 1):
            target = _TARGETS.get(kind, "SI, so the model must be in SI")
            self.notes.append(f"{about} is in {channel.unit} by its header, and was converted to {target}")
        return by_case or by_file


def _refuse_unexplained_number(about: str, text: str, kind: str, per: str | None, key: str) -> None:
    """Refuse a heading such as "50 mm" or "100 mV/g", unless its unit cannot be that of the readings."""
    unit = parse_unit(text)
    if unit and not unit.raw and factor_as(unit, kind, per) is None:
        return
    mend = f"give {key}, such as {KINDS[kind][1]}"
    if kind not in _AXES:
        mend += ", and for volts or counts gain"
    raise InputError(f"{about}: its heading has {text}, which does not tell what unit the readings are in; {mend}")


def _check_quantity(about: str, channel: Channel, kind: str, calibrated: bool) -> None:
    """Refuse a channel that its file says is something else than `kind`."""
    # Only a file that gives a direction tells a turning motion from a straight one.
    comparable = kind in _ALONG_AN_AXIS or (kind in _ABOUT_AN_AXIS and channel.freedom is not None)
    definite = channel.quantity in (*_ALONG_AN_AXIS, *_ABOUT_AN_AXIS) or (
        channel.quantity in _INDIRECT and not calibrated
    )
    if comparable and definite and channel.quantity != kind:
        raise InputError(
            f"{about}: the file says that it measures {_named(str(channel.quantity))}, not {_named(kind)}; {EITHER}"
        )


def _check_denominator(about: str, channel: DescribedChannel, per: str | None) -> None:
    """Refuse an FRF to one kind of load, where the case applies another."""
    if per is None or channel.per in (None, per) or (channel.per, per) == ("stroke", "displacement"):
        return
    if per not in MOTIONS and is_per_motion(channel):
        raise InputError(f"{about}: {no_response_to_a_load(str(channel.per))}")
    if channel.per == "force" and per not in ("moment", *MOTIONS):
        return  # the measured force may be the total of a spread load
    given = f"a base motion's {per}" if per in MOTIONS else per
    raise InputError(
        f"{about}: the file says that it is a response per {channel.per}, but the case gives {given}; {EITHER}"
    )


def _named(kind: str, per: str | None = None) -> str:
    name = "a distributed load" if kind == "distributed" else kind.replace("_", " ")
    return f"{name} per {per}" if per else name


def _stated(stated: str | None, kind: str, per: str | None, key: str, calibrated: bool) -> float | None:
    """The factor to SI of the unit that the case states, if it states one."""
    if stated is None:
        return None
    unit = parse_unit(stated)
    if unit and unit.raw and kind not in _AXES:
        if not calibrated:
            raise InputError(f'{key} = "{stated}" needs gain, in {stated} per unit of {kind}')
        return 1.0
    if unit is None or (factor := factor_as(unit, kind, per)) is None:
        problem = "not known" if unit is None else f"no unit of {_named(kind, per)}"
        examples = f"{KINDS[kind][1]}, or g/N" if per else KINDS[kind][1]
        raise InputError(f'{key} = "{stated}" is {problem}; write for example {examples}')
    return factor
