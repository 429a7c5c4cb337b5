"""The measurements as a Markdown table, under a statement of the machine."""

import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import benchmarks.peers  # noqa: F401  (puts the peers, and so their versions, on the path)

_BEGIN, _END = "<!-- measured:begin -->", "<!-- measured:end -->"
_PACKAGES = "fem-id", "numpy", "scipy", "dolfinx-solver-real", "fenics-dolfinx", "openseespy", "dolfinx-adjoint"


@dataclass(frozen=True)
class Line:
    """`met` is None where there is no target."""

    work: str
    target: str
    measured: str
    met: bool | None
    detail: str


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:#.3g}".rstrip(".") if value >= 1 else f"{value:.2g}"


def seconds(value: float) -> str:
    return f"{figure(value)} s" if value >= 1 else f"{figure(1000 * value)} ms"


def memory(size: int) -> str:
    return f"{size / 1e9:.2f} GB"


def speedup(work: str, least: float, slow: float, fast: float, detail: str) -> Line:
    target = "no slower" if least == 1 else f"{least:g} times faster"
    return Line(work, target, f"{figure(slow / fast)} times as fast", slow / fast >= least, detail)


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    processor = next((line.partition(":")[2].strip() for line in lines if "model name" in line), platform.machine())
    size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    kernels = f" ({core} kernels)" if (core := os.environ.get("OPENBLAS_CORETYPE")) else ""
    versions = [f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return (
        f"{processor}, {len(os.sched_getaffinity(0))} cores, {size:.0f} GiB, one BLAS thread for each process{kernels}."
        f"\n{', '.join(versions)}."
    )


def markdown(lines: Sequence[Line], how: str) -> str:
    verdicts = {True: "yes", False: "**no**", None: ""}
    rows = [f"| {x.work} | {x.target} | {x.measured} | {verdicts[x.met]} | {x.detail} |" for x in lines]
    return "\n".join([how, machine(), "", "| Work | Target | Measured | Met | Detail |", "|---" * 5 + "|", *rows])


def rewrite(page: Path, table: str) -> None:
    text = page.read_text()
    page.write_text(f"{text[: text.index(_BEGIN)]}{_BEGIN}\n{table}\n{text[text.index(_END) :]}")
