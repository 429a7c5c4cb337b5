"""Every key of a case with its value and its unit, including the keys whose unit depends on their neighbours."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fem_id._case.case import Case, Model
from fem_id._case.experiments import Experiment, Samples
from fem_id._case.keys import unit_of
from fem_id._case.values import Column, Steps, Table, Unknown, fold, has_measures

# The SI unit of what a sensor or a load's column measures.
UNITS_OF_MEASURES = {
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s^2",
    "rotation": "rad",
    "angular_velocity": "rad/s",
    "angular_acceleration": "rad/s^2",
    "strain": "1",
    "force": "N",
    "moment": "N*m",
    "distributed": "N/m",
    "pressure": "Pa",
    "stroke": "m",
}
SECTIONS = {
    "bodies": "body",
    "springs": "spring",
    "supports": "support",
    "joints": "joint",
    "experiments": "experiment",
}
_WITHOUT_KEYS = ("unknowns", "constants", "derived", "data")


class Site(NamedTuple):
    """A key that the case gives. Its `unit` is empty if it has none, or none that is known."""

    where: str
    table: Table
    key: str
    value: Any
    unit: str


def sites(case: Case) -> Iterator[Site]:
    """All but `[unknowns]`, `[constants]` and `[derived]`. An experiment's keys of the model count as the model's."""
    yield from _sites(case, "", None)
    fields = type(case.model).model_fields
    keys = {fold(key): key for key in fields}
    for k, experiment in enumerate(case.experiments, 1):
        for written, value in experiment.model.items():
            if key := keys.get(fold(written)):
                yield Site(f"experiment[{k}].model.{key}", case.model, key, value, unit_of(fields[key]))


def _sites(table: Table, prefix: str, experiment: Experiment | None) -> Iterator[Site]:
    experiment = table if isinstance(table, Experiment) else experiment
    for key, value in table:
        if value is None or key not in table.model_fields_set:
            continue
        if not isinstance(table, Model) and (key in _WITHOUT_KEYS or (table is experiment and key == "model")):
            continue
        where = prefix + key if prefix else SECTIONS.get(key, key)
        items = (
            {f"{where}[{k}]": item for k, item in enumerate(value, 1)} if isinstance(value, list) else {where: value}
        )
        inner = {place: item for place, item in items.items() if _has_keys(item)}
        for place, item in inner.items():
            yield from _sites(item, f"{place}.", experiment)
        if len(inner) < len(items):
            yield Site(where, table, key, value, unit_at(table, key, experiment))


def _has_keys(value: Any) -> bool:
    """An unknown and steps are values, which have the unit of the key that holds them."""
    return isinstance(value, Table) and not isinstance(value, Unknown | Steps)


def unit_at(table: Table, key: str, experiment: Experiment | None) -> str:
    """The SI unit of a key, or an empty string."""
    if declared := unit_of(type(table).model_fields[key]):
        return declared
    if isinstance(table, Samples) and key != "count":
        return experiment._axis_unit if experiment else "s"
    if key == "value" and experiment:  # of a base motion
        return UNITS_OF_MEASURES.get(getattr(table, "quantity", ""), "")
    if key == "process_noise" and experiment:
        # On a spread load that is no column, it is a share of the load.
        loads = experiment._applied_loads()
        is_direct = all(isinstance(load._value, Column) or load.at is not None or load.body for load in loads)
        units = {UNITS_OF_MEASURES[load._action] for load in loads}
        return units.pop() if is_direct and len(units) == 1 else ""
    return ""


def has_units(case: Case) -> bool:
    """Whether any of its values is written with one."""
    return any(map(has_measures, values_of(case)))


def values_of(case: Case) -> Iterator[Any]:
    """Of all its keys and names."""
    named: list[Mapping[str, Any]] = [case.unknowns, case.constants]
    yield from named
    yield from (site.value for site in sites(case))
