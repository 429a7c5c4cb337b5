"""Structures on a plane mesh of triangles."""

from typing import ClassVar, Literal

from fem_id._case.case import Mesh
from fem_id._case.keys import key
from fem_id._domains.surface import SurfaceDomain
from fem_id._structures.bases.structure import Pose, Structure


class SurfaceStructure(Structure):
    """The base of a structure on the triangles in `[mesh] file` whose energy holds first derivatives: a membrane.

    A subclass gives its `kind`, its coefficients, and `mass`, `damping` and `stiffness`. It may also set `fields`, the
    number of its continuous fields.
    """

    boundary: Literal["fixed", "free"] = key('"fixed" holds every field on every edge, and "free" none.', "fixed")

    fields: ClassVar[int] = 1

    _pose: ClassVar[Pose] = Pose("surface", lies_along="xy", moves_along="z")

    def _make_domain(self, mesh: Mesh) -> SurfaceDomain:
        return SurfaceDomain(mesh, self.fields, is_fixed=self.boundary == "fixed")
