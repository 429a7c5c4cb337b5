"""The user's own options for PETSc TAO, checked before any work is done.

PETSc ignores an option that it does not know, and some of its solvers crash without callbacks that a fit does not
have. So the options are first tried on a small quadratic, and PETSc is asked which of them it read.
"""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any

from fem_id._base.errors import InputError, suggest
from fem_id._base.fenics import PETSc

type Options = Mapping[str, str | None]  # by name, without the dash

PREFIX = "fem_id_"
# The solvers that need no more than a cost, its gradient, its Hessian and bounds.
_SOLVERS = (
    *("bnls", "bntr", "bntl", "bqnls", "bqnkls", "bqnktr", "bqnktl", "bncg", "blmvm", "tron", "bqpip", "gpcg", "ipm"),
    *("nls", "ntr", "ntl", "lmvm", "cg", "nm", "bmrm", "owlqn"),
)
_LINE_SEARCHES = ("more-thuente", "armijo")
_USUAL = (
    *("tao_type", "tao_max_it", "tao_monitor", "tao_view", "tao_converged_reason", "tao_gatol", "tao_grtol"),
    *("tao_gttol", "tao_max_funcs", "tao_ls_type", "tao_ls_monitor", "tao_ls_max_funcs"),
)
# What follows these belongs to an inner solver, whose options depend on its own type.
_INNER_SOLVERS = ("_ksp_", "_pc_", "_mat_")


def only_prints(option: str) -> bool:
    """Whether the option leaves the iterations as they are."""
    return any(word in option for word in ("monitor", "view", "reason"))


@contextmanager
def in_force(options: Options) -> Iterator[None]:
    """Hold the options in PETSc's database, under `PREFIX` for the duration."""
    database = PETSc.Options(PREFIX)
    try:
        for name, value in options.items():
            database[name] = value
        yield
    finally:
        for name in options:
            database.delValue(name)


def refusal(options: Options, error: Exception) -> InputError:
    """The error for options at which PETSc raised `error`."""
    flags = " ".join(f"-{name} {value or ''}".strip() for name, value in options.items())
    return InputError(f"TAO cannot run with {flags}: {str(error).splitlines()[-1].removeprefix('[0] ')}")


def check_options(given: Options, defaults: Options) -> list[str]:
    """Refuse what TAO cannot run or does not know. Returns warnings of options that this solver does not read.

    `defaults` are the options of the fit's method, which a given `tao_type` replaces.
    """
    solver = given.get("tao_type", defaults["tao_type"])
    if solver not in _SOLVERS:
        raise InputError(f"-tao_type {solver or ''} cannot fit a case; choose from {', '.join(_SOLVERS)}")
    if not given:
        return []
    try:
        unread = _unread(given if "tao_type" in given else {**defaults, **given}) & set(given)
    except PETSc.Error as error:
        raise refusal(given, error) from None
    for name in sorted(unread):
        if not _is_known(name, given[name]):
            raise InputError(f"-{name} is not an option of TAO; {suggest(name, _USUAL)}")
    return [f"-{name} has no effect, since TAO's {solver} does not read it here" for name in sorted(unread)]


def _is_known(name: str, value: str | None) -> bool:
    """Whether any solver reads the option."""
    if not name.startswith("tao_") or any(inner in name for inner in _INNER_SOLVERS):
        return True
    for solver, line_search in product(_SOLVERS, _LINE_SEARCHES):
        try:
            if name not in _unread({"tao_type": solver, "tao_ls_type": line_search, name: value}):
                return True
        except PETSc.Error:
            continue
    return False


@contextmanager
def _unprinted() -> Iterator[None]:
    """A monitor's lines about the trial would pass for those of the fit."""
    sys.stdout.flush()
    stdout = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


def _unread(options: Options) -> set[str]:
    """The options that TAO leaves unread as it minimises x²."""
    x, gradient, lower, upper = (PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF) for _ in range(4))
    x.set(1)
    lower.set(-2)
    upper.set(2)
    hessian = PETSc.Mat().createDense((1, 1), array=[2.0], comm=PETSc.COMM_SELF)
    hessian.assemble()

    def cost_and_gradient(_: Any, x: Any, gradient: Any) -> float:
        gradient.array[:] = 2 * x.array_r
        return float(x.array_r[0] ** 2)

    tao = PETSc.TAO().create(PETSc.COMM_SELF)
    try:
        with in_force(options), _unprinted():
            tao.setOptionsPrefix(PREFIX)
            tao.setSolution(x)
            tao.setVariableBounds(lower, upper)
            tao.setObjective(lambda _, x: float(x.array_r[0] ** 2))
            tao.setObjectiveGradient(cost_and_gradient, gradient)
            tao.setHessian(lambda *_: None, hessian)
            tao.setFromOptions()
            tao.solve()
            return {name for name in options if not PETSc.Options().used(PREFIX + name)}
    finally:
        for thing in (tao, hessian, gradient, x, lower, upper):
            thing.destroy()
