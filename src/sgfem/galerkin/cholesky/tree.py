"""The elimination tree of a graph, and how long the columns of its Cholesky factor are.

See Davis, Direct Methods for Sparse Linear Systems (2006), chapter 4.
"""

from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Array, Integers
from sgfem.core.kernels import kernel
from sgfem.galerkin.cholesky.graph import Graph


class Tree(NamedTuple):
    """The vertices in an order that finishes one subtree before the next.

    Attributes
    ----------
    parents
        The place of the parent of each. A root has the number of vertices.
    sizes
        The unknowns of each.
    below
        The rows of the factor that each has below its own unknowns.
    """

    vertices: Integers
    parents: Integers
    sizes: Integers
    below: Integers

    @property
    def entries(self) -> float:
        """Those of the factor."""
        return float(self.sizes @ (self.below + (self.sizes + 1) / 2))

    @property
    def work(self) -> float:
        """About how many floating-point operations the factorization takes."""
        return float(self.sizes @ (self.below + self.sizes / 2) ** 2)


def inverse(order: Integers) -> Integers:
    """The inverse of a permutation."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


@kernel
def _link(graph: Graph, order: Array, places: Array, ancestors: Array, parents: Array) -> None:
    """Liu's algorithm."""
    for row, vertex in enumerate(order):
        for entry in range(graph.starts[vertex], graph.starts[vertex + 1]):
            node = places[graph.neighbours[entry]]
            while node < row:
                above, ancestors[node] = ancestors[node], row
                if above == len(order):
                    parents[node] = row
                node = above


@kernel
def _postorder(parents: Array, counts: Array, ends: Array, places: Array) -> None:
    """Find the size of each subtree and the place of its root. Children keep their order."""
    for node, parent in enumerate(parents):
        counts[parent] += counts[node]
    ends[len(parents)] = len(parents)
    for node in range(len(parents) - 1, -1, -1):
        ends[node] = places[node] = ends[parents[node]] - 1
        ends[parents[node]] -= counts[node]


@kernel
def _count(graph: Graph, tree: Tree, places: Array, firsts: Array, scratch: Array) -> None:
    """The algorithm of Gilbert, Ng and Peyton.

    A row of the factor is a subtree. Its size is added at its leaves, and taken off where their
    paths meet and at its root. So the sum over the descendants of a column is its length.
    """
    vertices, parents, sizes, below = tree
    ancestors, leaves = scratch[0], scratch[1]  # the latest leaf of each row
    for node, vertex in enumerate(vertices):
        for entry in range(graph.starts[vertex], graph.starts[vertex + 1]):
            row = places[graph.neighbours[entry]]
            leaf = leaves[row]
            if row < node or leaf >= firsts[node]:
                continue
            leaves[row], meeting = node, row if leaf < 0 else leaf
            while ancestors[meeting] >= 0:
                meeting = ancestors[meeting]
            while leaf >= 0 and leaf != meeting:
                above, ancestors[leaf] = ancestors[leaf], meeting
                leaf = above
            below[node] += sizes[row]
            below[meeting] -= sizes[row]
        ancestors[node] = parents[node]
    for node, parent in enumerate(parents):
        if parent < len(parents):
            below[parent] += below[node]


def elimination_tree(graph: Graph, sizes: Integers, order: Integers) -> Tree:
    """That of an order of elimination, for vertices with `sizes` unknowns."""
    count = len(order)
    ancestors, parents = np.full((2, count), count)
    _link(graph, order, inverse(order), ancestors, parents)
    counts, ends, places = np.ones(count + 1, int), np.empty(count + 1, int), np.arange(count + 1)
    _postorder(parents, counts, ends, places)
    old = inverse(places[:count])
    tree = Tree(order[old], places[parents[old]], sizes[order[old]], np.zeros(count, int))
    firsts = np.arange(1, count + 1) - counts[old]
    _count(graph, tree, inverse(tree.vertices), firsts, np.full((2, count), -1))
    return tree
