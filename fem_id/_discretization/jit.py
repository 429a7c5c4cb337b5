"""Compiling forms, safe against other processes and against a run that was killed while compiling."""

import fcntl
import os
import shutil
import sysconfig
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fem_id._base.arrays import Array, Ufl
from fem_id._base.errors import InputError
from fem_id._base.fenics import MPI, dolfinx


def _cache() -> Path:
    folder = Path(dolfinx.jit.get_options()["cache_dir"]) / "fem_id"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp())
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp())


def _remove(folder: Path, module: str) -> None:
    for path in folder.glob(f"{module}.*"):
        path.unlink(missing_ok=True)


def _remove_incomplete(folder: Path) -> None:
    """FFCx would wait for, or fail on, a module that lacks its source, its ready mark or this Python's library."""
    names = {name for name in os.listdir(folder) if name.startswith("libffcx_")}
    library = sysconfig.get_config_var("EXT_SUFFIX")
    for module in {name.partition(".")[0] for name in names}:
        if not {f"{module}.c", f"{module}.c.cached", module + library} <= names:
            for suffix in (".c", ".c.cached"):
                (folder / (module + suffix)).unlink(missing_ok=True)


def _compile(build: Callable[[dict[str, Any]], Any], folder: Path, optimisation: str) -> Any:
    options = {"cache_dir": folder, "cffi_extra_compile_args": [optimisation, "-g0"]}
    try:
        return build(options)
    except ImportError as error:  # the library is there, but damaged or built for another machine
        if not (error.path and Path(error.path).parent == folder):
            raise
        _remove(folder, Path(error.path).name.partition(".")[0])
        return build(options)


def _alone(build: Callable[[dict[str, Any]], Any], optimisation: str = "-O1") -> Any:
    """What `build` makes with these options of DOLFINx's compiler, while no other process compiles."""
    folder = _cache()
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        _remove_incomplete(folder)  # nobody else is compiling, so these are left over
        try:
            return _compile(build, folder, optimisation)
        except Exception:
            compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
            if shutil.which(compiler) is None:
                raise InputError(
                    f"compiling the weak forms needs a C compiler; install '{compiler}' or set CC"
                ) from None
            raise


def compile_form(form: Ufl, *, is_hot: bool = False) -> Any:
    """The form, compiled or loaded from the cache, for use on any mesh of its cell type.

    One that `is_hot` is assembled again and again, which repays a slower compilation.
    """
    return _alone(
        lambda options: dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options=options), "-O3" if is_hot else "-O1"
    )


def compile_expression(expression: Ufl, points: Array) -> Any:
    """An expression on a DOLFINx mesh, ready to be evaluated at these reference points of its cells."""
    return _alone(lambda options: dolfinx.fem.Expression(expression, points, MPI.COMM_SELF, jit_options=options))
