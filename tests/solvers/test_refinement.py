"""When the climb through finer meshes ends."""

import pytest
from kit import beam, case

from fem_id._solvers.refinement import Meshes
from fem_id._system.problem import Problem


@pytest.mark.parametrize(("fall", "is_costly", "level"), [(0.9, True, 2), (0.9, False, 6), (0.1, True, 4)])
def test_only_a_change_that_is_both_stalled_and_costly_is_given_up(fall, is_costly, level):
    problem = Problem(case(beam()))
    refined = Meshes(problem).converged(
        problem.unknowns.start,
        solve=lambda assembly: assembly.level,
        change=lambda coarse, fine: fall**fine,
        tolerance=2e-4,
        is_costly=lambda: is_costly,
    )
    assert refined.result == level
