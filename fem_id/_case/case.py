"""A whole case: the structure, the experiments and how to fit."""

from pathlib import Path
from typing import ClassVar, Literal

from pydantic import Field, InstanceOf, PrivateAttr

from fem_id._base import limits
from fem_id._case.experiments import Experiment
from fem_id._case.parts import Body, Spring, Support
from fem_id._case.values import PositiveNumber, Table, Unknown

Method = Literal["gauss-newton", "bfgs", "cg", "cg-bfgs", "steepest-descent"]


class Model(Table):
    """The `[model]` table. Each structure is a subclass, found by its `kind`."""

    kind: ClassVar[str] = ""


class Mesh(Table):
    """The discretisation. Without `cells` or `file` it is refined until the data cannot tell."""

    cells: int | None = Field(default=None, ge=1, le=limits.CELLS)
    basis: Literal["hermite", "cubic", "quintic"] | None = None
    grading: float = Field(default=1.0, ge=0.25, le=4)
    cells_across: int | None = Field(default=None, ge=2, le=limits.CELLS)
    file: Path | None = None
    solver: Literal["auto", "full"] = "auto"


class FitOptions(Table):
    """How to minimise. `search = false` makes one local fit from the start."""

    method: Method = "gauss-newton"
    regularization: Literal["smooth", "tv", "none"] = "smooth"
    weight: PositiveNumber | None = None
    max_iterations: int | None = Field(default=None, ge=1)
    search: bool = True


class Case(Table):
    """What the structure is, what was measured and what is unknown."""

    model: InstanceOf[Model]
    bodies: list[Body] = Field(default_factory=list)
    springs: list[Spring] = Field(default_factory=list)
    supports: list[Support] = Field(default_factory=list)
    experiments: list[InstanceOf[Experiment]] = Field(default_factory=list)
    unknowns: dict[str, Unknown] = Field(default_factory=dict)
    mesh: Mesh = Field(default_factory=Mesh)
    fit: FitOptions = Field(default_factory=FitOptions)

    _source: Path | None = PrivateAttr(None)
    _also_read: tuple[Path, ...] = PrivateAttr(())  # tables of sensors
