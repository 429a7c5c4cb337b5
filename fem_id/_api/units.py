"""A case's units, settled before it is bound and checked once it is."""

from typing import Any

from fem_id._base.errors import InputError, located
from fem_id._case.case import Case, Model
from fem_id._case.dimensions import PURE
from fem_id._case.experiments import Experiment, Recorded
from fem_id._case.key_units import has_units, sites, unit_at, values_of
from fem_id._case.keys import unit_of
from fem_id._case.parser import names_in
from fem_id._case.quantities import is_pint_quantity
from fem_id._case.values import Table, fold, has_measures, in_unit, measures_in

_OF_ANY_UNIT = ("shapes",)
_GAIN_MEND = '; for 100 mV/g, write unit = "g", gain = 0.1'


def settled(case: Case) -> Case:
    """With the units applied that no key can apply alone, such as that of a noise. A bare case is left as it is."""
    _refuse_pint_columns(case)
    if any(spec.model for spec in case.experiments):
        case = _with_experiments(case, [_with_model(case, spec, k) for k, spec in enumerate(case.experiments, 1)])
    if not has_units(case):
        return case
    is_in_si = any(each.dimension.tells_the_system for value in values_of(case) for each in measures_in(value))
    case = _with_experiments(
        case, [_settled(case, spec, f"experiment[{k}]") for k, spec in enumerate(case.experiments, 1)]
    )
    _refuse_misplaced(case)
    return case.model_copy(update={"units": "SI"}) if is_in_si else case


def _with_experiments(case: Case, experiments: list[Experiment]) -> Case:
    is_same = all(new is old for new, old in zip(experiments, case.experiments, strict=True))
    return case if is_same else case.model_copy(update={"experiments": experiments})


def _refuse_pint_columns(case: Case) -> None:
    """NumPy would take their numbers and drop their units."""
    for k, spec in enumerate(case.experiments, 1):
        for name, values in spec._columns().items():
            if is_pint_quantity(values):
                raise InputError(
                    f"experiment[{k}].data: '{name}' is a Pint quantity; give its magnitude, and its unit as the unit "
                    "of its sensor or column, or as time_unit"
                )


def _converted(where: str, value: Any, unit: str) -> Any:
    try:
        return in_unit(value, unit)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


def _with_model(case: Case, spec: Experiment, number: int) -> Experiment:
    units = {fold(key): unit_of(field) for key, field in type(case.model).model_fields.items()}
    model = dict(spec.model)
    for key, value in spec.model.items():
        if units.get(fold(key)):
            model[key] = _converted(f"experiment[{number}].model.{key}", value, units[fold(key)])
    return spec.model_copy(update={"model": model}) if has_measures(model) else spec


def _settled(case: Case, spec: Experiment, where: str) -> Experiment:
    spec = _in_context(spec, spec, where)
    if not isinstance(spec, Recorded):
        return spec
    from fem_id._measurements.own_units import OwnUnits

    spec = OwnUnits(spec).applied(where)
    if (noise := spec._noise_formula()) and _has_a_unit(case, noise):
        with located(f"{where}.noise"):
            scale = OwnUnits(spec).shared_scale()
        ending = f") / {scale!r}"
        if scale != 1 and not noise.endswith(ending):  # a simulation's case has been through here
            spec = spec.model_copy(update={"noise": f"({noise}{ending}"})
    return spec


def _has_a_unit(case: Case, formula: str) -> bool:
    """Whether a name in it was written with one. A constant's formula uses only the names above it."""
    names = names_in(formula)
    for name, value in reversed(case.constants.items()):
        if name in names and isinstance(value, str):
            names |= names_in(value)
    return has_measures([value for name, value in (case.unknowns | case.constants).items() if name in names])


def _in_context[T: Table](table: T, spec: Experiment, where: str) -> T:
    """An experiment, or a table in it, with the keys converted whose unit depends on the experiment."""
    changes = {}
    for key, value in table:
        if key == "data" or unit_of(type(table).model_fields[key]):
            continue
        if unit := unit_at(table, key, spec):
            if has_measures(value):
                changes[key] = _converted(f"{where}.{key}", value, unit)
        elif isinstance(value, Table) and (inner := _in_context(value, spec, f"{where}.{key}")) is not value:
            changes[key] = inner
    return table.model_copy(update=changes) if changes else table


def _refuse_misplaced(case: Case) -> None:
    for site in sites(case):
        if site.unit or isinstance(site.table, Model) or site.key in _OF_ANY_UNIT:
            continue
        for measure in measures_in(site.value):
            if measure.dimension.unit != PURE.unit:
                mend = _GAIN_MEND if site.key == "gain" else ""
                raise InputError(f"{site.where} takes a bare number here, not '{measure.text}'{mend}")
    for name, value in (case.unknowns | case.constants).items():
        for measure in measures_in(value):
            if measure.written in ("rpm", "rps"):
                section = "unknowns" if name in case.unknowns else "constants"
                raise InputError(f"{section}.{name}: a formula could take '{measure.text}' as Hz or rad/s; write one")
