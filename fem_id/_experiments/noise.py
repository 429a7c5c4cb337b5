"""Groups of residuals that share a noise level."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._system.bound import BoundExperiment

_FIRST_GUESS = 0.05  # of the data's size, for a level that is still to be estimated
_OWN_NOISE = 50  # samples from which a sensor's level is estimated apart from the others', to about 10%
_SCAN = 16  # sensors, among which chance alone would often fail one if each were tested apart
_NAMED = 3  # sensors in a group's label


@dataclass(frozen=True)
class Noise:
    """One group. Groups with the same `key`, in any experiments, have one level."""

    key: Hashable
    label: str
    size: float  # the root mean square of its data
    stated: float | None = None  # the level that the case gives; without one it is estimated
    guess: float = _FIRST_GUESS
    is_shown: bool = True  # false where the level only scales another noise
    pool: Hashable = None  # the residuals of all groups that share this are tested together
    least: float = 0.0  # the level is known to be no lower, as from the rounding of typed numbers
    is_minor: bool = False  # other groups decide the error bars, so a level that rests on few data needs no warning

    @property
    def first_level(self) -> float:
        """The level before any has been estimated."""
        return self.stated or self.guess * self.size


def sensor_noises(
    experiment: BoundExperiment, data: Sequence[Array], scales: Array, stated: float | None
) -> tuple[list[Noise], Array]:
    """The groups of an experiment's sensors, and the index of each sensor's group.

    `data` holds each sensor's compared numbers, and `scales` the SI value of its unit, in which `stated` is given.
    Like sensors share a group unless each has a stated noise, or enough samples to show its own.
    Those with a stated noise share a pool, if they have few samples or are many.
    """
    sensors, labels = experiment.spec.sensors, experiment.labels
    members: dict[Hashable, list[int]] = {}
    for k, (sensor, values) in enumerate(zip(sensors, data, strict=True)):
        if not len(values):
            raise InputError(
                f"sensor '{labels[k]}' has no valid sample in the window or band; remove it, or widen them"
            )
        is_apart = sensor.noise or stated or len(values) >= _OWN_NOISE
        key = (experiment.where, k) if is_apart else (experiment.where, sensor._title, scales[k], str(sensor.gain))
        members.setdefault(key, []).append(k)

    noises, groups = list[Noise](), np.zeros(len(sensors), dtype=int)
    for group_key, group in members.items():
        groups[group] = len(noises)
        size = float(np.sqrt(np.mean(np.concatenate([np.abs(data[k]) ** 2 for k in group]))))
        given = sensors[group[0]].noise or stated
        if not size and not given:
            raise InputError(f"sensor '{labels[group[0]]}' reads only zeros; check its column, or remove it")
        label = first_few([labels[k] for k in group])
        level = given * scales[group[0]] if given else None
        is_pooled = given and (len(data[group[0]]) < _OWN_NOISE or len(sensors) >= _SCAN)
        pool = (experiment.where, sensors[group[0]]._title) if is_pooled else None
        noises.append(Noise(group_key, label, size, level, pool=pool))
    return noises, groups


def first_few(names: Sequence[str], separator: str = ", ") -> str:
    """The start of a list of names, for a label or a message."""
    return separator.join([*names[:_NAMED], "..."] if len(names) > _NAMED else names)


def known_biases(experiment: BoundExperiment, scales: Array) -> Array:
    """Each sensor's stated bias in SI, and zero for one that is unknown."""
    return np.array([0.0 if sensor.bias == "unknown" else sensor.bias for sensor in experiment.spec.sensors]) * scales
