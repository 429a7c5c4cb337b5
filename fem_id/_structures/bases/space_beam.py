"""What beams in space share: six freedoms at each section, and rigid bodies that couple them."""

from collections.abc import Hashable
from itertools import combinations_with_replacement
from typing import Any, ClassVar

from ufl import Identity, as_matrix, as_vector, cross, dot, dx, outer

from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError
from fem_id._case.keys import key
from fem_id._case.parts import Body
from fem_id._case.values import Sign
from fem_id._structures.bases.line import ENDS, End, LineStructure
from fem_id._structures.bases.structure import Pose

_AXES = "xyz"


class SpaceBeam(LineStructure):
    """The base of a beam along z that bends both ways, twists and may stretch.

    The coordinate along it is still called x in forms and formulas. A subclass gives its `kind`, its coefficients,
    `orders`, its forms, and `readings` with the six keys `displacement_x` to `rotation_z`; `curvature_x` and
    `curvature_y` serve strain gauges. Rigid bodies, with an offset vector and an inertia tensor, couple its fields.
    """

    left: End = key(f"The end at x = 0: {ENDS}", "free")
    right: End = key(f"The end at x = length: {ENDS}", "free")
    gyroscopic: bool = key("Whether time records include the bodies' gyroscopic moments.", False)

    _pose: ClassVar[Pose] = Pose("space", lies_along="z", moves_along=None)
    _freedoms: ClassVar[tuple[str, ...]] = tuple(f"{name}_{a}" for name in ("displacement", "rotation") for a in "xyz")
    _directions: ClassVar[str] = "xyz"
    _bending_directions: ClassVar[str] = "xy"

    def _holds(self, end: str) -> list[str]:
        values = ["displacement_x", "displacement_y", "displacement_z", "rotation_z"]
        slopes = ["rotation_x", "rotation_y"]
        return {"clamped": values + slopes, "pinned": values, "sliding": slopes}.get(end, [])

    def _body_values(self, body: Body) -> dict[str, tuple[Any, Sign]]:
        values = {"mass": (body.mass, Sign.NON_NEGATIVE), "angle": (body.angle, Sign.ANY)}
        return values | _offset_entries(body.offset) | _inertia_entries(body.inertia)

    def _body_options(self) -> Hashable:
        return self._freedoms, self.gyroscopic

    def _body_forms(self, b: Any, q: Ufl, p: Ufl) -> dict[str, Ufl]:
        """From the kinetic energy ½ mass |u_t + ω × r|² + ½ ωᵀ inertia ω, with ω = θ_t."""
        r = as_vector([b.offset_x, b.offset_y, b.offset_z])
        inertia = as_matrix([[getattr(b, f"inertia_{min(i, j)}{max(i, j)}") for j in _AXES] for i in _AXES])
        u, theta = _translation_and_rotation(q)
        v, phi = _translation_and_rotation(p)
        centre = u + cross(theta, r)
        forms = {
            "mass": b.mass * dot(centre, v + cross(phi, r)) * dx + dot(inertia * theta, phi) * dx,
            "centre": dot(centre, v) * dx + dot(theta, phi) * dx,  # the freedoms, moved to the centre of mass
        }
        if self.gyroscopic:
            # ω × (Î ω) is the sum over the axes of ω_k e_k × (Î ω): a damping form for each, scaled by a rate.
            about_axis = inertia + b.mass * (dot(r, r) * Identity(3) - outer(r, r))
            for k, axis in enumerate(_AXES):
                forms[f"rate of rotation_{axis}"] = dot(cross(Identity(3)[k, :], about_axis * theta), phi) * dx
        return forms


def _translation_and_rotation(motion: Ufl) -> tuple[Ufl, Ufl]:
    return as_vector([motion[0], motion[1], motion[2]]), as_vector([motion[3], motion[4], motion[5]])


def _is_triple(given: Any) -> bool:
    return isinstance(given, list) and len(given) == len(_AXES)


def _offset_entries(offset: Any) -> dict[str, tuple[Any, Sign]]:
    if offset == 0:
        offset = [0.0, 0.0, 0.0]
    if not _is_triple(offset):
        raise InputError("on a mast, offset is a vector [x, y, z]")
    return {f"offset_{axis}": (value, Sign.ANY) for axis, value in zip(_AXES, offset, strict=True)}


def _inertia_entries(inertia: Any) -> dict[str, tuple[Any, Sign]]:
    """The upper triangle of the tensor."""
    if inertia == 0:
        inertia = [[0.0, 0.0, 0.0] for _ in _AXES]
    if not _is_triple(inertia) or not all(map(_is_triple, inertia)):
        raise InputError("on a mast, inertia is a 3 x 3 matrix")
    entries = {}
    for i, j in combinations_with_replacement(range(len(_AXES)), 2):
        if inertia[i][j] != inertia[j][i]:
            raise InputError(f"inertia must be symmetric; row {i + 1}, column {j + 1} differs from its mirror")
        entries[f"inertia_{_AXES[i]}{_AXES[j]}"] = (inertia[i][j], Sign.NON_NEGATIVE if i == j else Sign.ANY)
    return entries
