"""Restarted GMRES on block vectors, for operators that are not symmetric.

It is preconditioned from the left. So what it minimizes is about the error of u itself, in the
root mean square over the unknowns, whatever the scale of each row.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.memory import memory_limit
from sgfem.core.simd import aligned_zeros
from sgfem.galerkin.operators.operator import Transposable
from sgfem.galerkin.solvers.krylov import Krylov, Stop
from sgfem.galerkin.vectors import combine

_BASIS = (8, 300)  # the fewest and the most vectors between restarts
_MEMORY = 1 / 6  # the share of the memory that more than the fewest may take
# With no Ritz value to bound the error, a solve that must be settled goes at least this far.
_SETTLED_DROP = 1e-4
_EXHAUSTED = 1e-14  # what is left of a new vector that lies in the span of the others


class Gmres(Krylov):
    """Neither the operator nor its preconditioner need be symmetric."""

    def _rows(self, u: Floats) -> float:
        return self.processes.sum(float(len(u)))

    def energy(self, u: Floats) -> float:
        """The root mean square over the unknowns, which stands in for an energy norm."""
        return math.sqrt(self._dot(u, u) / self._rows(u))

    def residual_norm(self, residual: Floats) -> float:
        """The size of the correction that the preconditioner makes of it."""
        return self.energy(self._smoothed(residual))

    def transposed(self) -> "Gmres":
        preconditioner = cast(Transposable, self.preconditioner).transposed()
        return replace(self, operator=self.operator.transposed(), preconditioner=preconditioner)

    def _iterate(
        self, u: Floats, residual: Floats, stop: Stop, before: Sequence[float] = ()
    ) -> tuple[list[float], float]:
        first = self._smoothed(residual)
        reference = stop.reference or self.energy(first) or 1.0
        residuals = [*before, self.energy(first) / reference]
        if stop.energy:
            stop = replace(stop, tolerance=min(stop.tolerance, _SETTLED_DROP * residuals[-1]))
        fitting = (
            _MEMORY
            * memory_limit()
            / self.processes.neighbours
            / max(self.processes.gather(u.nbytes))
        )
        length = int(np.clip(min(self.processes.gather(fitting)), *_BASIS))
        while residuals[-1] > stop.tolerance and len(residuals) <= stop.max_iterations:
            change = self._cycle(first, length, residuals, stop)
            combine(1.0, change, 1.0, u)
            self.subtract_image(change, residual)
            first = self._smoothed(residual)
            residuals[-1] = self.energy(first) / reference
        return residuals, reference

    def _cycle(self, first: Floats, length: int, residuals: list[float], stop: Stop) -> Floats:
        """The best change in the Krylov space of a smoothed residual. It adds to the residuals."""
        size, start = math.sqrt(self._dot(first, first)), residuals[-1]
        # Memory is taken only as it is written to.
        basis, product = aligned_zeros(length + 1, *first.shape), first
        flat = basis.reshape(length + 1, -1)
        np.divide(first, size, out=basis[0])
        hessenberg, left = np.zeros((length + 1, length)), np.ones(length + 1)
        for step, column in enumerate(hessenberg.T):
            self.operator.apply(basis[step], product)
            self.preconditioner.apply(product, new := basis[step + 1])
            for _ in range(2):  # Twice is enough to keep Gram and Schmidt's basis orthogonal.
                shares = self.processes.sum(flat[: step + 1] @ flat[step + 1])
                flat[step + 1] -= shares @ flat[: step + 1]
                column[: step + 1] += shares
            column[step + 1] = math.sqrt(self._dot(new, new))
            rest = max(column[step + 1], _EXHAUSTED * np.abs(column).max()) or 1
            # The least residual is the part of the first along the left null vector of the matrix.
            left[step + 1] = -(left[: step + 1] @ column[: step + 1]) / rest
            residuals.append(start / float(np.linalg.norm(left[: step + 2])))
            stop.watch(residuals)
            solved = residuals[-1] <= max(stop.tolerance, _EXHAUSTED * start)
            if solved or rest > column[step + 1] or len(residuals) > stop.max_iterations:
                break
            new /= rest
        weights = np.linalg.lstsq(hessenberg[: step + 2, : step + 1], np.eye(step + 2)[0])[0]
        np.dot(size * weights, flat[: step + 1], out=product.reshape(-1))
        return product
