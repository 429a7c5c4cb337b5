"""Writes docs/reference/ from the declarations of the keys, the commands and the public names.

python docs/_tools/reference.py
"""

import inspect
import json
import re
from collections.abc import Collection
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer.main
from pydantic.fields import FieldInfo

import fem_id
from fem_id._case.experiments import Format
from fem_id._case.key_units import SECTIONS
from fem_id._case.keys import is_only_to_vibrate, unit_of
from fem_id._case.values import Table
from fem_id._cli.main import app
from fem_id._experiments.modes.keys import ModalColumns
from fem_id._experiments.registry import KINDS

FOLDER = Path(__file__).resolve().parents[1] / "reference"
NOTICE = "<!-- `make reference` writes this page from the code. Change the text there. -->"

PUBLIC = {name: getattr(fem_id, name) for name in fem_id.__all__}
TABLES = [thing for thing in PUBLIC.values() if inspect.isclass(thing) and issubclass(thing, Table)]
EXPERIMENTS = [kind.keys for kind in KINDS.values()]
STRUCTURES = [table for table in TABLES if getattr(table, "kind", "")]
STRUCTURES.sort(key=lambda table: (not issubclass(table, fem_id.Beam), not issubclass(table, fem_id.LineStructure)))
BASES = [table for table in TABLES if getattr(table, "kind", None) == ""]  # of a user's own structure

# The parts of the page of keys, each with its tables by heading.
PARTS: dict[str, dict[str, type[Table]]] = {
    "The whole case": {"The top level": fem_id.Case},
    "Structures": {f"The `{table.kind}` model": table for table in STRUCTURES},
    "Things on the structure": {
        "`[[body]]`": fem_id.Body,
        "`[[spring]]`": fem_id.Spring,
        "`[[support]]`": fem_id.Support,
        "`[[joint]]`": fem_id.Joint,
    },
    "Experiments": {f"The `{table.model_fields['kind'].default}` experiment": table for table in EXPERIMENTS},
    "Tables inside an experiment": {
        "A load": fem_id.Load,
        "A sensor": fem_id.Sensor,
        "`base_motion`": fem_id.BaseMotion,
        "`samples`": fem_id.Samples,
        "`format`": Format,
        "`columns`": ModalColumns,
    },
    "Values": {
        "An unknown": fem_id.Unknown,
        "A value with a tolerance": fem_id.Given,
        "A column of the data": fem_id.Column,
        "Steps": fem_id.Steps,
    },
    "Settings": {"`[mesh]`": fem_id.Mesh, "`[fit]`": fem_id.FitOptions},
}
HEADINGS = {table: heading for tables in PARTS.values() for heading, table in tables.items()}

KEYS_INTRODUCTION = """\
This page lists every key of a case. [The case file](../case-file.md) explains how to write their values. The units
are those of SI, but bare numbers may be in any consistent units. A key with an empty default may be left out, unless
its meaning says when it is needed."""

COMMANDS_INTRODUCTION = """\
This page lists every command with its options, as `fem-id COMMAND --help` does. [Results](../results.md) describes the
files that the commands write."""

API_INTRODUCTION = """\
This page lists every name that `import fem_id` offers. [Python](../python.md) shows them in use."""

ANNOTATIONS = """\
`Value`, `Positive` and `NonNegative` are the type annotations of a coefficient. Each accepts a number, a formula or an
unknown. `Positive` keeps it above zero, and `NonNegative` keeps it at zero or above."""


def markdown_table(headings: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in [headings, *rows]]
    lines.insert(1, "|---" * len(headings) + "|")
    return "\n".join(lines)


def link(heading: str, page: str = "") -> str:
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{heading}]({page}#{anchor})"


def plain(text: str) -> str:
    """Text whose quoted words and wildcards Markdown will leave as they are typed."""
    code_or_literal = r'`[^`]*`|(\{ [^{}]* \}|"[^"\n]*"|-tao_\*)'
    return re.sub(code_or_literal, lambda found: f"`{found[1]}`" if found[1] else found[0], text)


def docstring(text: str | None) -> str:
    """A docstring as Markdown. Its indented entries, such as those under `Args:`, become lists."""
    text = str(text).split("\n\nKeys, with their")[0]
    text = re.sub(r"\n {8}", " ", text)
    text = re.sub(r"^Args:", "Arguments:", text, flags=re.M)
    text = re.sub(r"^(Arguments|Attributes|Returns|Raises):", r"**\1:**", text, flags=re.M)
    text = re.sub(r"^ {4}([\w\"]+): ", r"- `\1`: ", text, flags=re.M)
    text = re.sub(r"\n {4}", " ", text)  # what is left is the sentence under `Returns:`
    text = re.sub(r"^(?!- )(.+)\n(?=- )", r"\1\n\n", text, flags=re.M)  # a list is a paragraph of its own
    text = re.sub(r"^(- .+)\n(?=[^-\s])", r"\1\n\n", text, flags=re.M)
    return plain(text.strip())


def unit_text(field: FieldInfo) -> str:
    unit = unit_of(field)
    return "none" if unit == "1" else unit.replace("*", "·").replace("^2", "²").replace("^3", "³")


def default_text(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if is_only_to_vibrate(field):
        return "required, unless all tests are static"
    is_in_words = "Without it" in str(field.description)
    if field.default_factory or field.default is None or is_in_words:
        return ""
    return f"`{json.dumps(field.default)}`"  # these read the same in TOML


def top_level(name: str) -> str:
    """A key of `Case`, as a case file writes it."""
    if name in SECTIONS:
        return f"[[{SECTIONS[name]}]]"
    return name if name == "units" else f"[{name}]"


def keys_table(table: type[Table], left_out: Collection[str] = ()) -> str:
    rows = []
    for name, field in table.model_fields.items():
        if name not in left_out:
            written = top_level(name) if table is fem_id.Case else name
            rows.append([f"`{written}`", unit_text(field), default_text(field), plain(str(field.description))])
    return markdown_table(["Key", "Unit", "Default", "Meaning"], rows)


def table_section(table: type[Table]) -> list[str]:
    """A table that extends another on the page lists only the keys in which it differs."""
    blocks = [f"### {HEADINGS[table]}", docstring(inspect.getdoc(table))]
    left_out = {"kind"}
    if table in STRUCTURES:
        blocks.append(f'Write `kind = "{table.kind}"` under `[model]`.')
    if table in EXPERIMENTS:
        blocks.append(f'Write `kind = "{table.model_fields["kind"].default}"` under `[[experiment]]`.')
    if table is fem_id.AmbientExperiment:
        left_out.add("loads")  # which it inherits, and refuses
    if (parent := table.__base__) in HEADINGS:
        own = table.model_fields
        left_out |= {name for name, field in parent.model_fields.items() if field.description == own[name].description}
        blocks.append(f"It has these keys besides those under {link(HEADINGS[parent])}.")
    return [*blocks, keys_table(table, left_out)]


def keys_page() -> list[str]:
    blocks = ["# Keys", KEYS_INTRODUCTION]
    for part, tables in PARTS.items():
        blocks.append(f"## {part}")
        for table in tables.values():
            blocks += table_section(table)
    return blocks


def choices(annotation: Any) -> list[str]:
    """The fixed words that an option takes."""
    if get_origin(annotation) is Literal:
        return [str(word) for word in get_args(annotation)]
    if inspect.isclass(annotation) and issubclass(annotation, Enum):
        return [str(member.value) for member in annotation]
    return [word for part in get_args(annotation) for word in choices(part)]


def option_row(option: Any, annotation: Any) -> list[str]:
    meaning = plain(option.help)
    if words := choices(annotation):
        meaning += f" The choices are {', '.join(f'`{word}`' for word in words)}."
    if option.param_type_name == "argument":
        return [f"`{option.metavar}`", "required" if option.required else "", meaning]
    if option.is_flag:
        names = ", ".join(f"`{name}`" for name in [*option.opts, *option.secondary_opts])
        return [names, "on" if option.default else "off", meaning]
    value = option.metavar or ("WORD" if words else "N")
    default = "required" if option.required else "" if option.default is None else f"`{option.default}`"
    return [", ".join(f"`{name} {value}`" for name in option.opts), default, meaning]


def commands_page() -> list[str]:
    group: Any = typer.main.get_command(app)
    summary = [[link(f"`fem-id {name}`"), plain(each.help.split("\n\n")[0])] for name, each in group.commands.items()]
    blocks = ["# Commands", COMMANDS_INTRODUCTION, markdown_table(["Command", "What it does"], summary)]
    for name, command in group.commands.items():
        declared = inspect.signature(command.callback).parameters
        rows = [option_row(option, declared[option.name].annotation) for option in command.params]
        blocks += [f"## `fem-id {name}`", plain(command.help), markdown_table(["Argument", "Default", "Meaning"], rows)]
    statuses = re.findall(r"^ *(\d+) +(.+)$", re.sub(r"\n {7}", " ", group.epilog), re.M)
    rows = [[status, plain(meaning)] for status, meaning in statuses]
    return [*blocks, "## Exit status", markdown_table(["Status", "Meaning"], rows)]


def call(name: str, function: Any) -> str:
    """How a function is called, without the annotations, which name private types."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}".replace("=Ellipsis", "=...")


def members(cls: type) -> list[str]:
    """The public methods and properties, with those that it inherits from a private class."""
    blocks, seen = [], set()
    for base in cls.__mro__:
        if base is Table or not base.__module__.startswith("fem_id"):
            break
        for name, member in vars(base).items():
            if name.startswith(("_", "model_")) or name in seen:
                continue
            seen.add(name)
            if isinstance(member, property):
                blocks += [f"**`{cls.__name__}.{name}`**", docstring(inspect.getdoc(getattr(cls, name)))]
            elif inspect.isfunction(member):
                blocks += [f"**`{cls.__name__}.{call(name, member)}`**", docstring(inspect.getdoc(getattr(cls, name)))]
    return blocks


def function_section(function: Any) -> list[str]:
    name = function.__name__
    return [f"### `{name}`", f"```python\n{call(f'fem_id.{name}', function)}\n```", docstring(inspect.getdoc(function))]


def class_section(cls: type) -> list[str]:
    keys = [keys_table(cls)] if issubclass(cls, Table) else []
    return [f"### `{cls.__name__}`", docstring(inspect.getdoc(cls)), *keys, *members(cls)]


def api_page() -> list[str]:
    for_structures = [fem_id.coefficient, fem_id.tag]
    functions = [thing for thing in PUBLIC.values() if inspect.isfunction(thing) and thing not in for_structures]
    results = [thing for thing in PUBLIC.values() if inspect.isclass(thing) and thing not in TABLES]
    of_a_case = [[f"`{table.__name__}`", link(HEADINGS[table], "keys.md")] for table in TABLES if table not in BASES]
    return [
        "# Python API",
        API_INTRODUCTION,
        "## Functions",
        *(block for function in functions for block in function_section(function)),
        "## The classes of a case",
        "Each of these takes the keys of one table of the case file as its keyword arguments.",
        f"`Case` takes the tables that may be repeated as lists: {', '.join(f'`{name}`' for name in SECTIONS)}.",
        markdown_table(["Class", "Its keys"], of_a_case),
        "## Results and errors",
        *(block for cls in results for block in class_section(cls)),
        "## For a structure of your own",
        "[Your own structure](../own-structure.md) shows how these are used.",
        ANNOTATIONS,
        *(block for function in for_structures for block in function_section(function)),
        *(block for cls in BASES for block in class_section(cls)),
    ]


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    blocks = {"keys.md": keys_page(), "commands.md": commands_page(), "api.md": api_page()}
    return {name: "\n\n".join([title, NOTICE, *rest]) + "\n" for name, (title, *rest) in blocks.items()}


if __name__ == "__main__":
    for file, content in pages().items():
        (FOLDER / file).write_text(content, "utf-8")
