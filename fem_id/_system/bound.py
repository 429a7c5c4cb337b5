"""The parts of a case, with formulas in place of values."""

from dataclasses import dataclass, field
from typing import Any

from fem_id._case.formula import ONE, Formula
from fem_id._case.values import Column
from fem_id._structures.base import Site

# Each quantity as a reading, and how often that is differentiated in time.
QUANTITIES = {
    "displacement": ("displacement", 0),
    "velocity": ("displacement", 1),
    "acceleration": ("displacement", 2),
    "rotation": ("rotation", 0),
    "angular_velocity": ("rotation", 1),
    "angular_acceleration": ("rotation", 2),
    "strain": ("curvature", 0),
}


@dataclass(frozen=True)
class Attachment:
    """A body or a spring."""

    where: str
    name: str
    site: Site
    point: tuple[Formula, ...]
    values: dict[str, Formula]
    spring: bool = False


@dataclass(frozen=True)
class Probe:
    """`weight` times a reading: at a point, at a body's centre of mass, or integrated over a patch."""

    where: str
    site: Site
    point: tuple[Formula, ...] | None
    key: str
    weight: Formula = ONE
    body: Attachment | None = None


@dataclass(frozen=True)
class Action:
    """A load: `value`, differentiated `order` times in time, does work on the probe's reading."""

    probe: Probe
    value: Formula | Column
    order: int = 0


@dataclass
class Test:
    """An experiment, bound."""

    __test__ = False
    where: str
    prefix: str
    spec: Any
    bodies: list[Attachment]
    loads: list[Action] = field(default_factory=list)
    sensors: list[Probe] = field(default_factory=list)
    values: dict[str, Formula | Column] = field(default_factory=dict)
    initial: dict[str, list[Probe]] = field(default_factory=dict)

    @property
    def orders(self) -> list[int]:
        return [QUANTITIES[sensor.quantity][1] for sensor in self.spec.sensors]

    @property
    def labels(self) -> list[str]:
        """A name for each sensor."""
        given = [
            (s.name, s.column, s.real.removesuffix("_re") if isinstance(s.real, str) else None)
            for s in self.spec.sensors
        ]
        return [next((n for n in names if isinstance(n, str)), f"sensor{k + 1}") for k, names in enumerate(given)]
