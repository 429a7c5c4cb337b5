"""What a case leaves out or is likely to mistake, whichever command runs it."""

from fem_id._case.formula import COMPARISONS, ZERO, Formula
from fem_id._case.unknowns import COPY, Unknowns
from fem_id._discretization.distributed.surface import SurfaceSpace
from fem_id._domains.surface import SurfaceDomain
from fem_id._system.assembly import Assembly
from fem_id._system.close_jumps import close_jumps
from fem_id._system.edge_loads import rough_edge_loads
from fem_id._system.integrands import integrands
from fem_id._system.narrow_features import has_narrow_feature
from fem_id._system.regions import has_lost_region

# An angle times a side's length, over the thickness. A disc's first frequency rises by about 0.2% times its square.
_HARMLESS_KINK = 0.4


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
        *_of_terms_between_cells(assembly),
        *_of_kinks(assembly),
        *_of_supports(assembly),
        *rough_edge_loads(assembly),
    ]


def _of_supports(assembly: Assembly) -> list[str]:
    problem = assembly.problem
    exact = [part for part in (*problem.interior.supports, *problem.interior.joints) if not part.point[0].symbols]
    return [
        f"as the length moves within its tolerance, each {kind} keeps its share of it; "
        "one whose position has a tolerance too would stay put"
        for kind in dict.fromkeys(part.kind for part in exact)
        if problem.scaling.is_stretched
    ]


def _of_kinks(assembly: Assembly) -> list[str]:
    """Where two pinned arcs meet at an angle, a plate can tilt only by shearing, which a thin one resists."""
    problem, space, domain = assembly.problem, assembly.space, assembly.problem.domain
    if not (isinstance(space, SurfaceSpace) and isinstance(domain, SurfaceDomain) and space.kink):
        return []
    if domain.edge_layer not in problem.coefficients:
        return []
    thickness = problem.binder.everywhere(problem.coefficients[domain.edge_layer])(problem.unknowns.start).mean()
    if space.kink < _HARMLESS_KINK * thickness:
        return []
    return [
        "mesh.file: the arcs of a pinned edge meet at slight kinks, which make so thin a plate too stiff; "
        "use smaller cells along that edge, or cells of a higher order, as with Gmsh's Mesh.ElementOrder = 4"
    ]


def _of_terms_between_cells(assembly: Assembly) -> list[str]:
    problem, space = assembly.problem, assembly.space
    if not isinstance(space, SurfaceSpace):
        return []
    return [
        f"model.{key} may jump between cells, and a term with dS multiplies or divides values from both sides. That "
        "is taken as the mean of the term's value in each cell, which is wrong at a jump; write it with avg(...)"
        for key in sorted(space.mixing_sides() & problem.coefficients.keys())
        if _may_jump(problem.coefficients[key], problem.unknowns)
    ]


def _may_jump(formula: Formula, unknowns: Unknowns) -> bool:
    has_pieces = any(p.spec.basis == "constant" or p.copies > 1 for p in unknowns if p.name in formula.symbols)
    return has_pieces or COPY in formula.symbols or any(node.op in COMPARISONS for node in formula.walk())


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
    for experiment in problem.own_experiments:
        loaded = {load.probe.site.member for load in experiment.loads}
        loaded_and_read |= loaded & {sensor.site.member for sensor in experiment.sensors}
    with_mass = [
        member
        for member in problem.domain.members
        for form, template in assembly.space.templates(member)
        if form == "mass" and template.substitute(problem.coefficients) != ZERO
    ]
    return problem.domain.cautions(assembly.resolution, sorted(loaded_and_read), with_mass)
