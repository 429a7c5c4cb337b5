"""The keys of a modal table."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from fem_id._base import limits
from fem_id._case.experiments import FORMAT_HELP, Experiment, Format
from fem_id._case.keys import key
from fem_id._case.values import Number, PositiveNumber, Table

_OUT_OF_ORDER = 0.01  # by so much a repeated frequency may fall, through its noise


class ModalColumns(Table):
    """The columns of a modal table to use, each by name or by an index from 0."""

    frequency: str | int = key("That of the frequencies.")
    damping: str | int | None = key("That of the damping ratios.", None)
    number: str | int | None = key("That of the modes' numbers.", None)


class ModesExperiment(Experiment):
    """A modal table: natural frequencies, and optionally damping ratios and shapes, as lists or in a `file`."""

    kind: Literal["modes"] = key("The kind of experiment.", "modes")
    frequencies: list[PositiveNumber] = key("Rising.", unit="Hz", default_factory=list, max_length=limits.MODES)
    file: Path | None = key("In place of the lists: a table with a row for each mode, or a universal file.", None)
    format: Format | None = key(FORMAT_HELP, None)
    columns: ModalColumns | None = key("The file's columns of `frequency`, `damping` and `number`.", None)
    band: tuple[Number, Number] | None = key("The lowest and highest of the file's modes to use.", None, unit="Hz")
    numbers: list[Annotated[int, Field(ge=1, le=limits.MODES)]] | None = key(
        "Which elastic mode of the model each is, from 1. Without them, shapes decide, or else the order.", None
    )
    damping: list[Annotated[float, Field(gt=0, lt=1)]] | None = key("Each mode's damping ratio.", None, unit="1")
    shapes: list[list[Number]] | None = key("A row for each mode, with a value for each sensor, at any scale.", None)
    noise: PositiveNumber | list[PositiveNumber] | None = key(
        "The standard deviation of the frequencies, or of each.", None, unit="Hz"
    )
    damping_noise: PositiveNumber | None = key("That of the damping ratios.", None, unit="1")
    shape_noise: PositiveNumber | None = key("That of a shape's values, over their root mean square.", None, unit="1")

    _notes: tuple[str, ...] = PrivateAttr(())  # on the reading of its file
    _range_keys: ClassVar[tuple[str, ...]] = ("band",)

    def _input_files(self) -> list[Path]:
        return [self.file] if self.file else []

    @model_validator(mode="after")
    def _matching(self) -> Self:
        if self.file is not None:
            if self.frequencies or self.damping or self.shapes:
                raise ValueError("give either file, or frequencies with their damping and shapes, not both")
            return self
        if not self.frequencies:
            raise ValueError("the key 'frequencies' is missing or empty; list them in Hz, or give file")
        if self.format or self.columns or self.band:
            raise ValueError("format, columns and band apply to a file; remove them, or give file")
        if any(later < (1 - _OUT_OF_ORDER) * earlier for earlier, later in pairwise(self.frequencies)):
            raise ValueError("frequencies must be in rising order")
        for name in ("numbers", "damping", "shapes", "noise"):
            if isinstance(items := getattr(self, name), list) and len(items) != len(self.frequencies):
                raise ValueError(f"{name} has {len(items)} entries for {len(self.frequencies)} frequencies")
        if self.numbers and len(set(self.numbers)) < len(self.numbers):
            raise ValueError("numbers names a mode twice")
        if self.shapes and any(len(shape) != len(self.sensors) or not any(shape) for shape in self.shapes):
            raise ValueError(f"each shape needs a value for each of the {len(self.sensors)} sensors, not all zero")
        return self
