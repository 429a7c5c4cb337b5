"""The forms of bodies and springs, as small matrices in their own freedoms."""

from functools import cached_property

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.formula import ZERO, Formula, number
from fem_id._discretization.kernel import real_space_terms
from fem_id._structures.bases.forms import Forms
from fem_id._structures.bases.structure import Structure
from fem_id._system.bound import Attachment

type Terms = list[tuple[Formula, Array]]  # the matrix is the sum of formula * (freedoms, freedoms)


class AttachmentTerms:
    """For the attachments of one problem, which are told apart by their `where`."""

    def __init__(self, structure: Structure, forms: Forms) -> None:
        self._structure, self._forms = structure, forms
        self._filled: dict[tuple[str, str], Terms] = {}

    @cached_property
    def _templates(self) -> list[tuple[str, Formula, Array]]:
        # These forms are fem_id's own and read nothing from outside, so they need not be traced for a signature.
        key = "attachments", self._structure._body_options(), self._forms.freedoms, self._forms.translations
        return self._structure._kernels.get(key, lambda: real_space_terms(self._forms.attachments))

    def of(self, attachment: Attachment, form: str) -> Terms:
        """The terms of one form, with the attachment's values filled in. A spring has only a stiffness."""
        if (attachment.where, form) not in self._filled:
            self._filled[attachment.where, form] = self._fill(attachment, form)
        return self._filled[attachment.where, form]

    def _misplaced(self, key: str) -> str:
        quantity, _, direction = key.partition("_")
        if quantity == "displacement" and direction:
            mend = "change or remove direction" if self._forms.translations else "remove direction"
            return f"this structure has no displacement_{direction} for a spring to resist; {mend}"
        return f"{quantity if quantity == 'rotation' else key} has no meaning on this structure; remove it"

    def _fill(self, attachment: Attachment, form: str) -> Terms:
        own = [term for term in self._templates if (term[0] == "spring") == attachment.is_spring]
        known = {key for _, template, _ in own for key in template.symbols}
        given = dict(attachment.values)
        if "displacement" in given and "displacement" not in known:  # a spring without a direction acts in all
            given |= dict.fromkeys(self._forms.translations, given.pop("displacement"))
        for key, value in given.items():
            if key not in known and value != ZERO:
                raise InputError(f"{attachment.where}: {self._misplaced(key)}")
        position = attachment.point[0]
        at_left_end = position.op == "number" and position.leaf <= 0
        values = dict.fromkeys(known, ZERO) | given | {"side": number(-1.0 if at_left_end else 1.0)}
        wanted = "spring" if attachment.is_spring and form == "stiffness" else form
        filled = [(template.substitute(values), matrix) for name, template, matrix in own if name == wanted]
        return [(formula, matrix) for formula, matrix in filled if formula != ZERO]
