"""Pieces of notation, each in LaTeX for a notebook and in MathML for a page without scripts.

The LaTeX is what MathJax and KaTeX share, and the MathML is MathML Core.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

_SCRIPT_SIZE = 0.7
_ESCAPED = {c: "\\" + c for c in "_$%#&{} "} | {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim "}
# MathML slants a single letter by itself. Several in one element need Unicode's own italics, Latin and Greek.
_SLANTED = map(chr, (*range(0x1D434, 0x1D468), 0x210E, *range(0x1D6FC, 0x1D715)))
_ITALICS = str.maketrans({unicodedata.normalize("NFKC", c): c for c in _SLANTED})
_LETTERS = '<mi class="letters">'
_BRACKETS = {
    "(": (r"\left(", r"\right)", "()"),
    "[": (r"\left[", r"\right]", "[]"),
    "{": (r"\left\{", r"\right\}", "{}"),
    "|": (r"\left|", r"\right|", "||"),
    "⟦": (r"\left[\!\left[", r"\right]\!\right]", "⟦⟧"),
}


class Math(NamedTuple):
    """`mathml` is one element. `width` is a rough count of characters, by which lines are broken."""

    latex: str
    mathml: str
    width: float = 1


NOTHING = Math("", "<mrow></mrow>", 0)
THIN_SPACE = Math(r"\,", '<mspace width="0.2em"></mspace>', 0.4)
WIDE_SPACE = Math(r"\qquad ", '<mspace width="2em"></mspace>', 4)


def row(*pieces: Math) -> Math:
    """Side by side."""
    if len(pieces) == 1:
        return pieces[0]
    latex, mathml = "".join(each.latex for each in pieces), "".join(each.mathml for each in pieces)
    return Math(latex, f"<mrow>{mathml}</mrow>", sum(each.width for each in pieces))


def joined(pieces: Iterable[Math], between: Math) -> Math:
    return row(*[each for piece in pieces for each in (between, piece)][1:])


def letter(character: str, command: str = "") -> Math:
    """In italics. LaTeX needs the name of a `command` for one that is not Latin."""
    return Math(f"\\{command} " if command else character, f"<mi>{character}</mi>")


def letters(*several: Math) -> Math:
    """Close together, as the one symbol EI."""
    whole = row(*several)
    characters = re.sub("<.*?>", "", whole.mathml).translate(_ITALICS)
    return whole if len(several) == 1 else whole._replace(mathml=f"{_LETTERS}{characters}</mi>")


def is_product_of_letters(symbol: Math) -> bool:
    """Such as EI, whose square or derivative needs brackets."""
    return symbol.mathml.removeprefix("<msub>").startswith(_LETTERS)


def sign(character: str, command: str) -> Math:
    """One that stands upright and close to what follows, such as ∇."""
    return Math(f"\\{command} ", f'<mi mathvariant="normal">{character}</mi>')


def bold(character: str) -> Math:
    case = "CAPITAL" if character.isupper() else "SMALL"
    heavy = unicodedata.lookup(f"MATHEMATICAL BOLD {case} {character.upper()}")
    return Math(rf"\mathbf{{{character}}}", f"<mi>{heavy}</mi>")


def upright(word: str, font: str = "mathrm") -> Math:
    """A name, which may hold any character."""
    latex = "".join(c if c.isascii() and c.isalnum() else _ESCAPED.get(c, rf"\text{{{c}}}") for c in word)
    style = ' style="font-family: monospace"' if font == "mathtt" else ""
    return Math(rf"\{font}{{{latex}}}", f'<mi mathvariant="normal"{style}>{escape(word)}</mi>', len(word))


def prose(words: str) -> Math:
    """Words of our own, without any character that LaTeX treats specially."""
    unbroken = escape(words).replace(" ", "\N{NO-BREAK SPACE}")  # MathML drops plain spaces at the ends
    return Math(rf"\text{{{words}}}", f"<mi>{unbroken}</mi>", len(words))


def digits(text: str) -> Math:
    return Math(text, f"<mn>{text}</mn>", len(text))


def operator(character: str, latex: str = "") -> Math:
    return Math(f" {latex or character} ", f"<mo>{escape(character)}</mo>", 2.5)


PLUS, MINUS, EQUALS = operator("+"), operator("−", "-"), operator("=")
COLON = Math(" : ", '<mo lspace="0.25em" rspace="0.25em">:</mo>', 2)
COMMA = Math(", ", "<mo>,</mo>")
INTEGRAL = Math(r"\int", "<mo>∫</mo>", 2)
SUM = Math(r"\sum", '<mo movablelimits="false">∑</mo>', 2)


def subscript(base: Math, below: Math) -> Math:
    width = base.width + _SCRIPT_SIZE * below.width
    return Math(f"{base.latex}_{{{below.latex}}}", f"<msub>{base.mathml}{below.mathml}</msub>", width)


def superscript(base: Math, above: Math) -> Math:
    width = base.width + _SCRIPT_SIZE * above.width
    if base.mathml.startswith("<msub>"):  # the two scripts stand above each other
        both = base.mathml.removeprefix("<msub>").removesuffix("</msub>") + above.mathml
        return Math(f"{base.latex}^{{{above.latex}}}", f"<msubsup>{both}</msubsup>", width)
    return Math(f"{base.latex}^{{{above.latex}}}", f"<msup>{base.mathml}{above.mathml}</msup>", width)


def primed(base: Math, count: int) -> Math:
    # A text font's prime is raised already. As a superscript, Chromium sets it too high and too small to read.
    return row(base, Math("'" * count, f'<mi style="font-family: serif">{"′" * count}</mi>', count / 2))


def sum_over(what: Math) -> Math:
    return subscript(SUM, what)._replace(mathml=f"<munder>{SUM.mathml}{what.mathml}</munder>")


def dotted(base: Math, count: int) -> Math:
    """With one or two derivatives in time."""
    command, dots = (("dot", "˙"), ("ddot", "¨"))[count - 1]
    return Math(rf"\{command}{{{base.latex}}}", f'<mover accent="true">{base.mathml}<mo>{dots}</mo></mover>')


def fraction(above: Math, below: Math) -> Math:
    width = max(above.width, below.width)
    return Math(rf"\frac{{{above.latex}}}{{{below.latex}}}", f"<mfrac>{above.mathml}{below.mathml}</mfrac>", width)


def root(inside: Math) -> Math:
    return Math(rf"\sqrt{{{inside.latex}}}", f"<msqrt>{inside.mathml}</msqrt>", inside.width + 2)


def bracketed(inside: Math, opening: str = "(") -> Math:
    left, right, characters = _BRACKETS[opening]
    is_tall = any(element in inside.mathml for element in ("<mfrac>", "<mtable", "<msqrt>"))
    if not is_tall and opening != "|":  # \left would put a gap between a function and its bracket
        left, right = left.replace(r"\left", ""), right.replace(r"\right", "")
    first, last = (f'<mo stretchy="{str(is_tall).lower()}" lspace="0" rspace="0">{c}</mo>' for c in characters)
    return Math(left + inside.latex + right, f"<mrow>{first}{inside.mathml}{last}</mrow>", inside.width + 2)


def applied(function: Math, *arguments: Math) -> Math:
    return row(function, bracketed(joined(arguments, COMMA)))


def _table(environment: str, rows: Sequence[Sequence[Math]], style: str = "") -> Math:
    """`environment` is LaTeX's, and the class of the table in MathML. `style` opens each cell in LaTeX."""
    lines = " \\\\[6pt]\n".join(" & ".join(style + cell.latex for cell in cells) for cells in rows)
    cells = "".join("<mtr>" + "".join(f"<mtd>{cell.mathml}</mtd>" for cell in cells) + "</mtr>" for cells in rows)
    return Math(
        f"\\begin{{{environment}}}{lines}\\end{{{environment}}}",
        f'<mtable class="{environment}" displaystyle="true">{cells}</mtable>',
        max(sum(cell.width + 2 for cell in cells) for cells in rows),
    )


def matrix(rows: Sequence[Sequence[Math]]) -> Math:
    return bracketed(_table("matrix", rows, r"\displaystyle "), "[")


def cases(rows: Sequence[tuple[Math, Math]]) -> Math:
    """Each value beside its condition."""
    table = _table("cases", rows)
    return table._replace(mathml=f"<mrow><mo>{{</mo>{table.mathml}</mrow>")


def aligned(rows: Sequence[tuple[Math, Math]]) -> Math:
    """Lines that meet between their two halves."""
    return _table("aligned", rows)
