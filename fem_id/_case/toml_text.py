"""A case file's TOML, with advice where it cannot be read."""

import re
import tomllib
from pathlib import Path
from typing import Any

from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._case.text import decode

_UNDECODED = "\ufffd"
_COMMENT = r"#[^\"']*$|^\s*#.*"  # one that no quotation could hold
# What people write that TOML does not allow, and the mend. The first that matches a line is given.
_MENDS = {
    r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]": "it has a no-break or invisible space; type it again",
    r"[“”‘’„]": 'use straight quotes, "',
    r'"[^"]*\\': "write a path with /, or in 'single quotes'",
    r"^```": "remove the code fence",
    r"=\s*-?\d+,\d": "write decimals with a point",
    r"=\s*-?(\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side",
    r"=\s*(?!true|false)([A-Za-z]|[\d.]+(?:[eE]-?\d+)?\s*[*/A-DF-Za-df-z])": (
        'quote words, formulas, and a number with its unit, as in "350 mm"'
    ),
}


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a case file. An InputError names the line at fault, but not the file."""
    try:
        if path.stat().st_size > limits.CASE_BYTES:
            raise InputError(f"a case file has at most {limits.CASE_BYTES} bytes; is this the data file?")
        text = decode(path.read_bytes(), guess=False)
    except OSError as error:
        raise InputError(f"cannot read the case file: {error.strerror}") from None
    # A legacy code page does no harm in a comment, but would garble a name.
    for number, line in enumerate(text.split("\n"), 1):
        if _UNDECODED in line and _UNDECODED in re.sub(_COMMENT, "", line):
            raise InputError(f"line {number} is in a legacy code page: {line.strip():.80}; save the file as UTF-8")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, error: str) -> str:
    """The line that TOML stumbled on, and the usual cause."""
    found = re.search(r"at line (\d+)", error)
    if not found:
        return ""
    line = text.split("\n")[int(found[1]) - 1].strip(" \t")
    code = line.partition("#")[0]
    for pattern, mend in _MENDS.items():
        if re.search(pattern, code):
            return f": {line:.80}; {mend}"
    return f": {line:.80}"
