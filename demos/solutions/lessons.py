"""Lets a solution import its lesson from the folder beside this one, as in `from lessons.taut_string import solve`."""

import sys
from pathlib import Path

__path__ = [str(Path(__file__).resolve().parents[1] / "lessons")]  # makes this module stand for that folder
sys.path.extend(__path__)  # the lessons import their toolbox by its bare name
