"""The discrete space of a surface: a DOLFINx function space on a distributed mesh, less what its edges hold."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import basix
import numpy as np
import ufl
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, suggest
from fem_id._base.fenics import dolfinx
from fem_id._case.formula import Formula
from fem_id._case.plans import Box
from fem_id._discretization.distributed.constraints import Held, free_dofs
from fem_id._discretization.distributed.forms import CompiledForms, CompiledIntegral, usual_quadrature
from fem_id._discretization.distributed.integral import Integral, RawIntegral, Spaces, SurfaceIntegral
from fem_id._discretization.distributed.space import DistributedSpace
from fem_id._discretization.distributed.tagged_mesh import TaggedMesh
from fem_id._discretization.dofs import Points, Quadrature, off_the_structure
from fem_id._discretization.jit import compile_expression
from fem_id._discretization.plane_mesh import Group
from fem_id._discretization.tags import name_of

_TABLE_ENTRIES = 4_000_000  # of the readings of the basis, in the cells that are worked on at once


@dataclass(frozen=True)
class Boundary:
    """The mesh's groups, and how its edges are held."""

    regions: Sequence[Group]
    edges: Sequence[Group]
    conditions: Mapping[str, Sequence[Held]]  # what each of the structure's words holds
    words: str | Mapping[str, str]  # one for the whole boundary, or one for each edge that has one
    free_word: str = "free"  # of the rest


class SurfaceSpace(DistributedSpace):
    """With the element of `forms`. A surface has one member, in one copy."""

    def __init__(self, mesh: TaggedMesh, forms: CompiledForms, boundary: Boundary) -> None:
        self.mesh, self._forms, self.boundary = mesh, forms, boundary
        self._spaces = Spaces(mesh, forms.element)
        conditions = [(self._with_word(word), held) for word, held in boundary.conditions.items() if held]
        free = free_dofs(self._spaces.states, mesh, conditions)
        super().__init__(free.halo)
        self._free, self._has_slight_corners = free.to_all, free.has_slight_corners
        self.kink = free.kink if mesh.is_curved else 0.0  # between arcs that stand for one smooth curve
        self.degree = forms.element.embedded_superdegree
        self._regions = mesh.in_region.argmax(axis=1) if boundary.regions else np.zeros(mesh.count, dtype=int)

    def cautions(self) -> list[str]:
        if not self._has_slight_corners or self.mesh.is_curved:
            return []
        # Babuška and Pitkäranta, "The Plate Paradox for Hard and Soft Simple Support".
        return [
            "mesh.file: a pinned edge is a polygon with slight corners. If it stands for a curve, a thin plate comes "
            "out too stiff however fine the mesh; use second-order cells, as with Gmsh's Mesh.ElementOrder = 2"
        ]

    def summary(self) -> dict[str, int]:
        return {"cells": self.mesh.total, "degree": self.degree, "dofs": self.size}

    def templates(self, member: str) -> list[tuple[str, Formula]]:
        return self._forms.templates()

    def mixing_sides(self) -> set[str]:
        """The coefficients that a term between cells takes rightly only where they are continuous."""
        return self._forms.mixing_sides()

    def box(self) -> Box:
        corners = self.mesh.mesh.geometry.x[:, :2] if self.mesh.count else np.zeros((1, 2))
        low, high = corners.min(axis=0), corners.max(axis=0)
        if self.mesh.is_curved:  # a side may bulge beyond its nodes
            bulge = np.ptp(self.mesh.nodes(slice(None)), axis=1).max(initial=0) / 4
            low, high = low - bulge, high + bulge
        return (low[0], high[0]), (low[1], high[1])

    # Integrals.

    def integrals(self, form: str) -> Sequence[Integral]:
        found = []
        for compiled in self._forms.integrals.get(form, []):
            measure = compiled.measure
            entities = self._entities(measure.kind, None if measure.tag is None else name_of(measure.tag))
            is_word = measure.tag is not None and name_of(measure.tag) in self.boundary.conditions
            if self.total(len(entities)):
                found.append(self._integral(compiled, entities))
            elif measure.tag is not None and not is_word:
                mend = "ds on the boundary, and dS inside the mesh"
                raise InputError(f"the model's {form} has nothing to integrate on '{name_of(measure.tag)}'; use {mend}")
        return found

    def loads(self, member: str, copy: int | None, edge: str | None, reading: str) -> Sequence[Integral]:
        found = []
        for kind in ("cell",) if edge is None else ("exterior_facet", "interior_facet"):
            entities = self._entities(kind, edge)
            if self.total(len(entities)) and (compiled := self._forms.load(reading, kind)):
                found.append(self._integral(compiled, entities))
        return found

    def _integral(self, compiled: CompiledIntegral, entities: Array) -> Integral:
        return SurfaceIntegral(RawIntegral(compiled, self._spaces, entities), self._free, self._regions)

    def _entities(self, kind: str, name: str | int | None) -> Array:
        """This rank's cells or facets of one kind: all of them, or those of a group."""
        mesh = self.mesh
        if kind == "cell":
            cells = np.arange(mesh.owned, dtype=np.int32)
            if name is None:
                return cells
            return cells[mesh.in_region[: mesh.owned, _index(name, self.boundary.regions, "physical surface")]]

        is_word = name in self.boundary.conditions and all(name != edge.name for edge in self.boundary.edges)
        if name is None:
            facets = mesh.all_facets()
        elif is_word:
            facets = self._with_word(str(name))
        else:
            facets = mesh.facets([_index(name, self.boundary.edges, "edge")])
        if kind == "exterior_facet":
            facets = np.intersect1d(facets, mesh.boundary()).astype(np.int32)
        kind_of_integral = dolfinx.fem.IntegralType[kind]
        return dolfinx.fem.compute_integration_domains(kind_of_integral, mesh.mesh.topology, facets)

    def along(self, edge: str, places: Array) -> tuple[Array, Array]:
        """On this rank's sides of an edge, at `places` from 0 to 1: the (sides, places, 2), and the length per unit."""
        mesh, cell_type = self.mesh, basix.CellType[self.mesh.cell_type]
        facets = mesh.facets([_index(edge, self.boundary.edges, "edge")])
        points, lengths = [], []
        for side, ends in enumerate(basix.topology(cell_type)[1]):
            cells = np.flatnonzero(np.isin(mesh.facets_of_cells[: mesh.owned, side], facets))
            start, end = basix.geometry(cell_type)[ends]
            reference = start + places[:, None] * (end - start)
            points.append(mesh.push(reference, cells))
            lengths.append(np.linalg.norm((end - start) @ mesh.tangents(reference, cells), axis=-1))
        return np.concatenate(points), np.concatenate(lengths)

    def _with_word(self, word: str) -> Array:
        """The facets that the case holds in that way."""
        mesh, boundary = self.mesh, self.boundary
        if isinstance(boundary.words, str):
            return mesh.boundary() if word == boundary.words else mesh.facets([])

        def named(is_wanted: Any) -> Array:
            assert not isinstance(boundary.words, str)
            edges = [_index(edge, boundary.edges, "edge") for edge, own in boundary.words.items() if is_wanted(own)]
            return mesh.facets(edges)

        if word == boundary.free_word:
            return np.setdiff1d(mesh.boundary(), named(lambda own: own != word)).astype(np.int32)
        return named(lambda own: own == word)

    # Readings. Each is interpolated on every cell by a polynomial of the space's degree.

    def readings(self, member: str) -> Sequence[str]:
        return self._forms.readings

    @cached_property
    def _polynomials(self) -> Any:
        cell_type, variant = basix.CellType[self.mesh.cell_type], basix.LagrangeVariant.gll_warped
        return basix.create_element(basix.ElementFamily.P, cell_type, max(self.degree, 1), variant, discontinuous=True)

    @cached_property
    def _expression(self) -> Any:
        readings = self._forms.weak.readings(ufl.TestFunction(self._spaces.states))
        return compile_expression(ufl.as_vector(list(readings.values())), self._polynomials.points)

    def _tables(self, keys: Sequence[str], cells: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Runs of the cells, their (cells, DOFs) in DOLFINx, and the readings: (cells, polynomials, keys, DOFs)."""
        dofmap, wanted = self._spaces.states.dofmap, [self._forms.readings.index(key) for key in keys]
        width = dofmap.list.shape[1]
        at_a_time = _TABLE_ENTRIES // (width * self._polynomials.dim * len(self._forms.readings)) + 1
        expression = self._expression
        for first in range(0, len(cells), at_a_time):
            run = slice(first, first + at_a_time)
            yield run, dofmap.list[cells[run]], expression.eval(self.mesh.mesh, cells[run])[:, :, wanted]

    def _basis(self, reference: Array) -> Array:
        """The polynomials with their gradient: (1 + dimension, points, polynomials)."""
        return self._polynomials.tabulate(1, np.ascontiguousarray(reference))[..., 0]

    def read(self, member: str, copy: int, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        is_found, cells, reference = self.mesh.locate(np.array([point]))
        if not is_found[0]:
            raise off_the_structure(point)
        for _, (dofs,), (table,) in self._tables(keys, cells[cells >= 0]):
            basis = self._basis(reference)[:, 0]
            basis[1:] = np.linalg.solve(self.mesh.tangents(reference, cells)[0, 0], basis[1:])
            to_all = self._free[dofs]
            local = np.unique(to_all.indices)
            return local, np.tensordot(basis, table, 1) @ to_all[:, local].toarray()
        return np.zeros(0, dtype=int), np.zeros((1 + self.mesh.dimension, len(keys), 0))

    def read_many(self, member: str, key: str, points: Points) -> tuple[Array, Array, Array]:
        is_found, cells, reference = self.mesh.locate(points.coordinates)
        points.require(is_found)
        own = np.flatnonzero(cells >= 0)
        entries = sparse.csr_array((len(cells), self._free.shape[0]))
        for run, dofs, table in self._tables([key], cells[own]):
            readings = np.einsum("np,npd->nd", self._basis(reference[own[run]])[0], table[:, :, 0])
            places = np.repeat(own[run], dofs.shape[1]), dofs.ravel()
            entries += sparse.csr_array((readings.ravel(), places), entries.shape)
        local = (entries @ self._free).tocoo()
        return local.col, local.row, local.data

    def holds(self, points: Array) -> Array:
        """Whether each of (points, 2) is on the structure."""
        return self.mesh.locate(points)[0]

    def sampled(self, member: str, key: str, states: Array, reference: Array) -> Array:
        everywhere, basis = self._free @ self.halo.gather(states), self._basis(reference)[0]
        values = np.zeros((self.mesh.owned, len(reference), states.shape[1]))
        for run, dofs, table in self._tables([key], np.arange(self.mesh.owned)):
            values[run] = basis @ (table[:, :, 0] @ everywhere[dofs])
        return values.reshape(self.mesh.owned * len(reference), states.shape[1])

    def at_points(self, key: str, states: Array, points: Array) -> Array:
        """A reading of (DOFs, states) at the same (points, 2) on every rank: (points, states)."""
        if not states.shape[1]:
            return np.zeros((len(points), 0))
        dofs, numbers, readings = self.read_many(
            "", key, Points(points, np.zeros(len(points), dtype=int), [key] * len(points))
        )
        matrix = sparse.csr_array((readings, (numbers, dofs)), (len(points), self.local))
        return self.total(matrix @ self.halo.gather(states))

    def quadrature(self, member: str) -> Quadrature:
        return self._quadrature

    @cached_property
    def _quadrature(self) -> Quadrature:
        mesh, own = self.mesh, slice(self.mesh.owned)
        exactness = usual_quadrature(mesh.cell_type, self.degree)
        points, weights = basix.make_quadrature(basix.CellType[mesh.cell_type], exactness)

        def sizes_at(reference: Array) -> Array:
            (a, b), (c, d) = np.moveaxis(mesh.tangents(reference, own), (2, 3), (0, 1))
            return np.abs(a * d - b * c)

        push = partial(mesh.push, cells=own)
        return Quadrature(mesh.cell_type, points, weights, mesh.owned, push, sizes_at, regions=self._regions[own])

    def gathered(self, own: Array) -> Array:
        # In the order of the mesh's file, on any number of ranks.
        comm, owned = self.halo.comm, self.mesh.owned
        order = np.argsort(np.concatenate(comm.allgather(self.mesh.mesh.topology.original_cell_index[:owned])))
        return np.concatenate(comm.allgather(own))[order]


def _index(name: str | int, groups: Sequence[Group], noun: str) -> int:
    """Of the group with that name or number."""
    for index, group in enumerate(groups):
        if name in (group.name, group.number):
            return index
    mend = suggest(str(name), [group.name for group in groups]) if groups else "add physical groups to the mesh"
    raise InputError(f"the mesh has no {noun} '{name}'; {mend}")
