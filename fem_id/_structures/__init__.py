"""One file for each structure: its fields, its weak form and what a sensor reads."""

from fem_id._case.case import Model
from fem_id._structures import antenna, euler_bernoulli, mast, string, timoshenko
from fem_id._structures.base import Structure

__all__ = ["antenna", "euler_bernoulli", "kinds", "mast", "string", "timoshenko"]


def kinds(base: type[Structure] = Structure) -> dict[str, type[Model]]:
    """Every structure defined so far that names its own `kind`, a user's included."""
    found: dict[str, type[Model]] = {base.kind: base} if vars(base).get("kind") else {}
    for subclass in base.__subclasses__():
        found |= kinds(subclass)
    return found
