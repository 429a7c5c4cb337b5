"""A spreadsheet runs a cell that starts like a formula. After an apostrophe it is text."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(name: str) -> str:
    """The name as a cell that no spreadsheet will run."""
    is_formula = name.lstrip().startswith(_FORMULA_STARTS) or name.startswith(("\t", "\r", "\n"))
    return f"'{name}" if is_formula else name


def from_text(cell: str) -> str:
    """The name that `as_text` turned into this cell."""
    return cell[1:] if cell and as_text(cell[1:]) == cell else cell
