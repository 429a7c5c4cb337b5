"""The values at which a case is solved: its starts and given values, a fit's estimates, and the caller's own."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fem_id._api.session import Values, theta_of
from fem_id._base.errors import InputError
from fem_id._results.findings import Findings
from fem_id._statistics.joint import Joint
from fem_id._system.problem import Problem

if TYPE_CHECKING:
    from fem_id._results.taken_over import TakenOver

type FitLike = Findings | str | os.PathLike[str]


@dataclass(frozen=True)
class Sources:
    """The caller's `own` values, over those of a `fit`."""

    fit: FitLike | None
    own: Values

    @classmethod
    def of(cls, given: "Values | FitLike | Sources | None") -> "Sources":
        """From the argument `values` of a task."""
        if isinstance(given, Sources):
            return given
        return cls(given, {}) if isinstance(given, Findings | str | os.PathLike) else cls(None, given or {})

    def taken_by(self, problem: Problem) -> "TakenOver":
        """A given value that neither names is at its value, and an unknown at its start."""
        from fem_id._results.taken_over import taken_over

        theta_of(problem, self.own)  # so that a mistake in them is found first
        stated = {parameter.name: parameter.given.value for parameter in problem.unknowns if parameter.given}
        return taken_over(
            problem, self._joint(), lambda of_fit: theta_of(problem, {**stated, **of_fit, **self.own}), self.own
        )

    def guessed(self, problem: Problem, taken: "TakenOver") -> list[str]:
        """The unknowns that are left at their starts, each with that if it is one number."""
        left = [p for p in problem.unknowns if not p.given and p.name not in (*self.own, *taken.names)]
        return [f"{p.name} = {p.spec.start:g}" if np.ndim(p.spec.start) == 0 else p.name for p in left]

    def _joint(self) -> Joint:
        from fem_id._report.joint_file import doubts_of, read_joint

        if self.fit is None:
            return Joint({})
        if not isinstance(self.fit, Findings):
            return read_joint(Path(self.fit))
        if self.fit._details.joint is None:
            raise InputError("that result holds no estimates; give one of fit, or of sample if its chains have mixed")
        return Joint(self.fit._details.joint.unknowns, doubts_of(self.fit.verdict, self.fit.converged))
