"""One file for each structure, stating its weak form; and in `bases`, the classes that they build on."""

from fem_id._case.case import Model
from fem_id._structures import antenna, euler_bernoulli, mast, string, timoshenko
from fem_id._structures.bases.structure import Structure

__all__ = ["antenna", "euler_bernoulli", "kinds", "mast", "string", "timoshenko"]


def kinds() -> dict[str, type[Model]]:
    """Every structure defined so far, a user's included, by its `kind`. Of two with one kind, the later counts."""
    in_order = sorted(_subclasses(Structure), key=lambda cls: cls._definition_number)
    return {cls.kind: cls for cls in in_order if vars(cls).get("kind")}


def _subclasses(base: type[Structure]) -> list[type[Structure]]:
    return [cls for child in base.__subclasses__() for cls in (child, *_subclasses(child))]
