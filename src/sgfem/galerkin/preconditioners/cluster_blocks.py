"""A smoother for thin and flat cells: exact solves on clusters of strongly coupled nodes.

On such cells the nodes across the thickness move together, so relaxing one at a time does almost
nothing. Clusters grow along the strongest couplings first, and so hold such nodes in one block.
"""

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers, narrowed
from sgfem.core.grouping import group
from sgfem.core.kernels import inline, kernel
from sgfem.core.simd import aligned_zeros
from sgfem.galerkin.cholesky.factor import Cholesky, analyze, compressed_rows, not_positive
from sgfem.galerkin.vectors import combine

_NODES = 128  # in a cluster. The factors then have about half the entries of the matrix.
_GRADES = 64  # of weakness, each a factor of the root of 2 in the square of a coupling


@kernel
def _grade(
    matrix: tuple[Array, Array, Floats], scales: Floats, components: int, sums: Floats, out: Array
) -> int:
    """List each pair of coupled nodes with its weakness. Returns their number."""
    (starts, columns, values), count = matrix, 0
    for node in range(len(sums)):
        first = count
        for row in range(components * node, components * (node + 1)):
            for entry in range(starts[row], starts[row + 1]):
                other = columns[entry] // components
                square = (values[entry] * scales[row] * scales[columns[entry]]) ** 2
                if other < node and square > 0:
                    if not sums[other]:
                        out[count, 0], out[count, 1] = node, other
                        count += 1
                    sums[other] += square
        for pair in range(first, count):
            weakness = -2 * np.log2(sums[out[pair, 1]] / components)
            out[pair, 2], sums[out[pair, 1]] = min(max(weakness, 0), _GRADES - 1), 0
    return count


@inline
def _root(parents: Array, node: int) -> int:
    while parents[node] != node:
        node = parents[node]
    return node


@kernel
def _join(pairs: Array, order: Array, sizes: Array, parents: Array) -> None:
    """Kruskal's algorithm, with a limit on the size of a tree. Each node gets its root."""
    for pair in order:
        one, other = _root(parents, pairs[pair, 0]), _root(parents, pairs[pair, 1])
        if one != other and sizes[one] + sizes[other] <= _NODES:
            if sizes[one] < sizes[other]:
                one, other = other, one
            parents[other] = one
            sizes[one] += sizes[other]
    for node in range(len(parents)):
        parents[node] = _root(parents, node)


def clusters(matrix: csr_array, scales: Floats, components: int) -> Integers:
    """A label for each unknown, the same throughout a node. `scales` make the diagonal 1."""
    count = len(scales) // components
    pairs = np.empty((matrix.nnz, 3), np.int32)  # Only the part that is written takes memory.
    given, labels = compressed_rows(matrix), np.arange(count)
    pairs = pairs[: _grade(given, scales, components, np.zeros(count), pairs)]
    _join(pairs, group(pairs[:, 2], _GRADES)[0], np.ones(count, int), labels)
    return np.repeat(labels.astype(np.int32), components)


class ClusterBlocks:
    """The part of a matrix within the clusters, factorized on the free unknowns."""

    degree = 1  # of the smoother; a second step gains less than it costs

    def __init__(self, matrix: csr_array, fixed: Array, components: int) -> None:
        self.diagonal = matrix.diagonal()
        if not (self.diagonal[~fixed] > 0).all():
            raise not_positive()
        labels = clusters(matrix, np.where(fixed, np.inf, self.diagonal) ** -0.5, components)
        kept = np.flatnonzero(np.repeat(labels, np.diff(matrix.indptr)) == labels[matrix.indices])
        starts = narrowed(np.searchsorted(kept, matrix.indptr))
        blocks = csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)
        self._factor = Cholesky(blocks, analyze(blocks, fixed, components))
        self.cost = self._factor.cost

    def relax(self, factors: tuple[float, float], excess: Floats, step: Floats, x: Floats) -> None:
        """step = factors[0] * step + factors[1] * the solution for the excess, and x += step."""
        self._factor.apply(excess, solved := aligned_zeros(*excess.shape))
        combine(factors[1], solved, factors[0], step)
        combine(1.0, step, 1.0, x)
