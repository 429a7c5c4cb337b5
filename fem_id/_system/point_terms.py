"""The terms at points: bodies, springs, joints, point loads and sensors.

A term is a block as a function of the unknowns θ. Its weights are fixed, unless it stands at an unknown position.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError, located, suggest
from fem_id._case.formula import ONE, Formula
from fem_id._case.unknowns import COPY, Unknowns
from fem_id._discretization.dofs import Dofs, Points
from fem_id._domains.domain import Site
from fem_id._system.blocks import Block, Origin, Pattern
from fem_id._system.bound import Attachment, Probe
from fem_id._system.matrix import Term
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled, Slope

# From a point to a pattern, and its weights followed by their slope along each coordinate: (1 + dimension, entries).
type PointWeights = Callable[[Sequence[float]], tuple[Pattern, Array]]
type InColumn = tuple[Probe, int]  # a probe, and the column of a matrix that it adds to

_FIRST_COPY = {COPY: np.zeros((1, 1), dtype=int)}


class PointTerms:
    """Makes them for one problem on one space, as functions of these `unknowns`."""

    def __init__(self, problem: Problem, space: Dofs, unknowns: Unknowns) -> None:
        self._problem, self._space, self._unknowns = problem, space, unknowns
        self._freedoms = problem.forms.freedoms

    def of_attachment(self, attachment: Attachment, form: str) -> list[Term]:
        """A body's, a spring's or a joint's share of a form."""
        in_time = self._problem.scaling.of_form(form)
        return [
            self.at_point(attachment, self._congruence(attachment, part), formula * factor * in_time)
            for formula, matrix in self._problem.attachment_terms.of(attachment, form)
            for factor, part in self._by_factor(attachment.site.member, matrix).items()
        ]

    def scaled(self, member: str, reading: str) -> Formula:
        """The factor that an uncertain length puts on a reading."""
        scaling = self._problem.scaling
        if not scaling.is_stretched:
            return ONE
        return scaling.of_derivatives(self._problem.forms.members[member].traced.reading_orders[reading])

    def _by_factor(self, member: str, matrix: Array) -> dict[Formula, Array]:
        """A matrix in the freedoms, in parts that each scale alike with the length."""
        if not self._problem.scaling.is_stretched:
            return {ONE: matrix}
        parts: dict[Formula, Array] = defaultdict(lambda: np.zeros(matrix.shape))
        for row, column in np.argwhere(matrix):
            first, second = (self.scaled(member, self._freedoms[k]) for k in sorted((row, column)))
            parts[first * second][row, column] = matrix[row, column]
        return parts

    def check_reading(self, probe: Probe) -> None:
        """Refuse a probe whose member has no such reading."""
        readings = self._space.readings(probe.site.member)
        if probe.reading not in readings:
            if directions := [axis for axis in "xyz" if f"{probe.reading}_{axis}" in readings]:
                raise InputError(f"{probe.where}: give a direction: {' or '.join(directions)}")
            quantity, _, direction = probe.reading.rpartition("_")
            name = f"{quantity} in {direction}" if direction in ("x", "y", "z") and quantity else probe.reading
            mend = "use displacement" if len(readings) == 1 else f"of its readings, {suggest(probe.reading, readings)}"
            raise InputError(f"{probe.where}: the structure has no {name} there; {mend}")

    def of_probes(self, probes: Sequence[InColumn]) -> list[Term]:
        """What each probe reads from each DOF. All that stay in place and differ by a number alone make one term."""
        terms = []
        alike: dict[tuple[str, str, Formula], list[InColumn]] = defaultdict(list)
        for given, column in probes:
            self.check_reading(given)
            for probe in self._on_the_axis(given):
                if (scaled := self.scaled(probe.site.member, probe.reading)) != ONE:
                    probe = replace(probe, weight=probe.weight * scaled)
                if all(coordinate.op == "number" for coordinate in probe.point or ()):
                    factor = probe.weight if probe.weight.symbols else ONE
                    alike[probe.site.member, probe.reading, factor].append((probe, column))
                else:
                    terms.append(self._moving_probe(probe, column))
        return terms + [self._fixed_probes(*key, group) for key, group in alike.items()]

    def _on_the_axis(self, probe: Probe) -> Iterator[Probe]:
        """The probe; or for a freedom of a body's centre of mass, the freedoms on the axis that add up to it."""
        to_centre = []
        if probe.body and probe.reading in self._freedoms:
            to_centre = self._problem.attachment_terms.of(probe.body, "centre")
        if not to_centre:
            yield probe
        for formula, matrix in to_centre:
            for freedom, entry in zip(self._freedoms, matrix[self._freedoms.index(probe.reading)], strict=True):
                if entry:
                    yield replace(probe, body=None, reading=freedom, weight=probe.weight * formula * entry)

    def _fixed_probes(self, member: str, reading: str, factor: Formula, group: list[InColumn]) -> Term:
        probes = [probe for probe, _ in group]
        points = Points(
            np.array([[coordinate.leaf for coordinate in probe.point or ()] for probe in probes]),
            np.array([probe.site.copy or 0 for probe in probes]),
            [probe.where for probe in probes],
        )
        dofs, numbers, readings = self._space.read_many(member, reading, points)
        weights = np.array([1.0 if probe.weight.symbols else probe.weight.leaf for probe in probes])

        row_dofs, rows = np.unique(dofs, return_inverse=True)
        column_dofs, columns = np.unique([column for _, column in group], return_inverse=True)
        entries = sparse.coo_array(
            (readings * weights[numbers], (rows, columns[numbers])), (len(row_dofs), len(column_dofs))
        )
        entries.sum_duplicates()
        pattern = Pattern(entries.row, entries.col, row_dofs[None], column_dofs[None])
        return fixed_term(pattern, entries.data[:, None], Sampled(factor, self._unknowns, _FIRST_COPY, probes[0].where))

    def _moving_probe(self, probe: Probe, column: int) -> Term:
        def point_weights(point: Sequence[float]) -> tuple[Pattern, Array]:
            dofs, readings = self._read(probe.site, [probe.reading], point)
            return Pattern.full(dofs, np.array([[column]])), readings[:, 0]

        return self.at_point(probe, point_weights, probe.weight)

    def _read(self, site: Site, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        """The global DOFs at a point, (1, DOFs), and their readings with the gradient: (1 + dimension, keys, DOFs)."""
        dofs, readings = self._space.read(site.member, site.copy or 0, keys, point)
        return dofs[None], readings

    def _read_jump(self, site: Site, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        """As `_read`, across a joint. The gradient is zero, since a joint moves only with its knot."""
        dofs, jumps = self._space.read_jump(site.member, keys, point[0])
        return dofs[None], np.array([jumps, np.zeros_like(jumps)])

    def _congruence(self, attachment: Attachment, W: Array) -> PointWeights:
        """An attachment's freedoms equal the structure's readings E at its position, so its W enters as Eᵀ W E.

        A joint's freedoms are the jumps of those readings.
        """
        read = self._read_jump if attachment.kind == "joint" else self._read

        def point_weights(point: Sequence[float]) -> tuple[Pattern, Array]:
            dofs, (E, *gradient) = read(attachment.site, self._freedoms, point)
            slopes = [dE.T @ W @ E + E.T @ W @ dE for dE in gradient]
            matrices = np.array([E.T @ W @ E, *slopes])
            return Pattern.full(dofs, dofs), matrices.reshape(len(matrices), -1)

        return point_weights

    def at_point(self, owner: Attachment | Probe, point_weights: PointWeights, formula: Formula) -> Term:
        """The formula times the weights at the owner's position, which may be unknown."""
        sampled = Sampled(formula, self._unknowns, _FIRST_COPY, owner.where)
        position = [Sampled(coordinate, self._unknowns, _FIRST_COPY, owner.where) for coordinate in owner.point or ()]
        with located(owner.where):
            pattern, weights = point_weights([coordinate(self._unknowns.start).item() for coordinate in position])
        if any(coordinate.active for coordinate in position):
            return _moving_term(point_weights, sampled, position)
        return fixed_term(pattern, weights[0][:, None], sampled)


def fixed_term(pattern: Pattern, weights: Array | Sparse, sampled: Sampled, origin: Origin | None = None) -> Term:
    """The entries `weights @ sampled`."""

    def block(theta: Array) -> Block:
        def slopes() -> list[tuple[Array | Sparse, Slope]]:
            return [(weights, slope) for slope in sampled.slopes(theta)]

        return Block(pattern, weights, sampled(theta), slopes if sampled.active else None, origin)

    return block


def _moving_term(point_weights: PointWeights, sampled: Sampled, position: Sequence[Sampled]) -> Term:
    """The entries f w(x), which change by w df + f ∇w·dx."""

    def block(theta: Array) -> Block:
        pattern, table = point_weights([coordinate(theta).item() for coordinate in position])
        weights, *gradient = table[:, :, None]
        values = sampled(theta)

        def slopes() -> list[tuple[Array | Sparse, Slope]]:
            pairs = [(weights, slope) for slope in sampled.slopes(theta)]
            for along, coordinate in zip(gradient, position, strict=True):
                pairs += [(along * values.item(), slope) for slope in coordinate.slopes(theta)]
            return pairs

        return Block(pattern, weights, values, slopes)

    return block
