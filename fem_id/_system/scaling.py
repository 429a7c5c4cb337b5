"""A length or a sampling rate that is not exact. The mesh and the clock keep their stated sizes, and the terms scale.

With x = s ξ on the stated length, an integral of n derivatives in x is s^(1 - n) times that in ξ. With a clock that
runs k times as fast as stated, each derivative in time gains a factor k.
"""

from dataclasses import dataclass

from fem_id._base.errors import InputError
from fem_id._case.formula import COMPARISONS, ONE, Formula, apply, number, symbol

_ON_THE_END = 1e-9  # of the length: rounding


@dataclass(frozen=True)
class Scaling:
    """`length` is the formula of a structure's length or radius, whose mesh spans the `stated` one. `clock` is k."""

    length: Formula = ONE
    stated: float = 1.0
    clock: Formula = ONE

    @property
    def stretch(self) -> Formula:
        """s."""
        return self.length / self.stated

    @property
    def is_stretched(self) -> bool:
        """Whether the length is uncertain."""
        return bool(self.length.symbols)

    def on_the_mesh(self, position: Formula) -> Formula:
        """ξ from x. What stands at the far end stays there."""
        if not self.is_stretched:
            return position
        is_the_stated_end = position.op == "number" and abs(position.leaf / self.stated - 1) < _ON_THE_END
        return number(self.stated) if is_the_stated_end or position == self.length else position / self.stretch

    def in_true_x(self, formula: Formula) -> Formula:
        """A formula of x as one of ξ. A jump has no slope by its place, so it keeps its share of the length."""
        if not self.is_stretched or "x" not in formula.symbols or formula.op in COMPARISONS:
            return formula
        if formula.op == "symbol":
            return self.stretch * symbol("x")
        return apply(formula.op, *map(self.in_true_x, formula.args))

    def of_derivatives(self, count: int | None) -> Formula:
        """The factor on an expression with so many derivatives in x. None is for one that has no single count."""
        if not self.is_stretched or count == 0:
            return ONE
        if count is None:
            raise InputError(
                "the length cannot be uncertain here, since a reading adds derivatives of different orders, or a form "
                "has a function of c.x; give the length as a number"
            )
        return apply("**", self.stretch, -count)

    def of_rates(self, count: int) -> Formula:
        """The factor on so many derivatives in time."""
        return apply("**", self.clock, count) if count else ONE

    def of_form(self, form: str) -> Formula:
        """The factor that the clock puts on the form of that name."""
        return self.of_rates(2 if form.startswith("rate of") else {"mass": 2, "damping": 1}.get(form, 0))
