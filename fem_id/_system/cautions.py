"""What a case leaves out or is likely to mistake, whichever command runs it."""

from fem_id._case.formula import ZERO
from fem_id._system.assembly import Assembly
from fem_id._system.close_jumps import close_jumps
from fem_id._system.integrands import integrands
from fem_id._system.narrow_features import has_narrow_feature
from fem_id._system.regions import has_lost_region


def model_cautions(assembly: Assembly) -> list[str]:
    """Warnings about the model and its mesh."""
    problem = assembly.problem
    return [
        *problem.domain.notes,
        *problem.forms.notes,
        *assembly.space.cautions(),
        *_of_the_basis(assembly),
        *close_jumps(problem),
        *_of_the_quadrature(assembly),
    ]


def _of_the_quadrature(assembly: Assembly) -> list[str]:
    """At most one for each formula."""
    found: dict[str, str] = {}
    for integrand in integrands(assembly):
        if has_lost_region(integrand):
            found[integrand.where] = (
                "a region of its formula holds no quadrature point, so it has no effect; "
                "check its limits, widen it, or give the mesh cells that follow its edge"
            )
        elif integrand.where not in found and has_narrow_feature(integrand):
            found[integrand.where] = (
                "its formula has a feature that is too narrow for the mesh, so its effect is wrong or lost; "
                "give [mesh] cells no wider than the feature, or state it as a body, a spring or a point load"
            )
    return [f"{where}: {fault}" for where, fault in found.items()]


def _of_the_basis(assembly: Assembly) -> list[str]:
    problem, loaded_and_read = assembly.problem, set[str]()
    for experiment in problem.experiments:
        loaded = {load.probe.site.member for load in experiment.loads}
        loaded_and_read |= loaded & {sensor.site.member for sensor in experiment.sensors}
    with_mass = [
        member
        for member in problem.domain.members
        for form, template in assembly.space.templates(member)
        if form == "mass" and template.substitute(problem.coefficients) != ZERO
    ]
    return problem.domain.cautions(assembly.resolution, sorted(loaded_and_read), with_mass)
