"""The physical groups of a Gmsh file, from the sections that meshio reads only in part.

meshio fails where only some entities are in a group, as after SaveAll. It also loses an entity's second group unless
that has a name, and one of a curve and a surface that share a name.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_FORMAT = re.compile(rb"\$MeshFormat\s+(\S+)\s+(\d)\s+(\d+)")
_NAME = re.compile(rb'^[ \t]*(\d)[ \t]+(\d+)[ \t]+"?(.*?)"?[ \t\r]*$', re.MULTILINE)


class GmshGroups(NamedTuple):
    """Each key is a dimension and a number."""

    names: dict[tuple[int, int], str]  # of the groups that have one
    of_entity: dict[tuple[int, int], list[int]]  # the numbers of its groups; empty in format 2.2, which tags cells


def split_groups(content: bytes) -> tuple[GmshGroups, bytes]:
    """The groups of a .msh file, and the rest of the file. Raises `ValueError` if they cannot be read."""
    header = _FORMAT.search(content)
    if header is None:
        raise ValueError("it has no $MeshFormat")
    version, is_binary, count_bytes = header[1], header[2] == b"1", int(header[3])

    listed, content = _cut_section(content, b"PhysicalNames")
    names = {(int(dim), int(number)): _decoded(name) for dim, number, name in _NAME.findall(listed)}
    of_entity: dict[tuple[int, int], list[int]] = {}
    whole, content = _cut_section(content, b"Entities")
    if whole:
        numbers = _Numbers(whole, is_binary, count_bytes)
        of_entity.update(_entities(numbers, points_have_boxes=version == b"4.0"))
    partitioned, content = _cut_section(content, b"PartitionedEntities")
    if partitioned:
        of_entity.update(_partitioned_entities(_Numbers(partitioned, is_binary, count_bytes)))
    return GmshGroups(names, of_entity), content


def _cut_section(content: bytes, name: bytes) -> tuple[bytes, bytes]:
    """The section's body, which is empty if there is none, and the file without the section."""
    start = re.search(rb"\n\$%b[ \t\r]*\n" % name, content)
    if start is None:
        return b"", content
    end = re.compile(rb"\$End%b[ \t\r]*" % name).search(content, start.end())
    if end is None:
        raise ValueError(f"${name.decode()} has no end")
    return content[start.end() : end.start()], content[: start.start()] + content[end.end() :]


def _decoded(name: bytes) -> str:
    """Gmsh copies a name's bytes from the .geo file, which an older editor on Windows saves in its code page."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")


class _Numbers:
    """A section's numbers, taken one after another from text or from binary."""

    def __init__(self, section: bytes, is_binary: bool, count_bytes: int) -> None:
        self._section, self._count_type = section, f"u{count_bytes}"
        self._words = None if is_binary else section.split()
        self._position = 0

    def count(self) -> int:
        return int(self._take(self._count_type, 1)[0])

    def tags(self, count: int) -> list[int]:
        return [int(tag) for tag in self._take("i4", count)]

    def skip_coordinates(self, count: int) -> None:
        self._take("f8", count)

    def _take(self, dtype: str, count: int) -> list:
        start = self._position
        if self._words is None:
            self._position += count * np.dtype(dtype).itemsize
            return np.frombuffer(self._section, dtype, count, start).tolist()
        self._position += count
        if count < 0 or self._position > len(self._words):
            raise ValueError("its list of entities is cut short")
        return self._words[start : self._position]


def _entities(numbers: _Numbers, points_have_boxes: bool) -> Iterator[tuple[tuple[int, int], list[int]]]:
    for dim in _dimensions(numbers):
        (tag,) = numbers.tags(1)
        yield (dim, tag), _entity_groups(numbers, dim, has_box=dim > 0 or points_have_boxes)


def _partitioned_entities(numbers: _Numbers) -> Iterator[tuple[tuple[int, int], list[int]]]:
    numbers.count()  # of partitions
    numbers.tags(2 * numbers.count())  # each ghost entity and its partition
    for dim in _dimensions(numbers):
        tag, parent_dim, _ = numbers.tags(3)
        numbers.tags(numbers.count())  # its partitions
        groups = _entity_groups(numbers, dim, has_box=dim > 0)
        # A curve between two partitions lists the groups of the surface that it cuts.
        if parent_dim == dim:
            yield (dim, tag), groups


def _dimensions(numbers: _Numbers) -> Iterator[int]:
    """The dimension of each entity in turn, from the counts of points, curves, surfaces and volumes."""
    counts = [numbers.count() for _ in range(4)]
    for dim, count in enumerate(counts):
        for _ in range(count):
            yield dim


def _entity_groups(numbers: _Numbers, dim: int, has_box: bool) -> list[int]:
    numbers.skip_coordinates(6 if has_box else 3)
    groups = numbers.tags(numbers.count())
    if dim > 0:
        numbers.tags(numbers.count())  # the entities that bound it
    return [abs(number) for number in groups]  # negative where the group holds the entity reversed
