"""Orders of elimination that keep a Cholesky factor sparse.

A node on an edge or a face has no neighbours but those of each corner of that edge or face. Such
a *dominated* vertex of the graph can be eliminated just before the first of those corners, and
fills only what that corner would. So only the corners need to be ordered: at order 2 in 3D, a
seventh of the nodes.
"""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import spilu

from sgfem.core.arrays import Array, Integers
from sgfem.core.kernels import kernel
from sgfem.galerkin.cholesky.graph import Graph

_DENSE = 10  # times the root of the size. The neighbours of a longer row need their own order.

Method = Callable[[Graph], Integers]  # gives the place of each vertex in the order


def minimum_degree(graph: Graph) -> Integers:
    """Liu's multiple minimum degree. SuperLU tells it only with a factor, so that drops all."""
    matrix = diags_array(np.diff(graph.starts) + 1.0) + graph.pattern()
    options = {"SymmetricMode": True, "Equil": False}
    return spilu(matrix.T, 1, 1, "basic", "MMD_AT_PLUS_A", 0, 1, 1, options).perm_c


def nested_dissection(graph: Graph) -> Integers:
    """By METIS, of Karypis and Kumar."""
    import pymetis

    arrays = (each.astype(pymetis.zero_copy_dtype()) for each in graph)
    return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(*arrays))[1])


def has_metis() -> bool:
    """It is installed only where it has wheels."""
    return find_spec("pymetis") is not None


@kernel
def _find_dominated(graph: Graph, by_degree: Array, seen: Array, out: tuple[Array, Array]) -> None:
    (starts, neighbours), (dominated, dominates) = graph, out
    for own in by_degree:
        if dominated[own]:
            continue
        seen[own], degree = own, starts[own + 1] - starts[own]
        for entry in range(starts[own], starts[own + 1]):
            seen[neighbours[entry]] = own
        for entry in range(starts[own], starts[own + 1]):
            at, stop = starts[neighbours[entry]], starts[neighbours[entry] + 1]
            if stop - at <= degree:
                while at < stop and seen[neighbours[at]] == own:
                    at += 1
                if at == stop:
                    dominated[neighbours[entry]] = dominates[entry] = True


class Corners:
    """The vertices of a graph that no other dominates, and the `graph` among those."""

    def __init__(self, whole: Graph) -> None:
        self._degrees, size = np.diff(whole.starts), len(whole.starts) - 1
        self._dominated, dominates = np.zeros(size, bool), np.zeros(len(whole.neighbours), bool)
        by_degree = np.argsort(-self._degrees, kind="stable")
        by_degree = by_degree[self._degrees[by_degree] <= _DENSE * size**0.5]
        _find_dominated(whole, by_degree, np.full(size, -1), (self._dominated, dominates))
        entries = np.flatnonzero(dominates)
        self._pairs = np.searchsorted(whole.starts, entries, "right") - 1, whole.neighbours[entries]
        self.graph = whole.among(np.flatnonzero(~self._dominated))

    def order(self, method: Method) -> Integers:
        """All the vertices, in the order that a method gives to the corners."""
        size, (corners, others) = len(self._degrees), self._pairs
        places = np.full(size, size)
        places[~self._dominated] = method(self.graph) if len(self.graph.neighbours) else 0
        np.minimum.at(places, others, places[corners])
        return np.lexsort((self._degrees, places))
