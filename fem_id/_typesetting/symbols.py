"""The symbol of a name in the code: rhoA is ρA, nu_xy has a subscript, and kelvin_voigt stays a word."""

import re
from collections.abc import Collection, Iterable

from fem_id._typesetting.notation import Math, digits, letter, letters, sign, subscript, upright

_SMALL = {
    "alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "epsilon": "ϵ", "varepsilon": "ε", "zeta": "ζ", "eta": "η",
    "theta": "θ", "iota": "ι", "kappa": "κ", "lambda": "λ", "mu": "μ", "nu": "ν", "xi": "ξ", "pi": "π", "rho": "ρ",
    "sigma": "σ", "tau": "τ", "phi": "ϕ", "varphi": "φ", "chi": "χ", "psi": "ψ", "omega": "ω",
}  # fmt: skip
_CAPITAL = {
    "Gamma": "Γ", "Delta": "Δ", "Theta": "Θ", "Lambda": "Λ", "Xi": "Ξ", "Pi": "Π", "Sigma": "Σ", "Phi": "Φ", "Psi": "Ψ",
    "Omega": "Ω",
}  # fmt: skip
GREEK = {name: letter(c, name) for name, c in _SMALL.items()} | {name: sign(c, name) for name, c in _CAPITAL.items()}

_SPELLINGS = GREEK | {c: GREEK[name] for name, c in (_SMALL | _CAPITAL).items()}
_SPELLINGS |= {"lmbda": GREEK["lambda"], "lam": GREEK["lambda"], "eps": GREEK["varepsilon"]}
# A small Latin letter that another follows is part of a word.
_LETTER = "(?:" + "|".join(sorted(_SPELLINGS, key=len, reverse=True)) + "|[A-Z]|[a-z](?![a-z]))"
_SYMBOL = re.compile(rf"(?P<stem>{_LETTER}{{1,3}})(?:(?P<number>[0-9]+)|_(?P<index>[A-Za-z0-9]+)|_)?")
_LONGEST_INDEX = 2  # in italics; a longer one is a word
_WORD = re.compile("[A-Z]?[a-z]{2,}|[A-Z][a-z]")


def symbol_of(name: str) -> Math:
    """Up to three letters, Latin or Greek, with an index. Anything else is an upright word."""
    found = _SYMBOL.fullmatch(name)
    if not found or (_WORD.fullmatch(found["stem"]) and found["stem"] not in _SPELLINGS):
        return upright(name)
    stem = letters(*(_SPELLINGS.get(each) or letter(each) for each in re.findall(_LETTER, found["stem"])))
    index = found["number"] or found["index"]
    return subscript(stem, _index(index)) if index else stem


def _index(text: str) -> Math:
    if text.isdigit():
        return digits(text)
    if text in _SPELLINGS:
        return _SPELLINGS[text]
    return letters(*map(letter, text)) if len(text) <= _LONGEST_INDEX and text.isalpha() else upright(text)


def distinct_symbols(names: Iterable[str], taken: Collection[Math]) -> dict[str, Math]:
    """A name whose symbol would mean something else, such as a coefficient `v`, is set as code."""
    symbols: dict[str, Math] = {}
    for name in names:
        symbol = symbol_of(name)
        symbols[name] = upright(name, "mathtt") if symbol in taken or symbol in symbols.values() else symbol
    return symbols
