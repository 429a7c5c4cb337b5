"""Curves of data and model, drawn alike in every panel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fem_id._base.arrays import Array
from fem_id._plotting.canvas import BLUE, ORANGE, SKY, logarithmic
from fem_id._plotting.curves import bridged, thinned

_MOST_DOTTED = 250  # samples that are drawn one by one
_FEW = 40  # samples that get large dots
_MOST_MARKED = 100  # residuals that get a dot on their line
_LEAST_SHOWN = 1e-7  # of a peak, on a logarithmic scale


def trace(axes: Axes, x: Array, y: Array, log: bool = False, **style: Any) -> None:
    """A line with its gaps kept, thinned to what shows. `log` says that x will be on a logarithmic scale."""
    x, y = bridged(x, y)
    style.setdefault("marker", "." if len(x) < 3 else "")
    axes.plot(*thinned(x, y, log), **style)


def data_and_model(axes: Axes, x: Array, data: Array, model: Array) -> None:
    """The model as a thin line, over the data as dots or, if they are many, as a broad line."""
    count = np.isfinite(data).sum()
    if count <= _MOST_DOTTED:
        dots = {"marker": "o", "ms": 6 if count < _FEW else 3.5, "mfc": "none", "mew": 0.8, "ls": ""}
        trace(axes, x, data, color=BLUE, label="data", **dots)  # type: ignore[arg-type]
        trace(axes, x, model, color=ORANGE, label="model", lw=1.2)
    else:
        trace(axes, x, data, color=SKY, label="data", lw=2.6)
        trace(axes, x, model, color=ORANGE, label="model", lw=0.8)


def residual_trace(axes: Axes, x: Array, errors: Array) -> None:
    """Data minus model."""
    marker = "." if np.isfinite(errors).sum() <= _MOST_MARKED else ""
    trace(axes, x, errors, color=BLUE, lw=0.7, marker=marker)


def magnitude_scale(axes: Axes, sizes: Array) -> None:
    """A logarithmic y axis that holds the sizes."""
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if sizes.size:
        logarithmic(axes, "y", max(sizes.min() / 1.5, _LEAST_SHOWN * sizes.max()), 1.8 * sizes.max())
