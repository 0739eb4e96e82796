"""What a mesh file holds, whatever its format."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.errors import FileError
from sgfem.reading.meshes.families import FAMILIES, Corners
from sgfem.space.mesh.topology import number_sets

Key = str | int  # a group goes by its name or by its number
_USUAL_TAGS = ("gmsh:physical", "medit:ref", "CellEntityIds")
_NO_TAGS = ("gmsh:geometrical", "vtkGhostType")
_MOST_TAGS = 1000  # an array with more values numbers the cells, and does not group them


@dataclass(frozen=True)
class Block:
    """Elements of one type, as meshio names it.

    Attributes
    ----------
    groups
        The rows of `nodes` that each group has.
    data
        Named arrays with one row for each element.
    """

    type: str
    nodes: Integers
    groups: dict[Key, Integers] = field(default_factory=dict)
    data: dict[str, Array] = field(default_factory=dict)

    @property
    def family(self) -> str:
        """The type without its number of nodes."""
        return re.sub(r"\d+$", "", self.type)

    @property
    def dimension(self) -> int:
        if self.family in FAMILIES:
            return FAMILIES[self.family].dimension
        return 2 if self.family == "polygon" else 3

    @property
    def corners(self) -> Integers:
        """The nodes without those of higher order."""
        return self.nodes[:, : FAMILIES[self.family].corners if self.family in FAMILIES else None]


@dataclass(frozen=True)
class MeshFile:
    """Points, and elements of any dimension.

    Attributes
    ----------
    names
        The names of groups by (dimension, number).
    node_sets
        The points of each named set.
    periodic
        For each pair of sides that are declared periodic, rows of a point and its original.
    point_data
        Named arrays with one row for each point.
    """

    points: Floats
    blocks: list[Block]
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    node_sets: dict[str, Integers] = field(default_factory=dict)
    periodic: list[Integers] = field(default_factory=list)
    point_data: dict[str, Array] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return max((block.dimension for block in self.blocks if len(block.nodes)), default=0)

    def of_dimension(self, dimension: int) -> list[Block]:
        return [block for block in self.blocks if block.dimension == dimension and len(block.nodes)]


class Labels:
    """Finds nodes or elements by the numbers that a file gives them."""

    def __init__(self, labels: Integers) -> None:
        self._order = np.append(np.argsort(labels, kind="stable"), -1)
        self._sorted = labels[self._order[:-1]]

    def find(self, wanted: Integers) -> Integers:
        """The place of each label, or -1."""
        if not len(self._sorted):
            return np.full(wanted.shape, -1)
        places = np.searchsorted(self._sorted, wanted) % len(self._sorted)
        return self._order[np.where(self._sorted[places] == wanted, places, -1)]

    def nodes(self, wanted: Integers) -> Integers:
        """The places of nodes, all of which must be there."""
        if len(missing := wanted[(places := self.find(wanted)) < 0]):
            raise FileError(f"is damaged: an element has node {missing[0]}, which is not listed")
        return places


def rows_by_tag(tags: Integers) -> dict[int, Integers]:
    """The rows at which each tag occurs."""
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, starts[1:])))


def _tag_arrays(blocks: list[Block]) -> dict[str, list[Array]]:
    """The cell data that sort cells into groups."""
    keys = [key for key in blocks[0].data if all(key in block.data for block in blocks)]
    usual = [key for key in _USUAL_TAGS if key in keys]
    arrays = {}
    for key in usual[:1] or keys:
        parts = [np.ravel(block.data[key]) for block in blocks]
        if [len(part) for part in parts] != [len(block.nodes) for block in blocks]:
            continue
        integer = key not in _NO_TAGS and all(part.dtype.kind in "iu" for part in parts)
        if usual or (integer and len(np.unique(np.concatenate(parts))) <= _MOST_TAGS):
            arrays[key] = parts
    return arrays


def grouped_by_tags(
    points: Floats, blocks: list[Block], point_data: dict[str, Array], fields: Mapping[str, Array]
) -> MeshFile:
    """A file whose groups are its integer cell data. `fields` may name those that were Gmsh's."""
    arrays = _tag_arrays(blocks) if blocks else {}
    for key, parts in arrays.items():
        for block, tags in zip(blocks, parts):
            for tag, rows in rows_by_tag(tags.astype(np.int64)).items():
                if tag >= (1 if key == "gmsh:physical" else 0):
                    block.groups[tag if len(arrays) == 1 else f"{key}={tag}"] = rows
    pairs = {name: np.ravel(pair) for name, pair in fields.items() if "gmsh:physical" in arrays}
    names = {(int(pair[1]), int(pair[0])): name for name, pair in pairs.items() if len(pair) == 2}
    return MeshFile(points, blocks, names, point_data=point_data)


def group_block(key: Key, corners: Integers) -> Block:
    """Sides of cells, given by their corners, as elements that all belong to one group."""
    family = ("vertex", "line", "triangle", "quad")[corners.shape[1] - 1]
    return Block(family, corners, {key: np.arange(len(corners))})


def sides_of(nodes: Integers, sides: Integers, table: Corners) -> Iterator[Integers]:
    """The corners of one side of each element, where sides count from 1 in the table."""
    for side, rows in rows_by_tag(sides).items():
        if not 1 <= side <= len(table):
            raise FileError(f"names side {side} of an element that has {len(table)} sides")
        yield nodes[rows][:, table[side - 1]]


def are_outer(sides: Integers, blocks: list[Block]) -> Array:
    """Whether each row of corners is a side of just one element of the blocks."""
    every = [
        block.nodes[:, facet]
        for block in blocks
        for facet in FAMILIES[block.family].facets
        if len(facet) == sides.shape[1]
    ]
    numbers = number_sets(np.vstack([sides, *every]))
    return np.bincount(numbers[len(sides) :], minlength=len(numbers))[numbers[: len(sides)]] == 1
