"""Under mpiexec the answers are those of one rank, said once, and nothing hangs."""

import json
import shutil
from functools import cache
from pathlib import Path

import pytest
from kit import run

HERE = Path(__file__).parent


@cache
def figures(ranks):
    done = run(ranks=ranks, program=[str(HERE / "on_ranks.py")])
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("ranks", [2, 3])
def test_every_parallel_path_agrees_with_one_rank(ranks):
    (one,), (first, *others) = figures(1), figures(ranks)
    assert others == [first] * (ranks - 1)
    for name, values in one.items():
        assert first[name] == pytest.approx(values, rel=1e-6), name
    assert first["ranks with no cell"] == pytest.approx([1])
    assert first["on a boundary"] == pytest.approx([1, 14 / 27])
    assert first["distributed"] == pytest.approx(first["harmonics"], rel=1e-10)
    assert first["distributed in runs"] == pytest.approx(first["harmonics"], rel=1e-10)


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(HERE / "format-1", tmp_path / "case"))


def test_it_prints_once_and_writes_once(folder):
    done = run("fit", "case.toml", "-tao_converged_reason", ranks=2, cwd=folder)
    assert done.returncode == 0
    assert done.stdout.count("rhoA") == done.stdout.count("wrote") == 1
    assert json.loads((folder / "out" / "result.json").read_text())["unknowns"]["EI"]["value"] == pytest.approx(
        1, rel=1e-4
    )


ON_RANK_ONE = """
from mpi4py import MPI
import fem_id
from fem_id._inverse import {module}

def fail(*arguments):
    raise fem_id.InputError("only here")

if MPI.COMM_WORLD.rank == 1:
    {module}.{function} = fail
"""


@pytest.mark.parametrize(
    ("module", "function"),
    [("comparisons", "misfit_of"), ("uncertainty", "posterior")],
    ids=["while reading", "while the others go on"],
)
def test_an_error_on_one_rank_ends_all_with_one_message(folder, module, function):
    (folder / "fail.py").write_text(ON_RANK_ONE.format(module=module, function=function))
    done = run("fit", "case.toml", "--structure", "fail.py", ranks=2, cwd=folder)
    assert done.returncode == 2
    assert done.stderr.count("only here") == 1
    assert "Traceback" not in done.stderr


def test_bad_input_is_said_once(folder):
    done = run("fit", "missing.toml", ranks=3, cwd=folder)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
