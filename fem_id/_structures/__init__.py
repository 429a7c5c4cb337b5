"""One file for each structure, stating its weak form; and in `bases`, the classes that they build on."""

from fem_id._case.case import Model
from fem_id._case.values import fold
from fem_id._structures import antenna, euler_bernoulli, mast, membrane, plate, string, timoshenko
from fem_id._structures.bases.class_checks import is_built_in
from fem_id._structures.bases.structure import Structure

__all__ = ["antenna", "euler_bernoulli", "kinds", "mast", "membrane", "plate", "string", "timoshenko"]

_LATER = (membrane.Membrane, plate.Plate)  # whose kinds are not reserved


def kinds() -> dict[str, type[Model]]:
    """Every structure defined so far, a user's included, by its `kind`.

    Of two with one kind, the later counts. A user's, in any letter case, takes the place of a built-in one.
    """
    in_order = sorted(_subclasses(Structure), key=lambda cls: cls._definition_number)
    named = {cls.kind: cls for cls in in_order if vars(cls).get("kind")}
    of_users = {fold(kind) for kind, cls in named.items() if not is_built_in(cls)}
    return {kind: cls for kind, cls in named.items() if not (cls in _LATER and fold(kind) in of_users)}


def _subclasses(base: type[Structure]) -> list[type[Structure]]:
    return [cls for child in base.__subclasses__() for cls in (child, *_subclasses(child))]
