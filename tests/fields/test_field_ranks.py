"""Distributed meshes and fields give the answers of one rank."""

import json
from functools import cache
from pathlib import Path

import pytest
from kit import run

# A hundred steps among sharp resonances amplify rounding, so that fit agrees only to a small part of its error bars.
TOLERANCES = {"a field that starts out of step": 2e-3}


@cache
def outcomes(ranks):
    done = run(ranks=ranks, program=[str(Path(__file__).parents[1] / "surfaces_on_ranks.py")])
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree_and_none_holds_the_whole(ranks):
    (one,), (first, *others) = outcomes(1), outcomes(ranks)
    assert others == [first] * (ranks - 1)
    for name, values in one["figures"].items():
        assert first["figures"][name] == pytest.approx(values, rel=TOLERANCES.get(name, 1e-6)), name
    assert first["errors"] == one["errors"] and all(one["errors"])
    assert max(first["shares"]) < 1.35 / ranks  # with the cells along the cuts, which both sides hold
