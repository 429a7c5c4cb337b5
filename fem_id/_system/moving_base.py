"""Supports that move together by g(t). The motion is g + u, and u is the fixed structure's under -g_tt m(1, v)."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import InputError, located
from fem_id._case.base_motion import BaseMotion
from fem_id._case.formula import ZERO
from fem_id._discretization.translation import translation_inertia
from fem_id._domains.domain import Site
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment, Probe
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled


class MovingBase:
    """One experiment's base on one mesh.

    Attributes:
        load: -m(1, v) of the structure and its bodies: the load of a unit acceleration, as a sum of probes.
        is_read: For each sensor, whether it reads the base's motion besides u.
    """

    def __init__(self, assembly: Assembly, experiment: BoundExperiment, base: BaseMotion) -> None:
        where, problem = f"{experiment.where}.base_motion", assembly.problem
        with located(where):
            reading = _checked_reading(problem, base)
            self.load = [*_of_members(problem, reading, where), *_of_bodies(problem, experiment, reading)]
        pairs = list(zip(experiment.spec.sensors, experiment.sensors, strict=True))
        self.is_read = np.array([probe.reading == reading and not sensor.relative for sensor, probe in pairs])
        weights = [probe.weight if is_read else ZERO for (_, probe), is_read in zip(pairs, self.is_read, strict=True)]
        self._gains = [Sampled(weight, assembly.unknowns) for weight in weights]

    def gains(self, theta: Array) -> Dual:
        """What each sensor reads of a unit motion of the base: (sensors,)."""
        return join([gain.dual(theta).reshape(1) for gain in self._gains])


def _checked_reading(problem: Problem, base: BaseMotion) -> str:
    readings = next(iter(problem.forms.members.values())).traced.readings
    if base._reading in readings:
        return base._reading
    directions = [axis for axis in "xyz" if f"displacement_{axis}" in readings]
    if not directions:
        raise InputError("this structure moves in one direction only; remove direction")
    raise InputError(f"give a direction: {' or '.join(directions)}")


def _of_members(problem: Problem, reading: str, where: str) -> list[Probe]:
    """The probes take x and the length's tolerance as a load's formula does, so the coefficients go in as given."""
    probes = []
    for member, weak in problem.forms.members.items():
        site = Site(member, None if problem.domain.copies > 1 else 0)
        for name, template in translation_inertia(weak.traced, reading).items():
            problem.filled(template)  # which refuses a coefficient that has no value
            if (weight := -template.substitute(problem.coefficients)) != ZERO:
                probes.append(Probe(where, site, None, name, weight))
    return probes


def _of_bodies(problem: Problem, experiment: BoundExperiment, reading: str) -> list[Probe]:
    freedoms, probes = problem.forms.freedoms, []
    for body in (*problem.attachments, *experiment.bodies):
        for formula, matrix in problem.attachment_terms.of(body, "mass"):
            for freedom, entry in zip(freedoms, matrix[:, freedoms.index(reading)], strict=True):
                if entry:
                    probes.append(Probe(body.where, body.site, body.point, freedom, formula * -entry))
    return probes
