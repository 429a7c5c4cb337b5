"""The manual's examples run, in a folder that holds the packaged example, and its links lead somewhere."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import fem_id
from fem_id._base import limits
from fem_id._cli.main import app

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "fem_id" / "_examples" / "cantilever"
PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("measurement", "case-file", "python", "mpi", "trust", "real-rigs")),
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "noisy.toml").write_text((EXAMPLE / "case.toml").read_text() + "noise = 1\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def fill_in(path):
    """What a user does to the case that `init` writes for the example's data."""
    answers = {"length": 0.3, "left": '"clamped"', "right": '"free"', "rhoA": 0.324, "start": 9.0}
    places = iter([0.1, 0.3])
    text = re.sub(
        r'\b(\w+) = "\?"', lambda m: f"{m[1]} = {next(places) if m[1] == 'at' else answers[m[1]]}", path.read_text()
    )
    path.write_text(text + '\n[[body]]\nname = "tip"\nat = 0.3\nmass = 0.03\n')


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, folder):
    ran, names = 0, {}
    for block in blocks(page, "python"):
        exec(block, names)
        ran += 1
    for block in blocks(page, "toml"):
        (folder / "shown.toml").write_text(block)
        assert fem_id.check("shown.toml").passed
        ran += 1
    for line in (line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("fem-id")):
        arguments = shlex.split(line, comments=True)[1:]
        assert CliRunner().invoke(app, arguments, obj={}).exit_code == 0, line
        if arguments[0] == "init":
            fill_in(folder / "rig" / "case.toml")
        ran += 1
    assert ran


def test_the_fields_page_shows_the_membranes_example(folder):
    shutil.copytree(EXAMPLE.parent / "membrane", folder / "drum")
    (folder / "shown.toml").write_text(blocks("docs/fields.md", "toml")[0])
    shown, example = (fem_id.load_case(path) for path in ("shown.toml", "drum/case.toml"))
    assert (shown.model, shown.mesh) == (example.model, example.mesh)
    assert fem_id.check(shown).passed


def test_the_readme_shows_the_demos_case_and_its_result():
    assert tomllib.loads(blocks("README.md", "toml")[0]) == tomllib.loads((EXAMPLE / "case.toml").read_text())
    found = fem_id.fit("case.toml").unknowns
    for name, value, std, _ in map(str.split, blocks("README.md", "text")[0].splitlines()[1:]):
        assert found[name].value == pytest.approx(float(value), abs=float(std) / 2)
        assert found[name].std == pytest.approx(float(std), rel=0.1)


def test_every_link_leads_to_a_file():
    pages = [
        ROOT / "README.md",
        *(page for part in ("docs", "demos", "meshes") for page in (ROOT / part).rglob("*.md")),
    ]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())]
    assert len(links) > 30
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_stated_limits_are_the_real_ones():
    page = (ROOT / "docs" / "limits.md").read_text()
    assert all(f"{size:,}" in page for size in (limits.CELLS, limits.UNKNOWNS, limits.RIBS, limits.FORMULA_LENGTH))


def test_every_public_name_loads():
    assert all(getattr(fem_id, name) is not None for name in fem_id.__all__)
