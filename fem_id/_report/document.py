"""result.json."""

import hashlib
import platform
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._case.case import Case
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.registry import kind_of
from fem_id._report.seals import digest
from fem_id._results.findings import Findings, shapes_of
from fem_id._statistics.estimate import Estimate

FORMAT = 1


def input_files(case: Case) -> list[Path]:
    """Every file that the case reads, its own included."""
    files = [case._source, *case._also_read, case.mesh.file]
    for experiment in case.experiments:
        files += experiment._input_files()
    return list(dict.fromkeys(file for file in files if file is not None))


def provenance(case: Case) -> dict[str, Any]:
    """The versions and SHA-256 hashes needed to repeat a run."""
    from fem_id._base.fenics import MPI, PETSc, dolfinx

    hashes = {str(path): digest(path) for path in input_files(case) if path.is_file()}
    for k, experiment in enumerate(case.experiments):
        if data := experiment._columns():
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


def estimate_entry(found: Estimate) -> dict[str, Any]:
    """An estimate as a file has it."""
    entry = {
        "x": found.x,
        "y": found.y,
        "value": found.value,
        "std": found.std,
        "unit": found.unit,
        "at_bound": found.at_bound,
        "informed": found.informed,
        "interval": found.interval,
        "budget": found.budget or None,
        "sensitivity": found.sensitivity or None,
    }
    return {key: value for key, value in entry.items() if value is not None}


def _about(name: str, findings: Findings) -> dict[str, Any]:
    """A field's prior, or the names of the regions that an unknown has an entry for."""
    details = findings._details
    if details.parts.get(name) == "region":
        return {"regions": details.domain.region_names}
    return dict(details.priors.get(name, {}))


def _experiment(fit: ExperimentFit, findings: Findings) -> dict[str, Any]:
    entry = {"name": fit.name, "kind": fit.kind, "residual": fit.residual, "noise": fit.noise, "white": fit.white}
    entry |= {"pattern": fit.pattern, "verdict": fit.verdict} | fit.extras
    entry |= kind_of(fit).summary(fit)
    if any(fit.units):
        entry["units"] = dict(zip(fit.sensors, fit.units, strict=True))
    if fit.name in findings._details.surface_rms:
        entry["surface_rms"] = findings._details.surface_rms[fit.name]
        entry["surface_rms_std"] = findings._details.surface_rms_std[fit.name]
    return entry


def result_document(findings: Findings) -> dict[str, Any]:
    """The keys of result.json, but for those that tell of the other files."""
    details = findings._details
    return {
        "format": FORMAT,
        "converged": findings.converged,
        "identifiable": findings.identifiable,
        "verdict": findings.verdict,
        "warnings": findings.warnings,
        **({"units": "SI"} if details.length_unit else {}),
        "unknowns": {name: estimate_entry(found) | _about(name, findings) for name, found in findings.unknowns.items()},
        "given": {name: estimate_entry(found) for name, found in findings.given.items()},
        "derived": {name: estimate_entry(found) for name, found in findings.derived.items()},
        "suspects": [asdict(suspect) for suspect in findings.suspects],
        "unseen": [asdict(suspect) for suspect in findings.unseen],
        "frequencies": findings.frequencies,
        "frequencies_std": findings.frequencies_std,
        "damping_ratios": findings.damping_ratios,
        "damping_ratios_std": findings.damping_ratios_std,
        **_shapes(findings),
        "experiments": [_experiment(fit, findings) for fit in findings.experiments],
        "correlation": {"names": findings.correlated, "matrix": findings.correlation},
        "alternatives": findings.alternatives,
        "regularization_weights": details.weights,
        **({"posterior": details.posterior} if details.posterior else {}),
        **({"sampling": details.chains.summary} if details.chains else {}),
        **({"solves": details.solves} if details.solves else {}),
        "mesh": details.mesh,
        "run": provenance(details.case),
    }
