"""The weak form in report.html. That it is the right one is tested in structures/test_statement.py."""

import pickle
import re
from typing import ClassVar
from xml.etree import ElementTree

from ufl import dx

import fem_id as f
from fem_id._report import page
from fem_id._report.document import result_document

ENDS = {"length": 1.0, "left": "clamped", "right": "free"}


def html(result):
    return page.report(result, result_document(result), {}, [])


def shown(result):
    """The text of the formula."""
    (formula,) = re.findall("<math.*</math>", html(result))
    return "".join(ElementTree.fromstring(formula).itertext())


def test_the_report_shows_the_forms_and_those_of_the_parts():
    case = f.Case(
        model=f.EulerBernoulli(**ENDS, EI=1, rhoA=1),
        bodies=[f.Body(name="<b>tip", at=1, mass=0.1)],
        springs=[f.Spring(at=0.3, translation=2)],
        joints=[f.Joint(at=0.5, rotation=30)],
    )
    result = f.modes(case, count=1)
    text = shown(result)
    for term in ("u′′v′′dx", "massuvat <b>tip", "ktranslationuvat spring 1", "krotation⟦u′⟧⟦v′⟧at joint 1"):
        assert term in text
    assert "tension" not in text
    assert shown(pickle.loads(pickle.dumps(result))) == text


def test_a_coefficient_that_only_an_experiment_gives_is_shown():
    sensors = [f.Sensor(column="tip", at=1, quantity="displacement")]
    taut = f.StaticExperiment(model={"tension": 3}, loads=[f.Load(at=1, force=1)], sensors=sensors, noise=1e-3)
    case = f.Case(model=f.EulerBernoulli(**ENDS, EI=f.Unknown(start=1)), experiments=[taut])
    assert "tensionu′v′" in shown(f.fit(f.simulate(case).case))


def test_the_report_shows_the_form_of_its_own_run():
    factor = [17]

    class Rod(f.LineStructure):
        kind: ClassVar[str] = "rod-of-a-global"

        def mass(self, c, u, v):
            return u * v * dx

        def stiffness(self, c, u, v):
            return factor[0] * u.dx(0) * v.dx(0) * dx

    result = f.modes(f.Case(model=Rod(**ENDS)), count=1)
    factor[0] = 23
    assert "17u′v′" in shown(result)


def test_a_failure_to_typeset_costs_only_the_formula(pinned, monkeypatch):
    monkeypatch.setattr(page, "of_case", lambda case, domain: 1 / 0)
    assert "could not be typeset" in html(pinned) and "Mode shapes" in html(pinned)
