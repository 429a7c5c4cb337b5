"""Declaring a key of a table: what it means, its unit, and for a coefficient its role."""

import textwrap
from collections.abc import Mapping
from typing import Any, Literal, cast, get_args

from pydantic import Field
from pydantic.fields import FieldInfo

from fem_id._base.errors import InputError, suggest

Role = Literal["stiffness", "mass", "damping", "other"]
_HELP_WIDTH = 100


def key(description: str, default: Any = ..., *, unit: str = "", **constraints: Any) -> Any:
    """Declare a key. It is required unless it has a `default`. `constraints` are those of pydantic's `Field`."""
    if default is not ...:
        constraints["default"] = default
    return Field(description=description, json_schema_extra={"unit": unit}, **constraints)


def coefficient(description: str, *, role: Role, unit: str, default: Any = ..., only_to_vibrate: bool = False) -> Any:
    """Declare what a coefficient of a structure is, as in `EI: Positive = coefficient("...", role=..., unit=...)`.

    Args:
        description: What it is, for `help()`.
        role: "stiffness", "mass", "damping" or "other". A fit asks less accuracy of damping, and does not expect it
            to move a resonance. An undeclared coefficient has the role of the form that it stands in, if only one.
        unit: Its dimension, as the SI unit, such as "N*m^2"; "1" for a pure number.
        default: Its value where a case leaves it out. Without one, the key is required.
        only_to_vibrate: In place of a default, for a mass: only a case with nothing but static tests may leave it out.
    """
    if role not in get_args(Role):
        raise InputError(f"'{role}' is not a role of a coefficient; {suggest(role, get_args(Role))}")
    declared: dict[str, Any] = {"unit": unit, "role": role, "only_to_vibrate": only_to_vibrate}
    return Field(0.0 if only_to_vibrate else default, description=description, json_schema_extra=declared)


def _declared(field: FieldInfo) -> Mapping[str, Any]:
    return field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}


def role_of(field: FieldInfo) -> Role | None:
    """The role that a key declares, if it does."""
    return cast(Role | None, _declared(field).get("role"))


def is_only_to_vibrate(field: FieldInfo) -> bool:
    """Whether a case at rest may leave it out, and no other."""
    return bool(_declared(field).get("only_to_vibrate"))


def unit_of(field: FieldInfo) -> str:
    """The SI unit that a key declares, or an empty string."""
    return str(_declared(field).get("unit", ""))


def help_text(fields: Mapping[str, FieldInfo]) -> str:
    """The keys of a table, as a section of its docstring."""
    entries = []
    for name, field in fields.items():
        unit = f" [{unit_of(field)}]" if unit_of(field) else ""
        entry = " ".join(filter(None, [f"{name}{unit}:", field.description, _default_text(field)]))
        entries.append(textwrap.fill(entry, _HELP_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8))
    return "\n".join(["Keys, with their SI units (any consistent units serve):", *entries])


def _default_text(field: FieldInfo) -> str:
    if field.is_required():
        return "Required."
    if is_only_to_vibrate(field):
        return "Required, unless nothing moves."
    if field.default_factory or field.default is None:
        return "Optional."
    return f"Default: {field.default!r}."
