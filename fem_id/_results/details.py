"""The structure at given values as the report needs it: its mesh, its outline, and where things are on it."""

from fem_id._base.arrays import Array
from fem_id._results.findings import Details
from fem_id._results.markers import markers_of
from fem_id._system.assembly import Assembly
from fem_id._system.fields import sample_outline


def details_of(assembly: Assembly, theta: Array) -> Details:
    """Without any state of the structure."""
    problem, space, unknowns = assembly.problem, assembly.space, assembly.unknowns
    markers = markers_of(problem, theta)
    outline = sample_outline(assembly)
    bounds = {p.name: (float(unknowns.low[p.where].min()), float(unknowns.high[p.where].max())) for p in unknowns}
    parts: dict[str, str] = {parameter.name: parameter.spec.per for parameter in unknowns if parameter.spec.per}
    return Details(problem.case, problem.domain, space.summary(), markers, outline, bounds, parts)
