"""The size of a solution, for judging its error.

The energy norm is no good for that where a reaction, a transfer condition or a penalty puts the
level of u into it: the accuracy of a temperature would depend on the zero of its scale.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, issparse

from sgfem.core.arrays import Floats
from sgfem.galerkin.distributed import Partition
from sgfem.galerkin.vectors import column_energies

_FLAT = 1e-10  # A solution counts as varying by at least this share of its level.
_DOMINANT = 100  # how many times the rest of its row a diagonal entry is, to count as a penalty


@dataclass(frozen=True)
class VariationNorm:
    """The three parts of a matrix, on the rows of one process.

    It measures as the energy norm does, but for two things. The level is taken off the mean in
    the reaction. Transfer counts for the random part alone, and not for more than a cell does.
    """

    diffusion: csr_array
    reaction: csr_array
    transfer: csr_array
    partition: Partition

    @classmethod
    def of_matrix(cls, matrix: csr_array) -> "VariationNorm":
        """For a user's own matrix, whose dominant diagonal entries are taken for transfer."""
        entries, diagonal = matrix.tocoo(), matrix.diagonal()
        beside = abs(entries.data) * (entries.row != entries.col)
        others = np.bincount(entries.row, beside, len(diagonal))
        kept = np.where(diagonal > _DOMINANT * others, others, diagonal)
        inner, penalties = matrix.copy(), csr_array(diags_array(diagonal - kept))
        inner.setdiag(kept)
        return cls(csr_array(matrix.shape), inner, penalties, Partition.whole(len(diagonal)))

    @cached_property
    def diagonal(self) -> Floats:
        """That of the diffusion and the reaction together."""
        return self.diffusion.diagonal() + self.reaction.diagonal()

    @cached_property
    def _capped_transfer(self) -> csr_array:
        processes = self.partition.processes
        whole = processes.sum(np.bincount(self.partition.rows, self.diagonal, self.partition.total))
        softest, conductance = (
            whole[whole > 0].min(initial=np.inf),
            processes.sum(self.transfer.sum()),
        )
        return self.transfer * min(1.0, softest / (conductance or 1))

    def _steep(self, v: Floats) -> float:
        """v . diffusion v, from differences, which a level does not round."""
        if not issparse(self.diffusion):  # It takes the differences itself.
            return float((v - v.mean()) @ (self.diffusion @ v))
        entries = self.diffusion.tocoo()
        return float(entries.data @ (v[entries.row] - v[entries.col]) ** 2) / -2

    def _level(self, mean: Floats) -> float:
        """The value nearest to zero within the range of the mean."""
        ranges = np.array(
            self.partition.processes.gather([mean.min(initial=np.inf), mean.max(initial=-np.inf)])
        )
        return float(np.clip(0, ranges[:, 0].min(), ranges[:, 1].max()))

    def least(self, mean: Floats) -> float:
        """The size of a solution with this mean, if it hardly varies."""
        return _FLAT * math.sqrt(self.partition.processes.sum(self.diagonal @ mean**2))

    def size(self, u: Floats, zero: int) -> float:
        """The size of a block vector, whose mean is in the column `zero`."""
        mean, rest = u[:, zero], self.reaction + self._capped_transfer
        above = mean - self._level(mean)
        random = np.delete(column_energies(self.diffusion + rest, u), zero).sum()
        square = self._steep(mean) + above @ self.reaction @ above + random
        return math.hypot(math.sqrt(max(self.partition.processes.sum(square), 0)), self.least(mean))

    def square(self, v: Floats, mean: Floats) -> float:
        """The square of the size of one realization, on one process."""
        above, deviation = v - self._level(mean), v - mean
        absorbed = above @ self.reaction @ above + deviation @ self._capped_transfer @ deviation
        return abs(self._steep(v) + absorbed) + self.least(v) ** 2
