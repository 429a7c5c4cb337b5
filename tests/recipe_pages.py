"""Following a recipe of the manual from the page's own text."""

import glob
import re
import shlex
from pathlib import Path

from typer.testing import CliRunner

from fem_id._cli.main import app


def blocks_of(page, recipe, language):
    text = (Path(__file__).parents[1] / "docs" / page).read_text()
    section = text.split(f"\n## {recipe}\n")[1].split("\n## ")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", section, re.S | re.M)


def typed(line):
    """As a shell runs it."""
    words = [each for word in shlex.split(line)[1:] for each in sorted(glob.glob(word)) or [word]]
    done = CliRunner().invoke(app, words, obj={})
    assert done.exit_code == 0, done.output
    return done.output
