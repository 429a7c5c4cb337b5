"""Bytes to text, however they were saved."""

import codecs

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(raw: bytes, *, guess: bool = True) -> str:
    """Text whose lines end in \\n. A line that is not Unicode is read as Windows-1252: digits are the same in all.

    Without `guess`, its odd bytes become U+FFFD instead.
    """
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    even, odd = raw[0:400:2], raw[1:400:2]
    if encoding is None and abs(even.count(0) - odd.count(0)) > 0.7 * len(even) > 1:
        encoding = "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    if encoding:
        text = raw.decode(encoding, errors="replace")
    else:
        raw = raw.removeprefix(codecs.BOM_UTF8)
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text = "".join(map(_line, raw.splitlines(keepends=True))) if guess else raw.decode(errors="replace")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _line(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return "".join(bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in raw)
