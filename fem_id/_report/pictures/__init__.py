"""Every picture of a result, by name. Only this package loads Matplotlib, and never pyplot."""

from collections.abc import Sequence

import numpy as np

from fem_id._base.errors import InputError, suggest
from fem_id._plotting.canvas import Sheet, styled
from fem_id._report.pictures.channels import choose
from fem_id._report.pictures.diagnostics import convergence_picture, correlation_picture
from fem_id._report.pictures.fit import fit_picture
from fem_id._report.pictures.functions import function_picture
from fem_id._report.pictures.residuals import residual_picture
from fem_id._report.pictures.shapes import deflection_picture, mode_picture
from fem_id._report.pictures.sketch import sketch_picture
from fem_id._results.findings import Findings

_OF_CHANNELS = {"fit": fit_picture, "residuals": residual_picture}
_OF_FINDINGS = {
    "functions": function_picture,
    "modes": mode_picture,
    "deflection": deflection_picture,
    "structure": sketch_picture,
    "correlation": correlation_picture,
    "convergence": convergence_picture,
}


def available(findings: Findings) -> list[str]:
    """The pictures that have something to show, the most telling first."""
    details = findings._details
    count = len(findings.correlated)
    has = {
        "fit": findings.experiments,
        "residuals": findings.experiments,
        "functions": any(np.ndim(found.value) for found in findings.unknowns.values()),
        "modes": details.mode_shapes is not None and len(findings.frequencies),
        "deflection": details.deflections,
        "structure": True,
        "correlation": count > 1 and np.isfinite(findings.correlation).sum() > count,  # more than the diagonal
        "convergence": any(costs for _, costs in details.history),
    }
    return [name for name, present in has.items() if present]


def _names(findings: Findings) -> list[str]:
    """Every text of the user's that a picture may show."""
    of_experiments = [name for fit in findings.experiments for name in (fit.name, *fit.sensors)]
    details = findings._details
    of_mesh = [*details.domain.region_names, *(details.outline.edges or ())]
    return [*findings.unknowns, *of_experiments, *of_mesh, *(marker.label for marker in details.markers)]


def draw(
    findings: Findings, what: str | None, experiment: int | str | None = None, sensors: Sequence[str] | None = None
) -> Sheet:
    """The picture called `what`, or the most telling. The arguments are those of `Result.plot`."""
    present = available(findings)
    what = present[0] if what is None else what
    if what not in _OF_CHANNELS | _OF_FINDINGS:
        raise InputError(f"there is no picture called '{what}'; {suggest(str(what), [*_OF_CHANNELS, *_OF_FINDINGS])}")
    if what not in present:
        raise InputError(f"this result has nothing to show as '{what}'; it has {', '.join(present)}")
    if what in _OF_FINDINGS and (experiment is not None or sensors is not None):
        raise InputError(f"experiment and sensors apply to 'fit' and 'residuals' only, not to '{what}'")
    with styled(_names(findings)):
        if what in _OF_CHANNELS:
            return _OF_CHANNELS[what](choose(findings, experiment, sensors))
        return _OF_FINDINGS[what](findings)
