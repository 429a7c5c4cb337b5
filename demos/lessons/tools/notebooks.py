"""Runs the lessons and their solutions in a Jupyter kernel, and keeps the executed notebooks.

    python demos/lessons/tools/notebooks.py [LESSON ...]

It writes these under build/course/, and skips a lesson whose files are up to date:

    lessons/NAME.ipynb, solutions/NAME.ipynb    the notebooks, with their outputs
    lessons/sketches/                           the pictures that the lessons' text shows
    records/NAME.json                           the numbers and the figures' contents, for the tests

So the tests and the manual can share one execution.
"""

import argparse
import fcntl
import functools
import hashlib
import importlib.metadata
import json
import os
import re
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

TOOLS = Path(__file__).resolve().parent
ROOT = TOOLS.parents[2]
LESSONS = ROOT / "demos" / "lessons"
SOLUTIONS = ROOT / "demos" / "solutions"
BUILD = ROOT / "build" / "course"

# The table in the lecturer's guide is the one statement of the course's order.
NAMES = re.findall(r"^\| \d+ \| \[.*?\]\((\w+)\.py\)", (LESSONS / "README.md").read_text(), re.MULTILINE)

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
_CELL_SECONDS = 600
_WORKERS = 2


def build(name: str, folder: Path = BUILD) -> dict[str, Any]:
    """Execute a lesson and its solutions, unless that has been done. Returns the record that `probe.py` made."""
    for part in ("lessons/sketches", "solutions", "records"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    record_file = folder / "records" / f"{name}.json"
    targets = [folder / part / f"{name}.ipynb" for part in ("lessons", "solutions")]

    with record_file.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another process may be at the same lesson
        shutil.copy2(LESSONS / "sketches" / f"{name}.png", folder / "lessons" / "sketches")
        fingerprint = _fingerprint(name)
        if all(path.exists() for path in (record_file, *targets)):
            record = json.loads(record_file.read_text())
            if record["fingerprint"] == fingerprint:
                return record

        for path in (record_file, *targets):  # a run that fails must not leave the last one's outputs
            path.unlink(missing_ok=True)
        notebooks, record = _execute(name)
        for notebook, target in zip(notebooks, targets, strict=True):
            nbformat.write(notebook, target)
        record["fingerprint"] = fingerprint
        record_file.write_text(json.dumps(record))
        return record


def _execute(name: str) -> tuple[list[nbformat.NotebookNode], dict[str, Any]]:
    """One kernel runs the lesson and then the solutions, which import the lesson without running it again."""
    notebooks = [jupytext.read(source / f"{name}.py") for source in (LESSONS, SOLUTIONS)]
    lesson, solutions = notebooks
    hidden = nbformat.v4.new_code_cell
    whole = nbformat.v4.new_notebook()
    whole.cells = [
        hidden("import probe; probe.watch_figures()"),
        *lesson.cells,
        hidden(f"probe.end_lesson({name!r})"),
        *solutions.cells,
        hidden("import probe; probe.end_solutions('record.json')"),
    ]

    # With no folders to search, the kernel is this Python, whatever other kernels the user has installed.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), transport="ipc")
    with tempfile.TemporaryDirectory() as scratch:
        manager.ip = str(Path(scratch, "kernel"))
        client = NotebookClient(whole, km=manager, timeout=_CELL_SECONDS, record_timing=False, coalesce_streams=True)
        client.execute(cwd=scratch, env=_environment(scratch), cleanup_kc=True)
        record = json.loads(Path(scratch, "record.json").read_text())

    for notebook in notebooks:
        notebook.metadata = {"kernelspec": _KERNEL, "language_info": whole.metadata["language_info"]}
        _count_from_one(notebook)
    return notebooks, record


def _environment(scratch: str) -> dict[str, str]:
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (ROOT, TOOLS, SOLUTIONS, LESSONS))),
        "IPYTHONDIR": scratch,  # keeps the user's own settings and history out of it
        "OPENBLAS_NUM_THREADS": "1",
    }
    environment.pop("MPLBACKEND", None)  # the kernel then draws inline, as it does for a student
    return environment


def _count_from_one(notebook: nbformat.NotebookNode) -> None:
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for count, cell in enumerate(code, start=1):
        cell.execution_count = count


def _fingerprint(name: str) -> str:
    """Changes with anything that could change the outputs."""
    own = [LESSONS / f"{name}.py", SOLUTIONS / f"{name}.py"]
    shared = [LESSONS / "toolbox.py", SOLUTIONS / "lessons.py", TOOLS / "probe.py", TOOLS / "notebooks.py"]
    package = sorted((ROOT / "fem_id").rglob("*.py")) if "import fem_id" in own[0].read_text() else []
    digest = hashlib.sha256(_installed().encode())
    for path in (*own, *shared, *package):
        digest.update(path.read_bytes())
    return digest.hexdigest()


@functools.cache
def _installed() -> str:
    return " ".join(sorted({f"{each.name}=={each.version}" for each in importlib.metadata.distributions()}))


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the lessons and their solutions in a Jupyter kernel.")
    parser.add_argument("lessons", nargs="*", metavar="LESSON", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--out", type=Path, default=BUILD, help="the folder for the notebooks")
    arguments = parser.parse_args()
    for name in arguments.lessons:
        if name not in NAMES:
            parser.error(f"there is no lesson '{name}'; choose from {', '.join(NAMES)}")

    with ProcessPoolExecutor(_WORKERS) as pool:
        jobs = {name: pool.submit(build, name, arguments.out) for name in arguments.lessons or NAMES}
        failures = {name: job.exception() for name, job in jobs.items() if job.exception()}
    if failures:
        raise SystemExit("\n".join(f"{name} failed: {error}" for name, error in failures.items()))
    print(f"The notebooks in {arguments.out} are up to date.")


if __name__ == "__main__":
    main()
