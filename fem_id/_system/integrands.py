"""The formulas of a case that are integrated over the structure, and so are seen at quadrature points only."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.formula import Formula
from fem_id._case.unknowns import COPY
from fem_id._discretization.dofs import Dofs, Quadrature
from fem_id._domains.domain import Domain
from fem_id._system.assembly import Assembly

# By dimension, for a closer look than the quadrature's: about a millisecond on a line, and ten on a surface.
SCAN_POINTS = {1: 20_000, 2: 200_000}


@dataclass(frozen=True)
class Integrand:
    """A coefficient, a spread load or an initial shape, on this rank's cells of a member."""

    where: str  # in the case
    formula: Formula
    domain: Domain
    space: Dofs
    member: str
    copy: int | None = None  # the one that it acts on; None for all

    @cached_property
    def quadrature(self) -> Quadrature:
        """Over those cells."""
        quadrature = self.space.quadrature(self.member)
        return (
            quadrature if self.copy is None else quadrature.of_copies(quadrature.copies[quadrature.copies == self.copy])
        )

    def is_spatial(self, part: Formula) -> bool:
        """Whether a part of the formula depends on the position, and on nothing else."""
        return bool(part.symbols) and part.symbols <= self.domain.point_symbols | self.domain.copy_symbols

    def distinct_copies(self, part: Formula) -> Array:
        """Those in which a spatial part may differ."""
        copies = self.quadrature.copies
        is_whole = self.space.rows == self.space.size
        return copies[:1] if is_whole and not part.symbols & self.domain.copy_symbols else copies

    def values(self, part: Formula, points: Array) -> Array:
        """A spatial part at (points, dimension), cell after cell, as (distinct copies, points), finite or not."""
        copies, regions = self.distinct_copies(part), self.quadrature.regions
        symbols = self.domain.symbols(points, copies)
        if regions is not None:
            symbols[COPY] = np.repeat(regions, len(points) // max(len(regions), 1))[None]
        with np.errstate(all="ignore"):
            return np.broadcast_to(part(symbols), (len(copies), len(points)))


def integrands(assembly: Assembly) -> Iterator[Integrand]:
    """All of them, once for each member that they act on."""
    problem, space = assembly.problem, assembly.space
    for member in problem.domain.members:
        used = {key for _, template in space.templates(member) for key in template.symbols}
        for key in sorted(used & problem.coefficients.keys()):
            yield Integrand(f"model.{key}", problem.coefficients[key], problem.domain, space, member)

    for experiment in problem.own_experiments:
        spread = [(load.probe, load.value) for load in experiment.loads if load.probe.point is None]
        spread += [(shape, shape.weight) for shapes in experiment.shapes.values() for shape in shapes]
        for probe, value in spread:
            if isinstance(value, Formula) and probe.site.edge is None:
                yield Integrand(probe.where, value, problem.domain, space, probe.site.member, probe.site.copy)
