"""The Galerkin system on a spatial basis that grows."""

import math

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.galerkin.low_rank.basis import SpatialBasis
from sgfem.galerkin.low_rank.block import Factors
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.solvers.conjugate_gradients import ConjugateGradients
from sgfem.galerkin.solvers.krylov import Krylov, Stop
from sgfem.galerkin.thin_blocks import inner_products, widened

_MOST_ITERATIONS = 300  # of one solve


class _Identity:
    def apply(self, u: Floats, out: Floats) -> None:
        out[:] = u


class ReducedSystem:
    """The system for a correction basis.vectors @ basis.mixing @ coefficients.T

    Those vectors are orthonormal under the mean matrix, so the identity is the mean preconditioner.

    Attributes
    ----------
    condition
        The condition number that the last solves suggest.
    work
        About how many processor cycles the solves have taken.
    """

    def __init__(self, residual: Residual, basis: SpatialBasis) -> None:
        self._residual, self._terms, self.basis = residual, residual.operator.terms, basis
        count = residual.load.shape[1]
        self._tested = residual.tested(basis.vectors) if len(basis) else np.empty((count, 0))
        self.coefficients = np.zeros((count, basis.mixing.shape[1]))
        self.condition, self.work = 1.0, 0.0

    @property
    def factors(self) -> Factors:
        """The vectors, and their coefficients with a row per index."""
        return self.basis.vectors, self.coefficients @ self.basis.mixing.T

    @property
    def load_norms(self) -> Floats:
        """For each index, the norm of the part of the first residual that the basis sees."""
        return np.linalg.norm(self._tested @ self.basis.mixing, axis=1)

    def extend(self, new: Floats) -> None:
        """Add columns of about unit energy to the basis."""
        residual = self._residual
        projected = self.basis.extend(new, residual.operator, [v for v, _ in residual.products])
        self._tested = np.hstack([self._tested, residual.tested(new, projected)])
        more = self.basis.mixing.shape[1] - self.coefficients.shape[1]
        self.coefficients = np.pad(self.coefficients, ((0, 0), (0, more)))

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""
        rank = self.coefficients.shape[1]
        return sum(rank * (g.size * (rank / 5 + 6) + g.cost) for g, _ in self._terms)

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of some coefficients to out."""
        for small, (g, _) in zip(self._matrices, self._terms):
            out[g.rows] += g.times(u[g.rows] @ small)

    @property
    def _solver(self) -> Krylov:
        return ConjugateGradients(Operator((self,)), _Identity(), Communicator())

    def _subtract_image(self, x: Floats) -> Floats:
        mixing = widened(self.basis.mixing)
        self._matrices = mixing.T @ self.basis.projected(self._residual.operator) @ mixing
        return self._solver.subtract_image(x, widened(self._tested @ mixing))

    def solve(self, drop: float, floor: float) -> None:
        """Improve the coefficients until the residual has dropped so far, or is below the floor."""
        rank, x = self.basis.mixing.shape[1], widened(self.coefficients)
        residual = self._subtract_image(x)
        if (first := float(np.linalg.norm(residual))) > floor:
            stop = Stop(max(drop, floor / first), _MOST_ITERATIONS, watch=lambda _: None)
            residuals = self._solver.improve(x, residual, stop)
            rate = math.log(2 / np.clip(residuals[-1], 1e-16, 1)) / (len(residuals) - 1 or 1)
            self.condition = max(math.tanh(rate / 2) ** -2, 0.5 * self.condition)
            self.work += len(residuals) * self.cost
        self.coefficients = x[:, :rank]

    def rounding(self, columns: Floats, probe: Floats) -> float:
        """How far the basis sees a sketch of the residual differ from this system's own."""
        seen = self.basis.mixing.T @ inner_products(self.basis.vectors, columns)
        left = self._subtract_image(widened(self.coefficients))[:, : len(seen)]
        return float(np.linalg.norm(seen - left.T @ probe))

    def energy_squared(self, turn: Floats) -> float:
        """That of the correction's part in some orthonormal combinations of the basis."""
        x, mixing = self.coefficients @ turn, self.basis.mixing @ turn
        pairs = zip(mixing.T @ self.basis.projected(self._residual.operator) @ mixing, self._terms)
        return sum(float(np.vdot(x[g.rows] @ small, g.times(x[g.rows]))) for small, (g, _) in pairs)

    def leading(self, negligible: float) -> Floats:
        """The combinations of the basis that the correction needs, but for so much in all."""
        _, values, turn = np.linalg.svd(np.linalg.qr(self.coefficients, "r"), full_matrices=False)
        return turn[np.sqrt(np.cumsum(values[::-1] ** 2))[::-1] > negligible].T

    def restrict(self, turn: Floats) -> None:
        """Keep only some orthonormal combinations of the basis."""
        self._tested = self._tested @ (self.basis.mixing @ turn)
        self.coefficients = self.coefficients @ turn
        self.basis.restrict(turn)
