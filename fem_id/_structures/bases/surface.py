"""Structures on a plane mesh."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import basix.ufl
from pydantic import field_validator

from fem_id._base import limits
from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError, suggest
from fem_id._case.case import Mesh
from fem_id._case.keys import key
from fem_id._case.values import fold, signs
from fem_id._discretization.plane_mesh import EVERY_FIELD
from fem_id._domains.domain import SOLE_MEMBER, Member
from fem_id._domains.surface import SurfaceDomain, SurfaceRules, surface_domain
from fem_id._structures.bases.structure import Pose, Structure


class SurfaceStructure(Structure):
    """The base of a structure on a plane mesh, such as a membrane or a plate.

    A subclass gives its `kind`, its coefficients, and `mass`, `damping` and `stiffness`. These may integrate with `dx`,
    `ds` and `dS`, over all or over a `tag`, and at any quadrature degree. It may also set:

        fields: The number of its scalar fields.
        first_degree: That of its elements, where a case gives none. Without it, 2.
        edge_conditions: The words that `boundary` may use, besides "free", each with what it holds: the numbers of
            fields, and ("along", i, j) or ("across", i, j) for that component of the vector of fields i and j.
            Without it, the one word is "fixed", which holds every field.
        edge_layer: The name of a coefficient that is as large as a boundary layer along the edges is wide. The mesh
            of a rectangle is then graded to follow it.
        make_element: A method of a cell, "triangle" or "quadrilateral", and a degree. It returns a `basix.ufl` element
            with all the `fields`. Without it, Lagrange's.
    """

    boundary: str | dict[str, str] = key(
        'How the edges are held. Give one word for all of them, such as "fixed" or "free". Or give a table by edge, '
        'as in { left = "fixed" }, where an edge that is left out is free.',
        "fixed",
    )

    fields: ClassVar[int] = 1
    if TYPE_CHECKING:  # a value here would become the default of a user's coefficient of the same name
        first_degree: ClassVar[int]
        edge_conditions: ClassVar[Mapping[str, tuple[Any, ...]]]
        edge_layer: ClassVar[str | None]

    _pose: ClassVar[Pose] = Pose("surface", lies_along="xy", moves_along="z")

    @classmethod
    def _setting(cls, name: str, default: Any) -> Any:
        """An optional attribute of the class. A key of a case that has that name is no setting."""
        return default if name in cls.model_fields else getattr(cls, name, default)

    @classmethod
    def _conditions(cls) -> dict[str, tuple[Any, ...]]:
        given = cls._setting("edge_conditions", None) or {"fixed": (EVERY_FIELD,)}
        is_table = isinstance(given, Mapping) and all(isinstance(word, str) for word in given)
        if not is_table or not all(isinstance(held, tuple | list) for held in given.values()):
            raise InputError(
                f'{cls.__name__}.edge_conditions gives each word a tuple of what it holds, as in {{"pinned": (0,)}}'
            )
        if given.get("free"):
            raise InputError(f'{cls.__name__}.edge_conditions: "free" holds nothing; choose another word')
        return {**given, "free": ()}

    @field_validator("boundary", mode="before")
    @classmethod
    def _words(cls, given: Any) -> Any:
        words = given.values() if isinstance(given, Mapping) else [given]
        if not all(isinstance(word, str) for word in words):
            known = list(cls._conditions())
            raise ValueError(f'give one of {", ".join(known)}; or a table by edge, as in {{ left = "{known[0]}" }}')
        return given

    @field_validator("boundary")
    @classmethod
    def _known_words(cls, given: str | dict[str, str]) -> str | dict[str, str]:
        words = {fold(word): word for word in cls._conditions()}

        def spelt(word: str) -> str:
            if fold(word) not in words:
                raise ValueError(f"{word!r} is not known; {suggest(word, words.values())}")
            return words[fold(word)]

        return spelt(given) if isinstance(given, str) else {edge: spelt(word) for edge, word in given.items()}

    def _make_domain(self, mesh: Mesh) -> SurfaceDomain:
        conditions = self._conditions()
        if isinstance(self.boundary, str) and self.boundary not in conditions:
            raise InputError(f"model: the key 'boundary' is missing; choose from {', '.join(conditions)}")
        name, degree, layer = type(self).__name__, self._setting("first_degree", 2), self._setting("edge_layer", None)
        if degree not in range(1, limits.DEGREE + 1):
            raise InputError(f"{name}.first_degree is a whole number from 1 to {limits.DEGREE}, not {degree!r}")
        if layer is not None and layer not in list(signs(type(self))):
            raise InputError(f"{name}.edge_layer names no coefficient; {suggest(str(layer), signs(type(self)))}")
        return surface_domain(mesh, SurfaceRules(self.fields, self._element, degree, conditions, self.boundary, layer))

    def _members(self) -> Mapping[str, Member]:
        element = self._element("triangle", self._setting("first_degree", 2))
        return {SOLE_MEMBER: Member("triangle", (1,) * self.fields, element=element)}

    def _element(self, cell: str, degree: int) -> Ufl:
        where = f"{type(self).__name__}.make_element"
        try:
            element = self._setting("make_element", _lagrange)(self, cell, degree)
            size = element.reference_value_size
        except Exception as error:
            raise InputError(f"{where}({cell!r}, {degree}) gave no element: {type(error).__name__}: {error}") from error
        if element.is_quadrature:
            raise InputError(f"{where} gives a quadrature element, which has no values between its points; use DG")
        if element.cell_type.name != cell:
            raise InputError(f"{where} gives an element on a {element.cell_type.name}; use its argument, {cell!r}")
        if size != self.fields:
            raise InputError(f"{where} gives {size} field(s); set fields = {size}")
        # DOLFINx cannot assemble a matrix between a blocked space and a scalar one, as a derivative by a field is.
        return basix.ufl.mixed_element(element.sub_elements) if element.block_size > 1 else element


def _lagrange(structure: SurfaceStructure, cell: str, degree: int) -> Ufl:
    return basix.ufl.element("Lagrange", cell, degree, shape=(structure.fields,) if structure.fields > 1 else None)
