"""Refuses a user's structure, as its class is defined, if its attributes would not mean what they seem to."""

import inspect
from typing import Any

from fem_id._base.errors import InputError

MASS_BEYOND = "mass_beyond"  # a coefficient that is worked out: at x, the mass of all from there to the right end
_TAKEN = ("mass", "damping", "stiffness", "readings", "x", "y", MASS_BEYOND)
# A kind that is built in later does not join these, since a user's structure may have it already.
_RESERVED_KINDS = ("", "antenna", "euler-bernoulli", "mast", "string", "timoshenko")


def is_built_in(definition: Any) -> bool:
    """Whether a class or a method is one of fem_id's own, which its tests check."""
    is_wrapped = hasattr(definition, "__wrapped__")  # and so has taken the name of what it wraps
    return not is_wrapped and str(definition.__module__).startswith("fem_id._structures.")


def check_class(cls: Any) -> None:
    """Raise `InputError` for a mistake in a subclass of `Structure`."""
    own, name = vars(cls), cls.__name__
    if is_built_in(cls):
        return
    for key, annotation in inspect.get_annotations(cls).items():
        if key in ("kind", "orders", "fields") and "ClassVar" not in str(annotation):
            raise InputError(f"{name}.{key} belongs to the class, not to a case; annotate it with typing.ClassVar")
        if key in _TAKEN:
            raise InputError(f"{name}.{key}: the name is taken by a form or a coordinate; give the coefficient another")
    if not isinstance(own.get("kind"), str) or own["kind"] in _RESERVED_KINDS:
        raise InputError(f'{name} needs a kind of its own, by which a case names it; add kind: ClassVar[str] = "..."')
    fields = getattr(cls, "fields", 1)
    if not isinstance(fields, int) or fields < 1:
        raise InputError(f"{name}.fields is a count, 1 or more, not {fields!r}")
    check_orders(cls, getattr(cls, "orders", (1,)))


def check_orders(cls: Any, orders: Any) -> None:
    """Raise `InputError` unless `orders` suits the class."""
    if not isinstance(orders, tuple) or not orders or any(order not in (1, 2) for order in orders):
        raise InputError(
            f"{cls.__name__}.orders is a tuple with a 1 or a 2 for each field, such as (2,), not {orders!r}"
        )
    if 2 in orders and cls._freedoms == ("displacement",):
        raise InputError(f"{cls.__name__} bends, so a clamp must hold its slope too; subclass Beam")
