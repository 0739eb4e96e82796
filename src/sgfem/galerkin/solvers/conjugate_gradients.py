"""Preconditioned conjugate gradients on block vectors."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError, NotPositiveError
from sgfem.core.simd import aligned_zeros
from sgfem.galerkin.solvers.krylov import Krylov, Stop
from sgfem.galerkin.vectors import combine

_TINY = 1e-140  # Below this, squares of small entries are lost.


def _is_settled(steps: list[float], rhos: list[float], share: float | None) -> bool:
    """Whether the residual over the least Ritz value is small against the energy gained."""
    if share is None or not steps or not rhos[-1]:
        return True
    lengths, ratios = np.array(steps), np.divide(rhos[1:-1], rhos[:-2])
    diagonal = 1 / lengths + np.append(0, ratios / lengths[:-1])
    least = eigvalsh_tridiagonal(diagonal, np.sqrt(ratios) / lengths[:-1], "i", (0, 0))[0]
    return bool(rhos[-1] <= share**2 * least * (lengths @ rhos[:-1]))


class ConjugateGradients(Krylov):
    """The operator and its preconditioner are symmetric and positive definite."""

    def energy(self, u: Floats) -> float:
        """The root of u . A u"""
        return math.sqrt(max(self._dot(u, self.image(u)), 0))

    def residual_norm(self, residual: Floats) -> float:
        """The norm that the preconditioner defines."""
        return math.sqrt(max(self._dot(residual, self._smoothed(residual)), 0))

    def transposed(self) -> "ConjugateGradients":
        return self

    def _iterate(
        self, u: Floats, residual: Floats, stop: Stop, before: Sequence[float] = ()
    ) -> tuple[list[float], float]:
        direction, product = aligned_zeros(*u.shape), aligned_zeros(*u.shape)
        self.preconditioner.apply(residual, direction)
        rho = max(self._dot(residual, direction), 0)
        if rho < _TINY**2 and not (before or stop.energy) and self.processes.sum(direction.any()):
            raise InputError("the solution is too small for double precision; rescale the data")
        reference = stop.reference or math.sqrt(rho) or 1.0
        residuals = [*before, math.sqrt(rho) / reference]
        steps: list[float] = []
        rhos = [rho]
        while len(residuals) <= stop.max_iterations:
            if residuals[-1] <= stop.tolerance and _is_settled(steps, rhos, stop.energy):
                break
            self.operator.apply(direction, product)
            if (curvature := self._dot(direction, product)) <= 0:
                raise NotPositiveError(
                    f"the system is not positive definite, as iteration {len(residuals)} shows. "
                    "The coefficient must be positive for every possible value of the variables"
                )
            steps.append(rhos[-1] / curvature)
            combine(steps[-1], direction, 1.0, u)
            combine(-steps[-1], product, 1.0, residual)
            self.preconditioner.apply(residual, product)
            rhos.append(max(self._dot(residual, product), 0))
            combine(1.0, product, rhos[-1] / rhos[-2], direction)
            residuals.append(math.sqrt(rhos[-1]) / reference)
            stop.watch(residuals)
        return residuals, reference
