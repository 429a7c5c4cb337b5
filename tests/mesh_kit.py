"""Measuring a `PlaneMesh` with DOLFINx, which knows nothing of how it was read."""

from pathlib import Path

import basix.ufl
import numpy as np
import ufl

from fem_id._base.fenics import MPI, dolfinx

MESHES = Path(__file__).parents[1] / "meshes"
TEST_MESHES = Path(__file__).parent / "domains" / "meshes"


def measures(mesh, weight=lambda x: 1):
    """The integral of `weight` over each group by name, over the whole "area" and over the whole "boundary"."""
    element = basix.ufl.element(
        "Lagrange", mesh.cell_type, mesh.order, lagrange_variant=basix.LagrangeVariant.equispaced, shape=(2,)
    )
    assert np.array_equal(np.unique(mesh.cells), np.arange(len(mesh.points)))
    domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, mesh.cells, element, mesh.points)
    domain.topology.create_connectivity(1, 2)
    domain.topology.create_connectivity(2, 1)
    original = domain.topology.original_cell_index
    facets = domain.topology.connectivity(2, 1).array.reshape(len(original), -1)
    cells_at_side = np.bincount(facets.ravel())[facets]
    integrand = weight(ufl.SpatialCoordinate(domain))

    def integral(measure, entities):
        part = measure(1, domain=domain, subdomain_data=[(1, entities.astype(np.int32).ravel())], degree=12)
        return dolfinx.fem.assemble_scalar(dolfinx.fem.form(integrand * part))

    def along(is_marked):
        # A side inside the mesh must be marked from both of its cells, so each counts half.
        return sum(integral(ufl.ds, np.argwhere(is_marked & (cells_at_side == n))) / n for n in (1, 2))

    found = {"area": integral(ufl.dx, np.arange(len(original))), "boundary": along(cells_at_side == 1)}
    for k, region in enumerate(mesh.regions):
        found[region.name] = integral(ufl.dx, np.flatnonzero(mesh.in_region[original, k]))
    for k, edge in enumerate(mesh.edges):
        found[edge.name] = along(mesh.on_edge[original, :, k])
    return found
