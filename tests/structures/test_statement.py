"""The typeset weak form. Its LaTeX is read back into UFL, which must equal the structure's own at random values."""

import re
import runpy
import subprocess
import sys
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import ClassVar
from xml.etree import ElementTree

import pytest
import ufl
from latex_kit import Reading, equations, integrals
from ufl import as_matrix, as_vector, avg, div, dot, dS, ds, dx, grad, inner, jump, sym
from ufl.algorithms import expand_derivatives
from ufl.algorithms.transformer import strip_variables

import fem_id as f
from fem_id._discretization.tags import name_of
from fem_id._discretization.terms import components
from fem_id._structures.bases.form_checks import _value
from fem_id._structures.bases.forms import StatedForms
from fem_id._structures.statement import of_case, of_structure
from fem_id._system.problem import Problem
from fem_id._typesetting.symbols import GREEK, symbol_of

DEMOS = Path(__file__).parents[2] / "demos"
ENDS = {"length": 1.0, "left": "clamped", "right": "free"}
DOMAINS = {"cell": r"\Omega ", "exterior_facet": r"\partial \Omega ", "interior_facet": r"\Gamma _{\mathrm{inner}}"}
FORMS = {"m(u, v)": "mass", "c(u, v)": "damping", "k(u, v)": "stiffness"}
i, j = ufl.indices(2)


def ones(keys):
    return dict.fromkeys(keys.split(), 1.0)


BEAM = f.EulerBernoulli(**ENDS, **ones("EI rhoA tension kelvin_voigt viscous zeta"))
MAST = f.Mast(**ENDS, **ones("EI_x EI_y GJ EA rhoA rhoJ zeta"))
BUILT_IN = [
    BEAM,
    MAST,
    f.String(**ENDS, **ones("tension rhoA viscous")),
    f.Timoshenko(**ENDS, **ones("EI kGA rhoA rhoI tension kelvin_voigt shear_damping viscous zeta")),
    f.Antenna(radius=1, ribs=6, **ones("EI radial_tension hoop_tension rhoA mesh_density viscous mesh_viscous")),
    f.Membrane(**ones("tension density viscous")),
    f.Plate(nu=0.3, **ones("thickness E density viscous retardation")),
    f.Plate(nu_xy=0.3, **ones("thickness E_x E_y G_xy G_xz density viscous retardation")),
]


def value(expr, trace, has_sides=False):
    """With a random number for each derivative of each field and coefficient."""
    plain = strip_variables(expand_derivatives(ufl.as_ufl(expr)))
    return _value(components(plain, has_sides=has_sides), {trace.u: "u", trace.v: "v"}, {})


def read(text, trace, pairs, axes=("x", "y"), more=()):
    x = trace.c.x
    symbols = {symbol_of(name).latex.strip(): coefficient for coefficient, name in trace.c._names.items()}
    symbols |= {"u": trace.u, "v": trace.v, r"\mathbf{I}": ufl.Identity(2), **dict(zip(axes, x, strict=False))}
    symbols |= {r"\mathbf{n}": ufl.FacetNormal(x), r"h_{\mathrm{min}}": ufl.MinCellEdgeLength(x), **dict(more)}
    names = {left: right for left, right in pairs if re.match(r"\\mathbf\{[^n]\}|s_", left)}
    return Reading(text, symbols, names, axes).whole()


def assert_reads_back(structure):
    pairs = equations(structure._repr_latex_())
    traces = [weak.traced for weak in StatedForms(structure, structure._members()).members.values()]
    axes = ("r", r"\varphi") if len(traces) > 1 else ("x", "y")
    for left, form in FORMS.items():
        expected, shown = defaultdict(complex), defaultdict(complex)
        for sign, domain, text, differentials in integrals(dict(pairs)[left]):
            trace = traces[0] if domain == "0" else traces[-1]
            weight = trace.c.x[0] if differentials.startswith(r"\,r") else 1
            shown[domain] += sign * value(weight * read(text, trace, pairs, axes), trace, "Gamma" in domain)
        for trace in traces:
            for integral in trace.forms[form].integrals() if trace.forms[form] else ():
                domain = DOMAINS[integral.integral_type()] if len(trace.c.x) > 1 else "0"
                if integral.subdomain_id() != "everywhere":
                    domain += rf"(\mathrm{{{name_of(integral.subdomain_id())}}})"
                expected[domain] += value(integral.integrand(), trace, "Gamma" in domain)
        assert shown == pytest.approx(expected, rel=1e-9)
    if traces[0].u.ufl_shape:
        for name, reading in traces[0].readings.items():
            text = dict(pairs)[symbol_of(name).latex]
            assert value(read(text, traces[0], pairs), traces[0]) == pytest.approx(value(reading, traces[0]))


def with_stiffness(form, base=f.SurfaceStructure, count=1):
    class Own(base):
        kind: ClassVar[str] = "typeset"
        fields: ClassVar[int] = count
        first_degree: ClassVar[int] = 4
        EA: f.Value = 1.0
        nu: f.Value = 1.0

        def stiffness(self, c, u, v):
            return form(c, u, v)

        def readings(self, u):
            return {"displacement": u[0] if count > 1 else u}

    keys = {f.SurfaceStructure: {}, f.RibbedStructure: {"radius": 1, "ribs": 3}}.get(base, ENDS)
    return Own(**keys)


@pytest.mark.parametrize("structure", BUILT_IN, ids=lambda structure: structure.kind)
def test_a_built_in_structure_shows_its_own_forms(structure):
    assert_reads_back(structure)


@pytest.mark.parametrize(
    ("demo", "name", "keys"),
    [
        ("kirchhoff_plate", "KirchhoffPlate", ones("D nu density")),
        ("plane_stress", "PlaneStress", ones("E nu density thickness")),
        ("elastic_foundation", "BeamOnFoundation", ENDS | ones("EI rhoA modulus viscous")),
    ],
)
def test_so_does_a_structure_of_the_demos(demo, name, keys):
    assert_reads_back(runpy.run_path(str(DEMOS / f"{demo}.py"))[name](**keys))


def skewed(c):
    return as_matrix([[c.EA, 2 - c.nu], [c.x[1], -3]])


def normal(c):
    return ufl.FacetNormal(c.x)


def by_energy(c, u, v):
    strain = ufl.variable(grad(u))
    return dot(ufl.diff(c.EA * dot(strain, strain) / 2, strain), grad(v)) * dx


OF_ONE_FIELD = [
    lambda c, u, v: (c.EA - (c.nu - c.x[0])) * -u * v / (c.nu * c.EA**2) * dx - 0.3 * u * v * dx,
    lambda c, u, v: (c.EA**c.nu) ** 1.5 * 2**c.nu * (-c.EA) ** 3 * c.nu**-0.5 / (1 / c.nu + 2.5e-7) * u * v * dx,
    lambda c, u, v: ufl.pi**2 / 12 * abs(c.nu - 1) * ufl.sin(c.nu) ** 2 * ufl.ln(c.EA) * 1.234567e9 * u * v * dx,
    lambda c, u, v: ufl.max_value(c.x[0], 0.1) * ufl.atan(c.nu) * ufl.erf(c.nu) * ufl.sign(c.x[0]) * u * v * dx,
    lambda c, u, v: ufl.conditional(ufl.And(c.x[0] < 1, ufl.Not(c.nu >= 2)), c.EA + 1, 2) * u * v * dx,
    lambda c, u, v: (c.EA * u).dx(0) * (c.x[0] ** 2 * v.dx(0)).dx(0) * dx + c.EA.dx(0) ** 2 * u * v * dx,
    lambda c, u, v: inner(grad(u), grad(c.nu * v)) * dx + div(c.EA * grad(u)) * div(grad(v)) * dx,
    lambda c, u, v: u.dx(i) * v.dx(i) * dx + u.dx(i, j) * v.dx(j, i) * dx,
    by_energy,
]
ON_A_SURFACE = [
    lambda c, u, v: dot(grad(u), skewed(c) * grad(v)) * dx + dot(dot(grad(u), skewed(c)), grad(v)) * ds,
    lambda c, u, v: skewed(c)[j, i] * u.dx(i) * v.dx(j) * dx + u.dx(0, 1) * v.dx(1, 1) * dx(3),
    lambda c, u, v: dot(skewed(c).T * ufl.inv(skewed(c)) * grad(u), grad(v)) / ufl.det(skewed(c)) * dx,
    lambda c, u, v: dot(skewed(c) * (skewed(c).T * grad(u)), ufl.perp(grad(v))) * dx(f.tag("pad")),
    lambda c, u, v: inner(ufl.outer(grad(u), c.x), ufl.outer(normal(c), grad(v))) * ds(f.tag("left")),
    lambda c, u, v: dot(jump(u, normal(c)), avg(c.EA * grad(v))) * dS + c.nu("-") * u("+") * v("-") * dS(2),
    lambda c, u, v: (u("-") - u("+")) * (v("+") + v("-")) * dS + (u("+") - 2 * u("-")) * jump(3 * v) * dS,
    lambda c, u, v: (u("+") * v("+") - u("-") * v("-")) * dS + (c.nu("+") ** 2 - c.nu("-") ** 2) * avg(u * v) * dS,
    lambda c, u, v: dot(ufl.cross(as_vector([u, 0, u.dx(1)]), as_vector([1, c.nu, 2])), as_vector([v, -v, v])) * dx,
]
OF_TWO_FIELDS = [
    lambda c, u, v: inner(ufl.nabla_grad(u), ufl.dev(grad(v))) * dx + ufl.curl(u) * ufl.nabla_div(v) * dx,
    lambda c, u, v: u[i].dx(j) * v[j].dx(i) * dx + ufl.tr(grad(u) * skewed(c)) * v[i].dx(i) * dx,
    lambda c, u, v: dot(u.dx(1), grad(v)[0, :]) * dx + dot(grad(u)[:, 0] / c.nu, grad(v) * c.x) * dx,
    lambda c, u, v: sym(grad(u))[0, 1] * (skewed(c) * v)[1] * dx + dot(div(sym(grad(u))), div(grad(v))) * dx,
    lambda c, u, v: inner(ufl.as_tensor(u[j] * c.x[i], (i, j)), ufl.skew(grad(v)) - grad(v).T) * dx,
    lambda c, u, v: dot(ufl.elem_mult(u, c.x), ufl.as_tensor(v[j].dx(i) * c.x[j], i)) * dx,
    lambda c, u, v: dot(jump(sym(grad(u)), normal(c)), avg(v)) * dS + jump(u, normal(c)) * jump(v)[0] * dS,
]


@pytest.mark.parametrize("base", [f.LineStructure, f.SurfaceStructure, f.RibbedStructure])
@pytest.mark.parametrize("form", OF_ONE_FIELD)
def test_an_operator_keeps_its_meaning_in_every_geometry(form, base):
    assert_reads_back(with_stiffness(form, base))


@pytest.mark.parametrize(("form", "count"), [*((k, 1) for k in ON_A_SURFACE), *((k, 2) for k in OF_TWO_FIELDS)])
def test_tensors_and_sides_keep_their_meaning(form, count):
    assert_reads_back(with_stiffness(form, count=count))


def test_a_beam_looks_as_in_a_textbook_without_the_terms_that_are_zero():
    shown = dict(equations(f.EulerBernoulli(**ENDS, EI=f.Unknown(start=2), rhoA="1 + x")._repr_latex_()))
    assert shown["m(u, v)"] == r"\int_{0}^{L}\rho A\,u\,v\,\mathrm{d}x"
    assert shown["c(u, v)"] == "0"
    assert shown["k(u, v)"] == r"\int_{0}^{L}EI\,u''\,v''\,\mathrm{d}x"
    assert "tension" in f.EulerBernoulli(**ENDS, EI=1, tension=f.Unknown(start=0))._repr_latex_()


def test_a_plate_names_its_moduli_once_and_an_antenna_has_no_nabla():
    assert BUILT_IN[-1]._repr_latex_().count("G_{xz}") == 1
    assert "nabla" not in with_stiffness(OF_ONE_FIELD[6], f.RibbedStructure)._repr_latex_()


def test_a_form_that_reads_a_global_is_shown_as_it_is_now():
    factor = [2]
    structure = with_stiffness(lambda c, u, v: factor[0] * u * v * dx)
    assert r"2\,u\,v" in structure._repr_latex_()
    factor[0] = 7
    assert r"7\,u\,v" in structure._repr_latex_()


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("rhoA", r"\rho A"),
        ("zeta", r"\zeta "),
        ("kGA", "kGA"),
        ("nu_xy", r"\nu _{xy}"),
        ("sigma0", r"\sigma _{0}"),
        ("k_bed", r"k_{\mathrm{bed}}"),
        ("ρ", r"\rho "),
        ("kelvin_voigt", r"\mathrm{kelvin\_voigt}"),
        ("pin", r"\mathrm{pin}"),
        ("bed", r"\mathrm{bed}"),
    ],
)
def test_a_name_gets_its_symbol(name, latex):
    assert symbol_of(name).latex == latex


def test_what_has_no_notation_or_would_mislead_is_plain_text():
    def form(c, u, v):
        return c.v * ufl.cell_avg(u) * ufl.Circumradius(c.x) * v * dx(f.tag("a$<b>"))

    shown = of_structure(with_stiffness(form))
    for plain in (r"\mathtt{v}", r"\mathrm{CellAvg}(u)", r"\mathtt{Circumradius}", r"a\$\text{<}b"):
        assert plain in shown.latex
    assert "a$<b>" in "".join(ElementTree.fromstring(shown.mathml).itertext())


@pytest.mark.parametrize("form", [lambda c, u, v: 1 / 0, lambda c, u, v: u * v, lambda c, u, v: u * v * ds])
def test_a_faulty_form_leaves_a_notebook_its_plain_display(form):
    assert with_stiffness(form, f.LineStructure)._repr_latex_() is None


@pytest.mark.parametrize("structure", BUILT_IN, ids=lambda structure: structure.kind)
def test_the_mathml_has_the_letters_digits_and_signs_of_the_latex(structure):
    shown = of_structure(structure)
    latex = re.sub(r"\\(begin|end)\{\w+\}|\[6pt\]", "", shown.latex)
    latex = re.sub(r"\\([A-Za-z]+)", lambda found: GREEK[found[1]].mathml if found[1] in GREEK else "", latex)
    texts = re.sub("<.*?>", "", latex), "".join(ElementTree.fromstring(shown.mathml).itertext())
    from_latex, from_mathml = (
        unicodedata.normalize("NFKC", text).replace("−", "-").replace("′", "'") for text in texts
    )
    assert re.findall(r"[^\W_]|[-+=()']", from_latex) == re.findall(r"[^\W_]|[-+=()']", from_mathml)


@pytest.mark.parametrize(
    ("model", "parts"),
    [
        (BEAM, {"bodies": [f.Body(at=0, mass=2, inertia=3, offset=0.5, angle=0.7)]}),
        (BEAM, {"springs": [f.Spring(at=1, translation=2, rotation=3)]}),
        (MAST, {"bodies": [f.Body(at=1, mass=2, offset=[0.1, 0.2, 0], inertia=[[4, 1, 0], [1, 5, 2], [0, 2, 6]])]}),
        (MAST, {"springs": [f.Spring(at=1, translation=2, rotation=3)]}),
        (MAST, {"springs": [f.Spring(at=1, translation=2, rotation=3, direction="y")]}),
        (MAST, {"joints": [f.Joint(at=0.5, translation=2, rotation=3)]}),
    ],
)
def test_a_part_shows_the_matrix_that_is_assembled_for_it(model, parts):
    problem = Problem(f.Case(model=model, **parts))
    (part,), trace = problem.attachments, problem.forms.members["main"].traced
    pairs = equations(of_case(problem.case, problem.domain).latex)
    (text,) = (right.split(r"\qquad")[0] for left, right in pairs if left.endswith(rf"{{{part.kind}}}}}(u, v)"))
    keys = {r"k_{\mathrm{translation}}": 2.0, r"k_{\mathrm{rotation}}": 3.0}
    for key, formula in part.values.items():
        word, _, axes = key.partition("_")
        keys[rf"\mathrm{{{word}}}" + (f"_{{{axes}}}" if axes else "")] = float(formula({}))
    is_joint = part.kind == "joint"
    shown = read(text, trace, pairs, more={key: ufl.as_ufl(number) for key, number in keys.items()})

    terms = problem.attachment_terms.of(part, "stiffness" if part.is_spring else "mass")
    matrix = as_matrix(sum(formula({}) * each for formula, each in terms).tolist())
    q, p = (as_vector([model.readings(w)[name] for name in problem.forms.freedoms]) for w in (trace.u, trace.v))
    expected = dot(matrix * jump(q), jump(p)) if is_joint else dot(matrix * q, p)
    assert value(shown, trace, is_joint) == pytest.approx(value(expected, trace, is_joint))


def test_showing_a_form_loads_no_solver():
    program = (
        "import sys, fem_id; assert fem_id.Plate(thickness=1, E=1, nu=0.3)._repr_latex_(); "
        "assert not {'dolfinx', 'ffcx', 'petsc4py'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
