"""Gather a mesh from a file that lists nodes and elements one by one, each under a label."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from sgfem.core.arrays import Floats, Integers, offsets
from sgfem.core.errors import FileError
from sgfem.reading.meshes.blocks import Block, Key, Labels, MeshFile, rows_by_tag
from sgfem.reading.meshes.families import FAMILIES, corner_lists


def node_order(family: str, sites: str) -> list[int]:
    """Where a format has each node of VTK's order, given the corners that its nodes lie between."""
    given, own = [{*site} for site in corner_lists(sites)], FAMILIES[family]
    wanted = [*([corner] for corner in range(own.corners)), *own.sites][: len(given)]
    return [given.index({*site}) for site in wanted]


class Listing:
    """Elements have their nodes in the order of VTK, with 0 for a mid-side node that is left out.

    Attributes
    ----------
    points
        The coordinates of each node.
    element_sets, node_sets
        The labels in each group. Those of unknown elements and nodes do not count.
    """

    def __init__(self) -> None:
        self.points: dict[int, Sequence[float] | Floats] = {}
        self.element_sets: dict[Key, list[int]] = defaultdict(list)
        self.node_sets: dict[str, list[int]] = defaultdict(list)
        self._elements: dict[tuple[str, int], list[list[int]]] = defaultdict(list)
        self._groups: dict[tuple[str, int], dict[Key, list[int]]] = defaultdict(dict)

    def add_element(
        self, label: int, family: str, nodes: Sequence[int], group: Key | None = None
    ) -> None:
        """Its label need be its own only if a set lists labels."""
        if not any(nodes[(corners := FAMILIES[family].corners) :]):
            nodes = nodes[:corners]
        rows = self._elements[kind := (family, len(nodes))]
        if group is not None:
            self._groups[kind].setdefault(group, []).append(len(rows))
        rows.append([label, *nodes])

    def mesh_file(self) -> MeshFile:
        """All that was listed."""
        if not self.points or not self._elements:
            raise FileError("holds no nodes, or no elements but springs and the like")
        points, nodes = [np.array([*self.points.values()], float)], _labels(self.points)
        tables = [
            (family, np.array(rows, np.int64)) for (family, _), rows in self._elements.items()
        ]
        blocks = [_block(family, table, nodes, points) for family, table in tables]
        labels = np.concatenate([table[:, 0] for _, table in tables])
        for kind, block in zip(self._elements, blocks):
            block.groups.update({key: np.array(rows) for key, rows in self._groups[kind].items()})
        if self.element_sets and len(twice := np.sort(labels)[1:][np.diff(np.sort(labels)) == 0]):
            raise FileError(f"element {twice[0]} is defined twice. Renumber the elements")
        elements, starts = Labels(labels), offsets(np.array([len(b.nodes) for b in blocks]))
        for key, members in self.element_sets.items():
            places = _found(elements, members)
            for number, some in rows_by_tag(np.searchsorted(starts, places, "right") - 1).items():
                blocks[number].groups[key] = places[some] - starts[number]
        sets = {name: _found(nodes, members) for name, members in self.node_sets.items()}
        return MeshFile(np.vstack(points), blocks, node_sets=sets)


def _labels(labels: Iterable[int]) -> Labels:
    return Labels(np.fromiter(labels, np.int64))


def _found(labels: Labels, wanted: Sequence[int]) -> Integers:
    return np.setdiff1d(labels.find(np.array(wanted, np.int64)), -1)


def _block(family: str, table: Integers, labels: Labels, points: list[Floats]) -> Block:
    """The nodes that are left out are added to the `points`, where the element is straight."""
    own, nodes = FAMILIES[family], labels.find(table[:, 1:])
    omitted = (table[:, 1:] == 0) & (np.arange(nodes.shape[1]) >= own.corners)
    for row, column in np.argwhere((nodes < 0) & ~omitted)[:1]:
        element, node = table[row, [0, column + 1]]
        raise FileError(f"element {element} has node {node}, which is not defined")
    for column in np.flatnonzero(omitted.any(axis=0)):
        rows = np.flatnonzero(omitted[:, column])
        middles = points[0][nodes[rows][:, own.sites[column - own.corners]]].mean(axis=1)
        nodes[rows, column] = sum(map(len, points)) + np.arange(len(rows))
        points.append(middles)
    return Block(family, nodes)
