"""What the tables, the terminal and the pictures all say of an unknown function of x and y."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.dimensions import with_unit
from fem_id._case.plans import Lattice
from fem_id._case.values import Unknown
from fem_id._results.findings import Details
from fem_id._statistics.estimate import Estimate, blind

_FLAT = 0.01  # of its standard deviation: a map that varies by less has no extremes worth a place
_ROUNDING = 1e-12  # of the bounding box: a smaller coordinate is zero


class Landmark(NamedTuple):
    """One figure of a map, as a line of a table."""

    label: str  # follows the unknown's name
    value: float
    std: float
    remark: str


def landmarks(found: Estimate) -> Iterator[Landmark]:
    """A map's mean over the structure, and its least and greatest value."""
    is_on = np.isfinite(found.value)
    if not is_on.any():
        return
    values, stds = found.value[is_on], found.std[is_on]
    # The mean of the standard deviations bounds that of the mean, however the points are correlated.
    remark = "std is an upper bound" if np.isfinite(stds).all() else ""
    yield Landmark("mean", float(values.mean()), float(stds.mean()), remark)
    if np.ptp(values) <= _FLAT * np.nan_to_num(stds).min():
        return
    assert found.x is not None and found.y is not None
    for word, extreme in (("least", values.min()), ("greatest", values.max())):
        i, j = _middle(found.value == extreme)
        label = f"{word} at ({_coordinate(found.x, i)}, {_coordinate(found.y, j)})"
        remark = "the data say nothing here" if blind(found)[i, j] else ""
        yield Landmark(label, float(extreme), float(found.std[i, j]), remark)


def _middle(is_chosen: Array) -> Array:
    """The indices of the chosen point that is nearest to their centre. All the points of a box have one value."""
    places = np.argwhere(is_chosen)
    return places[np.argmin(np.linalg.norm(places - places.mean(axis=0), axis=1))]


def _coordinate(axis: Array, index: int) -> str:
    return "0" if abs(axis[index]) < _ROUNDING * np.ptp(axis) else f"{axis[index]:.4g}"


def is_in_boxes(details: Details, name: str) -> bool:
    """Whether a map is constant in each box of a grid, or else a field, which has a prior."""
    return name not in details.priors


def at_points(details: Details, name: str, points: Array) -> dict[str, Array]:
    """A map's `value`, `std` and `informed` at (points, 2). Boxes keep their jumps, and a field is interpolated."""
    whole = details.maps[name]
    assert whole.x is not None and whole.y is not None
    weights = Lattice(whole.x, whole.y).basis(*points.T)
    arrays = {key: np.ravel(getattr(whole, key)) for key in ("value", "std", "informed")}
    if is_in_boxes(details, name):
        nearest = weights.argmax(axis=1)
        return {key: values[nearest] for key, values in arrays.items()}
    return {key: weights @ values for key, values in arrays.items()}


def prior_texts(details: Details) -> Iterator[tuple[str, str]]:
    """Each field's name, and its prior in words."""
    for name, settings in details.priors.items():
        texts = []
        for key, value in settings.items():
            noun = "total variation with the weight" if key == "weight" else key.replace("_", " ")
            size = with_unit(f"{value:.3g}", details.length_unit if key == "correlation_length" else None)
            texts.append(f"{noun} {size}{_origin(details, name, key)}")
        yield name, ", ".join(texts)


def _origin(details: Details, name: str, key: str) -> str:
    """Whether the case gave this setting of a field's prior, as a remark."""
    case = details.case
    if key == "weight":
        is_given = case.fit.weight is not None
    else:
        declared: Mapping[str, object] = dict(case.model) | case.unknowns
        unknown = declared.get(name)
        if not isinstance(unknown, Unknown):  # declared elsewhere, where the report's own table shows what was given
            return ""
        is_given = getattr(unknown, key) is not None
    return " (given)" if is_given else " (chosen from the data)"
