"""The files of a result."""

import gc
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from fem_id._report import joint_file, paraview
from fem_id._report.document import input_files, result_document
from fem_id._report.estimates import estimates_csv
from fem_id._report.files import Author, staged
from fem_id._report.identity import identity
from fem_id._report.json_files import write_json
from fem_id._report.seals import digest
from fem_id._results.findings import Findings

_KEPT_APART = ("fit", "functions", "modes", "deflection")  # the other pictures are in the report only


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
        self._findings = findings
        self._scratch = scratch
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
        """Write the files that go with the `document` of result.json."""
        findings = self._findings
        details = findings._details
        images = self._pictures()
        for name in images.keys() & _KEPT_APART:
            (self._scratch / f"{name}.png").write_bytes(images[name])
        if findings.unknowns or findings.given:
            with self._attempt("estimates.csv"):
                (self._scratch / "estimates.csv").write_bytes(estimates_csv(findings))
        if details.joint:
            with self._attempt(joint_file.NAME):
                joint_file.write_joint(self._scratch / joint_file.NAME, details.joint)
        if details.chains:
            with self._attempt("samples.nc"):
                details.chains.data.to_netcdf(self._scratch / "samples.nc", engine="h5netcdf")
        # After a fit, a beam's picture says all that its .vtu would.
        spatial = not findings.experiments or details.outline.pose.view != "line"
        if spatial and len(findings.frequencies):
            with self._attempt("modes.vtu"):
                paraview.write_modes(findings, self._scratch / "modes.vtu")
        if spatial and details.deflections:
            with self._attempt("deflection.vtu"):
                paraview.write_deflections(findings, self._scratch / "deflection.vtu")
        if paraview.in_plan(findings):
            with self._attempt("fields.vtu"):
                paraview.write_fields(findings, self._scratch / "fields.vtu")
        with self._attempt("report.html"):
            from fem_id._report.page import report

            page = report(findings, document, images, self.failures)
            (self._scratch / "report.html").write_bytes(page.encode(errors="replace"))


def save(findings: Findings, folder: Path, identities: Sequence[Path | str] = ()) -> list[str]:
    """Write every file, and return their names. A fit in a batch is known by `identities`, not by its case alone."""
    case = findings._details.case
    inputs = input_files(case)
    document = result_document(findings)
    command = "fit" if findings.experiments else "modes"
    if findings._details.chains:
        command = "sample"
    author = Author(command, "result.json", identities or [identity(case)])
    with staged(folder, author, inputs) as scratch, _uncollected():
        extras = _Extras(findings, scratch)
        extras.write(document)
        protected = {path.resolve() for path in inputs}
        files = {}
        for path in sorted(scratch.iterdir()):
            if (folder / path.name).resolve() in protected:
                extras.failures.append(f"{path.name} is not written, since it would replace an input of the case")
                path.unlink()
            else:
                files[path.name] = digest(path)
        everything = [*document["warnings"], *extras.failures]
        write_json(scratch / "result.json", document | {"warnings": everything, "files": files})
    for failure in extras.failures:
        warnings.warn(failure, RuntimeWarning, stacklevel=2)
    return sorted([*files, "result.json"])
