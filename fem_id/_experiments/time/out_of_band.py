"""The free modes that a band leaves out.

A little of each leaks into the band through the record's ends, so they still need their amounts. But those leaks are
nearly alike, and follow each mode's phase at the last sample. Huge amounts could then fit noise at one exact frequency,
which would pass for knowledge of it. So a fixed tone near each such mode stands in for it, and tells nothing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._experiments.time.response import Motion
from fem_id._measurements.whiteness import cosine_transform
from fem_id._solvers.propagation import FreeMotion

_INSIDE = 0.1  # of a mode's energy


def with_frozen_modes(
    motion_at: Callable[[Array], Motion], reference: Array, times: Array, to_rows: Callable[[Array], Array]
) -> Callable[[Array], Motion]:
    """`to_rows` takes (..., samples, sensors) to the band's coefficients."""
    first = motion_at(reference).free
    assert first is not None
    terms = first.shapes.transpose(2, 0, 1)
    # Each mode has two terms: those of all displacements come first, and then those of all velocities.
    whole, inside = (np.sum(each**2, axis=-1).reshape(2, -1).sum(axis=0) for each in (_flat(terms), to_rows(terms)))
    is_frozen = np.tile(inside < _INSIDE * whole, 2)
    if not is_frozen.any():
        return motion_at
    frozen = np.zeros(first.shapes.shape)
    for mode in np.flatnonzero(is_frozen[: len(whole)]):
        frozen[..., [mode, len(whole) + mode]] = _tones(terms[mode], times)

    live = np.flatnonzero(~is_frozen[: len(whole)])

    def motion(theta: Array) -> Motion:
        found = motion_at(theta)
        assert found.free is not None
        # As the shapes change, a live mode's start excites the frozen ones. Their tones could not absorb that.
        free = found.free.among(live[0], live[-1] + 1) if live.size else found.free

        def of(amounts: Array) -> Dual:
            return free.of(amounts * ~is_frozen) + frozen @ amounts

        return replace(found, free=FreeMotion(np.where(is_frozen, frozen, free.shapes), of))

    return motion


def _tones(motion: Array, times: Array) -> Array:
    """A cosine and a sine, as (samples, sensors, 2), with about the frequency and the shape of a mode's `motion`."""
    history, sizes, shapes = np.linalg.svd(motion, full_matrices=False)
    half_waves = np.argmax(np.abs(cosine_transform(history[:, 0])))
    # With a quarter wave to spare, one has a slope at the record's start and the other at its end.
    phases = np.pi * (half_waves + 0.5) * (times - times[0]) / np.ptp(times)
    tones = np.column_stack([np.cos(phases), np.sin(phases)]) * sizes[0] / np.sqrt(len(times))
    return tones[:, None] * shapes[0][:, None]


def _flat(terms: Array) -> Array:
    return terms.reshape(len(terms), -1)
