"""What a fit, a check, a comparison or a design found, as plain data. Importing this loads no compiled library."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.case import Case
from fem_id._case.experiments import Sensor
from fem_id._domains.domain import Domain
from fem_id._experiments.fit import ExperimentFit
from fem_id._results.awaited_modes import AwaitedModes
from fem_id._statistics.estimate import Estimate, Suspect
from fem_id._statistics.joint import Joint

if TYPE_CHECKING:
    from fem_id._statistics.sampling.chains import Chains
    from fem_id._system.fields import Fields

LISTED_MODES = 10  # of a fit

_LEAST_TAYLOR_ORDER = 1.7
_LARGEST_DISAGREEMENT = 1e-5


@dataclass(frozen=True)
class Marker:
    """Something to draw on a sketch."""

    kind: str  # "sensor", "load", "body", "spring", "joint" or "support"
    label: str
    point: tuple[float, ...] | None  # in true geometry; None for a spread load
    detail: str = ""


@dataclass(frozen=True)
class Details:
    """What the report needs, and the public result does not promise."""

    case: Case
    domain: Domain
    mesh: dict[str, Any]
    markers: list[Marker]
    outline: Fields  # of no state: the structure's geometry
    bounds: dict[str, tuple[float, float]]  # of each unknown
    parts: dict[str, str]  # what an unknown with `per` has an entry for
    mode_shapes: Fields | None = None  # a state for each of the frequencies
    deflections: dict[str, Fields] = field(default_factory=dict)  # by experiment
    surface_rms: dict[str, float] = field(default_factory=dict)  # of those
    history: list[tuple[str, list[float]]] = field(default_factory=list)  # each local fit's cost by iteration
    weights: dict[str, float] = field(default_factory=dict)  # of the regularization, by unknown
    solves: dict[str, int] = field(default_factory=dict)  # by their kind
    priors: dict[str, dict[str, float]] = field(default_factory=dict)  # of each field
    posterior: dict[str, float] = field(default_factory=dict)  # of all fields: its rank, and the directions decided
    maps: dict[str, Estimate] = field(default_factory=dict)  # the unknowns of x and y, over their whole bounding box
    awaiting_modes: AwaitedModes | None = None  # if they have yet to be found
    surface_rms_std: dict[str, float] = field(default_factory=dict)
    joint: Joint | None = None  # for predictions
    chains: Chains | None = None  # of a sampler
    length_unit: str | None = None  # "m" if the case is known to be in SI


@dataclass(frozen=True)
class Findings:
    """The attributes of a `Result`, which describes them."""

    converged: bool
    identifiable: bool
    unknowns: dict[str, Estimate]
    frequencies: Array
    experiments: list[ExperimentFit]
    warnings: list[str]
    correlated: list[str]
    correlation: Array = field(repr=False)
    alternatives: list[dict[str, Any]]
    _details: Details = field(repr=False)
    damping_ratios: Array = field(default_factory=lambda: np.zeros(0), kw_only=True)
    frequencies_std: Array = field(default_factory=lambda: np.zeros(0), kw_only=True, repr=False)
    damping_ratios_std: Array = field(default_factory=lambda: np.zeros(0), kw_only=True, repr=False)
    verdict: str = field(default="good", kw_only=True)
    given: dict[str, Estimate] = field(default_factory=dict, kw_only=True)
    derived: dict[str, Estimate] = field(default_factory=dict, kw_only=True)
    suspects: list[Suspect] = field(default_factory=list, kw_only=True, repr=False)
    unseen: list[Suspect] = field(default_factory=list, kw_only=True, repr=False)


@dataclass(frozen=True)
class Check:
    """What `check` finds at a case's start. A figure is NaN where there is nothing to test.

    Attributes:
        taylor_order: How fast the gradient's Taylor remainder falls with the step: 2 if it is right.
        gradient_disagreement: The relative difference between the adjoint gradient and the tangent one.
        mesh_error: The relative change in the readings, or else the frequencies, that the next finer mesh makes.
        dofs: The number of the mesh's degrees of freedom.
        residuals: For each experiment, the norm of model minus data over that of the data.
        warnings: Warnings about the reading of the data, the model, and what the data cannot determine.
    """

    taylor_order: float
    gradient_disagreement: float
    mesh_error: float
    dofs: int
    residuals: list[float]
    warnings: list[str]

    @property
    def passed(self) -> bool:
        """Whether the gradient is right, or there is none to test."""
        return not (self.taylor_order < _LEAST_TAYLOR_ORDER or self.gradient_disagreement > _LARGEST_DISAGREEMENT)


@dataclass(frozen=True)
class Rival:
    """One of the cases that `compare` ranks.

    Attributes:
        name: Its key, its file, or `case 1` and so on.
        bic: Its Bayesian information criterion less the best case's. Above 10, it is clearly worse.
        held_out: The relative error on data that were left out of the fit. NaN where none can be.
        parameters: How many unknowns the data decide, in effect.
        residual: The largest relative residual of its experiments.
        converged: Whether its fit converged.
    """

    name: str
    bic: float
    held_out: float
    parameters: float
    residual: float
    converged: bool


@dataclass(frozen=True)
class Design:
    """What a planned test is expected to give.

    Attributes:
        as_given: The estimates by name, with the case's own sensors.
        sensors: The sensors that `design` chose, if any were asked for.
        as_chosen: The estimates by name, with the chosen sensors.
        warnings: Warnings about the model, and about what the test would not determine.
    """

    as_given: dict[str, Estimate]
    sensors: list[Sensor]
    as_chosen: dict[str, Estimate]
    warnings: list[str]


def shapes_of(findings: Findings) -> dict[str, Array]:
    """The mode shapes: `points`, and each reading as (modes, points)."""
    from fem_id._system.fields import welded

    if findings._details.mode_shapes is None:
        return {}
    fields = welded(findings._details.mode_shapes)
    return {"points": fields.points.squeeze(), **{key: values.T for key, values in fields.readings.items()}}
