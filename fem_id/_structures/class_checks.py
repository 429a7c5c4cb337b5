"""Refuses a user's structure, as its class is defined, if its attributes would not mean what they seem to."""

import inspect
from typing import Any

from fem_id._base.errors import InputError

_TAKEN = ("mass", "damping", "stiffness", "readings", "x", "y", "mass_beyond")
_built_in_kinds: set[str] = set()


def is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("fem_id._structures.")


def check_class(cls: Any) -> None:
    own, name = vars(cls), cls.__name__
    if is_built_in(cls):
        _built_in_kinds.add(cls.kind)
        return
    for key, annotation in inspect.get_annotations(cls).items():
        if key in ("kind", "orders", "fields") and "ClassVar" not in str(annotation):
            raise InputError(f"{name}.{key} belongs to the class, not to a case; annotate it with typing.ClassVar")
        if key in _TAKEN:
            raise InputError(f"{name}.{key}: the name is taken by a form or a coordinate; give the coefficient another")
    if not isinstance(own.get("kind"), str) or own["kind"] in {"", *_built_in_kinds}:
        raise InputError(f'{name} needs a kind of its own, by which a case names it; add kind: ClassVar[str] = "..."')
    orders, fields = getattr(cls, "orders", (1,)), getattr(cls, "fields", 1)
    if not isinstance(orders, tuple) or not orders or any(order not in (1, 2) for order in orders):
        raise InputError(f"{name}.orders is a tuple with a 1 or a 2 for each field, such as (2,), not {orders!r}")
    if not isinstance(fields, int) or fields < 1:
        raise InputError(f"{name}.fields is a count, 1 or more, not {fields!r}")
    if 2 in orders and cls._freedoms == ("displacement",):
        raise InputError(f"{name} bends, so a clamp must hold its slope too; subclass Beam")
