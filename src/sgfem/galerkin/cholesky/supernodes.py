"""The structure of a Cholesky factor: runs of columns that have the same rows."""

from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Array, Integers, offsets, ramps
from sgfem.core.grouping import group
from sgfem.core.kernels import kernel
from sgfem.galerkin.cholesky.graph import Graph
from sgfem.galerkin.cholesky.tree import Tree, inverse

PANEL = 4  # columns of the factor that are stored, and applied, together
_ZEROS = 0.06  # the share of a supernode that may be zeros, to make it wider
_FREE_ZEROS = 16  # cost as much in a solve as the start of another supernode


class Supernodes(NamedTuple):
    """Supernode s has the columns firsts[s] to firsts[s + 1], and its children come before it.

    Attributes
    ----------
    unknowns
        The unknown of the matrix that each column belongs to.
    rows
        From starts[s] to starts[s + 1]: its own columns, then the rows below those, in order.
    parents
        A root has the number of supernodes.
    offsets
        Where the values of each start. They are panels, each from its diagonal down, row by row.
        The last is filled up with columns of the identity.
    """

    unknowns: Integers
    firsts: Integers
    starts: Integers
    rows: Integers
    parents: Integers
    offsets: Integers


@kernel
def _merge(tree: Tree, widths: Array, entries: Array, tops: Array) -> None:
    """Join a supernode to its parent where that stores few zeros, as Ashcraft and Grimes do."""
    parents, below = tree.parents, tree.below
    for node, parent in enumerate(parents):
        if parent == len(parents):
            continue
        width = widths[node] + widths[parent]
        stored = width * (width + 1) // 2 + width * below[parent]
        zeros = stored - entries[node] - entries[parent]
        alike = below[node] == widths[parent] + below[parent]
        if alike or width <= PANEL or zeros <= _ZEROS * stored + _FREE_ZEROS:
            widths[parent], tops[node] = width, parent
            entries[parent] += entries[node]
    for node in range(len(tops) - 1, -1, -1):
        tops[node] = tops[tops[node]]


@kernel
def _list_rows(
    graph: Graph, vertices: Array, columns: Array, owners: Array, scratch: Array, out: Supernodes
) -> None:
    """Add each row to the supernodes on the paths from its entries up to its own supernode."""
    ends, seen = scratch[0], scratch[1]
    for place, vertex in enumerate(vertices):
        own = owners[vertex]
        for entry in range(graph.starts[vertex] - 1, graph.starts[vertex + 1]):
            node = own if entry < graph.starts[vertex] else owners[graph.neighbours[entry]]
            while node <= own and seen[node] != place:
                for row in range(columns[place], columns[place + 1]):
                    out.rows[ends[node]] = row
                    ends[node] += 1
                seen[node], node = place, out.parents[node]


def supernodes(graph: Graph, tree: Tree, free: Integers) -> Supernodes:
    """The structure for a tree, where the vertices have the `free` unknowns in turn."""
    widths, tops = tree.sizes.copy(), np.arange(len(tree.sizes))
    _merge(tree, widths, widths * (widths + 1) // 2 + widths * tree.below, tops)
    order = group(tops, len(tops))[0]
    is_top = tops == np.arange(len(tops))
    owners, count = (np.cumsum(is_top) - 1)[tops], int(is_top.sum())
    widths, places = widths[is_top], inverse(tree.vertices)
    heights, panels = widths + tree.below[is_top], -(-widths // PANEL)
    # Panel p has heights - PANEL * p rows, but the last has at least a square.
    rows = panels * heights - PANEL * panels * (panels - 1) // 2 + (PANEL * panels - widths)
    vertices, sizes = tree.vertices[order], tree.sizes[order]
    found = Supernodes(
        free[np.repeat(offsets(tree.sizes[places])[vertices], sizes) + ramps(sizes)],
        offsets(widths),
        offsets(heights),
        np.empty(heights.sum(), np.int32),
        np.append(owners, count)[tree.parents[is_top]],
        offsets(PANEL * rows),
    )
    scratch = np.array([found.starts[:-1], np.full(count, -1)])
    _list_rows(graph, vertices, offsets(sizes), owners[places], scratch, found)
    return found
