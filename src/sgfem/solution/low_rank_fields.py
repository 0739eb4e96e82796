"""The statistics of a low-rank solution at many points, without its coefficients there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.sensitivity import counted_indices
from sgfem.core.arrays import Floats, batches
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.solution.solution_data import SolutionData

_POINTS = 2048  # in a piece

Factors = Callable[[bool, bool], list[Floats]]


@dataclass(frozen=True)
class LowRankPiece:
    """Some rows of the basis. It has the moments and the Sobol indices of an Expansion.

    The variance of a set of indices is a quadratic form in a row, which `factors` gives as L L^T.
    """

    rows: Floats
    noise: Floats
    factors: Factors

    def mean(self) -> Floats:
        """The expected value."""
        return self.rows[:, 0]

    @cached_property
    def _variance(self) -> Floats:
        return np.einsum("ik,ik->i", self.rows[:, 1:], self.rows[:, 1:])

    def variance(self) -> Floats:
        """The variance."""
        return self._variance

    def std(self) -> Floats:
        """The standard deviation."""
        return np.sqrt(self._variance)

    def _shares(self, grouped: bool, alone: bool) -> Floats:
        parts = [np.square(self.rows @ own).sum(axis=1) for own in self.factors(grouped, alone)]
        return np.transpose(parts / np.where(self.std() > self.noise, self._variance, np.nan))

    def sobol_first(self, grouped: bool = False) -> Floats:
        """The share of the variance that each variable, or each declared name, causes alone."""
        return self._shares(grouped, alone=True)

    def sobol_total(self, grouped: bool = False) -> Floats:
        """The share of the variance in which each variable, or each declared name, has a part."""
        return self._shares(grouped, alone=False)


def _factor(columns: Floats) -> Floats:
    """No more columns than rows, with the same product with their transpose."""
    return np.asarray(np.linalg.qr(columns.T, "r")).T


def field_pieces(solution: SolutionData, matrix: csr_array) -> Iterator[Expansion | LowRankPiece]:
    """Like `SolutionData.pieces`, for a caller that needs only moments and Sobol indices."""
    u = solution.coefficients
    if not isinstance(u, LowRank):
        yield from solution.pieces(matrix)
        return
    ones = Expansion(
        solution.indices, solution.variables, np.ones(u.shape[1]), unresolved=solution.unresolved
    )

    @cache
    def factors(grouped: bool, alone: bool) -> list[Floats]:
        unknown = np.isnan(ones.sobol_total(grouped))
        return [
            np.full((u.rank, 1), np.nan) if lacking else _factor(u.weights[:, own])
            for own, lacking in zip(
                counted_indices(solution.indices, solution.variables, grouped, alone), unknown
            )
        ]

    for some in batches(matrix.shape[0], _POINTS):
        rows = solution.partition.product(matrix[some], u.basis)
        yield LowRankPiece(rows, solution.noise * abs(matrix[some]).sum(axis=1), factors)
