"""The formulas of a case that are integrated over the structure, and so are seen at quadrature points only."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.formula import Formula
from fem_id._discretization.patch import Patch
from fem_id._domains.domain import Domain
from fem_id._system.assembly import Assembly

# By dimension, for a closer look than the quadrature's: about a millisecond on a line, and ten on a surface.
SCAN_POINTS = {1: 20_000, 2: 200_000}


@dataclass(frozen=True)
class Integrand:
    """A coefficient, a spread load or an initial shape, on some `copies` of a patch."""

    where: str  # in the case
    formula: Formula
    domain: Domain
    patch: Patch
    copies: Array

    def is_spatial(self, part: Formula) -> bool:
        """Whether a part of the formula depends on the position, and on nothing else."""
        return bool(part.symbols) and part.symbols <= self.domain.point_symbols | self.domain.copy_symbols

    def distinct_copies(self, part: Formula) -> Array:
        """Those in which a spatial part may differ."""
        return self.copies if part.symbols & self.domain.copy_symbols else self.copies[:1]

    def values(self, part: Formula, points: Array) -> Array:
        """A spatial part at the patch's (points, dimension), as (distinct copies, points). They may not be finite."""
        copies = self.distinct_copies(part)
        with np.errstate(all="ignore"):
            return np.broadcast_to(part(self.domain.symbols(points, copies)), (len(copies), len(points)))


def integrands(assembly: Assembly) -> Iterator[Integrand]:
    """All of them, once for each patch that they act on."""
    problem, patches = assembly.problem, assembly.space.patches
    every_copy = np.arange(assembly.space.copies)
    for patch in patches.values():
        used = {key for _, template in patch.kernel.terms for key in template.symbols}
        for key in sorted(used & problem.coefficients.keys()):
            yield Integrand(f"model.{key}", problem.coefficients[key], problem.domain, patch, every_copy)
    for experiment in problem.experiments:
        spread = [(load.probe, load.value) for load in experiment.loads if load.probe.point is None]
        spread += [(shape, shape.weight) for shapes in experiment.shapes.values() for shape in shapes]
        for probe, value in spread:
            if isinstance(value, Formula):
                copies = every_copy if probe.site.copy is None else np.array([probe.site.copy])
                yield Integrand(probe.where, value, problem.domain, patches[probe.site.member], copies)
