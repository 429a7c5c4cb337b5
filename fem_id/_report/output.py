"""The files of a result."""

from pathlib import Path

from fem_id._inverse.findings import Findings
from fem_id._report.document import input_files, result_document
from fem_id._report.files import staged, write_json


def save(findings: Findings, folder: Path) -> list[str]:
    """Write every file, and return their names."""
    with staged(folder, input_files(findings._details.case)) as scratch:
        write_json(scratch / "result.json", result_document(findings))
        return sorted(path.name for path in scratch.iterdir())
