"""Lines of text to rows of cells: comments, and which separator the file uses."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._case.text import decode
from fem_id._measurements.cells import is_missing, is_value, tidy
from fem_id._measurements.channels import check_size
from fem_id._measurements.stamps import DATE
from fem_id._measurements.vocabulary import COUNTED

type Row = tuple[int, list[str]]  # a line's number, and its cells
SEPARATORS = {"tab": "\t", "space": " "}
# A spreadsheet's errors, such as #DIV/0!, start with # too, and are data.
COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/0|[A-Z]+[!?]|#{3,}[,;\t])|%|//|```)")
_ONE_NUMBER = re.compile(r"\s*[+-]?\d*(?:[.,]\d*)?(?:[eEdD][+-]?\d+)?\s*")
_LETTER = re.compile(r"[^\W\d_eEdD]")  # that is no exponent's
_STARTS_WITH_NUMBER = re.compile(r'[\s,;|"(]*[+-]?[.,]?\d')
# Between spaces, these still make one cell.
_STAMP = rf"(?:{DATE} +)?\d+:\d\S*(?: [AP]M)?|(?i:date +time)\b"
_BRACKETED = r"\[[^]]*\]|\([^()]*\)(?!\S)|\([^\d\s-]\S*\)"
_NAME_WITH_UNIT = rf"(?![\[(]|[+-]?\.?\d\S* \([\d-])\S+ (?:{_BRACKETED})"
_WORD = re.compile(rf'"([^"]*)"|({_STAMP}|[\d.,+-]+ %(?!\S)|{_NAME_WITH_UNIT}|\[[^]]*\](?!\S)|\S+)')
_SNIFFED = 2000  # characters that decide whether a file is text
_MOST_CONTROLS = 0.05  # the share of those that may be control characters
_HEADER_LINES = 1000  # that do not count towards the limit on samples
_QUOTED_LINES = 5  # that a quoted cell may run on for
_SEARCHED = 2000  # last lines, among which the voters for a separator are sought
_VOTERS = 60  # lines of data
_SPACED_POWER = 4  # spaces split any prose, so their vote falls steeply with each cell that is no value


def read_lines(path: Path) -> list[str]:
    """The lines of a text file in any encoding. The last one is empty if the file ends with a line end."""
    if path.stat().st_size > limits.TEXT_BYTES:
        raise InputError(f"a text file has at most {limits.TEXT_BYTES} bytes; save a part, or use .npy, .mat or .tdms")
    text = decode(path.read_bytes()).rstrip("\x1a")
    opening = text[:_SNIFFED]
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", opening)) > max(2, _MOST_CONTROLS * len(opening)):
        raise InputError("it is neither text nor a known binary format; export it as CSV, UFF, MATLAB or TDMS")
    check_size(text.count("\n") - _HEADER_LINES)
    return text.split("\n")


def split(line: str, separator: str) -> list[str]:
    """The tidy cells of one line, without their quotation marks."""
    if separator == " ":
        return [tidy(quoted or word) for quoted, word in _WORD.findall(line)]
    if '"' not in line:
        return [tidy(cell) for cell in line.split(separator)]
    try:
        return [tidy(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def split_at_gaps(line: str) -> list[str]:
    """The tidy cells of a heading or a comment, in which single spaces only part the words of a name."""
    return [tidy(cell) for cell in re.split(r"\s{2,}|\t", _without_mark(line).strip())]


def _without_mark(comment: str) -> str:
    return comment.lstrip().lstrip("#%/ ")


def rows_of(lines: Sequence[str], separator: str, first: int = 0) -> Iterator[Row]:
    """From index `first` on, without comments and empty rows. A quoted cell may run over a few lines."""
    k = first
    while k < len(lines):
        line, number = lines[k], k + 1
        k += 1
        if COMMENT.match(line):
            continue
        if line.count('"') % 2 and re.search(rf'(?:^|[{separator}]) *"[^"]*$', line):
            closing = next((j for j in range(k, min(k + _QUOTED_LINES, len(lines))) if '"' in lines[j]), None)
            if closing is not None and re.match(rf'[^"{separator}]*"(?:[{separator}]|$)', lines[closing]):
                if any(separator in between for between in lines[k:closing]):
                    raise InputError(f"line {number} opens a quotation that it does not close; mend it")
                line, k = " ".join([line, *lines[k : closing + 1]]), closing + 1
        if any(cells := split(line, separator)):
            yield number, cells


def comments_of(lines: Sequence[str], separator: str) -> list[Row]:
    """The comments among the lines, as rows without their marks."""
    marked = [(number, line) for number, line in enumerate(lines, 1) if COMMENT.match(line)]
    return [(number, split(_without_mark(line), separator)) for number, line in marked]


def _share_of_values(row: Sequence[str]) -> float:
    cells = [cell for cell in row if not is_missing(cell)]
    return sum(map(is_value, cells)) / max(len(cells), 1)


def find_separator(lines: Sequence[str]) -> str:
    """The one that turns most of the data into numbers. Titles, headers and footers have no vote."""
    if lines and (told := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0])):
        return told[1]
    content = [line for line in lines[-_SEARCHED:] if re.search(r"\d", line) and not COMMENT.match(line)]
    voters = _without_footer(content)[-_VOTERS:]
    bare = [line for line in voters if not _LETTER.search(line)]
    if bare and bare[-1] is voters[-1] and all(_ONE_NUMBER.fullmatch(line) for line in bare):
        return _one_column_or_two(lines, bare)
    scores = {separator: _votes(voters, separator) for separator in "\t;|, "}
    best = max(scores, key=lambda separator: scores[separator])
    # Tabs are spaces too, but only they keep an empty cell.
    if best == " " and scores["\t"] > scores[" "] / 2:
        return "\t"
    return best if scores[best] else ";"


def _without_footer(lines: list[str]) -> list[str]:
    """The lines up to the last three in a row that start with a number. A table of named rows has none such."""
    numbered = [bool(_STARTS_WITH_NUMBER.match(line)) and not COUNTED.search(line) for line in lines]
    end = next((k for k in range(len(lines), 2, -1) if all(numbered[k - 3 : k])), len(lines))
    return lines[:end]


def _votes(lines: Sequence[str], separator: str) -> float:
    """Each line that the separator splits votes with the share of its cells that are values."""
    power = _SPACED_POWER if separator == " " else 1
    rows = [split(line, separator) for line in lines]
    return sum(_share_of_values(row) ** power for row in rows if len(row) > 1)


def _one_column_or_two(lines: Sequence[str], content: Sequence[str]) -> str:
    """Whether 12,5 is one number with a decimal comma, or two."""
    before = takewhile(lambda line: line is not content[-1], lines[:_HEADER_LINES])
    above = [line for line in before if _LETTER.search(line) and not COMMENT.match(line)]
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
