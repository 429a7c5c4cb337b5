"""The parts of a case, with formulas in place of values."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from fem_id._case.formula import ONE, Formula
from fem_id._case.values import Column
from fem_id._domains.domain import Domain, Site
from fem_id._system.scaling import Scaling


@dataclass(frozen=True)
class Attachment:
    """A body, a spring to ground, a joint or a support."""

    where: str  # its place in the case, for messages
    name: str
    site: Site
    point: tuple[Formula, ...]
    values: dict[str, Formula]  # the coefficients of its forms
    kind: Literal["body", "spring", "joint", "support"] = "body"

    @property
    def is_spring(self) -> bool:
        """Whether its values are stiffnesses. A joint is a spring between the two sides of its position."""
        return self.kind in ("spring", "joint")


@dataclass(frozen=True, eq=False)
class PlacesByRow:
    """The columns of the data from which a probe takes another place on the `domain` in each row."""

    domain: Domain
    columns: dict[str, Column]  # by the coordinate that each gives, whose symbol stands in the probe's point
    scaling: Scaling


@dataclass(frozen=True)
class Probe:
    """`weight` times a reading: at a point, at a body's centre of mass, or integrated over a member."""

    where: str
    site: Site
    point: tuple[Formula, ...] | None  # None for an integral
    reading: str
    weight: Formula = ONE
    body: Attachment | None = None
    by_row: PlacesByRow | None = None  # such a probe is read only once `roving.at_rows` has put it in its places


@dataclass(frozen=True)
class BoundLoad:
    """`value`, differentiated `order` times in time, does work on the probe's reading."""

    probe: Probe
    value: Formula | Column
    order: int = 0


@dataclass(frozen=True)
class Chain:
    """What a sensor's signal passes through: a delay in s, and filters with their corners in Hz."""

    delay: Formula | None = None
    high_pass: Formula | None = None
    low_pass: Formula | None = None
    low_pass_order: int = 1


@dataclass
class BoundExperiment:
    """An experiment of any kind. `spec` is its table of keys, as the case gives it."""

    where: str
    prefix: str  # of the names of its own unknowns
    spec: Any
    bodies: list[Attachment]
    loads: list[BoundLoad] = field(default_factory=list)
    sensors: list[Probe] = field(default_factory=list)
    chains: list[Chain] = field(default_factory=list)  # one for each sensor
    values: dict[str, Formula | Column] = field(default_factory=dict)  # of its keys that take one
    shapes: dict[str, list[Probe]] = field(default_factory=dict)  # of its keys that give a deflected shape
    load_stops: list[float] = field(default_factory=list)  # the x at which its moving loads need knots
    # By the `where` of a probe with a place for each row: those places, once the data have been read.
    places: dict[str, list[Probe]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """As results show it."""
        return self.spec.name or self.where

    @property
    def orders(self) -> list[int]:
        """How often each sensor's reading is differentiated in time."""
        return [sensor._derivative.order for sensor in self.spec.sensors]

    @cached_property
    def labels(self) -> list[str]:
        """A name for each sensor: its own, or that of its column, or else its number."""
        labels = []
        for number, sensor in enumerate(self.spec.sensors, 1):
            of_pair = sensor.real.removesuffix("_re") if isinstance(sensor.real, str) else None
            names = [name for name in (sensor.name, sensor.column, of_pair) if isinstance(name, str)]
            labels.append(names[0] if names else f"sensor{number}")
        return labels
