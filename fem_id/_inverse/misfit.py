"""What every kind of comparison between model and data provides."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import InputError
from fem_id._base.ranks import team
from fem_id._measurements.peaks import Peaks
from fem_id._measurements.records import Record
from fem_id._solvers.dynamics import is_reduced
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_FIRST_GUESS = 0.05  # of the data's size, for a noise that is still to be estimated
_OWN_NOISE = 50  # samples from which a sensor's noise is estimated apart from the others'


@dataclass(frozen=True)
class Noise:
    """Residuals that share a noise level. `size` is that of their data; a level that is not `stated` is estimated."""

    key: Hashable
    label: str
    size: float
    stated: float | None = None
    guess: float = _FIRST_GUESS
    shown: bool = True  # false where the level only scales another noise

    @property
    def first(self) -> float:
        return self.stated or self.guess * self.size


@dataclass(frozen=True)
class Curves:
    """Data and model side by side, as (axis, channels), inside the window and band and without the bias."""

    axis: Array
    data: Array
    model: Array
    residual: float
    warnings: tuple[str, ...] = ()
    extras: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Bias:
    """A sensor's offset in its own unit, its variance at fixed unknowns, and its slope in them."""

    name: str
    value: float
    variance: float
    slope: Array


@dataclass
class Outcome:
    """One comparison at one θ. The cost's gradient is Jᵀ residual, and its expected Hessian JᵀJ."""

    residual: Dual  # over the noise
    groups: Array  # each row's index into the misfit's `noises`, or -1 for a row that is no datum
    size: float  # the squared norm of the data over the noise
    curves: Callable[[], Curves]
    series: Sequence[Array] = ()  # rows in natural order, as (length, channels), along which noise may be coloured
    extra: float = 0.0  # what the cost has besides half the residual's squared norm
    spent: Array | float = 0.0  # each row's degrees of freedom that went to an initial state or a bias
    sizes: Callable[[], Array] | None = None  # of the signal at each row, to which its noise may be in proportion
    biases: Callable[[], list[Bias]] = list
    scatter: tuple[Array, Array] | None = (
        None  # for each group, its sum of squares and the expected one, if not the rows'
    )
    to_data: Callable[[Array], Array] | None = None  # carries J back to independent noise, if the rows' noise is not

    @property
    def cost(self) -> float:
        return 0.5 * float(self.residual.value @ self.residual.value) + self.extra


type Evaluate = Callable[[Array, Array], Outcome]  # from θ and the levels of the misfit's `noises`


class Misfit:
    """An experiment's data. `on` binds it to a mesh."""

    def __init__(self, experiment: BoundExperiment) -> None:
        self.experiment = experiment
        self.target: Array = np.zeros(0)  # the numbers that are compared
        self.noises: list[Noise] = []
        self.samples = 0  # of the response, if they are more than the numbers that are compared
        self.peaks = Peaks()
        self.top = 0.0  # the highest frequency in the data that matters, in Hz
        self.notes: Sequence[str] = ()

    def on(self, assembly: Assembly, theta: Array) -> Evaluate:
        """`theta` is where reduced bases and time grids are built."""
        raise NotImplementedError

    def is_local(self, assembly: Assembly) -> bool:
        """Whether what `on` builds holds only near its θ."""
        return is_reduced(assembly)

    def early(self, share: float) -> "Misfit | None":
        """The first part of a time record, over which a wrong model cannot drift far out of phase."""
        return None

    def blurred(self, width: float) -> "Misfit | None":
        """Resonant data as a blurred power spectrum."""
        return None

    def kept[R](self, name: str, assembly: Assembly, theta: Array, build: Callable[[], R]) -> R:
        """What `build` makes on a mesh, made once; and again at a new θ if it is local."""
        slot, built_at = (self, name, team()), theta.tobytes() if self.is_local(assembly) else b""
        if slot not in assembly.memo or assembly.memo[slot][0] != built_at:
            assembly.memo[slot] = built_at, build()
        return assembly.memo[slot][1]

    def sums(self, outcome: Outcome, *columns: Array) -> list[Array]:
        """For each of `noises`: its number of rows, and then the sum of each column over those rows."""
        data = outcome.groups >= 0
        groups, count = outcome.groups[data], len(self.noises)
        return [np.bincount(groups, minlength=count), *(np.bincount(groups, c[data], count) for c in columns)]

    def levels(self, levels: Mapping[Hashable, float]) -> Array:
        return np.array([levels.get(noise.key, noise.first) for noise in self.noises])

    def _sensor_noises(self, record: Record, data: Sequence[Array], stated: float | None) -> Array:
        """Fill `noises` from each sensor's compared data, and return each sensor's group."""
        experiment, keys = self.experiment, list[Hashable]()
        for k, (sensor, values) in enumerate(zip(experiment.spec.sensors, data, strict=True)):
            if not len(values):
                raise InputError(
                    f"sensor '{experiment.labels[k]}' has no valid sample in the window or band; widen them"
                )
            apart = sensor.noise or stated or len(values) >= _OWN_NOISE
            keys.append(
                (experiment.where, k)
                if apart
                else (experiment.where, sensor.quantity, record.scales[k], str(sensor.gain))
            )
        distinct = list(dict.fromkeys(keys))
        groups = np.array([distinct.index(key) for key in keys])
        for group, key in enumerate(distinct):
            members = np.flatnonzero(groups == group).tolist()
            size = float(np.sqrt(np.mean(np.concatenate([np.abs(data[k]) ** 2 for k in members]))))
            given = experiment.spec.sensors[members[0]].noise or stated
            if not size and not given:
                raise InputError(
                    f"sensor '{experiment.labels[members[0]]}' reads only zeros; check its column, or remove it"
                )
            label = ", ".join(experiment.labels[k] for k in members[:3]) + ", ..." * (len(members) > 3)
            self.noises.append(Noise(key, label, size, given and given * record.scales[members[0]]))
        return groups


def remembering[R](response: Callable[[Array], R]) -> Callable[[Array], R]:
    """Keeps the last response, since new noise levels are first tried at the same θ."""
    last = lru_cache(maxsize=1)(lambda theta: response(np.frombuffer(theta)))
    return lambda theta: last(theta.tobytes())


def relative_error(model: Array, data: Array) -> float:
    valid = np.isfinite(data)
    return float(np.linalg.norm((model - data)[valid]) / (np.linalg.norm(data[valid]) or np.nan))


def series_of(lengths: Sequence[int] | Array) -> list[Array]:
    """The rows of channels that follow one another: side by side if they are equally long."""
    ends = np.cumsum(lengths)
    if len(set(lengths)) == 1:
        return [np.arange(ends[-1]).reshape(len(lengths), -1).T]
    return [np.arange(end - length, end)[:, None] for length, end in zip(lengths, ends, strict=True)]
