"""Seeded property tests of the table reader and the formula parser."""

import math
import time

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._case.formula import number
from fem_id._case.parser import parse
from fem_id._measurements.files import read_file

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck)
)
numbers = (
    st.floats(-1e30, 1e30) | st.integers(-2000, 2000).map(float) | st.integers(-9999, 9999).map(lambda n: n / 1000)
)
tables = st.integers(1, 4).flatmap(
    lambda n: st.lists(st.lists(numbers, min_size=n, max_size=n), min_size=1, max_size=8)
)


@seeded
@given(
    rows=tables,
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    style=st.sampled_from(["{!r}", "{:.17e}", "{:.17E}", "{:.17g}", "fortran", '"{!r}"']),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    above=st.lists(st.sampled_from(["", "# µ-test, 5", "Run 7 of 9", "Date: 2024-01-02"]), max_size=3),
    named=st.booleans(),
)
def test_a_table_is_read_exactly_or_called_ambiguous(save, rows, marks, style, ending, encoding, above, named):
    def cell(value):
        return (f"{value:.17e}".replace("e", "D") if style == "fortran" else style.format(value)).replace(".", marks[1])

    header = [*above, marks[0].join(f"ch{k}" for k in range(len(rows[0])))] * named
    text = ending.join([*header, *(marks[0].join(map(cell, row)) for row in rows), ""])
    try:
        data = read_file(save(text, encoding=encoding))
        found = [data.find(f"ch{k}" if named else k).values for k in range(len(rows[0]))]
    except InputError as error:
        assert "ambiguous" in str(error) or "one number or two" in str(error)
    else:
        np.testing.assert_array_equal(np.column_stack(found), rows)


@seeded
@given(
    rows=tables.filter(lambda rows: len(rows) > 2), junk=st.sampled_from(["x", "1.2.3", "1e", "#REF!"]), data=st.data()
)
def test_a_bad_cell_is_never_passed_over(save, rows, junk, data):
    cells = [[str(k), *map(repr, row)] for k, row in enumerate(rows)]
    row, column = data.draw(st.integers(0, len(cells) - 1)), data.draw(st.integers(0, len(cells[0]) - 1))
    cells[row][column] = junk
    text = "\n".join(map(",".join, [[f"ch{k}" for k in range(len(cells[0]))], *cells]))
    with pytest.raises(InputError, match=f"line {row + 2}"):
        read_file(save(text)).find(f"ch{column}")


@seeded
@given(st.binary(max_size=60) | st.text('0123456789.,;:-+eEj \t\n"#/at[]()', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_a_message(save, raw):
    try:
        data = read_file(save(raw))
    except InputError:
        return
    assert len({len(channel.values) for channel in data.channels}) == 1


X = 0.7
OPERATIONS = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "({} * {})": lambda a, b: a * b,
    "({} / (2 + abs({})))": lambda a, b: a / (2 + abs(b)),
    "(-({})**2 + tanh({}))": lambda a, b: -(a**2) + math.tanh(b),
    "max({}, {})": max,
    "where(0 < x <= 1, {}, {})": lambda a, b: a,
}
formulas = st.recursive(
    st.sampled_from([("x", X), ("pi", math.pi)]) | st.floats(-3, 3).map(lambda v: (repr(v), v)),
    lambda parts: st.builds(
        lambda form, a, b: (form.format(a[0], b[0]), OPERATIONS[form](a[1], b[1])),
        st.sampled_from(list(OPERATIONS)),
        parts,
        parts,
    ),
    max_leaves=6,
)


@seeded
@given(formulas)
def test_a_formula_has_its_value(formula):
    text, value = formula
    assert parse(text, ["x"]).substitute({"x": number(X)}).leaf == pytest.approx(value, rel=1e-9, abs=1e-9)


WORDS = [*"0129x.,+-*/()<>=[]' ^%\\", "**", "e999", "sin(", "log(", "sqrt(", "where(", "lambda ", "__import__", "j"]


@seeded
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS), max_size=10).map("".join))
def test_any_text_gives_a_finite_formula_or_a_message(text):
    try:
        formula = parse(text, ["x"])
    except InputError:
        return
    assert all(math.isfinite(node.leaf) for node in formula.walk() if node.op == "number")


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9",
        "1/0",
        "(-1)**0.5",
        "-" * 5000 + "1",
        "(" * 4000 + "1" + ")" * 4000,
        "x+" * 4000 + "x",
        "9" * 9000,
        "1" * (limits.FORMULA_LENGTH + 1),
        "x.real",
        "__import__('os')",
    ],
    ids=lambda text: text[:12],
)
def test_excess_is_refused_quickly(text):
    start = time.process_time()
    with pytest.raises(InputError):
        parse(text, ["x"])
    assert time.process_time() - start < 1
