"""The Cholesky factor of a sparse matrix, and the analysis of its pattern that precedes it."""

import hashlib
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.errors import NotPositiveError
from sgfem.core.memory import require_memory
from sgfem.core.simd import LANES, aligned_zeros, padded
from sgfem.core.threads import spread
from sgfem.galerkin.cholesky.fronts import Schedule, factor_values, schedule
from sgfem.galerkin.cholesky.graph import Graph, contracted
from sgfem.galerkin.cholesky.ordering import Corners, has_metis, minimum_degree, nested_dissection
from sgfem.galerkin.cholesky.substitution import scratch_shape, substitute
from sgfem.galerkin.cholesky.supernodes import Supernodes, supernodes
from sgfem.galerkin.cholesky.tree import Tree, elimination_tree

_SINGULAR = 2e-15  # the least eigenvalue against the diagonal, at which rounding costs a tenth
_FLAT = 9  # neighbours, more than the corners of a plane mesh have on average
_METIS = 5e4  # operations of a factorization that take as long as METIS for an edge of the graph
_KEPT = 4  # analyses


class SingularError(NotPositiveError):
    """A mean matrix that cannot be factorized."""


def not_positive() -> SingularError:
    """The error for a matrix that should have been positive definite."""
    return SingularError(
        "the mean matrix is indefinite, or singular in double precision. The coefficient must be "
        "positive, and a boundary value, a transfer condition or a reaction must fix the "
        "constant part of u, firmly enough for the material that conducts best"
    )


def _best_tree(graph: Graph, sizes: Integers) -> Tree:
    """Minimum degree is the quicker to find. Nested dissection fills less, above all in a solid."""
    corners, trees = Corners(graph), []
    count, edges = len(corners.graph.starts) - 1, len(corners.graph.neighbours)
    if edges <= _FLAT * count or not has_metis():
        trees.append(elimination_tree(graph, sizes, corners.order(minimum_degree)))
    if not trees or (trees[0].work > _METIS * edges > 0 and has_metis()):
        trees.append(elimination_tree(graph, sizes, corners.order(nested_dissection)))
    return min(trees, key=lambda tree: tree.work)


class Analysis:
    """What follows from the pattern of a matrix alone.

    Attributes
    ----------
    entries, work
        Those of the factor, and the floating-point operations that it takes.
    """

    def __init__(self, graph: Graph, sizes: Integers, free: Integers) -> None:
        tree = _best_tree(graph, sizes)
        self._given, self.entries, self.work = (graph, tree, free), tree.entries, tree.work

    @cached_property
    def structure(self) -> Supernodes:
        """The rows and columns of the factor."""
        return supernodes(*self._given)

    @cached_property
    def schedule(self) -> Schedule:
        """The memory of the fronts."""
        return schedule(self.structure)

    @property
    def memory(self) -> float:
        """The bytes that the factorization takes."""
        return 8.0 * (self.structure.offsets[-1] + self.schedule.size)


_latest: list[tuple[bytes, Analysis]] = []


def compressed_rows(matrix: csr_array) -> tuple[Integers, Integers, Floats]:
    """Its row starts, columns and values, each in one type, so that a kernel is compiled once."""
    kinds = (matrix.indptr, np.int64), (matrix.indices, np.int32), (matrix.data, float)
    starts, columns, values = (np.require(own, kind, ["C", "W"]) for own, kind in kinds)
    return starts, columns, values


def analyze(matrix: csr_array, fixed: Array | None = None, components: int = 1) -> Analysis:
    """The analysis for the unknowns that are not fixed, of which there must be some.

    It is quicker if it knows that each node has `components` consecutive unknowns. The latest
    analyses are kept, since time steps, Newton steps and samples bring the same pattern again.
    """
    free = np.arange(matrix.shape[0]) if fixed is None else np.flatnonzero(~fixed)
    vertices = np.full(matrix.shape[0], -1, np.int32)
    vertices[free] = np.cumsum(np.diff(free // components, prepend=-1) > 0) - 1
    graph, digest = contracted(*compressed_rows(matrix)[:2], vertices), hashlib.sha256()
    for array in (vertices, *graph):
        digest.update(array.data)
    kept, key = dict(_latest), digest.digest()
    analysis = kept.pop(key, None) or Analysis(graph, np.bincount(vertices[free]), free)
    _latest[:] = [*kept.items(), (key, analysis)][-_KEPT:]
    return analysis


class Cholesky:
    """The factor of a symmetric positive definite matrix, on the unknowns of its analysis."""

    def __init__(self, matrix: csr_array, analysis: Analysis | None = None) -> None:
        analysis = analysis or analyze(matrix)
        self._structure, self._spare = analysis.structure, list[Floats]()
        size = len(self._structure.unknowns)
        require_memory(analysis.memory, f"the factorization for {size:,} unknowns")
        given = compressed_rows(matrix)
        if (values := factor_values(given, self._structure, analysis.schedule)) is None:
            raise not_positive()
        self._values, diagonal = values, matrix.diagonal()
        slowest = self.solve(diagonal)  # near the eigenvector of the least eigenvalue
        if not slowest @ diagonal > _SINGULAR * (slowest**2 @ diagonal):
            raise not_positive()

    @property
    def cost(self) -> float:
        """About how many processor cycles a column takes."""
        return 0.4 * len(self._values) + 4.0 * len(self._structure.unknowns)

    def apply(self, u: Floats, out: Floats) -> None:
        """Solve for a block vector. `out` may be u itself, and its fixed rows stay as they are."""

        def task(start: int, stop: int) -> None:
            try:
                work = self._spare.pop()
            except IndexError:
                work = aligned_zeros(*scratch_shape(self._structure))
            passes = -(-(stop - start) // len(work))
            for some in batches(stop - start, -(-(stop - start) // passes)):
                own, left = work[: some.stop - some.start], LANES * (start + some.start)
                substitute(self._structure, self._values, u, left, own, out)
            self._spare.append(work)

        if u.shape[1]:
            spread(task, u.shape[1] // LANES, len(self._values) * u.shape[1])

    def solve(self, loads: Floats) -> Floats:
        """The solution for a vector or for the columns of any array. It is zero where fixed."""
        columns, free = loads.reshape(len(loads), -1), self._structure.unknowns
        block = aligned_zeros(len(loads), padded(count := columns.shape[1]))
        block[free, :count] = columns[free]
        self.apply(block, block)
        return np.ascontiguousarray(block[:, :count]).reshape(loads.shape)
