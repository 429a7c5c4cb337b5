"""Locate a local loss of stiffness from five noisy FRFs, with total variation and with smoothing.

A steel cantilever has lost 20% of EI over 5% of its span. The data are synthetic. The damage starts and ends
inside pieces of the unknown EI, so the fit cannot represent it exactly, as with a real crack.
"""

from typing import Any

import numpy as np
from common import ALONE, keep, panels, say, spread

import fem_id

SOUND = 1400.0  # EI in N m² of a 10 x 20 mm bar, 1 m long
START, END, LOSS = 0.36, 0.41, 0.2
PIECES = 40  # of 0.025 each
NOISE = 0.01  # of each FRF's root mean square


def beam(EI: fem_id.Value) -> fem_id.EulerBernoulli:
    return fem_id.EulerBernoulli(
        length=1.0, left="clamped", right="free", EI=EI, rhoA=1.57, kelvin_voigt=0.006, viscous=3.0
    )


def measured(seed: int) -> fem_id.Case:
    """Five accelerances over the first five modes."""
    hammer = fem_id.FrfExperiment(
        samples=fem_id.Samples(start=5, stop=1100, count=400),
        loads=[fem_id.Load(at=1.0, force=1.0)],
        sensors=[fem_id.Sensor(at=at, quantity="acceleration") for at in (0.2, 0.4, 0.6, 0.8, 1.0)],
    )
    damaged = beam(f"{SOUND} * (1 - {LOSS} * (x > {START}) * (x < {END}))")
    return fem_id.simulate(fem_id.Case(model=damaged, experiments=[hammer]), noise=NOISE, seed=seed, comm=ALONE).case


def identify(regularization: Any, seed: int = 0) -> dict[str, Any]:
    case = fem_id.Case(
        model=beam(fem_id.Unknown(start=SOUND, basis="constant", pieces=PIECES)),
        experiments=measured(seed).experiments,
        fit=fem_id.FitOptions(regularization=regularization),
    )
    result = fem_id.fit(case, comm=ALONE)
    EI = result.unknowns["EI"]
    x, loss = EI.x, 1 - EI.value / SOUND
    deep = loss > loss.max() / 2
    elsewhere = (x < START - 0.05) | (x > END + 0.05)
    return {
        "converged": result.converged,
        "warnings": result.warnings,
        "x": x,
        "loss": loss,
        "std": EI.std / SOUND,
        "centre": np.average(x[deep], weights=loss[deep]),
        "width": np.mean(deep),
        "depth": loss.max(),
        "false alarm": np.abs(loss[elsewhere]).max(),
    }


def main() -> None:
    names = ["tv", "smooth"]
    fits = dict(zip(names, spread(identify, names), strict=True))

    say(f"{'':8}{'centre':>8}{'width':>8}{'depth':>8}   largest change elsewhere")
    say(f"{'true':8}{(START + END) / 2:8.3f}{END - START:8.3f}{LOSS:8.1%}")
    figure, axes = panels(1, 2, sharey=True)
    for ax, (name, fit) in zip(axes, fits.items(), strict=True):
        say(f"{name:8}{fit['centre']:8.3f}{fit['width']:8.3f}{fit['depth']:8.1%}{fit['false alarm']:8.1%}")
        left = 1 - fit["loss"]
        ax.plot([0, START, START, END, END, 1], [1, 1, 1 - LOSS, 1 - LOSS, 1, 1], "k--", label="true")
        ax.plot(fit["x"], left, label="fitted")
        ax.fill_between(fit["x"], left - 2 * fit["std"], left + 2 * fit["std"], alpha=0.25, label="± 2 std")
        ax.set(title=f'regularization = "{name}"', xlabel="x (m)")
    axes[0].set_ylabel("EI / sound EI")
    axes[0].legend()
    keep("damage", fits, stiffness=figure)


if __name__ == "__main__":
    main()
