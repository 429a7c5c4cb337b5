"""The generated reference is current and complete, and the site's index and gallery leave nothing out."""

import re
import runpy
from pathlib import Path

import pytest

import fem_id
from fem_id._cli.main import app
from fem_id._experiments.registry import KINDS

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"


@pytest.fixture(scope="module")
def pages():
    return runpy.run_path(str(DOCS / "_tools" / "reference.py"))["pages"]()


def test_the_reference_is_current(pages):
    stale = [name for name, text in pages.items() if (DOCS / "reference" / name).read_text("utf-8") != text]
    assert not stale, "run `make reference`"


def test_the_reference_has_every_name_command_and_kind(pages):
    assert [name for name in fem_id.__all__ if f"`{name}`" not in pages["api.md"]] == []
    assert pages["commands.md"].count("\n## `fem-id ") == len(app.registered_commands)
    assert [kind for kind in KINDS if f"### The `{kind}` experiment" not in pages["keys.md"]] == []


def test_every_coefficient_has_a_unit(pages):
    structures = pages["keys.md"].split("## Structures")[1].split("\n## ")[0]
    without = set(re.findall(r"^\| `(\w+)` \|  \|", structures, re.MULTILINE))
    assert without == {"left", "right", "boundary", "membrane", "ribs", "gyroscopic"}  # words, a count and a switch


def test_the_index_lists_every_page():
    index = (DOCS / "index.md").read_text("utf-8")
    names = [page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")]
    assert [name for name in names if f"]({name})" not in index] == ["index.md"]


def test_the_gallery_has_a_small_picture_of_every_demo():
    gallery = runpy.run_path(str(DOCS / "_tools" / "gallery.py"))
    assert set(gallery["PICTURES"]) == {path.stem for path in (ROOT / "demos").glob("*.py")} - {"common"}
    sizes = {path.name: path.stat().st_size for path in (DOCS / "gallery").iterdir()}
    assert set(sizes) == {f"{demo}-{picture}.webp" for demo, picture in gallery["PICTURES"].items()}
    assert max(sizes.values()) < gallery["LARGEST_FILE"]
