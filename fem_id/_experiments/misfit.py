"""What every comparison between model and data provides to the optimiser and to the statistics."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent
from fem_id._base.dual import Dual
from fem_id._base.ranks import fingerprint
from fem_id._experiments.disturbances import Disturbance, Timing
from fem_id._experiments.noise import Noise
from fem_id._experiments.parts import Partition
from fem_id._measurements.patterns import Scales
from fem_id._measurements.peaks import Peaks
from fem_id._solvers.dynamics import is_reduced
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment, Probe

NO_DATUM = -1  # the group of a row that serves the gradient only
_FAINT = 0.5  # of the mean size of like sensors' data
_REFILL_SEED = 20_261  # any but the small ones that synthetic data are made with


@dataclass(frozen=True)
class Curves:
    """Data and model side by side, as (axis, channels), inside the window and band and without the bias."""

    axis: Array
    data: Array
    model: Array
    residual: float  # relative
    warnings: tuple[str, ...] = ()
    extras: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Bias:
    """A sensor's offset in its own unit, which is solved for at each θ."""

    name: str
    value: float
    variance: float  # at fixed θ
    slope: Array  # by θ


@dataclass(frozen=True, eq=False)
class Survey:
    """Rows that are like readings at many places, and so have neighbours but no natural order."""

    rows: Array
    scales: Scales  # over their places
    name: Callable[[int], str]  # of a target, by its index in `rows`


@dataclass
class Comparison:
    """Model against data at one θ. The cost's gradient is Jᵀ r and its expected Hessian JᵀJ, with J = ∂r/∂θ."""

    residual: Dual  # r: a row for each compared number, over its noise
    groups: Array  # each row's index into the misfit's `noises`, or `NO_DATUM`
    size: float  # the squared norm of the data over the noise: the squares that missing all of them would leave
    curves: Callable[[], Curves]
    series: Sequence[Array] = ()  # rows in natural order, as (length, channels), along which noise may be coloured
    extra_cost: float = 0.0  # besides ½ rᵀr
    absorbed: Array | float = 0.0  # each row's degrees of freedom that went to an initial state, a bias or a scale
    signal_sizes: Callable[[], Array] | None = None  # at each row, in case the noise is in proportion to them
    biases: Callable[[], list[Bias]] = list
    scatter: tuple[Array, Array] | None = None  # each group's sum of squares and the expected one, if not the rows'
    to_samples: Callable[[Array], Array] | None = None  # carries J back to independent noise, if the rows' is not
    surveys: Callable[[], list[Survey]] = list  # across which noise may have a pattern
    free_span: Array | None = None  # (rows, directions), orthonormal: what an unknown initial state absorbed
    pattern: float | None = None  # the share of the data that is missed beyond their noise, if no `series` can tell it
    may_be_an_alias: bool = False  # another minimum may leave only noise too, so a search must not end here at once

    def refilled(self, residual: Array) -> Array:
        """With white noise put back along `free_span`. The gaps at the resonances would pass for coloured noise."""
        if self.free_span is None:
            return residual
        rows, directions = self.free_span.shape
        level = np.sqrt(residual @ residual / max(rows - directions, 1))
        # Drawn by rows, so that the result does not depend on the basis of the span.
        noise = level * np.random.default_rng(_REFILL_SEED).normal(size=rows)
        return residual + self.free_span @ (noise @ self.free_span)

    @property
    def cost(self) -> float:
        """The negative log likelihood, but for a constant."""
        return 0.5 * float(self.residual.value @ self.residual.value) + self.extra_cost


type Compare = Callable[[Array, Array], Comparison]  # from θ and the level of each of the misfit's `noises`


class Misfit(ABC):
    """An experiment's data, ready to be compared with the model on any mesh.

    A subclass fills `target` and `noises` and defines `on`. The other attributes and methods tell the search what the
    data are like; their defaults suit data that have neither resonances nor a phase.
    """

    def __init__(self, experiment: BoundExperiment) -> None:
        self.experiment = experiment
        self.target: Array = np.zeros(0)  # the numbers that are compared
        self.noises: list[Noise] = []
        self.notes: Sequence[str] = ()  # for the user, on the reading of the data
        self.samples = 0  # of the response, if they are more than the numbers that are compared

        self.top = 0.0  # the highest frequency in the data that matters, in Hz
        self.bottom = 0.0  # below this, in Hz, a mode could not show
        self.listed_modes = 0  # the elastic modes that a mesh must have, whatever their frequencies
        self.peaks = Peaks()  # of the data's resonances
        self.has_phase = False  # a wrong model falls out of step with such data, which makes false minima
        self.has_unknown_noise = False  # its level is one of the unknowns, and not estimated beside them
        self.fits_damping_apart = False  # a local fit should move stiffness and mass first, and then damping
        self.fits_initial_state = False  # its free motion is solved for, so a model with more modes fits more
        self.advice: Sequence[str] = ()  # for the user, if the model misses the data widely

    @abstractmethod
    def on(self, assembly: Assembly, theta: Array) -> Compare:
        """The comparison on one mesh. `theta` is where reduced bases and time grids are built."""

    def is_local(self, assembly: Assembly) -> bool:
        """Whether what `on` builds holds only near its θ."""
        return is_reduced(assembly)

    def early(self, share: float, *, is_reduced: bool = True) -> "Misfit | None":
        """A stand-in from the first `share` of the data, over which a wrong model cannot drift far out of phase.

        `is_reduced` says that it will be compared on a reduced basis.
        """
        return None

    def blurred(self, width: float) -> "Misfit | None":
        """A stand-in from the data's power spectrum, blurred over `width` in log frequency."""
        return None

    def forgiving(self, error: float) -> "Misfit | None":
        """The part of the data that a model can meet whose frequencies are off by this share, if that is not all."""
        return None

    def shortened(self, rows: int) -> "Misfit":
        """Itself, or if it has far more rows a part of it with about so many, which tells the same faults."""
        return self

    def rebound(self, experiment: BoundExperiment) -> "Misfit":
        """The same data against the same experiment in another problem."""
        other = copy(self)
        other.experiment = experiment
        return other

    def partitions(self, comparison: Comparison) -> list[Partition]:
        """Ways to divide its rows into parts that should each give the same estimates."""
        return []

    def disturbances(self, comparison: Comparison, levels: Array) -> list[Disturbance]:
        """Faults that may be in its data, and that no key of a case models."""
        return []

    def timing(self, comparison: Comparison, levels: Array) -> Timing | None:
        """How its rows would change if its sensors had delays or filters."""
        return None

    def further_delay(self, comparison: Comparison, sensors: Sequence[int]) -> float:
        """The time by which these sensors' readings best match the model's, later. It may be many periods."""
        return 0.0

    def missed_peaks(self, comparison: Comparison) -> Array:
        """The clear `peaks` that the model lacks, in Hz."""
        return np.zeros(0)

    def leaves_a_resonance(self, comparison: Comparison) -> bool:
        """Whether the residual may hold a whole resonance, of the data or of the model, and not just its error."""
        return False

    def sensor_misses(self, comparison: Comparison, levels: Array) -> Array:
        """For each sensor, the norm of its errors over that of its data. A sensor on a node has a small weight."""
        curves, kinds = comparison.curves(), np.array([sensor._title for sensor in self.experiment.spec.sensors])
        errors, sizes = (np.sqrt(np.nansum(np.abs(e) ** 2, axis=0)) for e in (curves.model - curves.data, curves.data))
        for kind in set(kinds):
            sizes[kinds == kind] = np.maximum(sizes[kinds == kind], _FAINT * np.mean(sizes[kinds == kind]))
        return errors / np.maximum(sizes, np.finfo(float).tiny)

    def sensor_of_rows(self, comparison: Comparison) -> Array:
        """The sensor that each row belongs to, or `NO_DATUM`, when every sensor has a stated noise."""
        return comparison.groups

    def deflection(self, assembly: Assembly, theta: Array) -> Array | None:
        """A state of the structure that is worth a picture, as its DOFs."""
        return None

    def deflection_at(self, assembly: Assembly, theta: Array, probes: Sequence[Probe]) -> Dual:
        """What the probes read of that state, if it has one."""
        raise NotImplementedError

    def cached[R](self, name: str, assembly: Assembly, theta: Array, build: Callable[[], R]) -> R:
        """What `build` makes on a mesh, made once; and again at a new θ if it is local."""
        return assembly.cached((self, name), build, version=fingerprint(theta) if self.is_local(assembly) else None)

    def levels(self, estimated: Mapping[Hashable, float]) -> Array:
        """The level of each of its `noises`: as `estimated`, by key, or else the first."""
        return np.array([estimated.get(noise.key, noise.first_level) for noise in self.noises])

    def sum_by_group(self, comparison: Comparison, values: Array | None = None) -> Array:
        """For each of its `noises`, the sum of `values` over that group's rows; without values, how many there are."""
        is_datum = comparison.groups != NO_DATUM
        weights = None if values is None else values[is_datum]
        return np.bincount(comparison.groups[is_datum], weights, len(self.noises))


def remembering[R](response: Callable[[Array], R]) -> Callable[[Array], R]:
    """The same function of θ, keeping its last result: new noise levels are first tried at the same θ."""
    last: Recent[R] = Recent(1)
    return lambda theta: last.get(fingerprint(theta), lambda: response(theta.copy()))


def series_of(lengths: Sequence[int] | Array) -> list[Array]:
    """`Comparison.series` for channels of these lengths that follow one another: side by side if equally long."""
    ends = np.cumsum(lengths)
    if len(set(lengths)) == 1:
        return [np.arange(ends[-1]).reshape(len(lengths), -1).T]
    return [np.arange(end - length, end)[:, None] for length, end in zip(lengths, ends, strict=True)]
