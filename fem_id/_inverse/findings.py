"""What a fit, a check, a comparison or a design found, as plain data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.experiments import Sensor


@dataclass(frozen=True)
class Estimate:
    """One unknown: a number, an array by rib, or a function sampled at `x`. `std` is NaN where none exists."""

    value: Any
    std: Any
    x: Array | None = None
    at_bound: bool = False
    informed: Array | None = None  # along x, from 0 where the data say nothing to 1
    interval: tuple[float, float] | None = None  # 95%, by profile likelihood, if that was asked for


@dataclass(frozen=True)
class ExperimentFit:
    """`data` and `model` are (axis, sensors) in SI units, inside the window and band, without the bias.

    The axis holds times, frequencies, row numbers or mode numbers; a modal table has one column, of frequencies.
    """

    name: str
    kind: str
    residual: float
    sensors: list[str]
    axis: Array = field(repr=False)
    data: Array = field(repr=False)
    model: Array = field(repr=False)
    noise: dict[str, float] = field(default_factory=dict)  # stated or estimated, by the sensors that share it
    white: bool = True
    extras: dict[str, Array] = field(default_factory=dict, repr=False)  # of a modal table: damping, model_damping, mac


@dataclass(frozen=True)
class Marker:
    """Something to draw on a sketch: a sensor, load, body, spring or support, at `point` in true geometry."""

    kind: str
    label: str
    point: tuple[float, ...] | None  # None for a spread load
    detail: str = ""


@dataclass(frozen=True)
class Details:
    """What the report and the comparison of cases need, and the public result does not promise."""

    case: Any
    domain: Any
    mesh: dict[str, Any]
    markers: list[Marker]
    outline: Any  # Fields of no state: the structure's geometry
    mode_shapes: Any = None  # Fields, one state for each of the frequencies
    deflections: dict[str, Any] = field(default_factory=dict)  # Fields under each static experiment's first row
    surface_rms: dict[str, float] = field(default_factory=dict)
    history: list[tuple[str, list[float]]] = field(default_factory=list)  # each stage's cost by iteration
    weights: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # of each unknown
    theta: Array | None = None


@dataclass(frozen=True)
class Findings:
    converged: bool
    identifiable: bool
    unknowns: dict[str, Estimate]
    frequencies: Array
    experiments: list[ExperimentFit]
    warnings: list[str]
    correlated: list[str]  # the rows of `correlation`
    correlation: Array = field(repr=False)
    alternatives: list[dict[str, Any]]  # the unknowns at other minima that fit about as well
    _details: Details = field(repr=False)
    damping_ratios: Array = field(default_factory=lambda: np.zeros(0), kw_only=True)  # of the modes in `frequencies`


@dataclass(frozen=True)
class Check:
    """A case at its start. `mesh_error` is the relative change in the readings that the next finer mesh makes."""

    taylor_order: float
    gradient_disagreement: float
    mesh_error: float
    dofs: int
    residuals: list[float]
    warnings: list[str]

    @property
    def passed(self) -> bool:
        """Whether the gradient is right. The order is NaN where there is no gradient to test."""
        return not self.taylor_order < 1.7 and not self.gradient_disagreement > 1e-5


@dataclass(frozen=True)
class Rival:
    """`bic` is the Bayesian information criterion less the best case's: above 10, the case is clearly worse.

    `held_out` is the relative error on data that were left out of the fit. `parameters` counts those that data decide.
    """

    name: str
    bic: float
    held_out: float
    parameters: float
    residual: float
    converged: bool


@dataclass(frozen=True)
class Design:
    """The estimates that the case's own sensors are expected to give, and those with the `sensors` chosen instead."""

    as_given: dict[str, Estimate]
    sensors: list[Sensor]
    as_chosen: dict[str, Estimate]
    warnings: list[str]


def shapes_of(findings: Findings) -> dict[str, Array]:
    from fem_id._system.fields import welded  # which loads DOLFINx

    if findings._details.mode_shapes is None:
        return {}
    fields = welded(findings._details.mode_shapes)
    return {"points": fields.points.squeeze(), **{key: values.T for key, values in fields.readings.items()}}
