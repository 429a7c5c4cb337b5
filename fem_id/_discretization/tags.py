"""Names of a mesh's groups as the whole numbers that UFL's measures take."""


def tag(name: str | int) -> int:
    """Stands for a name in a surface's measure, as in `dx(tag("patch"))` or `ds(tag("left"))`.

    Args:
        name: That of a physical surface for `dx`. For `ds` and `dS`, that of an edge; or a word of the structure's
            `edge_conditions`, which stands for all the edges that a case holds in that way.

    A group's own number needs no tag: `dx(2)`.
    """
    if isinstance(name, int):
        return name
    return -int.from_bytes(name.encode())


def name_of(number: int) -> str | int:
    """The name that `tag` made a number of, or else the number itself."""
    if number >= 0:
        return number
    return (-number).to_bytes((number.bit_length() + 7) // 8).decode(errors="replace")
