"""result.json."""

import hashlib
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._case.case import Case
from fem_id._experiments.registry import kind_of
from fem_id._report.seals import digest
from fem_id._results.findings import Findings, shapes_of

FORMAT = 1


def input_files(case: Case) -> list[Path]:
    files = [case._source, *case._also_read, case.mesh.file]
    for experiment in case.experiments:
        named = getattr(experiment, "file", None)
        files += named if isinstance(named, list) else [named]
    return list(dict.fromkeys(file for file in files if file is not None))


def provenance(case: Case) -> dict[str, Any]:
    """The versions and SHA-256 hashes needed to repeat a run."""
    from fem_id._base.fenics import MPI, PETSc, dolfinx

    hashes = {str(path): digest(path) for path in input_files(case) if path.is_file()}
    for k, experiment in enumerate(case.experiments):
        if data := getattr(experiment, "data", None):
            content = b"".join(np.ascontiguousarray(column).tobytes() for column in data.values())
            hashes[f"experiment[{k + 1}].data"] = hashlib.sha256(content).hexdigest()
    versions = {
        "fem_id": version(),
        "python": platform.python_version(),
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        **{name: metadata.version(name) for name in ("numpy", "scipy")},
    }
    return {"versions": versions, "inputs": hashes, "ranks": MPI.COMM_WORLD.size}


def version() -> str:
    try:
        return metadata.version("fem-id")
    except metadata.PackageNotFoundError:
        return "not installed"


def _shapes(findings: Findings) -> dict[str, Any]:
    """Of a line's modes, when they are what was asked for. A surface's are too many numbers for anything but .vtu."""
    shapes = {} if findings.experiments else shapes_of(findings)
    return {"shapes": shapes} if shapes and shapes["points"].ndim == 1 else {}


def result_document(findings: Findings) -> dict[str, Any]:
    details, unknowns = findings._details, {}
    for name, found in findings.unknowns.items():
        optional = {"informed": found.informed, "interval": found.interval}
        unknowns[name] = {
            **({} if found.x is None else {"x": found.x}),
            "value": found.value,
            "std": found.std,
            "at_bound": found.at_bound,
            **{key: value for key, value in optional.items() if value is not None},
        }
    experiments = [
        {"name": e.name, "kind": e.kind, "residual": e.residual, "noise": e.noise, "white": e.white, **e.extras}
        | kind_of(e).summary(e)
        | ({"surface_rms": details.surface_rms[e.name]} if e.name in details.surface_rms else {})
        for e in findings.experiments
    ]
    return {
        "format": FORMAT,
        "converged": findings.converged,
        "identifiable": findings.identifiable,
        "warnings": findings.warnings,
        "unknowns": unknowns,
        "frequencies": findings.frequencies,
        "damping_ratios": findings.damping_ratios,
        **_shapes(findings),
        "experiments": experiments,
        "correlation": {"names": findings.correlated, "matrix": findings.correlation},
        "alternatives": findings.alternatives,
        "regularization_weights": details.weights,
        "mesh": details.mesh,
        "run": provenance(details.case),
    }
