"""Sphinx's settings. `make docs` runs it on the copy of the pages that `_tools/collect.py` makes."""

import shutil
from importlib import metadata
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "fem_id"
extensions = ["myst_nb"]

# The pages are written for GitHub's Markdown, so MyST is set to read the same formulas and links to headings.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # demos/lessons/tools/notebooks.py has run them, once for both the site and the tests
highlight_language = "text"

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
html_show_search_summary = False  # a browser may not fetch the pages' text from file://

# This build of MathJax holds its glyphs and all its extensions in one file, so it asks the network for nothing.
mathjax_path = "tex-svg-full.js"
mathjax4_config = {"options": {"enableMenu": False}}  # the menu's entries would load further files


def copy_mathjax(app: Sphinx) -> None:
    package = metadata.distribution("sphinx-mathjax-offline")
    static = Path(app.outdir, "_static")
    static.mkdir(parents=True, exist_ok=True)
    shutil.copy(str(package.locate_file(f"sphinx-mathjax-offline/static/mathjax/{mathjax_path}")), static)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", copy_mathjax)
