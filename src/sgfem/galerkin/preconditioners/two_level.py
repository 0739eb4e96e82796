"""A solve with elements of a high order: smooth on those, and solve with those of a lower order.

The smoother is the Chebyshev iteration of the fourth kind (Lottes, arXiv:2202.08830) on the blocks
of the nodes. It needs only products with the matrix, which therefore need not be assembled.

Flat and distorted cells tie their nodes so tightly that no smoothing of single nodes moves them.
The nodes of all such cells together form one more block, which is factorized.
"""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import bsr_array, csr_array

from sgfem.core.arrays import Array, Floats
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, aligned_zeros, fma, item, load, splat, store, times
from sgfem.core.threads import spread
from sgfem.galerkin.cholesky.factor import Cholesky, analyze
from sgfem.galerkin.operators.unassembled import Unassembled, node_blocks
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.thin_blocks import Transfer, aligned_empty
from sgfem.galerkin.vectors import combine

_DEGREE = 2  # of the smoother
_LANCZOS, _MARGIN = 4, 1.2  # steps for the largest eigenvalue, and what they may fall short by
_PER_ROW = 6  # processor cycles for a column, in a step of the smoother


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
    return np.linalg.inv(np.where(pairs, blocks, np.eye(free.shape[1]))) * pairs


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


class TwoLevel:
    """Solves roughly on the free unknowns, and gives zero on the fixed ones.

    `prolongation` takes the nodes of the lower order to those of the matrix. `distorted` is a
    mask of the cells whose nodes are solved for together.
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
        self._matrix, self._coarse, self.fixed = matrix, coarse, np.flatnonzero(fixed)
        self._up, self._down = Transfer(prolongation), Transfer(prolongation.T.tocsr())
        self._inverses = _inverse_blocks(matrix.node_blocks, fixed)
        self._tied = _TiedNodes(matrix, fixed, distorted) if distorted.any() else None
        if self._tied:
            self._inverses[self._tied.nodes] = 0
        self._largest = _MARGIN * self._largest_eigenvalue()
        self.name = coarse.name.removesuffix(" of a lower order") + " of a lower order"

    @property
    def cost(self) -> float:
        """About how many processor cycles a column takes."""
        step = self._matrix.nonzeros / 2 + _PER_ROW * self._matrix.size
        step += self._tied.factor.cost if self._tied else 0
        return 2 * _DEGREE * step + self._coarse.cost

    def transposed(self) -> "TwoLevel":
        """The solve with the transpose, which is the same."""
        return self

    def _relax(self, factors: tuple[float, float], excess: Floats, step: Floats, x: Floats) -> None:
        inverses = self._inverses
        spread(lambda *own: _step(inverses, factors, own, excess, step, x), len(inverses), x.size)
        if tied := self._tied:
            more = factors[1] * tied.solve(excess)
            step[tied.rows] += more
            x[tied.rows] += more

    def _largest_eigenvalue(self) -> float:
        """That of the matrix scaled by its blocks, from conjugate gradients on random loads."""
        size, sizes = self._matrix.size, np.sqrt(self._matrix.diagonal())
        residual, direction, scaled = (aligned_zeros(size, LANES) for _ in range(3))
        residual[:] = np.random.default_rng(0).random((size, LANES), np.float32) - 0.5
        residual *= sizes[:, None]
        lengths, squares = [], []
        for _ in range(_LANCZOS):
            self._relax((0.0, 1.0), residual, scaled, aligned_zeros(size, LANES))
            squares.append(np.vdot(residual, scaled))
            combine(1.0, scaled, squares[-1] / squares[-2] if lengths else 0.0, direction)
            image = self._matrix.image(direction, scaled)
            lengths.append(squares[-1] / np.vdot(direction, image))
            combine(-lengths[-1], image, 1.0, residual)
        steps, ratios = np.array(lengths), np.divide(squares[1:], squares[:-1])
        diagonal = 1 / steps + np.append(0, ratios / steps[:-1])
        return float(eigvalsh_tridiagonal(diagonal, np.sqrt(ratios) / steps[:-1])[-1])

    def _smooth(self, excess: Floats, step: Floats, x: Floats) -> None:
        """Improve x. The `excess` of its image over the load lacks the last step afterwards."""
        for i in range(_DEGREE):
            if i:
                self._matrix.add(step, excess)
            factors = max(2 * i - 1, 0) / (2 * i + 3), -(8 * i + 4) / (2 * i + 3) / self._largest
            self._relax(factors, excess, step, x)

    def _correct(self, excess: Floats, step: Floats) -> None:
        """Overwrite the step with the one that the lower order finds."""
        width = excess.shape[1]
        coarse = self._down.image(excess.reshape(len(self._inverses), -1))
        self._coarse.apply(own := coarse.reshape(-1, width), own)
        own *= -1
        self._up.image(coarse, step.reshape(len(self._inverses), -1))
        step[self.fixed] = 0

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out, which may be u itself, with one cycle for the right-hand sides u."""
        excess, step = aligned_zeros(*u.shape), aligned_zeros(*u.shape)
        np.negative(u, out=excess)
        out.fill(0)
        self._smooth(excess, step, out)
        self._matrix.add(step, excess)
        excess[self.fixed] = 0
        self._correct(excess, step)
        combine(1.0, step, 1.0, out)
        self._matrix.add(step, excess)
        self._smooth(excess, step, out)


MeanSolver = MeanPreconditioner | TwoLevel
