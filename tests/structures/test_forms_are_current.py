"""A run uses the forms as their code states them now. Frequencies go as the root of the stiffness."""

import re
import sys
from pathlib import Path
from types import ModuleType
from typing import ClassVar

import numpy as np
import pytest
from kit import U, beam, case, dish, readings, record, sensors
from ufl import dx

import fem_id
from fem_id._structures import kinds
from fem_id._system.problem import Problem

PINNED = {"length": 1, "left": "pinned", "right": "pinned"}
SETTINGS = {"factor": 1.0, "gain": 1.0}
COARSE = fem_id.Mesh(cells=4, cells_across=2)
HEAVY = dict(dish(ribs=3, rhoA=1, mesh_density=0.03))


def frequencies(model, **keys):
    return fem_id.modes(case(model, **keys), count=2).frequencies


class Wire(fem_id.LineStructure):
    kind: ClassVar[str] = "wire"
    T: fem_id.Positive
    drag: fem_id.NonNegative = 0.0
    damper_bed: fem_id.NonNegative = 0.0

    def mass(self, c, u, v):
        return u * v * dx

    def damping(self, c, u, v):
        return c.drag * u * v * dx

    def stiffness(self, c, u, v):
        return SETTINGS["factor"] * c.T * u.dx(0) * v.dx(0) * dx + c.damper_bed * u * v * dx

    def readings(self, u):
        return {"displacement": SETTINGS["gain"] * u}


def test_a_form_follows_a_global(monkeypatch):
    wire = Wire(**PINNED, T=4)
    for factor in (1.0, 9.0, 1 + 1e-4, 1.0):
        monkeypatch.setitem(SETTINGS, "factor", factor)
        assert frequencies(wire) == pytest.approx(np.sqrt(factor) * np.array([1, 2]), rel=1e-6)


def test_a_reading_follows_a_global(monkeypatch):
    push = fem_id.StaticExperiment(
        loads=[fem_id.Load(at=0.5, force=16)], sensors=[fem_id.Sensor(at=0.5, quantity="displacement")]
    )
    for gain in (1.0, 3.0):
        monkeypatch.setitem(SETTINGS, "gain", gain)
        assert fem_id.simulate(case(Wire(**PINNED, T=4), push)).data[0]["sensor1"] == pytest.approx([gain**2])


def test_an_undeclared_coefficient_has_the_role_of_its_form_whatever_its_name():
    unknowns = Problem(case(Wire(**PINNED, T=U(1), drag=U(1), damper_bed=U(1)))).unknowns
    assert {p.name: p.roles for p in unknowns} == {"T": {"stiffness"}, "drag": {"damping"}, "damper_bed": {"stiffness"}}


def test_a_class_that_is_defined_again_takes_over_its_kind():
    class First(fem_id.SurfaceStructure):
        kind: ClassVar[str] = "redefined"

    class Second(fem_id.LineStructure):
        kind: ClassVar[str] = "redefined"

    assert kinds()["redefined"] is Second
    assert First.kind == Second.kind


@pytest.mark.parametrize(("form", "ratio"), [("stiffness", 2), ("mass", 0.5)])
def test_a_subclass_of_the_antenna_changes_its_forms(form, ratio):
    def scaled(self, c, u, v):
        return 4 * getattr(fem_id.Antenna, form)(self, c, u, v)

    cls = type(fem_id.Antenna)("Scaled", (fem_id.Antenna,), {"__module__": __name__, "kind": "scaled", form: scaled})
    plain = frequencies(fem_id.Antenna(**HEAVY), mesh=COARSE)
    assert frequencies(cls(**HEAVY), mesh=COARSE) == pytest.approx(ratio * plain, rel=1e-8)


class Bedded(fem_id.Antenna):
    kind: ClassVar[str] = "bedded"
    bed: fem_id.NonNegative
    by_member: bool = True

    def stiffness(self, c, u, v):
        density = c.mesh_density if c.member == "membrane" and self.by_member else c.rhoA
        return super().stiffness(c, u, v) + c.bed * density * u * v * dx


@pytest.mark.parametrize("solver", ["auto", "full"])
def test_a_bed_in_proportion_to_the_mass_raises_every_squared_frequency_alike(solver):
    mesh = COARSE.model_copy(update={"solver": solver})
    plain, bedded = frequencies(fem_id.Antenna(**HEAVY), mesh=mesh), frequencies(Bedded(**HEAVY, bed=2), mesh=mesh)
    assert (2 * np.pi) ** 2 * (bedded**2 - plain**2) == pytest.approx([2, 2], rel=1e-7)


def test_one_term_on_both_members_is_named():
    warnings = fem_id.modes(case(Bedded(**HEAVY, bed=2, by_member=False), mesh=COARSE), count=1).warnings
    assert any("Bedded.stiffness acts on the rib and the membrane alike" in text for text in warnings)


def test_a_ribs_form_on_the_membrane_is_refused():
    class Careless(fem_id.Antenna):
        kind: ClassVar[str] = "careless"

        def stiffness(self, c, u, v):
            return c.EI * u.dx(0).dx(0) * v.dx(0).dx(0) * dx

    with pytest.raises(fem_id.InputError, match=r"This is its membrane.*c\.member"):
        frequencies(Careless(**HEAVY), mesh=COARSE)


@pytest.mark.parametrize(
    "model",
    [
        fem_id.String(**PINNED, tension=2, rhoA=3),
        fem_id.EulerBernoulli(**PINNED, EI=2, rhoA=3),
        fem_id.Timoshenko(**PINNED, EI=2, rhoA=3, kGA=50, rhoI=0.01),
        fem_id.Mast(length=1, EI=2, GJ=1, rhoA=3, rhoJ=0.1),
        fem_id.Antenna(**HEAVY),
    ],
    ids=lambda model: model.kind,
)
def test_a_built_in_structures_file_works_as_a_users_own(model, monkeypatch):
    source = Path(sys.modules[type(model).__module__].__file__).read_text()
    source = source.replace("fem_id._structures.interface", "fem_id").replace(f'"{model.kind}"', '"own-copy"')
    assert "fem_id._" not in source
    own_helpers = set(re.findall(r"def (_\w+)", source))
    assert set(re.findall(r"(?:\.| {4})(_\w+)", source)) <= own_helpers
    assert not any(hasattr(type(model).__base__, name) for name in own_helpers)
    monkeypatch.setitem(sys.modules, "own_copy", module := ModuleType("own_copy"))
    exec(source, vars(module))
    copy = getattr(module, type(model).__name__)(**dict(model))
    keys = {"mesh": COARSE} if model.kind == "antenna" else {}
    assert frequencies(copy, **keys) == pytest.approx(frequencies(model, **keys), rel=1e-9)


class Coated(fem_id.Beam):
    kind: ClassVar[str] = "coated"
    core: fem_id.Positive = fem_id.coefficient("The core's mass.", role="mass", unit="kg/m")
    coat: fem_id.Positive = fem_id.coefficient("The coat's mass.", role="mass", unit="kg/m")

    def mass(self, c, u, v):
        return (c.core + c.coat) * u * v * dx

    def stiffness(self, c, u, v):
        return u.dx(0).dx(0) * v.dx(0).dx(0) * dx


def test_a_base_acceleration_finds_the_mass_by_its_declaration():
    test = record(3, 31, sensors("displacement", 1), [fem_id.Load(distributed=1)], base_acceleration=5.0)
    coated = Coated(length=1, left="clamped", right="free", core=0.7, coat=0.3)
    assert readings(case(coated, test))[1] == pytest.approx(readings(case(beam(rhoA=1), test))[1], abs=1e-9)


def test_a_form_that_is_replaced_on_a_built_in_class(monkeypatch):
    string, shipped = fem_id.String(**PINNED, tension=1, rhoA=1), fem_id.String.stiffness
    assert frequencies(string) == pytest.approx([0.5, 1], rel=1e-6)
    monkeypatch.setattr(fem_id.String, "stiffness", lambda *arguments: SETTINGS["factor"] * shipped(*arguments))
    for factor in (4.0, 9.0):
        monkeypatch.setitem(SETTINGS, "factor", factor)
        assert frequencies(string) == pytest.approx(np.sqrt(factor) * np.array([0.5, 1]), rel=1e-6)
