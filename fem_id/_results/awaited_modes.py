"""A fit's natural modes can take as long as the fit, so they wait until someone asks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from fem_id._base.errors import InputError
from fem_id._case.case import Case

FEW_DOFS = 10_000  # up to here, and without a field, the modes cost so little that the files list them unasked


class AwaitedModes:
    """What it takes to find them later. `add` puts them in a fit's findings, if its problem was kept."""

    def __init__(self, case: Case, are_cheap: bool, add: Callable[[Any], Any] | None = None) -> None:
        if case.mesh.file:
            case = case.model_copy(update={"mesh": case.mesh.model_copy(update={"file": case.mesh.file.resolve()})})
        self._case, self._mesh_stamp = case, _stamp(case.mesh.file)
        self.are_cheap, self.add = are_cheap, add

    def __getstate__(self) -> dict[str, Any]:
        """A problem cannot be pickled or copied, so a copy finds them from the case."""
        return vars(self) | {"add": None}

    def case(self) -> Case:
        """The fitted one, if its mesh file is still as it was."""
        if _stamp(self._case.mesh.file) != self._mesh_stamp:
            raise InputError(
                f"mesh.file: {self._case.mesh.file} has changed or gone since the fit, so its frequencies cannot be "
                "found; read result.frequencies before you replace the file"
            )
        return self._case


def _stamp(file: Path | None) -> tuple[int, int] | None:
    """Its size, and when it was written."""
    if file is None or not file.is_file():
        return None
    return file.stat().st_size, file.stat().st_mtime_ns
