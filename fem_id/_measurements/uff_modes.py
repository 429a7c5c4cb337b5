"""Mode shapes of a universal file (data set 55), as a table with a row for each mode."""

from typing import Any

import numpy as np

from fem_id._base.errors import InputError
from fem_id._measurements.channels import Channel

_NORMAL, _COMPLEX = 2, (3, 7)


def _pole(mode: dict[str, Any]) -> tuple[float, float]:
    """The undamped frequency in Hz, and the damping ratio."""
    if mode["analysis_type"] == _NORMAL:
        return mode["freq"], mode["modal_damp_vis"] or mode["modal_damp_his"] / 2
    pole = complex(mode["eig"])
    return abs(pole) / (2 * np.pi), -pole.real / abs(pole) if pole else 0.0


def mode_channels(sets: list[dict[str, Any]]) -> list[Channel]:
    """Frequency, damping if it is given, and a column for each node and direction."""
    modes = [found for found in sets if found["analysis_type"] in (_NORMAL, *_COMPLEX)]
    if not modes:
        return []
    frequencies, damping = np.array([_pole(mode) for mode in modes]).T
    channels = [Channel("frequency", frequencies, "Hz", quantity="modes")]
    if damping.any():
        channels.append(Channel("damping", damping, "-", quantity="modes"))
    shapes: dict[tuple[int, int], list[complex]] = {}
    for row, mode in enumerate(modes):
        for way in range(1, 7):
            if (values := mode.get(f"r{way}")) is None:
                continue
            if len(values) != len(mode["node_nums"]):
                raise InputError(f"its mode at {frequencies[row]:g} Hz is truncated; export it again")
            for node, value in zip(mode["node_nums"], values, strict=True):
                shapes.setdefault((int(node), way), [np.nan] * len(modes))[row] = value
    for freedom, values in sorted(shapes.items()):
        name = Channel("", np.zeros(0), freedom=freedom).address
        channels.append(Channel(name, np.array(values), quantity="modes", freedom=freedom))
    return channels
