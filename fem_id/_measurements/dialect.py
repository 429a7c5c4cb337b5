"""Lines of text to rows of cells: comments, and which separator the file uses."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._case.text import decode
from fem_id._measurements.cells import is_missing, is_value, tidy
from fem_id._measurements.channels import check_size
from fem_id._measurements.stamps import DATE

type Row = tuple[int, list[str]]  # a line's number, and its cells
SEPARATORS = {"tab": "\t", "space": " "}
# A spreadsheet's errors, such as #DIV/0!, start with # too, and are data.
COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/0|[A-Z]+[!?]|#{3,}[,;\t])|%|//|```)")
_ONE_NUMBER = re.compile(r"\s*[+-]?\d*(?:[.,]\d*)?(?:[eEdD][+-]?\d+)?\s*")
# Between spaces, these still make one cell: a quotation, a date with its time, and a name with its unit.
_WORD = re.compile(
    rf'"([^"]*)"|((?:{DATE} +)?\d+:\d\S*(?: [AP]M)?|(?i:date +time)\b|\S+(?: (?:\[[^]]*\]|\([^\d\s-]\S*\)))?)'
)


def read_lines(path: Path) -> list[str]:
    """The last one is empty if the file ends with a line end."""
    if path.stat().st_size > limits.TEXT_BYTES:
        raise InputError(f"a text file has at most {limits.TEXT_BYTES} bytes; save a part, or use .npy, .mat or .tdms")
    text = decode(path.read_bytes()).rstrip("\x1a")
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", text[:2000])) > max(2, len(text[:2000]) // 20):
        raise InputError("it is neither text nor a known binary format; export it as CSV, UFF, MATLAB or TDMS")
    check_size(text.count("\n") - 1000)  # headers do not count
    return text.split("\n")


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [tidy(quoted or word) for quoted, word in _WORD.findall(line)]
    if '"' not in line:
        return [tidy(cell) for cell in line.split(separator)]
    try:
        return [tidy(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def rows_of(lines: Sequence[str], separator: str, first: int = 0) -> Iterator[Row]:
    """From index `first` on, without comments and empty rows. A quoted cell may run over a few lines."""
    k = first
    while k < len(lines):
        line, number = lines[k], k + 1
        k += 1
        if COMMENT.match(line):
            continue
        if line.count('"') % 2 and re.search(rf'(?:^|[{separator}]) *"[^"]*$', line):
            closing = next((j for j in range(k, min(k + 5, len(lines))) if '"' in lines[j]), None)
            if closing is not None and re.match(rf'[^"{separator}]*"(?:[{separator}]|$)', lines[closing]):
                if any(separator in between for between in lines[k:closing]):
                    raise InputError(f"line {number} opens a quotation that it does not close; mend it")
                line, k = " ".join([line, *lines[k : closing + 1]]), closing + 1
        if any(cells := split(line, separator)):
            yield number, cells


def _share_of_values(rows: Iterable[list[str]]) -> float:
    cells = [cell for row in rows for cell in row if not is_missing(cell)]
    return sum(map(is_value, cells)) / max(len(cells), 1)


def find_separator(lines: Sequence[str]) -> str:
    """The one that turns most of the data into numbers. Titles and headers have no vote."""
    if lines and (told := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0])):
        return told[1]
    content = [line for line in (lines if len(lines) < 2000 else lines[-1000:]) if re.search(r"\d", line)]
    content = [line for line in content if not COMMENT.match(line)]
    bare = [line for line in content[-60:] if not re.search(r"[^\W\d_eEdD]", line)]
    if bare and bare[-1] is content[-1] and all(_ONE_NUMBER.fullmatch(line) for line in bare):
        return _one_column_or_two(lines, bare)
    scores = {}
    for separator in "\t;|, ":
        rows = [split(line, separator) for line in content[-60:]]
        # Each row of data votes by how much of it becomes numbers; a spaced row must be all numbers or stamps.
        shares = [_share_of_values([row]) for row in rows if len(row) > 1]
        scores[separator] = sum(share if separator != " " else share**4 for share in shares)
    best = max(scores, key=lambda separator: scores[separator])
    if best == " " and scores["\t"] > 0.5 * scores[" "]:
        return "\t"
    return best if scores[best] else ";"


def _one_column_or_two(lines: Sequence[str], content: Sequence[str]) -> str:
    """Whether 12,5 is one number with a decimal comma, or two."""
    above = [line for line in lines[:200] if re.search(r"[^\W\d_eEdD]", line) and not COMMENT.match(line)]
    if not any("," in line for line in content):
        return ";"
    if above and "," in above[-1]:
        return ","
    if not all("," in line for line in content[:-1]) or any(re.search(r",0\d", line) for line in content):
        return ";"
    raise InputError(
        f"'{content[-1].strip()}' could be one number or two; "
        'say which with format = { separator = "," } or format = { decimal = "," }'
    )
