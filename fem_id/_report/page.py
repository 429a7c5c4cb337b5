"""HTML: the report, and the table that a notebook shows."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jinja2
import numpy as np

from fem_id._base.figures import figure, percent
from fem_id._case.case import Case
from fem_id._case.dimensions import with_unit
from fem_id._case.keys import unit_of
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.kind import Listing
from fem_id._experiments.registry import kind_of
from fem_id._report import causes, wording
from fem_id._report.maps import prior_texts
from fem_id._results.findings import Findings
from fem_id._structures.statement import of_case

_MOST_LISTED = 200  # sensors of an experiment; nobody reads the thousands of a scan
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("fem_id._report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"figure": figure, "percent": percent}


def _summary(findings: Findings) -> dict[str, Any]:
    grade, headline = wording.verdict(findings)
    return {
        "result": findings,
        "grade": grade,
        "headline": headline,
        "rows": list(wording.estimate_rows(findings)),
        "priors": list(prior_texts(findings._details)),
        "budgets": list(causes.budgets(findings)),
        "sensitivities": list(causes.sensitivities(findings)),
        "suspects": list(causes.suspects(findings)),
        "unseen": list(causes.unseen(findings)),
    }


def _keys(part: Any, without: Sequence[str] = ()) -> str:
    """What the case sets on one of its tables."""
    keys = part.model_fields_set - {"name", *without}
    given = [(key, wording.described(value)) for key, value in part if key in keys and value is not None]
    # A line may break between two keys, and never beside an equals sign.
    return ",\N{EM SPACE}".join(f"{key}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{value}" for key, value in given)


def _given(case: Case) -> Iterator[tuple[str, str]]:
    yield case.model.kind or type(case.model).__name__, _keys(case.model)
    if case.constants:
        yield "constants", wording.described(case.constants).strip("{}")
    by_kind: dict[str, list[Any]] = {
        "body": case.bodies,
        "spring": case.springs,
        "support": case.supports,
        "joint": case.joints,
    }
    for kind, parts in by_kind.items():
        for k, part in enumerate(parts, 1):
            yield f"{kind} {getattr(part, 'name', None) or k}", _keys(part)


def _set_up(findings: Findings) -> Iterator[tuple[str, str]]:
    """What each experiment adds to the structure."""
    for fit, spec in zip(findings.experiments, findings._details.case.experiments, strict=False):
        owner = f"{fit.name}: " if len(findings.experiments) > 1 else ""
        if spec.model:
            yield f"{owner}model", wording.described(spec.model).strip("{}")
        for k, body in enumerate(spec.bodies, 1):
            yield f"{owner}body {body.name or k}", _keys(body)
        for k, load in enumerate(spec._applied_loads(), 1):
            yield f"{owner}load {load.name or k}", _keys(load)
        for key in kind_of(fit).setting_keys:
            if (value := getattr(spec, key)) is not None:
                yield owner + key, wording.described(value)
        for name, sensor in zip(fit.sensors[:_MOST_LISTED], spec.sensors, strict=False):
            yield f"{owner}sensor {name}", _keys(sensor, ("column", "real", "imag", "magnitude", "phase", "coherence"))
        if len(spec.sensors) > _MOST_LISTED:
            yield f"{owner}further sensors", f"{len(spec.sensors) - _MOST_LISTED:,}, as in the case"


def _experiments(findings: Findings) -> Iterator[dict[str, Any]]:
    for fit, spec in zip(findings.experiments, findings._details.case.experiments, strict=False):
        extent = [f"{kind_of(fit).axis_noun}: {len(fit.axis):,}"]
        if fit.sensors:
            extent.append(f"sensors: {len(fit.sensors)}")
        for key in spec._range_keys:
            if ends := getattr(spec, key):
                extent.append(f"{key}: {ends[0]:g} to {ends[1]:g} {unit_of(type(spec).model_fields[key])}")
        yield {"fit": fit, "extent": ", ".join(extent), "noise": _noise_range(fit), "remark": _remark(fit, findings)}


def _remark(fit: ExperimentFit, findings: Findings) -> str:
    remarks = [fit.verdict if fit.white else f"{fit.verdict}, not white"]
    if (rms := findings._details.surface_rms.get(fit.name)) is not None:
        figures = f"{figure(rms, 4)} ± {figure(findings._details.surface_rms_std[fit.name], 2)}"
        remarks.append(f"surface RMS {with_unit(figures, findings._details.length_unit)}")
    return "; ".join(remarks)


def _noise_range(fit: ExperimentFit) -> str:
    """The least and the greatest of the noise levels that were estimated."""
    if not fit.noise:
        return "as in the case"
    show = percent if kind_of(fit).noise_is_relative else figure
    least = show(min(fit.noise.values()), 2)
    greatest = show(max(fit.noise.values()), 2)
    unit = fit.units[0] if len(set(fit.units)) == 1 and not kind_of(fit).noise_is_relative else None
    return with_unit(least if least == greatest else f"{least} to {greatest}", unit)


def _listings(findings: Findings) -> list[Listing]:
    """One for each title, with a first column that names each experiment at its first row."""
    joined: dict[str, Listing] = {}
    for fit in findings.experiments:
        if own := kind_of(fit).listing(fit):
            whole = joined.setdefault(own.title, Listing(own.title, own.headings, []))
            whole.rows.extend((fit.name if k == 0 else "", *row) for k, row in enumerate(own.rows))
    return list(joined.values())


def _values(rival: Mapping[str, Any]) -> str:
    texts = []
    for name, value in rival.items():
        if np.ndim(value):
            texts.append(f"{name} from {figure(np.min(value))} to {figure(np.max(value))}")
        else:
            texts.append(f"{name} = {figure(value, 5)}")
    return ", ".join(texts)


def _title(case: Case) -> str:
    """The name of the case's file, or of its folder if the file has the usual name."""
    if case._source is None:
        return "fem_id result"
    source = case._source.absolute()
    return source.parent.name if source.stem == "case" else source.stem


def _weak_form(findings: Findings) -> str:
    """As MathML. The report does without a form that cannot be typeset."""
    try:
        return of_case(findings._details.case, findings._details.domain).mathml
    except Exception:
        return ""


def report(
    findings: Findings, document: Mapping[str, Any], images: Mapping[str, bytes], failures: Sequence[str]
) -> str:
    """The page, with the PNG `images` inside it. `failures` say what could not be made."""
    details = findings._details
    correlations = np.nan_to_num(np.tril(findings.correlation, -1))
    return _TEMPLATES.get_template("report.html").render(
        _summary(findings),
        title=_title(details.case),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        failures=failures,
        details=details,
        given=list(_given(details.case)),
        weak_form=_weak_form(findings),
        set_up=list(_set_up(findings)),
        experiments=list(_experiments(findings)),
        listings=_listings(findings),
        rivals=[_values(rival) for rival in findings.alternatives],
        pairs=wording.strongest_correlations(findings),
        largest_correlation=np.abs(correlations).max(initial=0),
        solves=wording.solves_text(details.solves) if details.solves else "",
        run=document["run"],
    )


def notebook_table(findings: Findings) -> str:
    """The verdict and the estimates, as a fragment of HTML."""
    return _TEMPLATES.get_template("notebook.html").render(_summary(findings))
