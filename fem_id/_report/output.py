"""The files of a result."""

import gc
import glob
import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fem_id._inverse.findings import Findings
from fem_id._report import paraview
from fem_id._report.document import input_files, result_document
from fem_id._report.estimates import estimates_csv
from fem_id._report.files import staged, write_json
from fem_id._system.fields import form_of

_KEPT_APART = ("fit", "functions", "modes", "deflection")  # the other pictures are in the report only


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _earlier_files(folder: Path) -> list[str]:
    """What the last result in the folder wrote and nobody has changed since: all that is ours to delete."""
    try:
        listed = dict(json.loads((folder / "result.json").read_bytes())["files"])
        present = [path for path in folder.iterdir() if path.name in listed and path.is_file()]
        return [glob.escape(path.name) for path in present if _digest(path) == listed[path.name]]
    except (OSError, ValueError, LookupError, TypeError):
        return []


@contextmanager
def _uncollected() -> Iterator[None]:
    """Matplotlib makes so many small objects that the collector's passes would take a fifth of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Extras:
    """Everything but result.json, which must not be lost to a fault in any of it."""

    def __init__(self, findings: Findings, scratch: Path) -> None:
        self._findings, self._scratch = findings, scratch
        self.failures: list[str] = []

    @contextmanager
    def _attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) and error.errno:  # a full disk is the caller's to report
                raise
            self.failures.append(f"{what} could not be made ({type(error).__name__}: {error}); the results stand")
            with suppress(OSError):
                (self._scratch / what).unlink()

    def _pictures(self) -> dict[str, bytes]:
        images = {}
        with self._attempt("the pictures"):
            from fem_id._report import pictures

            for name in pictures.available(self._findings):
                with self._attempt(f"the {name} picture"):
                    images[name] = pictures.draw(self._findings, name)._repr_png_()
        return images

    def write(self, document: dict[str, object]) -> None:
        findings, details, images = self._findings, self._findings._details, self._pictures()
        for name in images.keys() & _KEPT_APART:
            (self._scratch / f"{name}.png").write_bytes(images[name])
        if findings.unknowns:
            with self._attempt("estimates.csv"):
                (self._scratch / "estimates.csv").write_bytes(estimates_csv(findings))
        # After a fit, a beam's picture says all that its .vtu would.
        spatial = not findings.experiments or form_of(details.outline) != "line"
        if spatial and len(findings.frequencies):
            with self._attempt("modes.vtu"):
                paraview.write_modes(findings, self._scratch / "modes.vtu")
        if spatial and details.deflections:
            with self._attempt("deflection.vtu"):
                paraview.write_deflections(findings, self._scratch / "deflection.vtu")
        with self._attempt("report.html"):
            from fem_id._report.page import report

            page = report(findings, document, images, self.failures)
            (self._scratch / "report.html").write_bytes(page.encode(errors="replace"))


def save(findings: Findings, folder: Path) -> list[str]:
    """Write every file, and return their names."""
    inputs, document = input_files(findings._details.case), result_document(findings)
    with staged(folder, inputs, _earlier_files(folder)) as scratch, _uncollected():
        extras = _Extras(findings, scratch)
        extras.write(document)
        protected, files = {path.resolve() for path in inputs}, {}
        for path in sorted(scratch.iterdir()):
            if (folder / path.name).resolve() in protected:
                extras.failures.append(f"{path.name} is not written, since it would replace an input of the case")
                path.unlink()
            else:
                files[path.name] = _digest(path)
        everything = [*document["warnings"], *extras.failures]
        write_json(scratch / "result.json", document | {"warnings": everything, "files": files})
    for failure in extras.failures:
        warnings.warn(failure, RuntimeWarning, stacklevel=2)
    return sorted([*files, "result.json"])
