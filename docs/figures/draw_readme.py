"""Draws readme.png from fits of two packaged examples: python docs/figures/draw_readme.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

import fem_id

EXAMPLES = Path(fem_id.__file__).parent / "_examples"
DATA, MODEL = "#7fb2e0", "#c9480f"


def draw_beam(axes: Axes) -> None:
    test = fem_id.fit(EXAMPLES / "cantilever" / "case.toml").experiments[0]
    frequencies = np.fft.rfftfreq(len(test.axis), test.axis[1] - test.axis[0])
    for label, readings, colour, width in (("data", test.data, DATA, 3.5), ("fitted model", test.model, MODEL, 1.2)):
        amplitudes = 2 * np.abs(np.fft.rfft(readings[:, 0])) / len(readings)
        axes.loglog(frequencies[1:], amplitudes[1:], color=colour, linewidth=width, label=label)
    axes.set(xlim=(8, 900), ylim=(0.03, 100), xlabel="frequency (Hz)", ylabel="acceleration at the tip (m/s²)")
    axes.set_title("A cantilever, fitted to a hammer blow", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)


def draw_map(axes: Axes) -> None:
    tension = fem_id.fit(EXAMPLES / "membrane" / "case.toml").unknowns["tension"]
    about_the_median = CenteredNorm(np.median(tension.value))
    shown = axes.pcolormesh(
        tension.x, tension.y, tension.value.T, shading="gouraud", cmap="RdBu", norm=about_the_median
    )
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.set_title("A membrane's tension, mapped from its deflections", loc="left")
    plt.colorbar(shown, label="tension (N/m)").ax.set_ylim(tension.value.min(), tension.value.max())


if __name__ == "__main__":
    figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 3.2), layout="constrained")
    draw_beam(left)
    draw_map(right)
    figure.savefig(Path(__file__).with_name("readme.png"), dpi=100)
