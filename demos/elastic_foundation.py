"""A structure of your own: a rail on an elastic foundation whose modulus is unknown.

    python demos/elastic_foundation.py

It fits synthetic data of five kinds, one by one and together, and writes a report to out/elastic_foundation/.
"""

from typing import Any, ClassVar

import numpy as np
from ufl import Form, dx

import fem_id
from fem_id import Load, Samples, Sensor, Unknown


class BeamOnFoundation(fem_id.Beam):
    """ρA u_tt + viscous u_t + (EI u'')'' + modulus u = f. The foundation pushes back in proportion to u."""

    kind: ClassVar[str] = "beam-on-foundation"

    EI: fem_id.Positive
    rhoA: fem_id.Positive
    modulus: fem_id.Positive
    viscous: fem_id.NonNegative = 0.0

    def mass(self, c: Any, u: Any, v: Any) -> Form:
        return c.rhoA * u * v * dx

    def damping(self, c: Any, u: Any, v: Any) -> Form:
        return c.viscous * u * v * dx

    def stiffness(self, c: Any, u: Any, v: Any) -> Form:
        return c.EI * u.dx(0).dx(0) * v.dx(0).dx(0) * dx + c.modulus * u * v * dx


RAIL = BeamOnFoundation(
    length=6.0, left="pinned", right="pinned", EI=6.4e6, rhoA=60.0, modulus=Unknown(start=1e7), viscous=2e3
)
TRUE_MODULUS = 2.5e7  # N/m per m


def experiments() -> list[Any]:
    gauges = [Sensor(column=f"u{k}", at=at, quantity="displacement") for k, at in enumerate((1.0, 2.5, 4.0))]
    accelerometer = [Sensor(column="a", at=4.0, quantity="acceleration")]
    hammer = [Load(at=2.5, force="1e4 * exp(-((t - 0.004) / 0.001)**2)")]
    record = Samples(stop=0.25, count=1000)
    return [
        fem_id.StaticExperiment(name="wheel", loads=[Load(at=2.5, force=1e5)], sensors=gauges, noise=1e-5),
        fem_id.ModesExperiment(name="modes", frequencies=[100, 120, 160, 250], noise=0.2),  # simulate replaces these
        fem_id.FrfExperiment(
            name="shaker",
            samples=Samples(start=50, stop=300, count=250),
            loads=[Load(at=2.5, force=1)],
            sensors=accelerometer,
            noise=2e-3,
        ),
        fem_id.TimeExperiment(name="hammer", samples=record, loads=hammer, sensors=accelerometer, noise=1.0),
        fem_id.SpectrumExperiment(name="spectrum", samples=record, loads=hammer, sensors=accelerometer, noise=1.0),
    ]


def main() -> None:
    plan = fem_id.Case(model=RAIL, experiments=experiments())
    synthetic = fem_id.simulate(plan, values={"modulus": TRUE_MODULUS}, stated_noise=True)
    synthetic.save("out/elastic_foundation/data")

    lines = [f"{'true':9} modulus {TRUE_MODULUS:.4e}"]
    tests = synthetic.case.experiments
    for name, chosen in {**{test.name: [test] for test in tests}, "together": tests}.items():
        result = fem_id.fit(fem_id.Case(model=RAIL, experiments=chosen))
        modulus = result.unknowns["modulus"]
        lines.append(f"{name:9} modulus {modulus.value:.4e} ± {modulus.std:.1e}")
    written = result.save("out/elastic_foundation")

    # The foundation leaves the modes of a pinned beam as they are, and adds modulus / ρA to each ω².
    waves = np.arange(1, 5) * np.pi / 6.0
    exact = np.sqrt((6.4e6 * waves**4 + modulus.value) / 60.0) / (2 * np.pi)
    lines += [f"frequencies {result.frequencies[:4].round(4)} Hz", f"closed form {exact.round(4)} Hz"]
    from mpi4py import MPI  # only now: fem_id has loaded the MPI library that DOLFINx was built with

    if MPI.COMM_WORLD.rank == 0:
        print(*lines, f"wrote {', '.join(written)} in out/elastic_foundation", sep="\n")


if __name__ == "__main__":
    main()
