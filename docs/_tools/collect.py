"""Collects the site's pages in one folder, for Sphinx to build.

    python docs/_tools/collect.py FOLDER

The pages are written to be read in the repository, where a link may lead to any file. This copies them with all that
they link to, and points each link at the copy. A lesson becomes its executed notebook, and a source file becomes a
page that shows it. The navigation is made from the lists in docs/index.md.
"""

import os
import re
import shutil
import sys
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
INDEX = DOCS / "index.md"
LESSONS, SOLUTIONS = ROOT / "demos" / "lessons", ROOT / "demos" / "solutions"
EXECUTED = ROOT / "build" / "course"

sys.path.append(str(LESSONS / "tools"))
from notebooks import NAMES as COURSE  # noqa: E402

NOTEBOOKS = {
    folder / f"{name}.py": EXECUTED / folder.name / f"{name}.ipynb"
    for folder in (LESSONS, SOLUTIONS)
    for name in COURSE
}

# Files of these kinds are shown as pages. Any other is a picture, or is offered as a download.
LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json", ".txt": "text", ".geo": "text", "": "text"}

# Code is matched too, so that what looks like a link inside it is passed over.
_CODE_OR_LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?P<path>[^)#:\s]+)(?P<anchor>#[^)\s]*)?\)", re.S | re.M)
_LISTED_PAGE = re.compile(r"^- \[(?P<title>[^]]+)\]\((?P<path>[^)#]+)\)", re.M)
_UNLISTED = "---\norphan: true\nnosearch: true\n---\n\n"  # in neither the navigation nor the search


def place_of(source: Path) -> Path:
    """Where a file or folder of the repository stands among the site's sources. The manual is at the top."""
    place = source.relative_to(DOCS if source.is_relative_to(DOCS) else ROOT)
    if source in NOTEBOOKS:
        return place.with_suffix(".ipynb")
    if source.is_dir():
        return place / "folder.md"
    if source.suffix in LANGUAGES:
        return place.with_name(f"{place.name}.md")
    return place


def toctree(entries: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def entry(source: Path) -> str:
    """A page's name in a toctree."""
    return f"/{place_of(source).with_suffix('').as_posix()}"


def navigation() -> str:
    """A group for each section of the index, with the page that begins each item of its list."""
    groups = []
    for section in INDEX.read_text("utf-8").split("\n## ")[1:]:
        entries = []
        for item in _LISTED_PAGE.finditer(section):
            page = (DOCS / item["path"]).resolve()
            entries.append(f"{item['title']} <{entry(page)}>")
            if page == LESSONS / "README.md":
                entries += [entry(LESSONS / f"{name}.py") for name in COURSE]
        if entries:
            groups.append(toctree(entries, ":hidden:", f":caption: {section.splitlines()[0]}"))
    return "".join(groups)


def solutions_page() -> str:
    introduction = "# Worked solutions\n\nEach page solves the exercises of one lesson. Try them yourself first.\n"
    return introduction + toctree([entry(SOLUTIONS / f"{name}.py") for name in COURSE], ":maxdepth: 1")


def folder_page(folder: Path) -> str:
    names = sorted(path.name for path in folder.iterdir() if not path.name.startswith((".", "__")))
    links = "".join(f"- [`{name}`]({name})\n" for name in names)
    return f"{_UNLISTED}# `{folder.relative_to(ROOT)}/`\n\n{links}"


def source_page(file: Path) -> str:
    code = f"`````{LANGUAGES[file.suffix]}\n{file.read_text('utf-8').rstrip()}\n`````\n"
    return f"{_UNLISTED}# `{file.relative_to(ROOT)}`\n\n{code}"


class Collection:
    """The site's sources in `folder`. Adding a page adds all that it links to."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.broken_links: list[str] = []
        self._added: set[Path] = set()

    def add(self, source: Path) -> None:
        if source in self._added:
            return
        self._added.add(source)
        target = self.folder / place_of(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        if source in NOTEBOOKS:
            nbformat.write(self._notebook(source), target)
        elif target.suffix == ".md":
            target.write_text(self._page(source), "utf-8")
        else:
            shutil.copy(source, target)

    def _notebook(self, source: Path) -> nbformat.NotebookNode:
        notebook = nbformat.read(NOTEBOOKS[source], as_version=4)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = self._relinked(cell.source, source)
        download = f"You can download this page as a notebook: {{nb-download}}`{source.stem}.ipynb`."
        notebook.cells.append(nbformat.v4.new_markdown_cell(download))
        return notebook

    def _page(self, source: Path) -> str:
        if source == SOLUTIONS:
            return solutions_page()
        if source.is_dir():
            return self._relinked(folder_page(source), source)
        if source.suffix != ".md":
            return source_page(source)
        text = self._relinked(source.read_text("utf-8"), source)
        if source == INDEX:
            return text + navigation()
        # Sphinx warns of a page of the manual that the index does not list. Other pages need not be listed.
        return text if source.is_relative_to(DOCS) else f"---\norphan: true\n---\n\n{text}"

    def _relinked(self, text: str, page: Path) -> str:
        def relink(found: re.Match[str]) -> str:
            if not found["path"]:
                return found[0]
            linked = ((page if page.is_dir() else page.parent) / found["path"]).resolve()
            if not (linked.exists() and linked.is_relative_to(ROOT)):
                self.broken_links.append(f"{page.relative_to(ROOT)}: the repository has no {found['path']}")
                return found[0]
            if (linked / "README.md").exists():
                linked /= "README.md"
            self.add(linked)
            return f"]({os.path.relpath(place_of(linked), place_of(page).parent)}{found['anchor'] or ''})"

        return _CODE_OR_LINK.sub(relink, text)


def main() -> None:
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    if missing := [path for path in NOTEBOOKS.values() if not path.exists()]:
        raise SystemExit(f"{missing[0]} is missing; run the lessons first, as `make docs` does")
    collection = Collection(Path(sys.argv[1]))
    for source in [*sorted(DOCS.rglob("*.md")), *NOTEBOOKS]:
        collection.add(source)
    if collection.broken_links:
        raise SystemExit("\n".join(collection.broken_links))


if __name__ == "__main__":
    main()
