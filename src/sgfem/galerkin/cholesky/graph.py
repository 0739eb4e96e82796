"""The graph of a matrix, with a vertex for each node of the mesh that has free unknowns."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Integers, narrowed
from sgfem.core.kernels import kernel
from sgfem.core.simd import item


class Graph(NamedTuple):
    """Vertex v has the neighbours from starts[v] to starts[v + 1], in order and not itself."""

    starts: Integers
    neighbours: Integers

    @classmethod
    def of_pattern(cls, matrix: csr_array) -> "Graph":
        """That of a symmetric matrix with sorted rows and nothing on its diagonal."""
        starts = matrix.indptr.astype(np.int64, copy=False)
        return cls(starts, matrix.indices.astype(np.int32, copy=False))

    def pattern(self) -> csr_array:
        """Its adjacency matrix."""
        size, ones = len(self.starts) - 1, np.ones(len(self.neighbours), bool)
        return csr_array((ones, self.neighbours, narrowed(self.starts)), (size, size))

    def among(self, vertices: Integers) -> "Graph":
        """The graph on some of its vertices, given in increasing order."""
        return Graph.of_pattern(self.pattern()[vertices][:, vertices])


@kernel
def _contract(starts: Array, columns: Array, vertices: Array, seen: Array, out: Graph) -> None:
    count = 0
    for row in range(len(vertices)):
        own = vertices[row]
        if own < 0:
            continue
        seen[own] = own
        for entry in range(starts[row], starts[row + 1]):
            other = item(vertices, item(columns, entry))
            if other >= 0 and item(seen, other) != own:
                seen[other], out.neighbours[count] = own, other
                count += 1
        out.starts[own + 1] = count


def contracted(starts: Integers, columns: Integers, vertices: Integers, size: int = 0) -> Graph:
    """The graph in which each unknown belongs to a vertex, or to none if that is -1.

    The unknowns of a vertex follow one another. An entry need not have its mirror image, since
    sums of sparse matrices drop those that round to zero. There are at least `size` vertices.
    """
    size = max(size, int(vertices.max()) + 1)
    own = Graph(np.zeros(size + 1, np.int64), np.empty(len(columns), np.int32))
    _contract(starts, columns, vertices, np.full(size, -1, np.int32), own)
    np.maximum.accumulate(own.starts, out=own.starts)  # for the vertices without unknowns
    pattern = Graph(own.starts, own.neighbours[: own.starts[-1]].copy()).pattern()
    pattern.sort_indices()
    return Graph.of_pattern(pattern + pattern.T.tocsr())
