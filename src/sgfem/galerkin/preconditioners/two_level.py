"""A solve with elements of a high order: smooth on those, and solve with those of a lower order.

The blocks of the smoother are those of the nodes, so the matrix need not be assembled.
Flat and distorted cells tie their nodes so tightly that no smoothing of single nodes moves them.
The nodes of all such cells together form one more block, which is factorized.
"""

import numpy as np
from scipy.sparse import bsr_array, csr_array

from sgfem.core.arrays import Array, Floats
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, fma, item, load, splat, store, times
from sgfem.core.threads import spread
from sgfem.galerkin.cholesky.factor import Cholesky, analyze
from sgfem.galerkin.operators.unassembled import Unassembled, node_blocks
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.multigrid import Multigrid
from sgfem.galerkin.thin_blocks import aligned_empty


@kernel
def _step(
    inverses: Floats,
    factors: tuple[float, float],
    nodes: tuple[int, int],
    excess: Floats,
    step: Floats,
    x: Floats,
) -> None:
    """step = factors[0] * step + factors[1] * inverses @ excess, and x += step."""
    components, width, one = inverses.shape[1], x.shape[1], splat(1.0)
    for node in range(*nodes):
        for row in range(node * components, (node + 1) * components):
            for left in range(0, width, LANES):
                total = times(splat(factors[0]), load(step, row * width + left))
                for c in range(components):
                    entry = splat(factors[1] * item(inverses, row * components + c))
                    total = fma(entry, load(excess, (node * components + c) * width + left), total)
                store(step, row * width + left, total)
                store(x, row * width + left, fma(one, total, load(x, row * width + left)))


def _inverse_blocks(blocks: Floats, fixed: Array) -> Floats:
    """The inverse of the free part of each block, and zero elsewhere."""
    free = ~fixed.reshape(blocks.shape[:2])
    pairs = free[:, :, None] & free[:, None]
    return np.linalg.inv(np.where(pairs, blocks, np.eye(blocks.shape[1]))) * pairs


class _TiedNodes:
    """The solve on the nodes of some cells. The other cells count by the blocks of those nodes."""

    def __init__(self, matrix: Unassembled, fixed: Array, cells: Array) -> None:
        count, own = matrix.components, matrix.assembled(cells)
        self.nodes = np.flatnonzero(own.diagonal().reshape(-1, count).any(axis=1))
        self.rows = (count * self.nodes[:, None] + np.arange(count)).ravel()
        own, places = own[self.rows][:, self.rows], np.arange(len(self.nodes) + 1)
        others = matrix.node_blocks[self.nodes] - node_blocks(own, count)
        own = csr_array(own + bsr_array((others, places[:-1], places), own.shape).tocsr())
        self._fixed = fixed[self.rows]
        self.factor = Cholesky(own, analyze(own, self._fixed, count))

    def solve(self, loads: Floats) -> Floats:
        """The solution on its rows."""
        own = np.take(loads, self.rows, 0, aligned_empty(len(self.rows), loads.shape[1]), "clip")
        own[self._fixed] = 0
        self.factor.apply(own, own)
        return own


class _NodeBlocks:
    """The blocks of the nodes, and one for all the nodes of the distorted cells."""

    degree = 2

    def __init__(self, matrix: Unassembled, fixed: Array, distorted: Array) -> None:
        self._inverses, self.diagonal = (
            _inverse_blocks(matrix.node_blocks, fixed),
            matrix.diagonal(),
        )
        self._tied = _TiedNodes(matrix, fixed, distorted) if distorted.any() else None
        self.cost = self._tied.factor.cost if self._tied else 0.0
        if self._tied:
            self._inverses[self._tied.nodes] = 0

    def relax(self, factors: tuple[float, float], excess: Floats, step: Floats, x: Floats) -> None:
        inverses = self._inverses
        spread(lambda *own: _step(inverses, factors, own, excess, step, x), len(inverses), x.size)
        if tied := self._tied:
            more = factors[1] * tied.solve(excess)
            step[tied.rows] += more
            x[tied.rows] += more


class TwoLevel(Multigrid):
    """`prolongation` takes the nodes of the lower order to those of the matrix.

    `distorted` is a mask of the cells whose nodes are solved for together.
    """

    exact = False

    def __init__(
        self,
        matrix: Unassembled,
        fixed: Array,
        prolongation: csr_array,
        coarse: "MeanSolver",
        distorted: Array,
    ) -> None:
        super().__init__(matrix, fixed, _NodeBlocks(matrix, fixed, distorted), prolongation, coarse)
        self.name: str = coarse.name.removesuffix(" of a lower order") + " of a lower order"

    def transposed(self) -> "TwoLevel":
        """The solve with the transpose, which is the same."""
        return self


MeanSolver = MeanPreconditioner | TwoLevel
