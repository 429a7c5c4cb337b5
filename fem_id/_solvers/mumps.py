"""Cholesky factors by MUMPS, with each of its failures called by its own name.

The codes are those of INFOG(1) in the MUMPS users' guide, under "Error and warning diagnostics".
"""

from contextlib import suppress
from typing import Any

from fem_id._base.errors import Infeasible, InputError
from fem_id._base.fenics import PETSc

UNSTABLE = "the structure can move freely or has buckled; hold it with supports or springs, and check its tension"

_STATUS, _DETAIL, _NEGATIVE_PIVOTS = 1, 2, 12  # entries of INFOG
_SPARE_WORKSPACE = 14  # the entry of ICNTL: per cent above MUMPS's own estimate
_ORDERING, _MINIMUM_FILL = 7, 2  # on a plane mesh it fills about as little as METIS, in a tenth of the time
_SINGULAR = (-6, -10, -40)
_WORKSPACE_TOO_SMALL = (-8, -9, -11, -12, -14, -15, -17, -20)
_NOT_ALLOCATED = (-5, -7, -13, -19)
_SPARE_WORKSPACES = (20, 100, 500)  # tried in turn; the first is MUMPS's default


def factorise(ksp: Any, matrix: Any, *, is_definite: bool = True, is_planar: bool = False) -> None:
    """Make the PETSc KSP a direct solver for the matrix. Every rank of its communicator raises the same error.

    Raises `Infeasible` if the matrix is singular, or with `is_definite` not positive definite; and a plain
    `InputError` if memory runs out, so that a search does not take that for a step too far.
    """
    for spare in _SPARE_WORKSPACES:
        factor = _attempt(ksp, matrix, spare, is_planar)
        if factor.getMumpsInfog(_STATUS) not in _WORKSPACE_TOO_SMALL:
            break
    _check_factor(ksp, is_definite)


def refactorise(ksp: Any, matrix: Any, *, is_definite: bool) -> None:
    """As `factorise`, after new values were put into the matrix. The analysis of its pattern is kept if it serves."""
    pc = ksp.getPC()
    if not pc.getFailedReason() and pc.getFactorMatrix().getMumpsInfog(_STATUS) >= 0:
        with suppress(PETSc.Error):
            pc.setUp()
        if pc.getFactorMatrix().getMumpsInfog(_STATUS) >= 0:
            _check_factor(ksp, is_definite)
            return
    factorise(ksp, matrix, is_definite=is_definite, is_planar=True)


def _check_factor(ksp: Any, is_definite: bool) -> None:
    factor = ksp.getPC().getFactorMatrix()
    _raise_for(factor)
    if ksp.getPC().getFailedReason() or (is_definite and factor.getMumpsInfog(_NEGATIVE_PIVOTS)):
        raise Infeasible(UNSTABLE)


def check_solved(ksp: Any) -> None:
    """A solve needs workspace of its own, and PETSc answers its failure with infinities."""
    _raise_for(ksp.getPC().getFactorMatrix())


def _attempt(ksp: Any, matrix: Any, spare: int, is_planar: bool) -> Any:
    """The factor, whose status says how it went. PETSc does not go on from one that failed, so each starts anew."""
    pc = PETSc.PC().create(matrix.getComm())
    pc.setOptionsPrefix(ksp.getOptionsPrefix())
    ksp.setPC(pc)
    pc.destroy()  # the KSP holds it now
    ksp.setType("preonly")
    ksp.setErrorIfNotConverged(False)
    ksp.setOperators(matrix)
    pc = ksp.getPC()
    pc.setType("cholesky")
    pc.setFactorSolverType("mumps")
    pc.setFactorSetUpSolverType()
    factor = pc.getFactorMatrix()
    factor.setMumpsIcntl(_SPARE_WORKSPACE, spare)
    if is_planar:
        factor.setMumpsIcntl(_ORDERING, _MINIMUM_FILL)
    try:
        pc.setUp()
    except PETSc.Error:
        if factor.getMumpsInfog(_STATUS) >= 0:
            raise
    return factor


def _raise_for(factor: Any) -> None:
    status = factor.getMumpsInfog(_STATUS)
    if status >= 0:
        return
    if status in _SINGULAR:
        raise Infeasible(UNSTABLE)
    code = f"INFOG(1) = {status}, INFOG(2) = {factor.getMumpsInfog(_DETAIL)}"
    if status in _WORKSPACE_TOO_SMALL + _NOT_ALLOCATED:
        raise InputError(
            f"MUMPS ran out of memory on {factor.getSize()[0]:,} DOFs ({code}); use a coarser mesh, "
            "free some memory, or lift the cap that -mat_mumps_icntl_23 sets in PETSC_OPTIONS"
        )
    raise RuntimeError(f"MUMPS failed with {code}")
