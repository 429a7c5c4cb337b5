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
    done = run(ranks=ranks, program=[str(HERE.parent / "on_ranks.py")])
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
    return Path(shutil.copytree(HERE.parent / "format-1", tmp_path / "case"))


def test_it_prints_once_and_writes_once(folder):
    done = run("fit", "case.toml", "-tao_converged_reason", ranks=2, cwd=folder)
    assert done.returncode == 0
    assert done.stdout.count("relative") == done.stdout.count("wrote") == 1
    assert json.loads((folder / "out" / "result.json").read_text())["unknowns"]["EI"]["value"] == pytest.approx(
        1, rel=1e-4
    )


ON_RANK_ONE = """
from mpi4py import MPI
import fem_id
from fem_id._experiments import together
from fem_id._statistics import laplace

def fail(*arguments):
    raise fem_id.InputError("only here")

if MPI.COMM_WORLD.rank == 1:
    {module}.{function} = fail
"""


@pytest.mark.parametrize(
    ("module", "function"),
    [("together", "misfit_of"), ("laplace", "posterior")],
    ids=["while reading", "while the others go on"],
)
def test_an_error_on_one_rank_ends_all_with_one_message(folder, module, function):
    (folder / "fail.py").write_text(ON_RANK_ONE.format(module=module, function=function))
    done = run("fit", "case.toml", "--structure", "fail.py", ranks=2, cwd=folder)
    assert done.returncode == 2
    assert done.stderr.count("only here") == 1
    assert "Traceback" not in done.stderr


def test_an_error_on_rank_one_is_printed_under_a_launcher_that_gives_no_size(folder):
    # As under PMIx, where the environment has each process's rank and nothing else.
    program = (
        "import os, sys; from mpi4py import MPI\n"
        "for name in ('PMI_RANK', 'PMI_SIZE'): os.environ.pop(name, None)\n"
        "os.environ['PMIX_RANK'] = str(MPI.COMM_WORLD.rank)\n"
        "from fem_id._cli.main import main; main()"
    )
    (folder / "fail.py").write_text(ON_RANK_ONE.format(module="laplace", function="posterior"))
    done = run("fit", "case.toml", "--structure", "fail.py", ranks=2, program=["-c", program], cwd=folder)
    assert (done.returncode, done.stderr.count("only here")) == (2, 1)


def test_bad_input_is_said_once(folder):
    done = run("fit", "missing.toml", ranks=3, cwd=folder)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
