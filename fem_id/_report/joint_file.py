"""posterior.npz, which holds a fit's joint posterior for `predict`; and the same from result.json alone."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.errors import InputError
from fem_id._report.document import FORMAT
from fem_id._report.seals import digest
from fem_id._statistics.joint import Joint, Marginal

NAME = "posterior.npz"
_KEYS = ("values", "errors", "null", "is_log", "stated", "layout")
_LARGE = 100_000  # entries, from which single precision halves a file that is worth it


def write_joint(path: Path, joint: Joint) -> None:
    """`names`, and for the unknown of index k, each attribute of its `Marginal` as `k.values` and so on."""
    arrays: dict[str, Any] = {"names": np.array(list(joint.unknowns), dtype=str)}
    for k, marginal in enumerate(joint.unknowns.values()):
        arrays |= {f"{k}.{key}": getattr(marginal, key) for key in _KEYS}
        if marginal.errors.size > _LARGE:
            arrays[f"{k}.errors"] = marginal.errors.astype(np.float32)
    np.savez(path, **arrays)


def read_joint(place: Path) -> Joint:
    """From the folder of a fit, or its result.json."""
    path = place / "result.json" if place.is_dir() else place
    try:
        document = json.loads(path.read_text(encoding="utf-8"))
        if document["format"] != FORMAT:
            raise InputError(f"{path} has format {document['format']}, and this version reads {FORMAT}; upgrade fem_id")
        if not document["experiments"]:
            raise InputError(f"{path} holds natural modes, and no fit; name the folder that fem-id fit wrote")
        if "sampling" in document and not document["converged"]:
            raise InputError(f"{path} holds no estimates, since its chains have not mixed; sample with more draws")
        beside = path.with_name(NAME)
        has_its_own = beside.is_file() and digest(beside) == document.get("files", {}).get(NAME)
        joint = _from_arrays(beside) if has_its_own else _from_document(document, path)
        return Joint(joint.unknowns, joint.warnings + doubts_of(document.get("verdict", "good"), document["converged"]))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"there is no {path}; name the folder that fem-id fit wrote") from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile):
        raise InputError(f"{path} is not the result of a fit; name the folder that fem-id fit wrote") from None


def doubts_of(verdict: str, converged: bool) -> list[str]:
    """What a user of a fit's values should be told of the fit."""
    if not converged:
        return ["the fit did not converge, so its values may be far off"]
    if verdict in ("poor", "failed"):
        return [f"the verdict on the fit was '{verdict}', so its values may be far off; read its warnings"]
    return []


def _from_arrays(path: Path) -> Joint:
    with np.load(path, allow_pickle=False) as arrays:
        unknowns = {}
        for k, name in enumerate(arrays["names"].tolist()):
            values, errors, null, is_log, stated, layout = (arrays[f"{k}.{key}"] for key in _KEYS)
            unknowns[name] = Marginal(values, errors.astype(float), null, bool(is_log), float(stated), layout)
    return Joint(unknowns)


def _from_document(document: dict[str, Any], path: Path) -> Joint:
    """Numbers keep their error bars and correlations. A function keeps its values alone."""
    from fem_id._statistics.errors import independent_errors

    entries = document["unknowns"] | document.get("given", {})
    numbers = {name: entry for name, entry in entries.items() if "x" not in entry}
    labels = [
        name if np.ndim(e["value"]) == 0 else f"{name}[{k}]"
        for name, e in numbers.items()
        for k in range(np.size(e["value"]))
    ]
    std = np.array([each for entry in numbers.values() for each in np.ravel(entry["std"])], dtype=float)
    listed = {name: k for k, name in enumerate(document["correlation"]["names"])}
    own = [k for k, label in enumerate(labels) if label in listed]
    theirs = [listed[labels[k]] for k in own]
    correlation = np.eye(len(labels))
    if own:
        correlation[np.ix_(own, own)] = np.array(document["correlation"]["matrix"], dtype=float)[np.ix_(theirs, theirs)]
    errors = independent_errors(np.nan_to_num(correlation * std * std[:, None]))
    errors[:, np.isnan(std)] = np.nan

    unknowns, first = {}, 0
    for name, entry in entries.items():
        values = np.array(entry["value"], dtype=float)
        if name in numbers:
            own_errors, first = errors[:, first : first + values.size], first + values.size
            is_positive = bool(np.all(values > 0))
            unknowns[name] = Marginal(values.ravel(), own_errors, np.zeros((0, values.size)), is_positive)
        else:
            unknowns[name] = Marginal(values, np.zeros((0, 0)), np.zeros((0, 0)), x=np.array(entry["x"]))
    if functions := [name for name in entries if name not in numbers]:
        lack = f"{path} has no {NAME} beside it, so the errors of {', '.join(functions)} are left out"
        return Joint(unknowns, [f"{lack} of the 95% intervals; fit again to include them"])
    return Joint(unknowns)
