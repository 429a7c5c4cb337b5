"""Reads typeset LaTeX back into UFL, as a person would read it. It shares nothing with the code that wrote it.

Products are read from left to right. A power, a prime or an index belongs to what stands just before it.
"""

import math
import re

import ufl

BETWEEN_LINES = " \\\\[6pt]\n"
_RENAMED = {"arctan": "atan", "arcsin": "asin", "arccos": "acos", "min": "min_value", "max": "max_value", "not": "Not"}
_RELATIONS = {"<": ufl.lt, ">": ufl.gt, r"\le": ufl.le, r"\ge": ufl.ge, "=": ufl.eq, r"\ne": ufl.ne}
_PRODUCTS = {r"\cdot": ufl.dot, ":": ufl.inner, r"\times": ufl.cross, r"\otimes": ufl.outer}
_CLOSING = {"(": ")", "|": "|", r"[\![": r"]\!]", r"\{": r"\}"}
_MEASURE = re.compile(r"(?:\\sum_\{.*?\})?\\int_\{(.*?)\}(?:\^\{[LR]\}|#)(.*?)((?:\\,r)?(?:\\,\\mathrm\{d\}\\?\w+ ?)+)")


def equations(latex):
    """Each left side with its right side, whose lines are joined."""
    body = latex[latex.index("{aligned}") + len("{aligned}") : latex.rindex(r"\end{aligned}")]
    depth, pieces = 0, []
    for piece in re.split(r"(\\begin|\\end)", body):  # the rows and cells of inner tables get marks of their own
        depth += {r"\begin": 1, r"\end": -1}.get(piece, 0)
        pieces.append(piece.replace(BETWEEN_LINES, ";").replace("&", "@") if depth else piece)
    body = "".join(pieces)
    found = []
    for left, right in (line.split(" & ") for line in body.split(BETWEEN_LINES)):
        if left:
            found.append([left, right.removeprefix(" = ")])
        else:
            found[-1][1] += right.removeprefix(r"\quad {}")
    pairs = []
    for left, right in found:
        first, *run_in = right.split(r", \qquad ")
        pairs += [(left, first), *(tuple(each.split(" = ")) for each in run_in)]
    return pairs


def integrals(right):
    """The sign, the domain, the integrand and the differentials of each."""
    marked = re.sub(r"(\\int_\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})(?!\^)", r"\1#", right)
    _, *parts = _MEASURE.split(marked)
    before = [_MEASURE.split(marked)[0], *parts[3::4]]
    assert not before[-1].strip(" 0") and all(text.strip() in ("", "+", "-") for text in before[:-1])
    signs = [-1 if "-" in text else 1 for text in before]
    return list(zip(signs, parts[::4], parts[1::4], parts[2::4], strict=False))


class Reading:
    """`symbols` has UFL for each symbol, and `definitions` the text of each name."""

    def __init__(self, text, symbols, definitions, axes):
        text = re.sub(r"\\left|\\right|\\displaystyle", "", text)
        self.rest, self.symbols, self.definitions, self.axes = text, symbols, definitions, axes

    def whole(self):
        value = self.sum()
        assert not self.rest.strip(), self.rest
        return ufl.as_ufl(value)

    def take(self, *tokens):
        self.rest = self.rest.lstrip()
        for token in sorted(tokens, key=len, reverse=True):
            if self.rest.startswith(token):
                self.rest = self.rest[len(token) :]
                return token
        return None

    def match(self, pattern):
        found = re.match(pattern, self.rest.lstrip())
        if found:
            self.take(found[0])
        return found

    def until(self, closing):
        value = self.condition()
        assert self.take(closing), self.rest
        return value

    def condition(self):
        left = self.sum()
        if token := self.take(r"\text{ and }", r"\text{ or }"):
            return (ufl.And if "and" in token else ufl.Or)(left, self.sum())
        if token := self.take(*_RELATIONS):
            return _RELATIONS[token](left, self.sum())
        return left

    def sum(self):
        value = -self.product() if self.take("-") else self.product()
        while token := self.take("+", "-"):
            value = value + self.product() if token == "+" else value - self.product()
        return value

    def product(self):
        value = self.factor()
        while token := self.take(r"\,", *_PRODUCTS):
            value = value * self.factor() if token == r"\," else _PRODUCTS[token](value, self.factor())
        return value

    def factor(self):
        if self.take(r"\nabla"):
            return ufl.grad(self.factor())
        if self.take(r"\Delta"):
            return ufl.div(ufl.grad(self.factor()))
        value = self.atom()
        while True:
            if self.take("'"):
                value = value.dx(0)
            elif found := self.match(r"_\{([\d, ]+)\}"):
                value = value[tuple(map(int, found[1].split(",")))]
            elif found := self.match(r"\^\{ ([+-]) \}"):
                value = value(found[1])
            elif self.take(r"^{\top }"):
                value = value.T
            elif self.take("^{"):
                value = value ** self.until("}")
            else:
                return value

    def atom(self):
        if found := self.match(r"([\d.]+)(?: \\times 10\^\{ ?(-?) ?(\d+)\})?"):
            return ufl.as_ufl(float(f"{found[1]}e{found[2] or ''}{found[3] or 0}"))
        if self.match(r"\\frac\{\\partial (\^\{\d\})?"):
            return self.partial()
        if self.take(r"\frac{"):
            return self.until("}{") / self.until("}")
        if self.take(r"\sqrt{"):
            return ufl.sqrt(self.until("}"))
        if self.take(r"[\begin{matrix}"):
            return self.matrix()
        if self.take(r"\begin{cases}"):
            then, _, condition = self.until("@"), self.take(r"\text{if }"), self.until(";")
            return ufl.conditional(condition, then, self.until(r"@ \text{otherwise}\end{cases}"))
        if token := self.take(*_CLOSING):
            action = {"(": ufl.as_ufl, "|": abs, r"\{": ufl.avg}.get(token, lambda w: w("+") - w("-"))
            return action(self.until(_CLOSING[token]))
        if found := self.match(r"\\mathrm\{(\w+)\}\("):
            operands = [self.condition()]
            while self.take(","):
                operands.append(self.sum())
            assert self.take(")")
            name = _RENAMED.get(found[1], found[1])
            return (getattr(ufl, name, None) or getattr(ufl.classes, name))(*operands)
        return self.name()

    def name(self):
        of_test = {name.replace("(u)", "(v)"): name for name in self.definitions if name.endswith("(u)")}
        token = self.take(*self.symbols, *self.definitions, *of_test, r"\pi")
        assert token, self.rest
        if token in of_test:
            symbols = self.symbols | {"u": self.symbols["v"]}
            return Reading(self.definitions[of_test[token]], symbols, self.definitions, self.axes).whole()
        if token in self.definitions:
            return Reading(self.definitions[token], self.symbols, self.definitions, self.axes).whole()
        return ufl.as_ufl(math.pi) if token == r"\pi" else self.symbols[token]

    def partial(self):
        value = self.until("}{")
        while found := self.match(r"(?:\\,)?\\partial (\\?\w+) ?(?:\^\{(\d)\})?"):
            value = value.dx(*[self.axes.index(found[1])] * int(found[2] or 1))
        assert self.take("}")
        return value

    def matrix(self):
        rows = [[self.sum()]]
        while token := self.take("@", ";"):
            if token == ";":
                rows.append([])
            rows[-1].append(self.sum())
        assert self.take(r"\end{matrix}]")
        return ufl.as_vector([row[0] for row in rows]) if len(rows[0]) == 1 else ufl.as_matrix(rows)
