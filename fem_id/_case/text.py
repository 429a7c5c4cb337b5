"""Bytes to text, however they were saved."""

import codecs

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# UTF-16 without a mark shows by its zeros: in ASCII text, every second byte is one.
_SNIFFED_BYTES = 400  # a few lines
_ASCII_SHARE = 0.7  # of the characters: it leaves room for names in other scripts


def decode(raw: bytes, *, guess: bool = True) -> str:
    """Text whose lines end in \\n. A line that is not Unicode is read as Windows-1252: digits are the same in all.

    Without `guess`, its odd bytes become U+FFFD instead.
    """
    encoding = _wide_encoding(raw)
    text = raw.decode(encoding, errors="replace") if encoding else _narrow_text(raw, guess)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(raw: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32, if the text is in one."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:_SNIFFED_BYTES:2], raw[1:_SNIFFED_BYTES:2]
    excess_zeros = odd.count(0) - even.count(0)
    if len(even) > 1 and abs(excess_zeros) > _ASCII_SHARE * len(even):
        return "utf-16-le" if excess_zeros > 0 else "utf-16-be"
    return None


def _narrow_text(raw: bytes, guess: bool) -> str:
    raw = raw.removeprefix(codecs.BOM_UTF8)
    try:
        return raw.decode()
    except UnicodeDecodeError:
        if guess:
            return "".join(map(_line, raw.splitlines(keepends=True)))
        return raw.decode(errors="replace")


def _line(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # The few bytes that Windows-1252 leaves undefined are read as Latin-1.
        return "".join(bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in raw)
