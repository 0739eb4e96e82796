"""A cycle of multigrid: smooth, solve on a coarse level, and smooth again.

The smoother is the Chebyshev iteration of the fourth kind (Lottes, arXiv:2202.08830) on blocks of
the matrix. Beyond those it needs only products, so the matrix need not be assembled.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats
from sgfem.core.simd import LANES, aligned_zeros
from sgfem.galerkin.cholesky.factor import not_positive
from sgfem.galerkin.thin_blocks import Rows, Transfer, aligned_empty
from sgfem.galerkin.vectors import combine

_LANCZOS, _MARGIN = 4, 1.2  # steps for the largest eigenvalue, and what they may fall short by
_TRIAL = 12  # steps for the least eigenvalue of a cycle
_SOLVED = 1e-6  # of the square of the first residual, at which further steps would find little
_PER_ROW = 6  # processor cycles for a column, in a step of the smoother


class SpatialSolver(Protocol):
    """A solve on the free rows of block vectors."""

    @property
    def cost(self) -> float:
        """About how many processor cycles a column takes."""

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite the free rows of out, which may be u itself."""


class Product(Protocol):
    """A symmetric matrix on the `rows` that it uses."""

    @property
    def rows(self) -> Rows:
        """Those that it reads."""

    @property
    def nonzeros(self) -> int:
        """Its entries, or as many as would take as long."""

    def add(self, x: Floats, out: Floats) -> None:
        """Add the product with x, which has only those rows, to a block vector."""


class Blocks(Protocol):
    """The blocks on the diagonal of a matrix, without the fixed unknowns.

    Attributes
    ----------
    degree, cost
        The steps of the smoother, and the processor cycles of a solve for a column.
    """

    degree: int
    cost: float
    diagonal: Floats

    def relax(self, factors: tuple[float, float], excess: Floats, step: Floats, x: Floats) -> None:
        """step = factors[0] * step + factors[1] * the solution for the excess, and x += step."""


class Multigrid:
    """Solves roughly on the free unknowns, and gives zero on the fixed ones.

    `prolongation` takes the unknowns of the coarse level to those of the matrix, or its nodes to
    their nodes. The coarse solve must give zero on its own fixed unknowns.
    """

    def __init__(
        self,
        matrix: Product,
        fixed: Array,
        blocks: Blocks,
        prolongation: csr_array,
        coarse: SpatialSolver,
    ) -> None:
        self._matrix, self._blocks, self._coarse = matrix, blocks, coarse
        self.fixed, self._fine = np.flatnonzero(fixed), prolongation.shape[0]
        self._up, self._down = Transfer(prolongation), Transfer(prolongation.T.tocsr())
        self._largest = _MARGIN * self._ritz_values(self._solve_blocks, _LANCZOS, 0.5)[-1]

    @property
    def cost(self) -> float:
        """About how many processor cycles a column takes."""
        step = self._matrix.nonzeros / 2 + _PER_ROW * len(self._blocks.diagonal) + self._blocks.cost
        return 2 * self._blocks.degree * step + self._coarse.cost

    def condition(self) -> float:
        """A lower bound on the condition number that it leaves, from a few iterations."""
        values = self._ritz_values(self.apply, _TRIAL, 0.0)
        return float(values[-1] / values[0]) if values[0] > 0 else np.inf

    def _add_image(self, x: Floats, out: Floats) -> None:
        self._matrix.add(x[self._matrix.rows], out)

    def _solve_blocks(self, u: Floats, out: Floats) -> None:
        self._blocks.relax((0.0, 1.0), u, out, aligned_zeros(*u.shape))

    def _ritz_values(
        self, solve: Callable[[Floats, Floats], None], count: int, centre: float
    ) -> Floats:
        """Those of the matrix under a solve, from conjugate gradients on random loads.

        Loads of one sign, with a `centre` of 0, bring out the least values.
        """
        size = len(self._blocks.diagonal)
        residual, direction, other = (aligned_zeros(size, LANES) for _ in range(3))
        residual[:] = np.random.default_rng(0).random((size, LANES), np.float32) - centre
        residual *= np.sqrt(np.abs(self._blocks.diagonal))[:, None]
        lengths: list[float] = []
        squares: list[float] = []
        for _ in range(count):
            solve(residual, other)
            other[self.fixed] = 0
            square = float(np.vdot(residual, other))
            if squares and square <= _SOLVED * squares[0]:
                break
            combine(1.0, other, square / squares[-1] if squares else 0.0, direction)
            other.fill(0)
            self._add_image(direction, other)
            if not (curvature := float(np.vdot(direction, other))) > 0:
                raise not_positive()
            squares.append(square)
            lengths.append(square / curvature)
            combine(-lengths[-1], other, 1.0, residual)
        steps, ratios = np.array(lengths), np.divide(squares[1:], squares[:-1])
        diagonal = 1 / steps + np.append(0, ratios / steps[:-1])
        return eigvalsh_tridiagonal(diagonal, np.sqrt(ratios) / steps[:-1])

    def _smooth(self, excess: Floats, step: Floats, x: Floats) -> None:
        """Improve x. The `excess` of its image over the load lacks the last step afterwards."""
        for i in range(self._blocks.degree):
            if i:
                self._add_image(step, excess)
            factors = max(2 * i - 1, 0) / (2 * i + 3), -(8 * i + 4) / (2 * i + 3) / self._largest
            self._blocks.relax(factors, excess, step, x)

    def _correct(self, excess: Floats, step: Floats) -> None:
        """Overwrite the step with the one that the coarse level finds."""
        coarse = self._down.image(excess.reshape(self._fine, -1))
        self._coarse.apply(own := coarse.reshape(-1, excess.shape[1]), own)
        own *= -1
        self._up.image(coarse, step.reshape(self._fine, -1))
        step[self.fixed] = 0

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out, which may be u itself, with one cycle for the right-hand sides u."""
        excess, step = np.negative(u, out=aligned_empty(*u.shape)), aligned_zeros(*u.shape)
        out.fill(0)
        self._smooth(excess, step, out)
        self._add_image(step, excess)
        excess[self.fixed] = 0
        self._correct(excess, step)
        combine(1.0, step, 1.0, out)
        self._add_image(step, excess)
        self._smooth(excess, step, out)
