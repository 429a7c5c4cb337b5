"""Users' own surfaces: measures, tags, elements, readings and names. Each expected value is a closed form."""

from typing import ClassVar

import basix.ufl
import numpy as np
import pytest
import ufl
from kit import readings, run
from numpy.testing import assert_allclose
from surface_kit import DISC, SECTOR, Sheet, at_rest, gauge, omegas, rectangle, static_case
from ufl import avg, dot, dS, ds, dx, grad, jump

import fem_id as f
from fem_id import tag

COARSE = rectangle(cells=(2, 2), degree=1)
PRESSURE = [f.Load(pressure=1)]


def bedded(term, **settings):
    """A free membrane so taut that it stays flat. Under a load it sinks until `term` bears it all."""

    class Bedded(f.SurfaceStructure):
        kind: ClassVar[str] = "test-bedded"
        k: f.Positive

        def stiffness(self, c, u, v):
            return 1e8 * dot(grad(u), grad(v)) * dx + term(c, u, v)

    for name, value in settings.items():
        setattr(Bedded, name, value)
    return Bedded


def bed_of(term, k=1.0, mesh=COARSE, at=(0.4, 0.3), boundary="free", **settings):
    """The term's value for u = v = 1."""
    model = bedded(term, **settings)(k=k, boundary=boundary)
    return 1 / at_rest(model, mesh, [f.Load(at=list(at), force=1)], [gauge(*at)])[0]


def test_ds_over_all_and_over_an_edge():
    def term(c, u, v):
        return c.k * u * v * ds + 10 * c.k * u * v * ds(tag("right"))

    assert bed_of(term, "1 + x") == pytest.approx(6 + 10 * 2, rel=1e-5)


def test_ds_over_the_edges_that_have_a_word():
    def term(c, u, v):
        return c.k * u * v * ds(tag("sprung")) + 10 * c.k * u * v * ds(tag("free"))

    found = bed_of(term, "1 + x", boundary={"right": "Sprung"}, edge_conditions={"sprung": ()})
    assert found == pytest.approx(2 + 10 * 4, rel=1e-5)


def test_ds_between_cells_with_a_coefficient_on_one_side_on_both_and_on_none():
    """The lines between the cells have a length of 2. k is 1 left of x = 0.5 and 3 right of it."""

    def term(c, u, v):
        return (c.k("+") + c.k("-") + 10 * avg(c.k**2) + 100) * avg(u) * avg(v) * dS

    assert bed_of(term, "where(x < 0.5, 1, 3)") == pytest.approx(2 * (4 + 10 * 5 + 100), rel=1e-5)


@pytest.mark.parametrize(("k", "is_warned"), [("1 + x", False), ("where(x < 0.5, 1, 3)", True)])
def test_a_product_of_both_sides_is_warned_of_where_it_may_jump(k, is_warned):
    model = bedded(lambda c, u, v: c.k("+") * c.k("-") * avg(u) * avg(v) * dS)(k=k, boundary="free")
    result = f.simulate(static_case(model, COARSE, PRESSURE, [gauge(0.5, 0.5)]))
    assert any("may jump between cells" in warning for warning in result.warnings) == is_warned


def test_regions_and_curves_by_name_and_number():
    """Half of the quarter ring, its spoke of length 1, and its two arcs, which have a number and no name."""

    def term(c, u, v):
        return c.k * u * v * dx(tag("first half")) + 10 * avg(u) * avg(v) * dS(tag("spoke")) + u * v * ds(7)

    found = bed_of(term, mesh=f.Mesh(file=SECTOR, degree=2), at=(1.2, 0.5))
    assert found == pytest.approx(3 * np.pi / 8 + 10 + 3 * np.pi / 2, rel=1e-4)


def test_a_load_on_a_curve_inside_the_mesh():
    model, mesh = f.Membrane(tension=1, boundary={"7": "fixed"}), f.Mesh(file=SECTOR, degree=2)
    on_the_spoke = at_rest(model, mesh, [f.Load(edge="spoke", distributed=1)], [gauge(1.4, 0.3)])
    # By reciprocity, that is the integral along the spoke of the sag under a unit force at the sensor.
    radii = (1 + np.array([0, 0.25, 0.5, 0.75, 1])) / np.sqrt(2)
    sags = at_rest(model, mesh, [f.Load(at=[1.4, 0.3], force=1)], [gauge(r, r) for r in radii])
    assert on_the_spoke[0] == pytest.approx(sags @ [1, 4, 2, 4, 1] / 12, rel=1e-6)


def test_a_quadrature_degree_is_obeyed():
    """The midpoint rule on two cells gives 5/16 for the integral of x²."""
    assert bed_of(lambda c, u, v: c.k * u * v * dx(degree=1), "x**2") == pytest.approx(5 / 16, rel=1e-5)


class Discontinuous(f.SurfaceStructure):
    """A membrane by the symmetric interior penalty method, with Nitsche's terms at a held edge."""

    kind: ClassVar[str] = "test-discontinuous"
    edge_conditions: ClassVar = {"held": ()}
    tension: f.Positive

    def make_element(self, cell, degree):
        return basix.ufl.element("DG", cell, degree)

    def stiffness(self, c, u, v):
        n, h = ufl.FacetNormal(c.x), ufl.CellDiameter(c.x)
        spring = 40 * c.tension / h
        between = avg(spring) * jump(u) * jump(v)
        between -= dot(avg(c.tension * grad(u)), jump(v, n)) + dot(avg(c.tension * grad(v)), jump(u, n))
        at_edge = spring * u * v - c.tension * dot(grad(u) * v + grad(v) * u, n)
        return c.tension * dot(grad(u), grad(v)) * dx + between * dS + at_edge * ds(tag("held"))


def test_discontinuous_elements_carry_a_jump_in_tension():
    model = Discontinuous(tension="where(x < 0.5, 2, 5)", boundary={"left": "held"})
    found = at_rest(model, COARSE, [f.Load(edge="right", distributed=1)], [gauge(0.3, 0.2), gauge(1, 0.7)])
    assert_allclose(found, [0.3 / 2, 0.5 / 2 + 0.5 / 5], rtol=1e-7)


def test_a_discontinuous_field_is_held_only_by_its_own_terms():
    def term(c, u, v):
        return c.k * u * v * dx + 1e8 * jump(u) * jump(v) * dS

    assert bed_of(term, make_element=Discontinuous.make_element) == pytest.approx(1, rel=1e-5)
    with pytest.raises(f.InputError, match="no DOFs on an edge to hold"):
        bed_of(term, boundary="fixed", make_element=Discontinuous.make_element)


def test_triangles_have_no_lobatto_rule():
    with pytest.raises(f.InputError, match="use quadrilaterals"):
        bed_of(lambda c, u, v: c.k * u * v * dx(scheme="GLL"), mesh=f.Mesh(file=DISC))


SHEET_MESH = rectangle(2, 1, (2, 1), degree=1)


def test_a_sheet_on_rollers_narrows_under_a_pull():
    model = Sheet(E=4, boundary={"left": "roller", "bottom": "roller"})
    sensors = [f.Sensor(at=[2, 1], quantity="displacement", direction=axis) for axis in "xy"]
    pull = f.Load(edge="right", distributed=2, direction="x")
    assert_allclose(at_rest(model, SHEET_MESH, [pull], [*sensors, gauge(1.3, 0.2, "strain_x")]), [1, -0.125, 0.5])


class NamesItsSag(Sheet):
    kind: ClassVar[str] = "test-sheet-with-sag"

    def readings(self, u):
        return super().readings(u) | {"displacement": u[1]}


@pytest.mark.parametrize("kind", [Sheet, NamesItsSag])
def test_a_body_moves_with_a_sheet_in_both_directions(kind):
    """The sheet is all but rigid, with a mass of 2, and turns freely about its centre."""
    springs = [f.Spring(at=[1, 0.5], translation=k, direction=axis) for axis, k in (("x", 5), ("y", 20))]
    parts = {"springs": springs, "bodies": [f.Body(at=[1, 0.5], mass=3)]}
    assert_allclose(omegas(kind(E=1e7, boundary="free"), SHEET_MESH, 2, **parts), [1, 2], rtol=1e-4)


def test_a_spring_without_a_direction_holds_a_sheet_in_both():
    springs = [f.Spring(at=[1, 0.5], translation=8)]
    assert_allclose(omegas(Sheet(E=1e7, boundary="free"), SHEET_MESH, 2, springs=springs), [2, 2], rtol=1e-4)


def test_a_sheet_starts_with_a_velocity_in_x_and_y():
    sensors = [f.Sensor(at=[1, 1], quantity="displacement", direction=axis) for axis in "xy"]
    test = f.TimeExperiment(samples=f.Samples(stop=1, count=5), sensors=sensors, initial_velocity=[2, -3])
    times, found = readings(f.Case(model=Sheet(boundary="free"), mesh=SHEET_MESH, experiments=[test]))
    assert_allclose(found, np.outer(times, [2, -3]), atol=1e-7)


def test_a_load_on_a_sheet_needs_its_direction():
    with pytest.raises(f.InputError, match=r"loads\[1\]: give a direction: x or y"):
        at_rest(Sheet(boundary={"left": "fixed"}), SHEET_MESH, PRESSURE, [gauge(1, 1, "strain_x")])


def test_coefficients_may_have_the_names_of_the_settings():
    class Named(f.SurfaceStructure):
        kind: ClassVar[str] = "test-named"
        edge_layer: f.Positive
        first_degree: f.Positive
        edge_conditions: f.Positive = 1.0

        def stiffness(self, c, u, v):
            return c.edge_layer * c.first_degree * c.edge_conditions * dot(grad(u), grad(v)) * dx

    found = at_rest(Named(edge_layer=2, first_degree=0.25), f.Mesh(file=DISC, degree=2), PRESSURE, [gauge(0, 0)])
    assert_allclose(found, 1 / (4 * 0.5), rtol=1e-3)
    with pytest.raises(ValueError, match="edge_layer"):
        Named(first_degree=1)


def plain(c, u, v):
    return c.k * u * v * dx


@pytest.mark.parametrize(
    ("term", "settings", "message"),
    [
        (lambda c, u, v: c.k * u * v * ds(tag("lft")), {}, "no edge 'lft'.*left"),
        (lambda c, u, v: c.k * u * v * dx(tag("patch")), {}, "no physical surface 'patch'"),
        (lambda c, u, v: c.k * u * v * ds("left"), {}, r"tag\("),
        (lambda c, u, v: avg(c.k * u * v) * dS(tag("left")), {}, "nothing to integrate on 'left'"),
        (lambda c, u, v: c.k * u * v * dS, {}, "which side"),
        (lambda c, u, v: c.k * u * v * ufl.dP, {}, "dx, ds and dS"),
        (lambda c, u, v: c.k * u * v * dx(degree=-2), {}, "degree"),
        (lambda c, u, v: c.k * u * v * dx(degree=500), {}, "degree"),
        (lambda c, u, v: c.k * u.dx(0).dx(0) * v.dx(0).dx(0) * dx, {}, "terms with dS"),
        (plain, {"make_element": Discontinuous.make_element}, "nothing joins its cells"),
        (plain, {"first_degree": 0}, "first_degree"),
        (plain, {"edge_layer": "h"}, "names no coefficient"),
        (plain, {"edge_conditions": {"held": 0}}, "a tuple"),
        (plain, {"edge_conditions": {"held": (3,)}}, "number of a field"),
        (plain, {"edge_conditions": {"held": ("along", 0, 1)}}, "number of a field"),
        (plain, {"make_element": lambda self, cell, degree: None}, "gave no element"),
        (plain, {"make_element": lambda self, cell, degree: basix.ufl.element("P", "triangle", 1)}, "its argument"),
        (plain, {"make_element": lambda self, cell, degree: basix.ufl.element("P", cell, 1, shape=(2,))}, "fields = 2"),
    ],
)
def test_mistakes_are_refused(term, settings, message):
    with pytest.raises((f.InputError, ValueError), match=message):
        bed_of(term, **settings)


def test_a_users_structure_keeps_a_kind_that_is_built_in_too(tmp_path):
    """In a process of its own, since a kind stays defined. The disc sinks by 1 / (4 pull) under a unit pressure."""
    kind = "plate"  # demos/membrane.py does the same with the other
    (tmp_path / "own.py").write_text(
        "from typing import ClassVar\nfrom ufl import dot, dx, grad\nimport fem_id\n"
        f"class Own(fem_id.SurfaceStructure):\n    kind: ClassVar[str] = '{kind}'\n    pull: fem_id.Positive\n"
        "    def stiffness(self, c, u, v):\n        return c.pull * dot(grad(u), grad(v)) * dx\n"
    )
    (tmp_path / "case.toml").write_text(
        f"[model]\nkind = '{kind}'\npull = 2\n[mesh]\nfile = '{DISC}'\ndegree = 2\n[[experiment]]\nkind = 'static'\n"
        "loads = [{ pressure = 1 }]\nsensors = [{ column = 'w', at = [0, 0], quantity = 'displacement' }]\n"
    )
    done = run("simulate", "case.toml", "--structure", "own.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (data,) = (tmp_path / "out").glob("*.csv")
    assert np.genfromtxt(data, delimiter=",", names=True)["w"] == pytest.approx(1 / 8, rel=1e-3)


def test_a_grading_beside_a_mesh_file_is_ignored_with_a_warning():
    model = f.Membrane(tension=1, density=1)
    graded, plain = (
        f.modes(f.Case(model=model, mesh=f.Mesh(file=DISC, degree=2, grading=grading)), count=1) for grading in (2, 1)
    )
    assert graded.frequencies == pytest.approx(plain.frequencies)
    assert any("grading has no effect" in text for text in graded.warnings)
