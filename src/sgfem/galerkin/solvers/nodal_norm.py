"""The size of a solution where the operator defines no energy: with a flow, or if nonlinear."""

import math
from dataclasses import dataclass

from sgfem.core.arrays import Floats
from sgfem.galerkin.solvers.variation_norm import VariationNorm

_FLAT = 1e-4  # A solution counts as varying by at least this share of its level.


@dataclass(frozen=True)
class NodalNorm(VariationNorm):
    """The root mean square over the unknowns, with the level taken off the mean."""

    def _average(self, squares: Floats) -> Floats:
        processes = self.partition.processes
        return processes.sum(squares.sum(axis=0)) / processes.sum(float(len(squares)))

    def least(self, mean: Floats) -> float:
        """The size of a solution with this mean, if it hardly varies."""
        return _FLAT * math.sqrt(self._average(mean**2))

    def columns(self, u: Floats) -> Floats:
        """The square of the norm of each column, with its level."""
        return self._average(u**2)

    def size(self, u: Floats, zero: int) -> float:
        """The size of a block vector, whose mean is in the column `zero`."""
        squares, mean = self.columns(u), u[:, zero]
        squares[zero] = self._average((mean - self._level(mean)) ** 2)
        return math.hypot(math.sqrt(squares.sum()), self.least(mean))

    def square(self, v: Floats, mean: Floats) -> float:
        """The square of the size of one realization, on one process."""
        return float(self._average((v - self._level(mean)) ** 2)) + self.least(v) ** 2
