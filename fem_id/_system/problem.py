"""A case with every value bound to the unknowns and every position checked: all but the mesh."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, suggest
from fem_id._case.case import Case
from fem_id._case.experiments import Experiment, Load, Place, Sensor, StaticExperiment, TimeExperiment
from fem_id._case.formula import ONE, ZERO, Formula, number
from fem_id._case.parts import Body, Spring
from fem_id._case.values import Column, Sign, signs
from fem_id._discretization.layout import Features
from fem_id._structures.base import Resolution, Site, Structure
from fem_id._system.binder import Binder, located
from fem_id._system.bound import QUANTITIES, Action, Attachment, Probe, Test


def _is_damping(key: str) -> bool:
    """By name, since the forms are not compiled yet. It only orders the stages of a spectrum fit and eases the mesh."""
    return any(word in key for word in ("kelvin_voigt", "viscous", "zeta", "damp", "dashpot", "loss_factor"))


class Problem:
    def __init__(self, case: Case) -> None:
        if not isinstance(case.model, Structure):
            raise InputError("model must be a structure, such as EulerBernoulli")
        self.case, self.structure = case, case.model
        self.spans = dict(zip(self.structure._coordinates, self.structure._span(case.mesh), strict=True))
        self.binder = binder = Binder(case.unknowns, self.spans, self.structure._copies())
        self.unknowns = binder.unknowns
        self.memo: dict[Any, Any] = {}  # for what every mesh derives alike
        self._spatial = "displacement" not in self.structure._freedoms  # readings have directions
        self.coefficients = {
            key: binder.value(
                getattr(self.structure, key), f"model.{key}", key, sign, list(self.spans), _is_damping(key)
            )
            for key, sign in signs(type(self.structure)).items()
            if getattr(self.structure, key) is not None
        }
        self.attachments = [self._body(b, f"body[{k + 1}]", f"body{k + 1}") for k, b in enumerate(case.bodies)]
        self.attachments += [self._spring(s, f"spring[{k + 1}]", f"spring{k + 1}") for k, s in enumerate(case.springs)]
        _distinct(self.attachments)
        for k, support in enumerate(case.supports):
            binder.position(support.at, f"support[{k + 1}].at", "", "x")
        self.tests = [self._test(k, experiment) for k, experiment in enumerate(case.experiments)]
        binder.close()

    def _point(self, at: Any, site: Site, where: str, name: str) -> tuple[Formula, ...]:
        if at is None:
            raise InputError(f"{where}: the key 'at' is missing")
        if "y" not in self.spans:
            return (self.binder.position(at, f"{where}.at", f"{name}.at", "x"), *map(number, site.rest))
        if not isinstance(at, list) or len(at) != 2:
            raise InputError(f"{where}.at: give a point as [x, y]")
        return tuple(self.binder.position(v, f"{where}.at", f"{name}.at_{a}", a) for v, a in zip(at, "xy", strict=True))

    def _attachment(self, part: Body | Spring, where: str, name: str, given: dict[str, tuple[Any, Sign]]) -> Attachment:
        with located(where):
            site = self.structure._site(part.rib, None, "point")
        point = self._point(part.at, site, where, name)
        values = {k: self.binder.value(v, f"{where}.{k}", f"{name}.{k}", sign) for k, (v, sign) in given.items()}
        return Attachment(where, name, site, point, values, isinstance(part, Spring))

    def _body(self, body: Body, where: str, fallback: str) -> Attachment:
        given = {key: (getattr(body, key), sign) for key, sign in signs(Body).items() if key != "at"}
        if self._spatial:
            with located(where):
                given = {"mass": given["mass"], "angle": given["angle"], **_in_space(body)}
        return self._attachment(body, where, body.name or fallback, given)

    def _spring(self, spring: Spring, where: str, fallback: str) -> Attachment:
        given = {
            k: (v, Sign.NON_NEGATIVE) for k in ("translation", "rotation") if (v := getattr(spring, k)) is not None
        }
        bound = self._attachment(spring, where, spring.name or fallback, given)
        for key, value in [(key, bound.values.pop(key)) for key in given]:
            reading = "displacement" if key == "translation" else "rotation"
            directions = [spring.direction] if spring.direction or not self._spatial else list("xyz")
            bound.values.update({self._key(reading, direction, where): value for direction in directions})
        return bound

    def _key(self, reading: str, direction: str | None, where: str) -> str:
        if self._spatial != (direction is not None):
            raise InputError(
                f"{where}: " + ("give a direction: x, y or z" if self._spatial else "direction applies to a mast only")
            )
        return f"{reading}_{direction}" if direction else reading

    def _probe(
        self, place: Place, test: Test, where: str, name: str, reading: str, action: str, weight: Formula
    ) -> Probe:
        key = self._key(reading, place.direction, where)
        if action != "point" and (place.at is not None or place.body):
            raise InputError(f"{where}: a {action} load takes no position; confine it with where(...) in its formula")
        if place.body is not None:
            bodies = {a.name: a for a in (*self.attachments, *test.bodies) if not a.spring}
            if place.body not in bodies:
                raise InputError(f"{where}.body: there is no body '{place.body}'; {suggest(place.body, bodies)}")
            if place.at is not None or place.rib is not None or place.angle is not None:
                raise InputError(f"{where}: give either body or a position, not both")
            body = bodies[place.body]
            return Probe(where, body.site, body.point, key, weight, body)
        with located(where):
            site = self.structure._site(place.rib, place.angle, action)
        if action == "pressure":
            weight = weight * self.structure._area()
        return Probe(where, site, self._point(place.at, site, where, name) if action == "point" else None, key, weight)

    def _test(self, index: int, spec: Experiment) -> Test:
        where = f"experiment[{index + 1}]"
        prefix = f"{spec.name or f'experiment{index + 1}'}." if len(self.case.experiments) > 1 else ""
        first = len(self.case.bodies) + 1
        if spec.name and spec.name in [other.name for other in self.case.experiments[:index]]:
            raise InputError(f"{where}: the name '{spec.name}' is taken; choose another")
        bodies = [
            self._body(b, f"{where}.bodies[{k + 1}]", f"{prefix}body{first + k}") for k, b in enumerate(spec.bodies)
        ]
        _distinct([*self.attachments, *bodies])
        test = Test(where, prefix, spec, bodies)
        timed = ["t"] if isinstance(spec, TimeExperiment) else []
        for k, load in enumerate(getattr(spec, "loads", ())):
            test.loads.append(
                self._load(load, test, f"{where}.loads[{k + 1}]", load.name or f"{prefix}load{k + 1}", timed)
            )
        for k, (sensor, label) in enumerate(zip(spec.sensors, test.labels, strict=True)):
            test.sensors.append(self._sensor(sensor, test, f"{where}.sensors[{k + 1}]", sensor.name or prefix + label))
            if isinstance(spec, StaticExperiment) and QUANTITIES[sensor.quantity][1]:
                raise InputError(f"{where}.sensors[{k + 1}]: a static test has no {sensor.quantity}; use displacement")
        for key, sign in signs(type(spec)).items():
            if (given := getattr(spec, key)) is None:
                continue
            if key.startswith("initial"):
                test.initial[key] = self._initial(given, f"{where}.{key}", prefix + key)
            elif isinstance(given, Column) and timed:
                test.values[key] = given
            else:
                test.values[key] = self.binder.value(
                    given, f"{where}.{key}", prefix + key, sign, timed, _is_damping(key)
                )
        return test

    def _load(self, load: Load, test: Test, where: str, name: str, timed: list[str]) -> Action:
        (action,) = load._actions()
        spread = action in ("distributed", "pressure")
        weight = ONE
        if action == "stroke":
            owners = [a for a in (*self.attachments, *test.bodies) if a.name == load.body and not a.spring]
            if load.body is None or isinstance(test.spec, StaticExperiment):
                raise InputError(f"{where}: a stroke needs body, the proof mass, and an experiment with motion")
            weight = owners[0].values["mass"] if owners else ONE
        reading = "rotation" if action == "moment" else "displacement"
        probe = self._probe(load, test, where, name, reading, action if spread else "point", weight)
        value = getattr(load, action)
        if not isinstance(value, Column):
            variables = [*(self.spans if spread else ()), *timed]
            value = self.binder.value(value, f"{where}.{action}", f"{name}.{action}", variables=variables)
        return Action(probe, value, 2 if action == "stroke" else 0)

    def _sensor(self, sensor: Sensor, test: Test, where: str, name: str) -> Probe:
        weight = self.binder.value(sensor.gain, f"{where}.gain", f"{name}.gain")
        if sensor.fibre is not None:
            weight = -weight * self.binder.value(sensor.fibre, f"{where}.fibre", f"{name}.fibre")
        return self._probe(sensor, test, where, name, QUANTITIES[sensor.quantity][0], "point", weight)

    def _initial(self, given: Any, where: str, name: str) -> list[Probe]:
        shapes = {"": given}
        if self._spatial:
            if not isinstance(given, list) or len(given) != 2:
                raise InputError(f"{where}: on a mast, give a list of two shapes: in the x and the y direction")
            shapes = {"_x": given[0], "_y": given[1]}
        site = self.structure._site(None, None, "distributed" if len(self.spans) == 1 else "pressure")
        return [
            Probe(
                where,
                site,
                None,
                f"displacement{axis}",
                self.binder.value(shape, where, name + axis, variables=list(self.spans)),
            )
            for axis, shape in shapes.items()
        ]

    def _breaks(self, formulas: Iterator[Formula | Column]) -> list[float]:
        return [at for f in formulas if isinstance(f, Formula) for at in f.breaks("x", *self.spans["x"], {})]

    @cached_property
    def features(self) -> Features:
        """Positions that are unknown get no knot: it would hold them where they start."""
        loads = [load for test in self.tests for load in test.loads]
        placed: list[Attachment | Probe] = [
            *self.attachments,
            *(b for test in self.tests for b in test.bodies),
            *(load.probe for load in loads),
        ]
        points = [float(p.point[0].leaf) for p in placed if p.point and p.point[0].op == "number"]
        points += [support.at for support in self.case.supports]
        points += self._breaks(iter(self.coefficients.values()))
        points += self._breaks(p.weight for test in self.tests for shapes in test.initial.values() for p in shapes)
        kinks, nodes = list[float](), self._breaks(load.value for load in loads)
        in_forms = {name for formula in self.coefficients.values() for name in formula.symbols}
        for parameter in self.unknowns:
            if parameter.breaks is not None:
                lists = {0: points, 1: kinks} if parameter.name in in_forms else {}
                lists.get(parameter.degree, nodes).extend(parameter.breaks[1:-1])
        return Features(*(tuple(dict.fromkeys(positions)) for positions in (points, kinks, nodes)))

    def cautions(self) -> list[str]:
        across = any(
            any(load.probe.site.patch == "membrane" for load in test.loads)
            and any(sensor.site.patch == "membrane" for sensor in test.sensors)
            for test in self.tests
        )
        return self.structure._cautions(across, [key for key, formula in self.coefficients.items() if formula != ZERO])

    def typical(self, theta: Array) -> dict[str, float]:
        """The mean of each coefficient."""
        return {key: float(self.binder.everywhere(f)(theta).mean()) for key, f in self.coefficients.items()}

    def resolution(self, level: int, theta: Array) -> Resolution:
        supports = [support.at for support in self.case.supports]
        return Resolution(
            self.case.mesh, level, self.features, supports, self.typical(theta) if len(self.spans) > 1 else {}
        )


def _distinct(attachments: list[Attachment]) -> None:
    for k, attachment in enumerate(attachments):
        if any((other.name, other.spring) == (attachment.name, attachment.spring) for other in attachments[:k]):
            raise InputError(f"{attachment.where}: the name '{attachment.name}' is taken; choose another")


def _in_space(body: Body) -> dict[str, tuple[Any, Sign]]:
    """The components of a body's offset vector and inertia tensor."""
    offset: Any = [0.0] * 3 if body.offset == 0 else body.offset
    inertia: Any = [[0.0] * 3] * 3 if body.inertia == 0 else body.inertia
    if not isinstance(offset, list) or len(offset) != 3:
        raise InputError("on a mast, offset is a vector [x, y, z]")
    if not isinstance(inertia, list) or [isinstance(row, list) and len(row) for row in inertia] != [3, 3, 3]:
        raise InputError("on a mast, inertia is a 3 x 3 matrix")
    given = {f"offset_{axis}": (value, Sign.ANY) for axis, value in zip("xyz", offset, strict=True)}
    for i in range(3):
        for j in range(i, 3):
            if inertia[i][j] != inertia[j][i]:
                raise InputError(f"inertia must be symmetric; row {i + 1}, column {j + 1} differs from its mirror")
            given[f"inertia_{'xyz'[i]}{'xyz'[j]}"] = (inertia[i][j], Sign.NON_NEGATIVE if i == j else Sign.ANY)
    return given
