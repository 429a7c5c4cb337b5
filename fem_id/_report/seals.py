"""The seal that each command puts into its main file, by which a later run knows what it may replace.

A seal names the command, the case and the files written with it. It also holds the SHA-256 of its own file without
the seal, so a file that has been edited since is no longer taken for ours.
"""

import hashlib
import json
import re
import struct
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path

from fem_id._base import limits

_KEY = b"written_by"
_RECORD = re.compile(_KEY + rb'(?:": |: |\0)(\{"command": [^\n]*?"sha256": "[0-9a-f]{64}"\})')
_PNG_HEADER_BYTES = 33  # the signature and the IHDR chunk, which must come first


@dataclass(frozen=True)
class Seal:
    """Who wrote a file."""

    command: str
    case: str | None  # each case's file, relative to the sealed file's folder, or the hash of a case without one
    files: dict[str, str]  # the SHA-256 of each file that was written with it, by name


def digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def put_seal(path: Path, seal: Seal) -> None:
    """Add the seal to a JSON, TOML or PNG file."""
    content = path.read_bytes()
    record = json.dumps(asdict(seal) | {"sha256": hashlib.sha256(content).hexdigest()}).encode()
    place = _place(path, content)
    path.write_bytes(content[:place] + _wrapped(path, record) + content[place:])


def read_seal(path: Path) -> Seal | None:
    """The seal of a file that is just as fem_id wrote it, or else None."""
    try:
        if path.is_symlink() or not path.is_file() or path.stat().st_size > limits.FILE_BYTES:
            return None
        content = path.read_bytes()
        if (found := _RECORD.search(content)) is None:
            return None
        record = json.loads(found[1])
        unsealed = content.replace(_wrapped(path, found[1]), b"", 1)
        if hashlib.sha256(unsealed).hexdigest() != record["sha256"]:
            return None
        return Seal(record["command"], record["case"], dict(record["files"]))
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _place(path: Path, content: bytes) -> int:
    """Where the seal goes: after the first line of a text, or after a picture's header."""
    return _PNG_HEADER_BYTES if path.suffix == ".png" else content.index(b"\n") + 1


def _wrapped(path: Path, record: bytes) -> bytes:
    """The record as the file's format allows it: a JSON key, a PNG text chunk, or a TOML comment."""
    if path.suffix == ".json":
        return b'  "%s": %s,\n' % (_KEY, record)
    if path.suffix == ".png":
        text = _KEY + b"\0" + record
        chunk = b"tEXt" + text
        return struct.pack(">I", len(text)) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return b"# %s: %s\n" % (_KEY, record)
