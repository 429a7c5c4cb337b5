import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_rows_without_peers_meet_their_accuracy():
    """A row that misses its accuracy fails the command. A missed time does not, and none is asserted here."""
    command = [sys.executable, "-m", "benchmarks", "--quick", "--no-peers"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "| failed |" not in done.stdout
    for work in (
        "Value and gradient",
        "`fem-id`",
        "samples",
        "cyclic symmetry",
        "per-rib",
        "Two ranks",
        "gyroscopic",
        "field",
    ):
        assert work in done.stdout
