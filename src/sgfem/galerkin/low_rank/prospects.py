"""Whether the low-rank solver is worth a try, from the sizes of a system alone."""

import math
from dataclasses import dataclass

from sgfem.core.memory import memory_limit
from sgfem.core.simd import LANES, padded
from sgfem.galerkin.low_rank.enrichment import CALLS
from sgfem.galerkin.preconditioners.two_level import MeanSolver
from sgfem.galerkin.solvers.choice import Unprofitable, is_by_cost
from sgfem.galerkin.solvers.krylov import VECTOR_CYCLES, full_size

_BYTES_PER_INDEX = 20_000  # for the small system at a rank of some hundreds
_FEWEST_INDICES, _FEWEST_ROWS, _FEWEST_UNKNOWNS = 25, 200, 200_000  # Below, the full solver wins,
_DEAR_ROWS = 3000  # unless a spatial solve is dear, which takes at least so many rows.
_INDICES_PER_TERM = {False: 8, True: 12}  # A factorization makes the full solver quicker.
# The rank grows with the digits that are asked for, and each basis vector meets every matrix. With
# a factorization, the two solvers take the same time at about this many indices for each.
_PER_DIGIT_AND_MATRIX = 3
_PER_NONZERO = 0.8  # processor cycles for a column, in a sketch and again on the basis
_OWN_CALLS = 4  # What the interpreter takes for a step is as much as for this many terms.
_RISK = 1.6  # how many times slower than the full solver a try may prove
_PER_ROW = 100  # cycles of a spatial solve, which is about what a basis takes of a full vector
_LASTING = 4  # solves and corrections that a basis is to serve, where spatial solves are dear


def require_size(rows: int, count: int) -> None:
    """Raise Unprofitable unless a system with so many spatial unknowns and indices has a chance."""
    if _BYTES_PER_INDEX * count >= memory_limit():
        raise Unprofitable("there are too many indices for the system on a basis")
    if is_by_cost() and count == 1:
        raise Unprofitable("there is only one index")
    large = rows >= _DEAR_ROWS or (rows >= _FEWEST_ROWS and rows * count >= _FEWEST_UNKNOWNS)
    if is_by_cost() and not large:
        raise Unprofitable("the system is small")


@dataclass(frozen=True)
class Prospects:
    """The sizes of a system.

    Attributes
    ----------
    terms, nonzeros
        The number of Kronecker products in the operator, and of entries in their spatial matrices.
    product
        The processor cycles of a product on the full solver.
    """

    rows: int
    count: int
    terms: float
    nonzeros: float
    product: float
    mean: MeanSolver

    @property
    def _iteration(self) -> float:
        """The cycles of an iteration of the full solver. Infinite if that is not to be taken."""
        if not is_by_cost() or full_size(self.rows, self.count) > memory_limit():
            return math.inf
        return self.product + padded(self.count) * (self.mean.cost + VECTOR_CYCLES * self.rows)

    @property
    def _is_safe(self) -> bool:
        """Whether little is lost even at full rank, as where the spatial solves take the time."""
        column = self.mean.cost + _PER_NONZERO * self.nonzeros
        calls = CALLS * (self.terms + _OWN_CALLS) / LANES
        return padded(self.count) * (column + calls) <= _RISK * self._iteration

    @property
    def rival(self) -> float:
        """The cycles that the low-rank solver may spend in place of such an iteration."""
        return self._iteration * (_LASTING if self._is_safe else 1)

    def require_gain(self) -> None:
        """Raise Unprofitable if there are too few indices to repay a basis."""
        least = max(_FEWEST_INDICES, _INDICES_PER_TERM[self.mean.exact] * self.terms)
        if self.count < max(least, _FEWEST_UNKNOWNS / self.rows) and not self._is_safe:
            raise Unprofitable("there are few indices for the number of terms in the data")

    def require_dear_solves(self) -> None:
        """Raise it unless a basis pays even for a residual that is written out."""
        dear = self.mean.cost >= _PER_ROW * self.rows and self.count >= 2 * _FEWEST_INDICES
        if not dear and self._iteration < math.inf:
            raise Unprofitable("the spatial solves of a step cost little")

    def require_digits(self, tolerance: float, matrices: float) -> None:
        """Raise it if one solve to this tolerance needs about as many vectors as there are indices.

        Of the `matrices`, each counts by the share of the rows that it uses.
        """
        least = _PER_DIGIT_AND_MATRIX * -math.log10(tolerance) * matrices
        if self.mean.exact and self.count < least and not self._is_safe:
            raise Unprofitable("the tolerance needs about as many basis vectors as indices")
