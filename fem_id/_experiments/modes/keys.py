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

    frequency: str | int = key("The column of the natural frequencies.")
    damping: str | int | None = key("The column of the damping ratios.", None)
    number: str | int | None = key("The column of the modes' numbers.", None)


class ModesExperiment(Experiment):
    """A modal table: natural frequencies, and optionally damping ratios and shapes, as lists or in a `file`."""

    kind: Literal["modes"] = key("The kind of experiment.", "modes")
    frequencies: list[PositiveNumber] = key(
        "The measured natural frequencies, in rising order.", unit="Hz", default_factory=list, max_length=limits.MODES
    )
    file: Path | None = key("A table with a row for each mode, or a universal file, in place of the lists.", None)
    format: Format | None = key(FORMAT_HELP, None)
    columns: ModalColumns | None = key(
        "A table that names the file's columns of `frequency`, `damping` and `number`.", None
    )
    band: tuple[Number, Number] | None = key(
        "The lowest and the highest frequency of the file's modes to use, as [f0, f1].", None, unit="Hz"
    )
    numbers: list[Annotated[int, Field(ge=1, le=limits.MODES)]] | None = key(
        "For each frequency, the number of the model's elastic mode that it belongs to, from 1. Without them, the "
        "modes are paired by their shapes, or else in order.",
        None,
    )
    damping: list[Annotated[float, Field(gt=0, lt=1)]] | None = key(
        "The measured damping ratio of each mode.", None, unit="1"
    )
    shapes: list[list[Number]] | None = key(
        "The measured shapes, at any scale. There is a row for each mode, with a value for each sensor.", None
    )
    noise: PositiveNumber | list[PositiveNumber] | None = key(
        "The standard deviation of the frequencies: one for all, or a list with one for each.", None, unit="Hz"
    )
    damping_noise: PositiveNumber | None = key("The standard deviation of the damping ratios.", None, unit="1")
    shape_noise: PositiveNumber | None = key(
        "The standard deviation of a shape's values, as a fraction of their root mean square.", None, unit="1"
    )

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
