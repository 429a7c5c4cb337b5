"""Compiling forms, safe against other processes and against a run that was killed while compiling."""

import fcntl
import os
import shutil
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError
from fem_id._base.fenics import MPI, dolfinx


def _cache() -> Path:
    folder = Path(dolfinx.jit.get_options()["cache_dir"]) / "fem_id"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp())
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp())


def compile_form(form: Ufl) -> Any:
    """The form, compiled or loaded from the cache, for use on any mesh of its cell type."""
    folder = _cache()
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        # Nobody else is compiling, so a source without its ready mark is left over, and FFCx would wait for it.
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        try:
            options = {"cache_dir": folder, "cffi_extra_compile_args": ["-O1", "-g0"]}
            return dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options=options)
        except Exception:
            compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
            if shutil.which(compiler) is None:
                raise InputError(
                    f"compiling the weak forms needs a C compiler; install '{compiler}' or set CC"
                ) from None
            raise
