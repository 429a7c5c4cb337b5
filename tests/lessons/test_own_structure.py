"""The interface for a user's own structure: the manual's examples, surfaces, and a newcomer's mistakes."""

import json
import math
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
import ufl
from numpy.testing import assert_allclose
from ufl import div, dx, grad, inner

import fem_id
from fem_id import Beam, InputError, LineStructure, Positive, SurfaceStructure

ROOT = Path(__file__).parents[2]
DRUM = fem_id.Mesh(file=ROOT / "meshes" / "drum.msh")
PINNED = {"length": 1, "left": "pinned", "right": "pinned"}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / "own-structure.md").read_text(), re.DOTALL)


def frequencies(model, count=3, **case):
    return fem_id.modes(fem_id.Case(model=model, **case), count=count).frequencies


def test_the_manuals_python_meets_closed_forms():
    names = {"__name__": "manual"}
    exec("\n".join(blocks("python")), names)
    k = np.arange(1, 6) * np.pi / 20
    assert_allclose(2 * np.pi * names["frequencies"], np.sqrt((2e6 * k**2 + 4e5 * k**4) / 50), rtol=1e-6)
    k = np.arange(1, 4) * np.pi
    thick = names["ThickBeam"](**PINNED, EI=2, kGA=90, rhoA=3)
    assert_allclose(2 * np.pi * frequencies(thick), np.sqrt(2 * k**4 / (1 + 2 * k**2 / 90) / 3), rtol=1e-6)


def test_the_manuals_command_finds_the_tension(tmp_path):
    (tmp_path / "cable.py").write_text(blocks("python")[0])
    (tmp_path / "case.toml").write_text(blocks("toml")[0])
    subprocess.run([sys.executable, "-m", "fem_id", *shlex.split(blocks("sh")[0])[1:]], cwd=tmp_path, check=True)
    unknowns = json.loads((tmp_path / "out" / "result.json").read_text())["unknowns"]
    for name, true in {"tension": 2e6, "EI": 4e5}.items():
        assert abs(unknowns[name]["value"] - true) < unknowns[name]["std"] < 0.01 * true


def structure(base=LineStructure, annotations=None, **members):
    """A string or a membrane, but for `members`. A member that is None is left out."""
    members = {
        "kind": "trial",
        "mass": lambda self, c, u, v: inner(u, v) * dx,
        "stiffness": lambda self, c, u, v: c.T * inner(grad(u), grad(v)) * dx,
    } | members
    namespace = {"__module__": __name__, "__annotations__": {"T": Positive} | (annotations or {})}
    return type(base)("Trial", (base,), namespace | {key: m for key, m in members.items() if m is not None})


def solve(cls):
    if issubclass(cls, SurfaceStructure):
        return frequencies(cls(T=4), mesh=DRUM)
    return frequencies(cls(**PINNED, T=4))


def stiffness(form):
    return {"stiffness": lambda self, c, u, v: form(c, u, v)}


def bending(c, u, v):
    return c.T * div(grad(u)) * div(grad(v)) * dx


MISTAKES = {
    "no kind": ({"kind": None}, "needs a kind of its own"),
    "a built-in kind": ({"kind": "string"}, "needs a kind of its own"),
    "an inherited kind": ({"base": fem_id.String, "kind": None}, "needs a kind of its own"),
    "kind without ClassVar": ({"annotations": {"kind": str}}, "Trial.kind .*ClassVar"),
    "orders without ClassVar": ({"annotations": {"orders": tuple}, "orders": (1,)}, "Trial.orders .*ClassVar"),
    "orders not a tuple": ({"orders": 1}, r"orders is a tuple"),
    "a third order": ({"base": Beam, "orders": (3,)}, r"a 1 or a 2"),
    "no fields": ({"base": SurfaceStructure, "fields": 0}, "fields is a count"),
    "a coefficient called damping": ({"annotations": {"damping": Positive}}, "the name is taken"),
    "an undeclared coefficient": (stiffness(lambda c, u, v: c.t * u.dx(0) * v.dx(0) * dx), "c.t, .* did you mean 'T'"),
    "c.y for the position": (stiffness(lambda c, u, v: (c.T + c.y) * u.dx(0) * v.dx(0) * dx), "c.y, which it does"),
    "a coefficient declared float": ({"annotations": {"T": float}}, "declare it as Positive"),
    "an unused coefficient": (stiffness(lambda c, u, v: u.dx(0) * v.dx(0) * dx), "Trial.T has no effect"),
    "no stiffness": ({"stiffness": None}, "it has no stiffness"),
    "no return": (stiffness(lambda c, u, v: None), "stiffness: it must return a UFL form"),
    "no dx": (stiffness(lambda c, u, v: c.T * u.dx(0) * v.dx(0)), "each times dx"),
    "unsymmetric": (stiffness(lambda c, u, v: c.T * (u.dx(0) * v.dx(0) + u.dx(0) * v) * dx), "not symmetric"),
    "the strong form": (stiffness(lambda c, u, v: -c.T * u.dx(0).dx(0) * v * dx), "integrate by parts"),
    "unsymmetric damping": ({"damping": lambda self, c, u, v: u.dx(0) * v * dx}, "damping: it is not symmetric"),
    "cubic in u": (stiffness(lambda c, u, v: c.T * u**3 * v * dx), "not bilinear"),
    "the energy": (stiffness(lambda c, u, v: c.T * u.dx(0) * u.dx(0) * dx), "not bilinear"),
    "a load in the form": (stiffness(lambda c, u, v: c.T * u.dx(0) * v.dx(0) * dx - v * dx), "not bilinear"),
    "ds": (stiffness(lambda c, u, v: c.T * u.dx(0) * v.dx(0) * dx + u * v * ufl.ds), "as a spring or a body"),
    "a region": (stiffness(lambda c, u, v: c.T * u.dx(0) * v.dx(0) * dx(1)), "no region or degree"),
    "a reduced rule": (stiffness(lambda c, u, v: c.T * u.dx(0) * v.dx(0) * dx(degree=1)), "no region or degree"),
    "a coefficient's slope": (stiffness(lambda c, u, v: (c.T * u).dx(0) * (c.T * v).dx(0) * dx), "cannot use"),
    "math.sqrt": (stiffness(lambda c, u, v: math.sqrt(2 * c.T) * u * v * dx), r"structure.py, line \d+.*not those of"),
    "a slip in Python": (stiffness(lambda c, u, v: c.T * u.diff(0) * v * dx), r"line \d+\): AttributeError"),
    "two fields without readings": ({"orders": (1, 1)}, r"define readings\(self, u\)"),
    "two fields on a beam": ({"base": Beam, "orders": (1, 1)}, r"define readings\(self, u\)"),
    "two fields on a surface": ({"base": SurfaceStructure, "fields": 2}, r"define readings\(self, u\)"),
    "no rotation": ({"base": Beam, "readings": lambda self, u: {"displacement": u}}, "displacement and rotation"),
    "a nonlinear reading": ({"readings": lambda self, u: {"displacement": u**2}}, "linear in u"),
    "a coefficient in a reading": ({"readings": lambda self, u: {"displacement": self.T * u}}, "free of coefficients"),
    "bending on a string's basis": (stiffness(bending), "order 2, but its basis is for order 1; subclass Beam"),
    "bending on a surface": ({"base": SurfaceStructure, **stiffness(bending)}, "a surface allows no more"),
    "bending without Beam": ({"orders": (2,), **stiffness(bending)}, "hold its slope too; subclass Beam"),
    "a beam of the first order": ({"base": Beam, "orders": (1,)}, "rotation would jump"),
    "a beam that does not bend": ({"base": Beam}, "subclass LineStructure"),
    "a negative mass": ({"mass": lambda self, c, u, v: -u * v * dx}, "the mass is negative"),
}


@pytest.mark.filterwarnings("ignore:Couldn't map")  # UFL's, on its way to the error
@pytest.mark.parametrize(("members", "message"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_refused_with_its_mend(members, message):
    with pytest.raises(InputError, match=message):
        solve(structure(**members))


def test_bare_attributes_are_constants_and_defaults():
    cls = structure(orders=(1,), factor=9, left="pinned", stiffness=stiff_by_factor)
    assert frequencies(cls(length=1, right="pinned", T=4))[0] == pytest.approx(3)


def stiff_by_factor(self, c, u, v):
    return self.factor * c.T * u.dx(0) * v.dx(0) * dx


def test_a_coefficient_read_from_self_is_not_frozen_into_the_form():
    cls = structure(stiffness=lambda self, c, u, v: self.T * u.dx(0) * v.dx(0) * dx)
    for tension in (4, 9):
        assert_allclose(frequencies(cls(**PINNED, T=tension)), np.sqrt(tension) / 2 * np.arange(1, 4), rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        fem_id.String(**PINNED, tension=2, rhoA=3),
        fem_id.EulerBernoulli(**PINNED, EI=2, rhoA=3),
        fem_id.Timoshenko(**PINNED, EI=2, rhoA=3, kGA=50, rhoI=0.01),
        fem_id.Mast(length=1, EI=2, GJ=1, rhoA=3, rhoJ=0.1),
    ],
    ids=lambda model: model.kind,
)
def test_a_built_in_structure_passes_the_checks_on_a_users(model):
    class Copy(type(model)):
        kind: ClassVar[str] = "copy"

    assert_allclose(frequencies(Copy(**dict(model))), frequencies(model), rtol=1e-9)


class Sheet(SurfaceStructure):
    kind: ClassVar[str] = "sheet"

    tension: Positive

    def mass(self, c, u, v):
        return u * v * dx

    def stiffness(self, c, u, v):
        return c.tension * inner(grad(u), grad(v)) * dx


def deflections(model, load, points):
    sensors = [fem_id.Sensor(column=f"w{k}", at=at, quantity="displacement") for k, at in enumerate(points)]
    test = fem_id.StaticExperiment(loads=[load], sensors=sensors)
    data = fem_id.simulate(fem_id.Case(model=model, mesh=DRUM, experiments=[test])).data[0]
    return np.array([data[sensor.column][0] for sensor in sensors])


def test_a_free_disc_meets_the_zeros_of_the_bessel_slopes():
    zeros = np.array([1.841184, 1.841184, 3.054237, 3.054237, 3.831706])
    found = frequencies(Sheet(tension=4, boundary="free"), count=5, mesh=DRUM)
    assert_allclose(found, 2 * zeros / (2 * np.pi * 0.15), rtol=4e-4)


def test_a_tension_that_varies_in_x_and_y_meets_its_closed_form():
    points = np.array([[0, 0], [0.06, 0.04], [-0.03, -0.09]])
    found = deflections(Sheet(tension="1 + 40*(x**2 + y**2)"), fem_id.Load(pressure=3), points)
    assert_allclose(found, 3 / 160 * np.log((1 + 40 * 0.15**2) / (1 + 40 * (points**2).sum(axis=1))), rtol=1e-3)


def test_a_point_force_meets_the_discs_greens_function():
    found = deflections(Sheet(tension=2), fem_id.Load(at=[0, 0], force=1), [[0.06, 0.08]])
    assert found == pytest.approx(np.log(0.15 / 0.1) / (4 * np.pi), rel=2e-3)


def test_two_coupled_sheets_move_together_and_against_each_other():
    class Pair(SurfaceStructure):
        kind: ClassVar[str] = "pair"
        fields: ClassVar[int] = 2

        glue: Positive

        def mass(self, c, u, v):
            return inner(u, v) * dx

        def stiffness(self, c, u, v):
            return inner(grad(u), grad(v)) * dx + c.glue * (u[0] - u[1]) * (v[0] - v[1]) * dx

        def readings(self, u):
            return {"displacement": u[0]}

    found = frequencies(Pair(glue=50), count=2, mesh=DRUM)
    assert_allclose((2 * np.pi * found) ** 2, (2.404826 / 0.15) ** 2 + np.array([0, 100]), rtol=4e-4)


@pytest.mark.parametrize(
    ("mesh", "at", "message"),
    [
        (fem_id.Mesh(), [0, 0], "takes file"),
        (DRUM, [0.14, 0.14], "off the structure"),
        (DRUM, 0.1, r"give a point as \[x, y\]"),
    ],
)
def test_a_surface_refuses_a_missing_mesh_and_a_bad_point(mesh, at, message):
    with pytest.raises(InputError, match=message):
        frequencies(Sheet(tension=1), mesh=mesh, bodies=[fem_id.Body(at=at, mass=1)])
