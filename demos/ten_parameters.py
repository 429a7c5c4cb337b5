"""All ten of Banks and Wang's parameters of a Timoshenko cantilever with a tip body, from one hammer blow.

The record is synthetic, from an independent solver: a measured force, one accelerometer at the tip, and noise.
The paper's A, G and c_s are not coefficients of the beam, so `unknowns` declares them and formulas tie them in.
"""

import numpy as np
from common import CASES, keep, panels, say

import fem_id

KAPPA, SECOND_MOMENT = 5 / 6, 1.05e-7  # not among the ten, so taken as known
TRUE = {
    "rho": 3.78,
    "A": 1.4e-3,
    "G": 3.1e7 / (KAPPA * 1.4e-3),
    "EI": 7350.0,
    "m": 0.4,
    "c": 0.015,
    "J": 2e-4,
    "gamma": 25.0,
    "cDI": 0.004,
    "cs": 15.0 / (KAPPA * 1.4e-3),
}
# Sizes and masses as a ruler and a handbook would give them, and the damping as a guess.
START = {
    "rho": 3.6,
    "A": 1.5e-3,
    "G": 2.3e10,
    "EI": 6500.0,
    "m": 0.35,
    "c": 0.02,
    "J": 3e-4,
    "gamma": 12.0,
    "cDI": 0.008,
    "cs": 2e4,
}
PRODUCTS = {
    "A G": {"A": 1, "G": 1},
    "A cs": {"A": 1, "cs": 1},
    "EI / rho": {"EI": 1, "rho": -1},
}


def case() -> fem_id.Case:
    model = fem_id.Timoshenko(
        length=0.5,
        left="clamped",
        right="free",
        EI="EI",
        kGA=f"{KAPPA} * A * G",
        rhoA="rho",
        rhoI=f"rho * {SECOND_MOMENT} / A",
        viscous="gamma",
        kelvin_voigt="cDI",
        shear_damping=f"{KAPPA} * A * cs",
    )
    blow = fem_id.TimeExperiment(
        file=CASES / "timoshenko-spectrum/data.csv",
        time="t",
        noise=0.5,
        loads=[fem_id.Load(at=0.15, force=fem_id.Column(column="hammer"))],
        sensors=[fem_id.Sensor(column="a1", at=0.5, quantity="acceleration")],
    )
    return fem_id.Case(
        model=model,
        bodies=[fem_id.Body(at=0.5, mass="m", offset="c", inertia="J")],
        experiments=[blow],
        unknowns={name: fem_id.Unknown(start=start, min=0) for name, start in START.items()},
    )


def product(result: fem_id.Result, powers: dict[str, int]) -> dict[str, float]:
    """A product of powers of the estimates over its true value, and its relative error bar to first order."""
    found = [result.unknowns[name] for name in result.correlated]
    exponents = np.array([powers.get(name, 0) for name in result.correlated])
    ratios = [estimate.value / TRUE[name] for name, estimate in zip(result.correlated, found, strict=True)]
    spreads = exponents * [estimate.std / estimate.value for estimate in found]
    return {"ratio": np.prod(np.power(ratios, exponents)), "std": np.sqrt(spreads @ result.correlation @ spreads)}


def main() -> None:
    result = fem_id.fit(case())
    rows = {name: product(result, powers) for name, powers in ({name: {name: 1} for name in TRUE} | PRODUCTS).items()}

    say(f"{'':10}{'error':>9}{'std':>9}")
    for name, row in rows.items():
        say(f"{name:10}{row['ratio'] - 1:+9.2%}{row['std']:9.2%}")
    for warning in result.warnings:
        say(f"warning: {warning}")

    figure, (left, right) = panels(1, 2)
    left.barh(list(rows), [100 * row["std"] for row in rows.values()], log=True, alpha=0.6, label="standard deviation")
    left.plot([100 * abs(row["ratio"] - 1) for row in rows.values()], list(rows), "k.", label="actual error")
    left.set(xlabel="% of the value", title="How well one record fixes each")
    left.invert_yaxis()
    figure.legend(loc="outside lower left", ncols=2)
    figure.colorbar(right.imshow(result.correlation, cmap="RdBu_r", vmin=-1, vmax=1))
    right.set_xticks(range(len(TRUE)), result.correlated, rotation=90)
    right.set_yticks(range(len(TRUE)), result.correlated)
    right.set_title("Correlation of the estimates")
    numbers = {"converged": result.converged, "identifiable": result.identifiable, "rows": rows}
    keep("ten_parameters", numbers, uncertainty=figure)


if __name__ == "__main__":
    main()
