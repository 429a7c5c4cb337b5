"""What every lesson and solution must hold, read from its file without running it."""

import ast
import re

import jupytext
import pytest
from course_kit import notebooks

LESSONS, SOLUTIONS, NAMES = notebooks.LESSONS, notebooks.SOLUTIONS, notebooks.NAMES
PLAIN = ["taut_string", "time_stepping", "adjoint", "inverse_problem", "error_bars", "parallel_field"]


def cells(folder, name, kind):
    return [cell.source for cell in jupytext.read(folder / f"{name}.py").cells if cell.cell_type == kind]


def prose(folder, name):
    return "\n\n".join(cells(folder, name, "markdown"))


def test_the_guide_lists_every_lesson_and_each_has_solutions():
    assert {path.stem for path in LESSONS.glob("*.py")} == {*NAMES, "toolbox"}
    assert {path.stem for path in SOLUTIONS.glob("*.py")} == {*NAMES, "lessons"}


@pytest.mark.parametrize("name", NAMES)
def test_a_lesson_has_its_parts_in_order(name):
    text = prose(LESSONS, name)
    assert text.startswith(f"# Lesson {NAMES.index(name) + 1}: ")
    parts = ["## Goals", "## The problem", f"](sketches/{name}.png)", "**strong form**", "## The function spaces"]
    parts += ["## The weak form", "**weak form**", "## The program", "## Exercises"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert (LESSONS / "sketches" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", NAMES)
def test_every_exercise_has_a_solution(name):
    asked = re.findall(r"\*\*Exercise (\d)\.\*\*", prose(LESSONS, name))
    assert len(asked) >= 2
    assert re.findall(r"^## Exercise (\d)$", prose(SOLUTIONS, name), re.MULTILINE) == asked


@pytest.mark.parametrize("folder", [LESSONS, SOLUTIONS], ids=["lesson", "solutions"])
@pytest.mark.parametrize("name", NAMES)
def test_formulas_are_closed_and_figures_are_made_within_one_cell(name, folder):
    for paragraph in prose(folder, name).split("\n\n"):
        if "$$" in paragraph:  # MyST takes a displayed formula only as a paragraph of its own
            assert re.fullmatch(r"\$\$\n[^$]+\n\$\$", paragraph)
        assert paragraph.count("$") % 2 == 0, paragraph
    for source in cells(folder, name, "code"):
        assert source.count("plt.subplots(") == source.count("plt.show()") <= 1
        assert "fem_id._" not in source


@pytest.mark.parametrize("name", PLAIN)
def test_lessons_without_a_beam_need_nothing_from_this_repository(name):
    nodes = list(ast.walk(ast.parse((LESSONS / f"{name}.py").read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    packages = {module.partition(".")[0] for module in modules}
    assert packages <= {"dolfinx", "matplotlib", "mpi4py", "numpy", "petsc4py", "scipy", "ufl"}


def test_the_whole_inverse_problem_takes_about_80_lines():
    lines = "\n".join(cells(LESSONS, "inverse_problem", "code")).splitlines()
    assert len([line for line in lines if line.strip()]) <= 85
