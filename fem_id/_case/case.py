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
    """The discretisation. It is refined until the data cannot tell, unless the keys fix it.

    `cells` or `file` fix that of a line or an antenna. A surface's needs `degree` too.
    """

    cells: Count | tuple[Count, Count] | None = key(
        "The number of cells along the span or radius; knots are added at bodies, loads and jumps. "
        "On a rectangle, [along x, along y].",
        None,
    )
    basis: Literal["hermite", "cubic", "quintic"] | None = key(
        '"hermite" cubics, or "cubic" or "quintic" splines. Without it, a line has quintic and an antenna cubic.', None
    )
    grading: float = key("A line's nodes lie at (k / cells) to this power, from 0.25 to 4.", 1.0, ge=0.25, le=4)
    cells_across: int | None = key(
        "The number of cells across an antenna's gore. Without it, a third of `cells`.", None, ge=2, le=limits.CELLS
    )
    file: Path | None = key("The mesh file of an antenna or a surface.", None)
    rectangle: tuple[PositiveNumber, PositiveNumber] | None = key(
        "In place of a surface's file: [width, height] from (0, 0). Its edges are left, right, bottom and top.",
        None,
        unit="m",
    )
    degree: int | None = key("That of a surface's elements.", None, ge=1, le=limits.DEGREE)
    solver: Literal["auto", "full"] = key(
        '"auto" takes the quickest that applies. "full" always assembles on a distributed mesh, and solves by MUMPS.',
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
    """How to minimise: the `[fit]` table."""

    method: Method = key('"gauss-newton", "bfgs", "cg", "cg-bfgs" or "steepest-descent".', "gauss-newton")
    regularization: Literal["smooth", "tv", "none"] = key(
        'The penalty on an unknown function: "smooth" for its slope squared, "tv" for its total variation, which suits '
        'local damage, or "none".',
        "smooth",
    )
    weight: PositiveNumber | None = key("The weight of that penalty. Without it, it is chosen from the data.", None)
    max_iterations: int | None = key(
        "Stop, unconverged, when a run of the optimiser takes so many. There is then no search.", None, ge=1
    )
    search: bool = key("Whether to search for the best minimum. False makes one local fit from the start.", True)
    diagnose: bool = key("Whether to look for suspects, and for the given values that matter most.", True)
    posterior_rank: int | None = key(
        "The most directions in which the data may narrow the prior of fields. Without it, as many as they do.",
        None,
        ge=1,
        le=limits.POSTERIOR_RANK,
    )


class Case(Table):
    """What the structure is, what was measured and what is unknown. `load_case` reads one from a file."""

    model: InstanceOf[Model] = key("The structure, such as an `EulerBernoulli`.")
    bodies: list[Body] = key("Each `Body` that is present in every experiment.", default_factory=list)
    springs: list[Spring] = key("Each `Spring` to ground.", default_factory=list)
    supports: list[Support] = key("Each `Support` inside the span.", default_factory=list)
    joints: list[Joint] = key("Each `Joint` inside the span.", default_factory=list)
    experiments: list[InstanceOf[Experiment]] = key(
        "What was measured, such as a `TimeExperiment`. All experiments share the unknowns.", default_factory=list
    )
    unknowns: dict[str, Unknown] = key("Each `Unknown` that formulas use, by its name in them.", default_factory=dict)
    constants: dict[str, Value] = key(
        "Named values for formulas: numbers, formulas of earlier ones, or each a `Given`.", default_factory=dict
    )
    derived: dict[str, str] = key(
        "Named formulas of the unknowns and constants, which are reported with error bars.", default_factory=dict
    )
    mesh: Mesh = key("The `Mesh`. Without it, one is chosen.", default_factory=Mesh)
    fit: FitOptions = key("The `FitOptions`.", default_factory=FitOptions)
    units: Literal["SI"] | None = key('"SI" says that its bare numbers are in SI, so that results carry units.', None)

    _source: Path | None = PrivateAttr(None)
    _also_read: tuple[Path, ...] = PrivateAttr(())  # tables of sensors
