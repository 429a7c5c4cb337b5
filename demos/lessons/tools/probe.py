"""Runs inside the kernel, and records a notebook's numbers and what each figure held when it was shown."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from IPython import get_ipython
from matplotlib.figure import Figure

_LARGEST_ARRAY = 5000  # entries; larger ones are matrices that no test reads

_figures: list[list[dict[str, Any]]] = []
_record: dict[str, Any] = {}


def watch_figures() -> None:
    get_ipython().display_formatter.mimebundle_formatter.for_type(Figure, _note_panels)


def end_lesson(name: str) -> None:
    """Keep the finished lesson as the module that its solutions import, and give those an empty namespace."""
    _end("lesson")
    shell = get_ipython()
    sys.modules[f"lessons.{name}"] = shell.user_module
    shell.init_create_namespaces()
    shell.init_user_ns()


def end_solutions(path: str) -> None:
    _end("solutions")
    Path(path).write_text(json.dumps(_record))


def numbers(namespace: dict[str, Any]) -> dict[str, Any]:
    """Those variables that hold real numbers, or arrays, lists or dictionaries of them, in a form that JSON takes."""
    found = {}
    for name, value in namespace.items():
        if not str(name).startswith("_"):
            try:
                found[name] = _plain(value)
            except TypeError:
                continue
    return found


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, int | float | np.generic | np.ndarray):
        array = np.asarray(value)
        if array.dtype.kind in "biuf" and array.size <= _LARGEST_ARRAY:
            return array.tolist()
    raise TypeError("not made of real numbers")


def _end(part: str) -> None:
    _record[part] = {"numbers": numbers(get_ipython().user_ns), "figures": _figures.copy()}
    _figures.clear()


def _note_panels(figure: Figure) -> None:
    """Returns nothing, so that the figure is shown as it would be without us."""
    panels = []
    for axes in figure.axes:
        if axes.get_label() == "<colorbar>":
            continue
        _, named_curves = axes.get_legend_handles_labels()
        panels.append(
            {
                "title": axes.get_title(),
                "xlabel": axes.get_xlabel(),
                "ylabel": axes.get_ylabel(),
                "has_data": axes.has_data(),
                "lacks_legend": bool(named_curves) and not (axes.get_legend() or figure.legends),
            }
        )
    _figures.append(panels)
