"""Binding what a case puts on a structure: bodies, springs, and each experiment's loads and sensors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fem_id._base.errors import InputError, located, suggest
from fem_id._case.experiments import Experiment, Load, Place, Sensor
from fem_id._case.formula import ONE, Formula, number
from fem_id._case.keys import role_of
from fem_id._case.parts import Body, Spring
from fem_id._case.values import Column, Sign, signs
from fem_id._domains.domain import Domain, Extent, Site
from fem_id._structures.bases.structure import Structure
from fem_id._system.binder import Binder
from fem_id._system.bound import QUANTITIES, Attachment, BoundExperiment, BoundLoad, Probe

_SPRING_READINGS = {"translation": "displacement", "rotation": "rotation"}
_EXTENTS: dict[str, Extent] = {"distributed": "distributed", "pressure": "pressure"}  # any other load is at a point
_STROKE_ORDER = 2  # a proof mass pushes with its mass times the acceleration of its stroke


class Placement:
    """In each method, `where` is the place in the case, for messages, and `name` starts the names of new unknowns."""

    def __init__(self, structure: Structure, domain: Domain, binder: Binder) -> None:
        self._structure, self._domain, self._binder = structure, domain, binder

    def body(self, body: Body, where: str, name: str) -> Attachment:
        """A rigid body, called `name` unless it has one."""
        with located(where):
            values = self._structure._body_values(body)
        return self._attachment(body, where, body.name or name, values)

    def spring(self, spring: Spring, where: str, name: str) -> Attachment:
        """A spring to ground. Its values are its stiffnesses, by the reading that each resists."""
        given = {key: getattr(spring, key) for key in _SPRING_READINGS if getattr(spring, key) is not None}
        signed = {key: (value, Sign.NON_NEGATIVE) for key, value in given.items()}
        bound = self._attachment(spring, where, spring.name or name, signed)
        directions: Sequence[str | None] = [spring.direction]
        if spring.direction is None and self._structure._directions:
            directions = self._structure._directions
        stiffnesses = {
            self._directed(_SPRING_READINGS[key], direction, where): value
            for key, value in bound.values.items()
            for direction in directions
        }
        return replace(bound, values=stiffnesses, is_spring=True)

    def experiment(self, spec: Experiment, where: str, prefix: str, shared: list[Attachment]) -> BoundExperiment:
        """An experiment on the structure with the attachments that all experiments have `shared`."""
        first = 1 + sum(not attachment.is_spring for attachment in shared)
        bodies = [
            self.body(body, f"{where}.bodies[{k + 1}]", f"{prefix}body{first + k}")
            for k, body in enumerate(spec.bodies)
        ]
        check_distinct([*shared, *bodies])
        named = {body.name: body for body in (*shared, *bodies) if not body.is_spring}
        bound = BoundExperiment(where, prefix, spec, bodies)
        for k, load in enumerate(spec._applied_loads(), 1):
            bound.loads.append(self._load(load, spec, named, f"{where}.loads[{k}]", load.name or f"{prefix}load{k}"))
        for k, (sensor, label) in enumerate(zip(spec.sensors, bound.labels, strict=True), 1):
            bound.sensors.append(self._sensor(sensor, named, f"{where}.sensors[{k}]", sensor.name or prefix + label))
            if QUANTITIES[sensor.quantity].order and not spec._has_motion:
                raise InputError(f"{where}.sensors[{k}]: a test at rest has no {sensor.quantity}; use displacement")
        self._bind_own_keys(bound)
        return bound

    def _bind_own_keys(self, bound: BoundExperiment) -> None:
        spec = bound.spec
        for key, sign in signs(type(spec)).items():
            given, where, name = getattr(spec, key), f"{bound.where}.{key}", bound.prefix + key
            if given is None:
                continue
            if key in spec._shape_keys:
                bound.shapes[key] = self._shape(given, where, name)
            elif isinstance(given, Column) and "t" in spec._variables:
                bound.values[key] = given
            else:
                role = role_of(type(spec).model_fields[key]) or "other"
                bound.values[key] = self._binder.value(given, where, name, sign, spec._variables, role)

    def _attachment(self, part: Body | Spring, where: str, name: str, given: dict[str, tuple[Any, Sign]]) -> Attachment:
        with located(where):
            site = self._domain.site(part.rib, None, "point")
        point = self._point(part.at, site, where, name)
        values = {
            key: self._binder.value(value, f"{where}.{key}", f"{name}.{key}", sign)
            for key, (value, sign) in given.items()
        }
        return Attachment(where, name, site, point, values)

    def _point(self, at: Any, site: Site, where: str, name: str) -> tuple[Formula, ...]:
        if at is None:
            raise InputError(f"{where}: the key 'at' is missing")
        axes = self._domain.point_axes
        if len(axes) == 1:
            return (self._binder.position(at, f"{where}.at", f"{name}.at", axes[0]), *map(number, site.rest))
        if not isinstance(at, list) or len(at) != len(axes):
            raise InputError(f"{where}.at: give a point as [{', '.join(axes)}]")
        return tuple(
            self._binder.position(value, f"{where}.at", f"{name}.at_{axis}", axis)
            for value, axis in zip(at, axes, strict=True)
        )

    def _directed(self, reading: str, direction: str | None, where: str) -> str:
        """The name of a reading along a direction, on a structure whose readings have one."""
        if direction is None and self._structure._directions:
            raise InputError(f"{where}: give a direction: x, y or z")
        if direction is not None and not self._structure._directions:
            raise InputError(f"{where}: direction applies to a mast only")
        return f"{reading}_{direction}" if direction else reading

    def _probe(
        self, place: Place, bodies: dict[str, Attachment], where: str, name: str, reading: str, extent: Extent
    ) -> Probe:
        reading = self._directed(reading, place.direction, where)
        if extent != "point" and (place.at is not None or place.body):
            raise InputError(f"{where}: a {extent} load takes no position; confine it with where(...) in its formula")
        if place.body is not None:
            if place.body not in bodies:
                raise InputError(f"{where}.body: there is no body '{place.body}'; {suggest(place.body, bodies)}")
            if place.at is not None or place.rib is not None or place.angle is not None:
                raise InputError(f"{where}: give either body or a position, not both")
            body = bodies[place.body]
            return Probe(where, body.site, body.point, reading, body=body)
        with located(where):
            site = self._domain.site(place.rib, place.angle, extent)
        if extent == "point":
            return Probe(where, site, self._point(place.at, site, where, name), reading)
        return Probe(where, site, None, reading, self._domain.area if extent == "pressure" else ONE)

    def _load(self, load: Load, spec: Experiment, bodies: dict[str, Attachment], where: str, name: str) -> BoundLoad:
        action = load._action
        extent = _EXTENTS.get(action, "point")
        if action == "stroke" and (load.body is None or not spec._has_motion):
            raise InputError(f"{where}: a stroke needs body, the proof mass, and an experiment with motion")
        probe = self._probe(load, bodies, where, name, "rotation" if action == "moment" else "displacement", extent)
        value = getattr(load, action)
        if not isinstance(value, Column):
            positions = () if extent == "point" else self._domain.spans
            variables = [*positions, *spec._variables]
            value = self._binder.value(value, f"{where}.{action}", f"{name}.{action}", variables=variables)
        if action == "stroke" and probe.body:
            return BoundLoad(replace(probe, weight=probe.body.values["mass"]), value, _STROKE_ORDER)
        return BoundLoad(probe, value)

    def _sensor(self, sensor: Sensor, bodies: dict[str, Attachment], where: str, name: str) -> Probe:
        weight = self._binder.value(sensor.gain, f"{where}.gain", f"{name}.gain")
        if sensor.fibre is not None:
            weight = -weight * self._binder.value(sensor.fibre, f"{where}.fibre", f"{name}.fibre")
        probe = self._probe(sensor, bodies, where, name, QUANTITIES[sensor.quantity].reading, "point")
        return replace(probe, weight=weight)

    def _shape(self, given: Any, where: str, name: str) -> list[Probe]:
        """A deflected shape, as its integral against the displacement in each direction."""
        by_suffix = {"": given}
        if directions := self._structure._bending_directions:
            if not isinstance(given, list) or len(given) != len(directions):
                raise InputError(f"{where}: on a mast, give a list of two shapes: in the x and the y direction")
            by_suffix = {f"_{direction}": shape for direction, shape in zip(directions, given, strict=True)}
        probes = []
        for suffix, shape in by_suffix.items():
            formula = self._binder.value(shape, where, name + suffix, variables=list(self._domain.spans))
            probes.append(Probe(where, self._domain.widest_site, None, f"displacement{suffix}", formula))
        return probes


def check_distinct(attachments: Sequence[Attachment]) -> None:
    """No two bodies, and no two springs, may have one name."""
    seen = set()
    for attachment in attachments:
        if (attachment.name, attachment.is_spring) in seen:
            raise InputError(f"{attachment.where}: the name '{attachment.name}' is taken; choose another")
        seen.add((attachment.name, attachment.is_spring))
