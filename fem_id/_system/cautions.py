"""What a case leaves out or is likely to mistake, whichever command runs it."""

from collections.abc import Iterator

from fem_id._case.formula import ZERO
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.regions import lost_regions

AXIAL = (
    "base_acceleration is axial: it acts along the beam and only changes its stiffness, so it cannot stand for a "
    "shaker that moves the supports across the beam. For that, give loads: distributed = -rhoA times the "
    "acceleration, and at each body a force of -mass times it; the sensors then read motion relative to the base"
)


def cautions(assembly: Assembly) -> list[str]:
    """Warnings about the model and its mesh."""
    problem = assembly.problem
    return [
        *problem.domain.notes,
        *problem.forms.notes,
        *_of_the_basis(assembly),
        *lost_regions(assembly),
        *_motionless(assembly),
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


def has_only_axial_load(assembly: Assembly, experiment: BoundExperiment) -> bool:
    """Whether a base acceleration is all that acts, with no body off the axis through which it could bend the beam."""
    if experiment.values.get("base_acceleration", ZERO) == ZERO or experiment.loads or experiment.shapes:
        return False
    return not experiment.spec.initial and not assembly.body_load("base_load", experiment.bodies)


def _motionless(assembly: Assembly) -> Iterator[str]:
    for experiment in assembly.problem.experiments:
        if has_only_axial_load(assembly, experiment):
            yield f"{experiment.where}: nothing bends the beam, so every reading is zero; {AXIAL}"
