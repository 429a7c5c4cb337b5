"""Fonts for names in scripts that Matplotlib's own font lacks, such as Chinese or Devanagari."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from fem_id._base.log import log

_OWN_FAMILY = "DejaVu Sans"
_ABOUT_LETTERS = "Glyph .* missing|Matplotlib currently does not support"


def families_for(names: Iterable[str]) -> list[str]:
    """Font families that between them have the letters of the names, as far as any installed font does."""
    families = [_OWN_FAMILY]
    lacking = {letter for name in names for letter in name if not letter.isascii() and letter.isprintable()}
    if lacking:
        lacking -= _letters_in(font_manager.findfont(_OWN_FAMILY), lacking)
    if not lacking:
        return families
    for path in _installed_fonts():
        if found := _letters_in(path, lacking):
            font_manager.fontManager.addfont(path)
            families.append(FT2Font(path).family_name)
            lacking -= found
        if not lacking:
            break
    return families


@contextmanager
def lacking_letters_logged() -> Iterator[None]:
    """Pass on Matplotlib's warning for each letter that no font has as one message, which names the mend."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _ABOUT_LETTERS)
        yield
    about_letters = [each for each in caught if re.match(_ABOUT_LETTERS, str(each.message))]
    for each in caught:
        if each not in about_letters:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if about_letters:
        log.warning(
            "no installed font has every letter of the names, so pictures show boxes in their place; "
            "install one that has, such as Noto Sans or Noto Sans CJK (Debian: fonts-noto-core, fonts-noto-cjk)"
        )


def _installed_fonts() -> list[str]:
    """Plain sans-serif faces first. The system is asked afresh, since Matplotlib's list misses newer fonts."""
    paths = {*font_manager.findSystemFonts(), *(font.fname for font in font_manager.fontManager.ttflist)}
    usable = [path for path in paths if "lastresort" not in path.casefold()]  # that font draws the boxes

    def rank(path: str) -> tuple[bool, bool, str]:
        name = path.casefold()
        is_styled = any(style in name for style in ("bold", "italic", "oblique", "light"))
        return is_styled, "sans" not in name, path

    return sorted(usable, key=rank)


def _letters_in(path: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):  # a damaged font
        font = FT2Font(path)
        if font.scalable:
            return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()
