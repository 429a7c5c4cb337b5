"""Where things are on the structure, for its sketch."""

from collections.abc import Iterator

from fem_id._base.arrays import Array
from fem_id._experiments.registry import kind_of
from fem_id._results.findings import Marker
from fem_id._system.bound import Attachment, BoundExperiment, Probe
from fem_id._system.problem import Problem
from fem_id._system.roving import true_points


def markers_of(problem: Problem, theta: Array) -> list[Marker]:
    """Of the bodies, springs, joints, supports, loads and sensors, each once. A survey has one for each target."""

    def points(thing: Attachment | Probe, experiment: BoundExperiment | None = None) -> list[tuple[float, ...] | None]:
        if thing.point is None:
            return [None]
        places = [thing]
        if experiment and isinstance(thing, Probe) and thing.by_row:
            places = [*experiment.places.get(thing.where, ())]
        return [tuple(point) for point in true_points(places, problem, theta).tolist()]

    def each() -> Iterator[Marker]:
        for part in problem.every_attachment:
            yield Marker(part.kind, part.name, points(part)[0])
        for experiment in problem.experiments:
            spec = experiment.spec
            for bound, load in zip(experiment.loads, spec._applied_loads(), strict=True):
                along_edge = f"along {load.edge}" if load.edge else None
                detail = " ".join(filter(None, [load._action, load.direction, load.reading, along_edge]))
                for point in points(bound.probe, experiment):
                    yield Marker("load", load.name or "", point, detail)
            for name in kind_of(spec).other_loads(spec):
                yield Marker("load", "", None, name)
            for probe, sensor, label in zip(experiment.sensors, spec.sensors, experiment.labels, strict=True):
                for point in points(probe, experiment):
                    yield Marker("sensor", label, point, f"{sensor._title} {sensor.direction or ''}".strip())

    return list(dict.fromkeys(each()))
