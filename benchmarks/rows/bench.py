"""What all rows of one run share: its size, its cases and its synthetic data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.accuracy import require, require_expected
from benchmarks.jobs import ROOT, run

DEMO_CASES = ROOT / "demos" / "cases"
OWN_CASES = ROOT / "benchmarks" / "cases"
_GRADIENT_LIMIT = 1e-3  # against a central difference, whose rounding on a fine mesh is most of that


@dataclass(frozen=True)
class Bench:
    """`cases` are the folders of cases for the whole-process row. `acceptance` holds more, for the `records` row."""

    scratch: Path
    quick: bool = False
    cases: tuple[Path, ...] = (DEMO_CASES, OWN_CASES)
    acceptance: Path | None = None

    def synthetic(self, name: str, **sizes: int) -> Path:
        """A case folder, written by another process than the one whose memory is measured."""
        folder = self.scratch / "-".join([name, *map(str, sizes.values())])
        run(f"ours.synthetic.{name}", folder=folder, **sizes)
        return folder

    def shaken(self, samples: int, sensors: int = 2, experiments: int = 1) -> Path:
        return self.synthetic("shaken_beam", samples=samples, sensors=sensors, experiments=experiments)

    def weakened(self, pieces: int) -> Path:
        return self.synthetic("weakened_beam", pieces=pieces)


def checked_fit(folder: Path, ranks: int = 1, **options: Any) -> dict[str, Any]:
    result = run("ours.fits.fit", ranks, folder=folder, **options)
    require_expected("fem_id", result, folder)
    return result


def checked_gradient(folder: Path) -> dict[str, Any]:
    result = run("ours.gradients.value_and_gradient", folder=folder)
    require(f"fem_id, {folder.name}, gradient against a difference", result["error"], _GRADIENT_LIMIT)
    return result
