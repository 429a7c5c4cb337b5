"""A whole case: the structure, the experiments and how to fit."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import InstanceOf, PrivateAttr, ValidationError, ValidationInfo, field_validator

from fem_id._base import limits
from fem_id._case.experiments import Experiment
from fem_id._case.keys import key
from fem_id._case.parts import Body, Joint, Spring, Support
from fem_id._case.values import Count, PositiveNumber, Table, Unknown, Value

Method = Literal["gauss-newton", "bfgs", "cg", "cg-bfgs", "steepest-descent"]


class Model(Table):
    """The `[model]` table. Each structure is a subclass, found by its `kind`."""

    kind: ClassVar[str] = ""


class Mesh(Table):
    """The finite element mesh. Unless you fix it, it is refined until its error is too small for the data to show.

    On a beam, string, mast or antenna, `cells` or `file` fixes the mesh. On a surface, they only say where the
    refinement begins, unless you give `degree` too.
    """

    cells: Count | tuple[Count, Count] | None = key(
        "The number of cells along the span or the radius. Knots are added at bodies, loads and jumps. On a "
        "rectangle, it is the pair [along x, along y] of quadrilaterals.",
        None,
    )
    basis: Literal["hermite", "cubic", "quintic"] | None = key(
        'The shape functions along a span: "hermite" for Hermite cubics, or "cubic" or "quintic" for splines. '
        "Without it, an antenna has cubic splines and the others have quintic ones.",
        None,
    )
    grading: float = key(
        "A power from 0.25 to 4 that crowds the cells of a beam, string or mast toward one end. Node k lies at the "
        "fraction (k / cells) to this power of the length.",
        1.0,
        ge=0.25,
        le=4,
    )
    cells_across: int | None = key(
        "The number of cells across a gore, which is an antenna's membrane between two ribs. Without it, there are a "
        "third as many as `cells`.",
        None,
        ge=2,
        le=limits.CELLS,
    )
    file: Path | None = key("The mesh file of an antenna or a surface, relative to the case file.", None)
    rectangle: tuple[PositiveNumber, PositiveNumber] | None = key(
        "The [width, height] of a rectangular surface, in place of `file`. Its lower left corner is at the origin, "
        "and its edges are named left, right, bottom and top.",
        None,
        unit="m",
    )
    degree: int | None = key(
        "The polynomial degree of a surface's elements, from 1 to 8. Without it, a plate starts at 4. Other surfaces "
        "start at 2, or at 3 on a rectangle without `cells`.",
        None,
        ge=1,
        le=limits.DEGREE,
    )
    solver: Literal["auto", "full"] = key(
        '"auto" takes the quickest solver that applies. "full" always assembles on a distributed mesh, and solves by '
        "MUMPS.",
        "auto",
    )

    @field_validator("cells", "rectangle", mode="wrap")
    @classmethod
    def _pair(cls, given: Any, check: Callable[[Any], Any], about: ValidationInfo) -> Any:
        """Pydantic's own words for a wrong pair would not say what it is a pair of."""
        try:
            return check(given)
        except ValidationError:
            if about.field_name == "rectangle":
                raise ValueError(f"give [width, height], both positive, not {given!r}") from None
            if isinstance(given, list | tuple):
                counts = f"whole numbers from 1 to {limits.CELLS}"
                raise ValueError(f"give a count, or on a rectangle [along x, along y]: {counts}, not {given}") from None
            raise


class FitOptions(Table):
    """The settings of the optimiser, of the regularization and of the diagnosis."""

    method: Method = key(
        'The optimiser: "gauss-newton", "bfgs", "cg", "cg-bfgs" or "steepest-descent". An unknown field needs '
        '"gauss-newton", which then forms no matrix.',
        "gauss-newton",
    )
    regularization: Literal["smooth", "tv", "none"] = key(
        'The penalty that keeps an unknown function from following the noise. "smooth" penalises its slope squared. '
        '"tv" penalises its total variation, which suits local damage. "none" has no penalty, and is refused for an '
        "unknown field.",
        "smooth",
    )
    weight: PositiveNumber | None = key(
        "The weight of the regularization. A larger one gives a flatter function. Without it, the weight is chosen "
        "from the data.",
        None,
    )
    max_iterations: int | None = key(
        "The fit stops, unconverged, when one run of the optimiser has taken this many iterations. Giving it also "
        "turns the search off.",
        None,
        ge=1,
    )
    search: bool = key(
        "Whether to search from several starts for the best minimum. If false, one local fit is made from the case's "
        "start.",
        True,
    )
    diagnose: bool = key(
        "Whether to look for faults of the rig that would explain the residual, and for the given values on which "
        "the estimates depend most.",
        True,
    )
    posterior_rank: int | None = key(
        "The largest number of independent patterns of an unknown field whose error bars the data may narrow. "
        "Without it, all that the data inform are used.",
        None,
        ge=1,
        le=limits.POSTERIOR_RANK,
    )


class Case(Table):
    """A case says what the structure is, what was measured and what is unknown. `load_case` reads one from a file."""

    model: InstanceOf[Model] = key("The structure. Its `kind` decides which other keys it has.")
    bodies: list[Body] = key("The rigid bodies that are on the structure in every experiment.", default_factory=list)
    springs: list[Spring] = key("The springs that tie the structure to the ground.", default_factory=list)
    supports: list[Support] = key("The pins that hold the structure inside its span.", default_factory=list)
    joints: list[Joint] = key("The hinges and flexible joints inside the span.", default_factory=list)
    experiments: list[InstanceOf[Experiment]] = key(
        "The tests that were made. All of them are fitted together, with the same unknowns.", default_factory=list
    )
    unknowns: dict[str, Unknown] = key(
        "A table of unknowns by name. Any formula may use these names.", default_factory=dict
    )
    constants: dict[str, Value] = key(
        "A table of known values by name, for formulas to use. Each is a number, a value with a tolerance, or a "
        "formula of the names above it.",
        default_factory=dict,
    )
    derived: dict[str, str] = key(
        "A table of formulas by name. The results give the value of each, with its error bar.", default_factory=dict
    )
    mesh: Mesh = key("The settings of the mesh. Without them, fem_id chooses one.", default_factory=Mesh)
    fit: FitOptions = key("The settings of the fit.", default_factory=FitOptions)
    units: Literal["SI"] | None = key(
        '"SI" declares that the case\'s bare numbers are in SI units, so that the results can be labelled with units.',
        None,
    )

    _source: Path | None = PrivateAttr(None)
    _also_read: tuple[Path, ...] = PrivateAttr(())  # tables of sensors
