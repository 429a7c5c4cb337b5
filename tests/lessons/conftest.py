import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(params=[1, 2], ids=["one rank", "two ranks"])
def run_python(request, tmp_path):
    """Runs Python with some arguments in an empty folder, and returns what it printed."""
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    launcher = [mpiexec, "-n", str(request.param)] if request.param > 1 else []

    def run(*arguments):
        command = [*launcher, sys.executable, *map(str, arguments)]
        environment = os.environ | {"MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
