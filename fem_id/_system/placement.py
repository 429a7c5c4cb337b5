"""Binding what a case puts on a structure: bodies, springs, joints, supports, loads and sensors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fem_id._base.errors import InputError, located, suggest
from fem_id._case.experiments import Experiment, Load, Place, Sensor
from fem_id._case.formula import ONE, Formula, number, symbol
from fem_id._case.keys import role_of
from fem_id._case.parts import Body, Joint, Spring, Support
from fem_id._case.values import Column, Sign, Unknown, signs, stated
from fem_id._domains.domain import Domain, Extent, Site
from fem_id._domains.line import LineDomain
from fem_id._structures.bases.structure import Structure
from fem_id._system.binder import Binder
from fem_id._system.bound import Attachment, BoundExperiment, BoundLoad, Chain, PlacesByRow, Probe
from fem_id._system.scaling import Scaling

_SPRING_READINGS = {"translation": "displacement", "rotation": "rotation"}
_EXTENTS: dict[str, Extent] = {"distributed": "distributed", "pressure": "pressure"}  # any other load is at a point
_STROKE_ORDER = 2  # a proof mass pushes with its mass times the acceleration of its stroke
_MOST_STOPS = 100  # of moving loads; knots at more would make a needlessly fine mesh, so refinement serves instead


class Placement:
    """In each method, `where` is the place in the case, for messages, and `name` starts the names of new unknowns."""

    def __init__(self, structure: Structure, domain: Domain, binder: Binder, scaling: Scaling) -> None:
        self._structure, self._domain, self._binder, self._scaling = structure, domain, binder, scaling

    @property
    def _is_surface(self) -> bool:
        return len(self._domain.point_axes) > 1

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
        return replace(bound, values=stiffnesses, kind="spring")

    def joint(self, joint: Joint, where: str, name: str) -> Attachment:
        """Its values are its stiffnesses, by the reading whose jump each resists. All other readings do not jump."""
        if not isinstance(self._domain, LineDomain):
            raise InputError(f"{where}: only a beam, a mast or another line takes a joint; lower the stiffness there")
        given = {key: getattr(joint, key) for key in _SPRING_READINGS if getattr(joint, key) is not None}
        if any(freedom.startswith("rotation") for freedom in self._structure._freedoms):
            given.setdefault("rotation", 0.0)
        elif list(given) != ["translation"]:
            raise InputError(f"{where}: this structure has no rotation, so a joint takes translation alone")
        directions: Sequence[str | None] = [joint.direction]
        if joint.direction is None and self._structure._directions:
            directions = self._structure._bending_directions
        name = joint.name or name
        stiffnesses: dict[str, Formula] = {}
        point = self._in_the_span(joint.at, where, name)
        for key, value in given.items():
            formula = self._binder.value(value, f"{where}.{key}", f"{name}.{key}", Sign.NON_NEGATIVE)
            stiffnesses |= {self._directed(_SPRING_READINGS[key], each, where): formula for each in directions}
        return Attachment(where, name, Site(), point, stiffnesses, "joint")

    def support(self, support: Support, where: str, name: str) -> Attachment:
        """A pin, which has a position and no values."""
        name = support.name or name
        return Attachment(where, name, Site(), self._in_the_span(support.at, where, name), {}, "support")

    def _in_the_span(self, at: Any, where: str, name: str) -> tuple[Formula]:
        if isinstance(at, list):
            raise InputError(f"{where}.at: give one distance from the left end of a line; elsewhere, use a spring")
        return (self._binder.position(at, f"{where}.at", f"{name}.at", "x", self._scaling, is_of_the_mesh=True),)

    def experiment(self, spec: Experiment, where: str, prefix: str, shared: list[Attachment]) -> BoundExperiment:
        """An experiment on the structure with the attachments that all experiments have `shared`."""
        first = 1 + sum(not attachment.is_spring for attachment in shared)
        bodies = [
            self.body(body, f"{where}.bodies[{k + 1}]", f"{prefix}body{first + k}")
            for k, body in enumerate(spec.bodies)
        ]
        check_distinct([*shared, *bodies])
        named = {body.name: body for body in (*shared, *bodies) if not body.is_spring}
        _check_places_by_row(spec, where)
        bound = BoundExperiment(where, prefix, spec, bodies)
        for k, load in enumerate(spec._applied_loads(), 1):
            bound.loads.append(self._load(load, spec, named, f"{where}.loads[{k}]", load.name or f"{prefix}load{k}"))
        for k, (sensor, label) in enumerate(zip(spec.sensors, bound.labels, strict=True), 1):
            own, name = f"{where}.sensors[{k}]", sensor.name or prefix + label
            bound.sensors.append(self._sensor(sensor, named, own, name))
            bound.chains.append(self._chain(sensor, spec, own, name))
            if sensor._derivative.order and not spec._has_motion:
                raise InputError(f"{where}.sensors[{k}]: a test at rest has no {sensor.quantity}; use displacement")
        self._bind_own_keys(bound)
        values = [*(load.value for load in bound.loads), *bound.values.values()]
        if spec._uncertain_rate() and any(isinstance(value, Formula) and "t" in value.symbols for value in values):
            raise InputError(
                f"{where}.rate cannot have a tolerance beside a formula of t or steps; give it as a number"
            )
        with located(where):
            bound.load_stops = self._load_stops(bound)
        return bound

    def _load_stops(self, bound: BoundExperiment) -> list[float]:
        """Where moving loads stand along a line, if those places are few enough for a knot each."""
        columns = [load.probe.by_row.columns.get("x") for load in bound.loads if load.probe.by_row]
        if self._is_surface or not any(columns):
            return []
        from fem_id._measurements.columns import read_positions

        positions = read_positions(bound.spec)
        low, high = self._domain.spans["x"]
        stops = {at for column in filter(None, columns) for at in positions[column].tolist() if low <= at <= high}
        return sorted(stops) if len(stops) <= _MOST_STOPS else []

    def _bind_own_keys(self, bound: BoundExperiment) -> None:
        spec = bound.spec
        for key, sign in signs(type(spec)).items():
            given, where, name = getattr(spec, key), f"{bound.where}.{key}", bound.prefix + key
            if given is None:
                continue
            if key in spec._shape_keys:
                bound.shapes[key] = self._shape(given, where, name, spec._shape_keys.index(key))
            elif isinstance(given, Column) and "t" in spec._variables:
                if given.noise or isinstance(given.gain, Unknown):
                    raise InputError(f"{where}: only a load's column takes noise, or a gain with a tolerance")
                bound.values[key] = given
            else:
                role = role_of(type(spec).model_fields[key]) or "other"
                bound.values[key] = self._binder.value(given, where, name, sign, spec._variables, role)
        for path, given in spec._inner_values().items():
            where, name = f"{bound.where}.{path}", bound.prefix + path
            bound.values[path] = self._binder.value(given, where, name, variables=spec._variables)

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
        along = [self._coordinate(value, axis, where, name) for axis, value in self._by_axis(at, where).items()]
        return *along, *map(number, site.rest)

    def _by_axis(self, at: Any, where: str) -> dict[str, Any]:
        """What the key `at` gives for each coordinate."""
        if at is None:
            raise InputError(f"{where}: the key 'at' is missing")
        axes = self._domain.point_axes
        if len(axes) == 1:
            if isinstance(at, list) and (self._domain.parts == 1 or any(isinstance(value, Column) for value in at)):
                raise InputError(f"{where}.at: give one distance, from the left end or the hub; [x, y] needs a surface")
            return {axes[0]: at}
        if not isinstance(at, list) or len(at) != len(axes):
            raise InputError(f"{where}.at: give a point as [{', '.join(axes)}]")
        return dict(zip(axes, at, strict=True))

    def _coordinate(self, given: Any, axis: str, where: str, name: str) -> Formula:
        key = f"at_{axis}" if self._is_surface else "at"
        return self._binder.position(given, f"{where}.at", f"{name}.{key}", axis, self._scaling)

    def _roving_probe(self, place: Place, site: Site, where: str, name: str, reading: str) -> Probe:
        """One with a coordinate that is a column of the data."""
        given = self._by_axis(place.at, where)
        point = [
            symbol(axis) if isinstance(value, Column) else self._coordinate(value, axis, where, name)
            for axis, value in given.items()
        ]
        point += [symbol("angle")] if isinstance(place.angle, Column) else map(number, site.rest)
        columns = {axis: value for axis, value in (given | {"angle": place.angle}).items() if isinstance(value, Column)}
        return Probe(where, site, tuple(point), reading, by_row=PlacesByRow(self._domain, columns, self._scaling))

    def _directed(self, reading: str, direction: str | None, where: str) -> str:
        """The name of a reading along a direction, on a structure whose readings have one."""
        if direction is None and self._structure._directions:
            raise InputError(f"{where}: give a direction: x, y or z")
        if direction is not None and not self._structure._directions and not self._is_surface:
            raise InputError(f"{where}: direction applies to a mast only")
        return f"{reading}_{direction}" if direction else reading

    def _probe(
        self, place: Place, bodies: dict[str, Attachment], where: str, name: str, reading: str, extent: Extent
    ) -> Probe:
        """`reading` is the usual one, which the place may direct or replace."""
        reading = self._directed(reading, place.direction, where) if place.reading is None else place.reading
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
            # Any angle tells the member, and the rows then tell the rest.
            site = self._domain.site(place.rib, 0.0 if isinstance(place.angle, Column) else place.angle, extent)
            if isinstance(place, Load) and place.edge is not None:
                site = self._domain.edge_site(place.edge)
        if place._position_columns():
            return self._roving_probe(place, site, where, name, reading)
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
        elif isinstance(value.gain, Unknown):  # the data are divided by the stated gain as they are read
            gain = self._binder.value(value.gain, f"{where}.{action}.gain", f"{name}.gain")
            probe = replace(probe, weight=probe.weight * stated(value.gain) / gain)
        else:
            share = self._binder.value(1.0, f"{where}.{action}.gain", f"{name}.gain")  # the diagnosis may loosen it
            probe = replace(probe, weight=probe.weight / share)
        if action == "stroke" and probe.body:
            weight = probe.weight * probe.body.values["mass"] * self._scaling.of_rates(_STROKE_ORDER)
            return BoundLoad(replace(probe, weight=weight), value, _STROKE_ORDER)
        return BoundLoad(probe, value)

    def _sensor(self, sensor: Sensor, bodies: dict[str, Attachment], where: str, name: str) -> Probe:
        weight = self._binder.value(sensor.gain, f"{where}.gain", f"{name}.gain")
        if sensor.fibre is not None:
            weight = -weight * self._binder.value(sensor.fibre, f"{where}.fibre", f"{name}.fibre")
        probe = self._probe(sensor, bodies, where, name, sensor._derivative.reading, "point")
        return replace(probe, weight=weight * self._scaling.of_rates(sensor._derivative.order))

    def _chain(self, sensor: Sensor, spec: Experiment, where: str, name: str) -> Chain:
        values = {}
        for key in ("delay", "high_pass", "low_pass"):
            if (given := getattr(sensor, key)) is None:
                continue
            if not spec._has_phase:
                raise InputError(f"{where}.{key}: only time records and FRFs show it; remove it")
            values[key] = self._binder.value(given, f"{where}.{key}", f"{name}.{key}", signs(Sensor)[key])
            values[key] *= self._scaling.of_rates(1 if key == "delay" else -1)  # on the clock as it is stated
        return Chain(**values, low_pass_order=sensor.low_pass_order)

    def _shape(self, given: Any, where: str, name: str, order: int) -> list[Probe]:
        """A deflected shape, or its `order`-th rate, as its integral against the displacement in each direction."""
        by_suffix = {"": given}
        if self._is_surface and isinstance(given, list):
            if len(given) != len(self._domain.point_axes):
                raise InputError(f"{where}: give one shape; or for motion in the plane a list of two, in x and in y")
            by_suffix = {f"_{axis}": shape for axis, shape in zip(self._domain.point_axes, given, strict=True)}
        elif directions := self._structure._bending_directions:
            if not isinstance(given, list) or len(given) != len(directions):
                raise InputError(f"{where}: on a mast, give a list of two shapes: in the x and the y direction")
            by_suffix = {f"_{direction}": shape for direction, shape in zip(directions, given, strict=True)}
        probes = []
        for suffix, shape in by_suffix.items():
            formula = self._binder.value(shape, where, name + suffix, variables=list(self._domain.spans))
            formula /= self._scaling.stretch * self._scaling.of_rates(order)  # it is projected on the mesh as stated
            probes.append(Probe(where, self._domain.widest_site, None, f"displacement{suffix}", formula))
        return probes


def _check_places_by_row(spec: Experiment, where: str) -> None:
    """Refuse a position that is a column, unless the rows of this kind of experiment may each have their own."""
    if spec._has_places_by_row:
        return
    for key, places in (("loads", spec._applied_loads()), ("sensors", spec.sensors)):
        for k, place in enumerate(places, 1):
            if place._position_columns():
                raise InputError(
                    f"{where}.{key}[{k}]: only in a static test can a position be a column; give a number. "
                    'Many sensors may stand in a table, as in sensors = "sensors.csv"'
                )


def check_distinct(attachments: Sequence[Attachment]) -> None:
    """No two bodies or supports, and no two springs or joints, may have one name."""
    seen = set()
    for attachment in attachments:
        if (attachment.name, attachment.is_spring) in seen:
            raise InputError(f"{attachment.where}: the name '{attachment.name}' is taken; choose another")
        seen.add((attachment.name, attachment.is_spring))
