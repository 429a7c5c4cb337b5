"""Subclasses of the built-in structures."""

from typing import ClassVar

import pytest
from kit import case, dish, thick
from ufl import dx

import fem_id as f


class Hooped(f.Antenna):
    kind: ClassVar[str] = "hooped-antenna"
    cords: f.NonNegative = 0.0
    bed: f.NonNegative = 0.0

    def stiffness(self, c, u, v):
        plain = super().stiffness(c, u, v)
        if c.member == "rib":
            return plain
        return plain + c.cords * u.dx(1) * v.dx(1) / c.x[0] ** 2 * dx + c.bed * u * v * dx


class Forgetful(f.Timoshenko):
    kind: ClassVar[str] = "forgetful-timoshenko"

    def readings(self, u):
        return {"displacement": u[0] + u[1], "rotation": u[0].dx(0)}


def test_the_ribs_only_model_takes_its_tensions_from_the_form():
    # The cords add to the hoop tension, so the plain antenna with their sum is the same structure.
    plain = dish(rhoA=1, EI=1e3, hoop_tension=5.35, membrane="asymptotic")
    found = f.modes(case(Hooped(**dict(plain) | {"hoop_tension": 0.35}, cords=5)), count=4)
    assert found.frequencies == pytest.approx(f.modes(case(plain), count=4).frequencies, rel=1e-9)
    assert found.warnings == []


def test_the_ribs_only_model_says_that_it_knows_tensions_alone():
    model = Hooped(**dict(dish(rhoA=1, membrane="asymptotic")), bed=0.1)
    assert any("a radial and a hoop tension" in text for text in f.modes(case(model), count=1).warnings)


def test_a_reading_that_is_held_may_not_be_left_out():
    with pytest.raises(f.InputError, match=r"Forgetful.*'by_shear'.*super\(\)\.readings"):
        f.modes(case(Forgetful(**dict(thick()))))


@pytest.mark.parametrize("cls", [f.String, f.EulerBernoulli, f.Timoshenko, f.Mast])
def test_orders_can_be_read_on_the_class(cls):
    assert isinstance(cls.orders, tuple)
