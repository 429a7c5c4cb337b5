"""How large a change of the fields is, and whether the one that another mesh would make matters."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale, Unknowns
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.low_rank import Linearised
from fem_id._optimization.fields.settings import FieldSettings
from fem_id._optimization.objective import Point

_NOISE_DRAWS = 4  # each moves a map in many directions, so a few give the size of that to about a tenth


@dataclass(frozen=True)
class MeshShift:
    """What the next finer mesh would do."""

    shift: Array  # of z
    size: float = 0.0  # in standard deviations, as a root mean square over the directions that the data decide
    is_notable: bool = False


def relative_changes(unknowns: Unknowns, change: Array, z: Array) -> Array:
    """For each unknown, from z: the root mean square over a field's box, or the largest of a logarithm's entries."""
    sizes = []
    for parameter in unknowns:
        is_logarithm, where = parameter.scale is not Scale.LINEAR, parameter.where
        if grid := parameter.grid:
            own, level = (np.sqrt(np.mean(grid.reported(each[where]) ** 2)) for each in (change, z))
            sizes.append(own if is_logarithm else own / (level or 1))
        else:
            sizes.append(np.abs(change[where]).max() if is_logarithm else 0.0)
    return np.array(sizes)


def share_of_residual(point: Point, on_other: Point) -> float:
    """How much the same z on another mesh changes the residual, over the residual itself."""
    residual = Linearised(point).residual
    return float(np.linalg.norm(Linearised(on_other).residual - residual) / np.linalg.norm(residual))


def mesh_shift(point: Point, on_other: Point, gaussian: Gaussian, settings: FieldSettings) -> MeshShift:
    """If another mesh changes the residual by δ, the minimum moves by -H⁻¹ Jᵀ δ."""
    numbers = gaussian.prior.numbers
    change = Linearised(on_other).residual - Linearised(point).residual
    # The posterior's own Jacobian: beside it, that of a point nearby would seem to pull where the data hold nothing.
    seen = gaussian.low_rank.U @ change
    shift, absorbed = -gaussian.estimate_from(seen), seen @ seen - seen @ gaussian.projector @ seen
    size = float(np.sqrt(abs(absorbed) / (gaussian.decided + numbers.count)))

    deviations = np.sqrt(np.diag(gaussian.covariance_of_numbers)[numbers.is_entry])
    allowed = np.maximum(settings.notable_shift * deviations, settings.negligible_shift)
    if np.any(np.abs(shift[numbers.entries]) > allowed):
        return MeshShift(shift, size, is_notable=True)

    moves = relative_changes(point.objective.unknowns, shift, point.z)
    matters = moves > settings.negligible_shift
    passes_for_noise = np.sqrt(np.mean(change**2)) > settings.notable_shift
    if not passes_for_noise and matters.any():
        shows = size > settings.notable_shift
        matters &= shows and moves > settings.notable_shift * _moves_by_noise(point, gaussian)
    return MeshShift(shift, size, bool(matters.any()))


def _moves_by_noise(point: Point, gaussian: Gaussian) -> Array:
    """The `relative_changes` that other noise would make, which are less than the error bars."""
    U = gaussian.low_rank.U
    draws = np.random.default_rng(0).normal(size=(_NOISE_DRAWS, U.shape[1])) @ U.T
    moves = [relative_changes(point.objective.unknowns, gaussian.estimate_from(draw), point.z) for draw in draws]
    return np.sqrt(np.mean(np.square(moves), axis=0))
