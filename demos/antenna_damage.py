"""Find the weakened ribs of the 55 m, 48-rib antenna from eight synthetic static load patterns."""

import numpy as np
from common import CASES, OUT, keep, panels, say

import fem_id

SOUND = 1.25e5
TRUE_LOSS = {7: 0.3, 30: 0.1}  # by rib; for comparison only
ALARM = 4  # standard deviations, which one of 48 sound ribs passes in about one test of 700


def main() -> None:
    result = fem_id.fit(CASES / "antenna-48/case.toml")
    EI = result.unknowns["EI"]
    loss, std = 1 - EI.value / SOUND, EI.std / SOUND
    weak = np.flatnonzero(loss > ALARM * std)
    for rib in weak:
        say(f"rib {rib} has lost {loss[rib]:.2%} ± {std[rib]:.2%} of its stiffness (true {TRUE_LOSS.get(rib, 0):.0%})")
    say(f"the other ribs are within {np.abs(np.delete(loss, weak)).max():.2%} of sound")

    figure, (top, bottom) = panels(2, sharex=True)
    ribs = np.arange(len(loss))
    true = np.array([TRUE_LOSS.get(rib, 0) for rib in ribs])
    top.bar(ribs, 100 * loss, label="fitted")
    top.plot(ribs, 100 * true, "k_", label="true")
    top.set(ylabel="loss of EI (%)", title="Stiffness by rib")
    top.legend()
    bottom.errorbar(ribs, 100 * (loss - true), 200 * std, fmt=".")
    bottom.axhline(0, color="k", linewidth=0.8)
    bottom.set(xlabel="rib", ylabel="fitted - true, ± 2 std (%)")

    result.save(OUT / "antenna_damage")  # the report, with the deflected dish
    keep("antenna_damage", {"weak": weak, "loss": loss, "std": std}, ribs=figure)


if __name__ == "__main__":
    main()
