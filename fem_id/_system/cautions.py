"""What a case leaves out or is likely to mistake, whichever command runs it."""

from fem_id._case.formula import ZERO
from fem_id._system.assembly import Assembly
from fem_id._system.regions import lost_regions


def model_cautions(assembly: Assembly) -> list[str]:
    """Warnings about the model and its mesh."""
    problem = assembly.problem
    return [
        *problem.domain.notes,
        *problem.forms.notes,
        *_of_the_basis(assembly),
        *lost_regions(assembly),
    ]


def _of_the_basis(assembly: Assembly) -> list[str]:
    problem, loaded_and_read = assembly.problem, set[str]()
    for experiment in problem.experiments:
        loaded = {load.probe.site.member for load in experiment.loads}
        loaded_and_read |= loaded & {sensor.site.member for sensor in experiment.sensors}
    with_mass = [
        member
        for member, patch in assembly.space.patches.items()
        for form, template in patch.kernel.terms
        if form == "mass" and template.substitute(problem.coefficients) != ZERO
    ]
    return problem.domain.cautions(sorted(loaded_and_read), with_mass)
