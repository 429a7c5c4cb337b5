"""What a mesh file lists, in one form for Gmsh's format and every other that meshio knows."""

import codecs
import contextlib
import io
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.library_warnings import warnings_as_notes
from fem_id._discretization.gmsh_groups import GmshGroups, split_groups
from fem_id._discretization.plane_mesh import Group

CURVE, SURFACE = 1, 2  # dimensions

# What meshio calls the cells' group numbers, by format. Other whole numbers on cells may be results or labels.
_TAG_KEYS = (
    "gmsh:physical",
    "cell_tags",
    "name_to_read",  # the customary name in XDMF files for FEniCS
    "medit:ref",
    "nastran:ref",
    "netgen:index",
    "su2:tag",
    "ugrid:ref",
    "avsucd:material",
)


class Block(NamedTuple):
    """Elements of one type."""

    type: str  # meshio's name, such as "triangle6"
    dim: int
    nodes: Array  # (elements, nodes of an element)
    members: dict[Group, Array]  # the indices of the elements in each group


class ListedMesh(NamedTuple):
    """A file's content, not yet checked."""

    points: Array
    blocks: list[Block]
    notes: list[str]  # what meshio warned of
    group_notes: list[str]  # on groups that were lost


def read_listed(path: Path) -> ListedMesh:
    """Raises `InputError`, without the file's name, if the file cannot be read."""
    mesh, gmsh_groups, notes = _read(path)
    names = _field_names(mesh) if gmsh_groups is None else gmsh_groups.names
    sets, group_notes = _cell_sets(mesh)
    if gmsh_groups is not None and gmsh_groups.of_entity:
        numbered = _by_entity(mesh, gmsh_groups)
    elif sets:
        numbered, names = _by_set(mesh, sets)
    else:
        numbered = _by_tag(mesh)

    blocks = [
        Block(block.type, block.dim, block.data, _named(members, block.dim, names))
        for block, members in zip(mesh.cells, numbered, strict=True)
    ]
    if gmsh_groups is not None:
        group_notes += _empty_groups(blocks, names)
    return ListedMesh(mesh.points, [block for block in blocks if len(block.nodes)], notes, group_notes)


def _read(path: Path) -> tuple[Any, GmshGroups | None, list[str]]:
    """meshio's mesh, the groups if the file is Gmsh's, and what meshio warned of on the way."""
    import meshio

    if not path.is_file() or path.stat().st_size > limits.FILE_BYTES:
        raise InputError(f"it is missing, or is larger than {limits.FILE_BYTES} bytes")
    printed = io.StringIO()
    try:
        with (
            warnings_as_notes("meshio") as notes,
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
        ):
            # meshio first tries a text STL as binary, and the count that it then reads overflows. The file is sound.
            warnings.filterwarnings("ignore", "overflow encountered in scalar multiply", RuntimeWarning, r"meshio\.stl")
            mesh, groups = _read_gmsh(path) if path.suffix.lower() == ".msh" else (meshio.read(path), None)
    except (Exception, SystemExit) as error:  # meshio exits on a file that it cannot read
        cause = " ".join((printed.getvalue() or str(error)).split()) or type(error).__name__
        raise InputError(f"it cannot be read as a mesh ({cause:.100}); export it again, as Gmsh's .msh") from None
    remarks = (" ".join(text.split()) for text in printed.getvalue().split("Warning:"))
    return mesh, groups, notes + [f"meshio warns: {remark}" for remark in remarks if remark]


def _read_gmsh(path: Path) -> tuple[Any, GmshGroups]:
    import meshio

    groups, rest = split_groups(path.read_bytes().removeprefix(codecs.BOM_UTF8).lstrip())
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(rest)
        try:
            return meshio.gmsh.read(copy), groups
        except KeyError as error:
            raise ValueError(
                f"element type {error.args[0]} is unknown; above order 2, set Mesh.SecondOrderIncomplete = 0"
            ) from None


def _field_names(mesh: Any) -> dict[tuple[int, int], str]:
    """Gmsh's names by dimension and number, as meshio carries them into other formats."""
    pairs = {name: np.ravel(value) for name, value in mesh.field_data.items()}
    return {
        (int(pair[1]), int(pair[0])): name for name, pair in pairs.items() if len(pair) == 2 and pair.dtype.kind in "iu"
    }


def _cell_sets(mesh: Any) -> tuple[dict[str, list[Array]], list[str]]:
    """The indices in each block of each named set, and notes on the sets that do not fit the blocks."""
    sets, notes = {}, []
    for name, parts in (*mesh.cell_sets.items(), *_family_sets(mesh)):
        try:
            # A set that is defined before the last block has no part for it.
            sets[name] = [_indices(part, len(block)) for part, block in zip(parts, mesh.cells, strict=False)]
        except (ValueError, TypeError):
            notes.append(f"the set '{name}' cannot be read, and is left out; list its elements by their numbers")
    return sets, notes


def _indices(part: Any, count: int) -> Array:
    indices = np.asarray([] if part is None else part, dtype=int)
    if indices.ndim != 1 or np.any((indices < 0) | (indices >= count)):
        raise ValueError("not indices into the block")
    return indices


def _family_sets(mesh: Any) -> Iterator[tuple[str, list[Array]]]:
    """In Salome's MED format, each cell has a family, and each family a list of names."""
    families = defaultdict(list)
    for family, names in getattr(mesh, "cell_tags", {}).items():
        for name in names:
            families[name].append(family)
    for name, numbers in families.items():
        yield name, [np.flatnonzero(np.isin(tags, numbers)) for tags in mesh.cell_data.get("cell_tags", [])]


def _by_entity(mesh: Any, groups: GmshGroups) -> list[dict[int, Array]]:
    """For each block, the indices under each group's number. In format 4, a block is one entity."""
    numbered = []
    for block, entities in zip(mesh.cells, mesh.cell_data["gmsh:geometrical"], strict=True):
        numbers = groups.of_entity.get((block.dim, int(entities[0])), []) if len(block) else []
        numbered.append(dict.fromkeys(numbers, np.arange(len(block))))
    return numbered


def _by_set(mesh: Any, sets: dict[str, list[Array]]) -> tuple[list[dict[int, Array]], dict[tuple[int, int], str]]:
    """The same, and the names, with the sets numbered from 1 as the file lists them."""
    numbered: list[dict[int, Array]] = [{} for _ in mesh.cells]
    names = {}
    for number, (name, parts) in enumerate(sets.items(), 1):
        for members, block, indices in zip(numbered, mesh.cells, parts, strict=False):
            if len(indices):
                members[number], names[block.dim, number] = indices, name
    return numbered, names


def _by_tag(mesh: Any) -> list[dict[int, Array]]:
    """The same from a number on each cell, which is 0 or less on a cell in no group."""
    if "CellEntityIds" in mesh.cell_data:
        # Gmsh's export to VTK writes -1 for no group, and negates the number of a group that holds a curve reversed.
        return [_tagged(np.where(tags == -1, 0, np.abs(tags))) for tags in mesh.cell_data["CellEntityIds"]]
    for key in _TAG_KEYS:
        if key in mesh.cell_data:
            return [_tagged(tags) for tags in mesh.cell_data[key]]
    return [{} for _ in mesh.cells]


def _tagged(tags: Array) -> dict[int, Array]:
    if tags.size != len(tags) or tags.dtype.kind not in "iuf":
        return {}
    return {int(tag): np.flatnonzero(tags == tag) for tag in np.unique(tags) if tag > 0 and float(tag).is_integer()}


def _named(numbered: dict[int, Array], dim: int, names: dict[tuple[int, int], str]) -> dict[Group, Array]:
    """Numbers that share a name are one group, under the lowest of them."""
    lowest = {name: number for (its_dim, number), name in sorted(names.items(), reverse=True) if its_dim == dim}
    members: dict[Group, Array] = {}
    for number, indices in numbered.items():
        name = names.get((dim, number))
        group = Group(name, lowest[name]) if name else Group(str(number), number)
        members[group] = np.union1d(members[group], indices) if group in members else indices
    return members


def _empty_groups(blocks: Iterable[Block], names: dict[tuple[int, int], str]) -> list[str]:
    held = {(block.dim, group.name) for block in blocks for group in block.members}
    named = [(dim, name) for (dim, _), name in names.items() if name and dim in (CURVE, SURFACE)]
    empty = ", ".join(f"'{name}'" for dim, name in named if (dim, name) not in held)
    if not empty:
        return []
    return [
        f"no element is in the physical group(s) {empty}, which are left out; "
        "if it was saved in format 2.2 with SaveAll, which drops all groups, save it in format 4.1"
    ]
