"""A function of a universal file (data set 58 or 58b) as a channel."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.base_motion import MOTIONS
from fem_id._measurements.channels import DIRECTIONS, Channel, Freedom, even_axis
from fem_id._measurements.described import DescribedChannel, no_response_to_a_load
from fem_id._measurements.printed_steps import printed_error
from fem_id._measurements.uff_sets import (
    DOUBLE_WIDTH,
    FUNCTION_RECORDS,
    SINGLE_WIDTH,
    DamagedSetError,
    DataForm,
    DataSet,
    columns,
    integer,
    numbers,
)
from fem_id._measurements.uff_units import GENERAL, Characteristics, Measure, System, given
from fem_id._measurements.units import KINDS, METRE, Unit, factor_as, parse_unit

# Function types.
_UNKNOWN, _TIME_RESPONSE, _FRF, _TRANSMISSIBILITY, _COHERENCE = 0, 1, 4, 5, 6
_OTHER_FUNCTIONS = {
    2: "an auto spectrum",
    3: "a cross spectrum",
    7: "an autocorrelation",
    8: "a cross correlation",
    9: "a power spectral density",
    12: "a spectrum",
}
# Specific data types of an abscissa.
_TIME, _FREQUENCY, _RPM = 17, 18, 19
# What the denominator of an FRF may measure, and the motions that make it a transmissibility.
_LOADS = ("force", "moment", "pressure", "distributed", "stroke")
_MOTIONS = ("acceleration", "velocity", "displacement", "rotation", "angular_velocity", "angular_acceleration")
_LINE_WIDTH = 80
# Record 6 where its fields have slipped, as they do when a name is too long or is padded by bytes.
_LOOSE_IDENTIFICATION = re.compile(r"\s*(\d+)(?:\s+-?\d+){3}\s(.*?)\s+(-?\d+)\s+(-?\d)\s.*?\s(-?\d+)\s+(-?\d)\s*")


@dataclass(frozen=True)
class _Identification:
    """Record 6: the type of the function, and the points of its response and its reference."""

    function_type: int
    entity: str | None
    response: Freedom
    reference: Freedom

    @classmethod
    def read(cls, record: str) -> "_Identification":
        code, _, _, _, entity, node, way, _, reference_node, reference_way = columns(
            record, [5, 10, 5, 10, *2 * [11, 10, 4]]
        )
        if len(record.rstrip()) != _LINE_WIDTH and (loose := _LOOSE_IDENTIFICATION.fullmatch(record)):
            code, entity, node, way, reference_node, reference_way = loose.groups()
        return cls(
            integer(code),
            given(entity),
            (integer(node), integer(way)),
            (integer(reference_node), integer(reference_way)),
        )


def function_channel(data_set: DataSet, system: System, *, trust_types: bool) -> Channel:
    """The function in a set 58, whose units are those of `system`.

    One that no experiment could use has a `fault`. Without `trust_types`, its denominator is not held against it.
    """
    identification = _Identification.read(data_set.record(6))
    form = DataForm.read(data_set.record(7))
    abscissa, ordinate, denominator = (Characteristics.read(data_set.record(number)) for number in (8, 9, 10))
    names = tuple(name for name in (given(data_set.record(1)), identification.entity, ordinate.label) if name)
    name = names[0] if names else "function"
    function_type = identification.function_type
    domain = _domain(abscissa, function_type)
    positions, values = _points(data_set, form, name)
    channel = DescribedChannel(
        name,
        values,
        aliases=names,
        fault=_type_fault(function_type, abscissa, domain),
        axis=_axis(form, abscissa, domain, positions),
        domain=domain,
        freedom=_directed(identification.response),
        reference=_directed(identification.reference) if domain == "frequency" else None,
    )
    if function_type == _COHERENCE:
        return replace(channel, values=values.real, quantity="coherence")
    measure = ordinate.measure(identification.response[1])
    channel = _with_unit(channel, ordinate, measure, system)
    if domain == "frequency":
        load = denominator.measure(identification.reference[1])
        channel = _per_load(channel, ordinate, measure, denominator, load, system)
        if function_type == _TRANSMISSIBILITY and channel.per is None:
            channel = replace(channel, per=measure.quantity if measure.quantity in MOTIONS else "acceleration")
        if not trust_types and channel.per in ("stroke", *_MOTIONS):
            channel = replace(channel, per=None)
        if trust_types and not channel.fault:
            channel = replace(channel, fault=_denominator_fault(denominator, load))
    if channel.address.count("-") % 2:
        return replace(channel, notes=(channel.stored_sign_note,))
    return channel


def _directed(freedom: Freedom) -> Freedom | None:
    return freedom if 1 <= abs(freedom[1]) <= len(DIRECTIONS) else None


def _points(data_set: DataSet, form: DataForm, name: str) -> tuple[Array | None, Array]:
    """Record 12: the abscissa if it is uneven, and the ordinate."""
    widths = form.point(SINGLE_WIDTH, DOUBLE_WIDTH)
    stored = data_set.binary
    if stored is None:
        stored = numbers(data_set.records[FUNCTION_RECORDS:], widths * (_LINE_WIDTH // sum(widths)))
    declared, held = form.count * len(widths), len(stored) // len(widths)
    if held < form.count:
        raise InputError(f"it is truncated: '{name}' declares {form.count} points and holds {held}. Export it again")
    if stored[declared:].any():  # zeros only fill the last line
        raise InputError(f"'{name}' declares {form.count} points and holds {held}; export it again")
    points = stored[:declared].reshape(form.count, len(widths))
    values = np.ascontiguousarray(points[:, -2:]).view(complex)[:, 0] if form.is_complex else points[:, -1]
    return None if form.is_even else points[:, 0], values


def _domain(abscissa: Characteristics, function_type: int) -> Literal["time", "frequency"]:
    """By the abscissa's type, or else by its label, or else by the function's type."""
    if abscissa.data_type == _TIME:
        return "time"
    if abscissa.data_type in (_FREQUENCY, _RPM):
        return "frequency"
    in_seconds = (unit := abscissa.labelled_unit) and factor_as(unit, "time")
    return "time" if in_seconds or function_type == _TIME_RESPONSE else "frequency"


def _axis(form: DataForm, abscissa: Characteristics, domain: str, positions: Array | None) -> Channel:
    unit = abscissa.unit_label or ("rpm" if abscissa.data_type == _RPM else None)
    if positions is not None:
        return Channel(domain, positions, unit)
    step = float(form.printed_step)
    if not np.isfinite([form.start, step]).all():
        raise DamagedSetError(f"its abscissa starts at {form.start:g} in steps of {form.printed_step}")
    axis = even_axis(domain, form.start, step, form.count, unit)
    return replace(axis, step_error=printed_error(form.printed_step))


def _type_fault(function_type: int, abscissa: Characteristics, domain: str) -> str | None:
    """Why a function is neither a record in time, an FRF nor a coherence."""
    if abscissa.data_type not in (_TIME, _FREQUENCY, _RPM) and (along := abscissa.measure(0)) != Measure():
        return f"it is a function of {along.quantity or along.si_unit}, not of time or frequency; choose another column"
    if function_type in (_UNKNOWN, _FRF, _TRANSMISSIBILITY, _COHERENCE) or (
        function_type == _TIME_RESPONSE and domain == "time"
    ):
        return None
    if function_type == _TIME_RESPONSE:
        return "it is a time record by its type, and yet a function of frequency or rpm; export it again"
    what = _OTHER_FUNCTIONS.get(function_type, "a function")
    return f"it is {what} of type {function_type}, not a time record (1), an FRF (4) or a transmissibility (5)"


def _with_unit(
    channel: DescribedChannel, ordinate: Characteristics, measure: Measure, system: System
) -> DescribedChannel:
    """The channel with the quantity and the unit of its ordinate, or of its numerator."""
    unit = ordinate.unit(measure, system)
    lacks_time = bool(unit) and measure.lacks_time and not ordinate.unit_label
    return replace(
        channel,
        quantity=measure.quantity,
        unit=unit,
        unit_is_sure=not lacks_time,
        unit_lacks_time=lacks_time,
        unit_doubt=_doubt("it", ordinate, measure, system),
    )


def _doubt(subject: str, axis: Characteristics, measure: Measure, system: System) -> str | None:
    if axis.contradicts(measure, system):
        return f"{subject} is labelled {axis.unit_label}, which was used, though the file's units (set 164) differ"
    if not system.is_si and not axis.unit(measure, system):
        return f"the file's units (set 164) are not SI, but {subject} has no type or label, and was not converted"
    return None


def _per_load(
    channel: DescribedChannel,
    ordinate: Characteristics,
    measure: Measure,
    denominator: Characteristics,
    load: Measure,
    system: System,
) -> DescribedChannel:
    """The channel with its denominator, which measures `load`."""
    channel = replace(channel, per=_denominator_quantity(denominator, load))
    labelled = ordinate.labelled_unit
    below = denominator.unit(load, system)
    if channel.per == "stroke" and _is_labelled_per_length(ordinate, measure):
        return channel
    if labelled and channel.per in MOTIONS and _is_labelled_as_ratio(labelled, measure, channel.per):
        return channel
    if labelled and labelled.powers[1] < 0:
        return replace(channel, per=None)  # the label already says "per newton", and comes first
    if measure.exponents[1] < 0 and not below:
        return channel  # so do the exponents
    channel = replace(channel, unit_doubt=channel.unit_doubt or _doubt("its denominator", denominator, load, system))
    if not below:
        return channel
    if channel.unit:
        return replace(channel, unit=f"({channel.unit})/({below})")
    if measure.si_unit:
        unit, lacks_time = f"({measure.si_unit})/({below})", measure.lacks_time
        return replace(channel, unit=unit, unit_is_sure=not lacks_time, unit_lacks_time=lacks_time)
    if (unit_below := denominator.labelled_unit) and unit_below.factor == 1:
        return channel
    return replace(channel, unit_doubt=f"it is per {below}, but its numerator has no unit, so nothing was converted")


def _is_labelled_per_length(ordinate: Characteristics, measure: Measure) -> bool:
    """Whether the numerator's label, such as g/mm, already includes a stroke."""
    labelled, si = ordinate.labelled_unit, parse_unit(measure.si_unit or "")
    return bool(labelled and si and labelled.powers == (si / METRE).powers)


def _is_labelled_as_ratio(labelled: Unit, measure: Measure, per: str) -> bool:
    """Whether the numerator's label, such as g/g, already includes the base's motion."""
    return measure.quantity in KINDS and labelled.powers == (KINDS[measure.quantity][0] / KINDS[per][0]).powers


def _denominator_quantity(denominator: Characteristics, load: Measure) -> str | None:
    """What its type says that the denominator measures, or else what its label does. A displacement is a stroke."""
    if load.quantity:
        return "stroke" if load.quantity == "displacement" else load.quantity
    if unit := denominator.labelled_unit:
        return next((kind for kind in (*_LOADS, *_MOTIONS) if KINDS[kind][0].powers == unit.powers), None)
    if denominator.data_type == GENERAL and load.lacks_time:
        alike = (kind for kind in _LOADS if KINDS[kind][0].powers[:2] == load.exponents)
        return next(alike, f"a quantity in {load.si_unit}")
    return None


def _denominator_fault(denominator: Characteristics, load: Measure) -> str | None:
    quantity = _denominator_quantity(denominator, load)
    if quantity is None or quantity in (*_LOADS, *MOTIONS):
        return None
    return no_response_to_a_load(quantity)
