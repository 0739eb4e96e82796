"""A solver for low-rank block vectors, and whether it is worth a try."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats
from sgfem.core.communicator import Communicator
from sgfem.core.errors import NotPositiveError
from sgfem.core.memory import memory_limit
from sgfem.core.simd import LANES, aligned_zeros
from sgfem.galerkin.low_rank.block import Block, LowRank
from sgfem.galerkin.low_rank.enrichment import Enrichment, Size, Watch
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.low_rank.sketch import MeanSolve, Sketch
from sgfem.galerkin.operators.kronecker import KroneckerSum
from sgfem.galerkin.operators.operator import LinearMap, Operator
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.solvers.choice import Unprofitable, is_by_cost
from sgfem.galerkin.solvers.krylov import Krylov, Stop, full_size
from sgfem.galerkin.thin_blocks import MeanOperator, Spatial, widened
from sgfem.galerkin.vectors import dot

_FEWEST_INDICES, _FEWEST_ROWS, _FEWEST_UNKNOWNS = 25, 200, 200_000  # Below, the full solver wins.
_INDICES_PER_TERM, _IF_FACTORIZED = 8, 12  # A factorization makes the full solver quicker.
# The rank grows with the digits that are asked for, and each basis vector meets every matrix. With
# a factorization, the two solvers take the same time at about this many indices for each.
_PER_DIGIT_AND_MATRIX = 3
_BYTES_PER_INDEX = 20_000  # for the small system at a rank of some hundreds
_VECTOR_CYCLES = 12  # of conjugate gradients, for each unknown of a full block vector
_SCALES = (1e-100, 1e100)  # The full solver judges a load outside these.
_MOST_STEPS = 200  # of a correction
_FEW_INDICES = "there are few indices for the number of terms in the data"


def require_chance(rows: int, count: int, terms: float) -> None:
    """Raise Unprofitable unless so many spatial unknowns, indices and terms are worth a try."""
    if _BYTES_PER_INDEX * count >= memory_limit():
        raise Unprofitable("there are too many indices for the system on a basis")
    if not is_by_cost():
        return
    if rows < _FEWEST_ROWS or rows * count < _FEWEST_UNKNOWNS:
        raise Unprofitable("the system is small")
    if count < max(_FEWEST_INDICES, _INDICES_PER_TERM * terms):
        raise Unprofitable(_FEW_INDICES if terms < math.inf else "the data do not separate")


@dataclass(frozen=True)
class LowRankSolver:
    """A sum of Kronecker products with its mean solve.

    `rival` is about how many processor cycles an iteration of the full solver takes, or infinite
    if that has no room.
    """

    terms: KroneckerSum
    mean: MeanSolve
    rival: float

    @classmethod
    def of(
        cls,
        terms: KroneckerSum,
        mean: tuple[csr_array, csr_array],
        plain: MeanPreconditioner,
        preconditioner: LinearMap,
        product_cost: float,
    ) -> "LowRankSolver":
        """From the part of the mean matrix that ignores a level and the rest, its `plain` solve,
        that solve with any constraints, and the cost of a product on the full solver."""
        rows, operator = mean[0].shape[0], MeanOperator(Spatial(mean[0], True), Spatial(mean[1]))
        krylov = Krylov(Operator((operator,)), preconditioner, Communicator())
        rival = product_cost + terms.count * (plain.cost + _VECTOR_CYCLES * rows)
        if not is_by_cost() or full_size(rows, terms.count) > memory_limit():
            rival = math.inf
        if plain.exact and rival < math.inf and terms.count < _IF_FACTORIZED * len(terms.terms):
            raise Unprofitable(_FEW_INDICES)
        cost = plain.cost + (0 if plain.exact else operator.cost + _VECTOR_CYCLES * rows)
        return cls(terms, MeanSolve(krylov, plain.exact, cost, rows), rival)

    def require_gain(self, tolerance: float) -> None:
        """Raise Unprofitable if a solve to this tolerance would need about as many basis vectors
        as there are indices. A matrix counts by the share of the rows that it uses."""
        sizes = [matrix.size for _, matrix in self.terms.terms]
        least = _PER_DIGIT_AND_MATRIX * -math.log10(tolerance) * sum(sizes) / self.mean.rows
        if self.mean.exact and self.rival < math.inf and self.terms.count < least:
            raise Unprofitable(
                "the tolerance needs about as many basis vectors as there are indices"
            )

    @property
    def cost(self) -> float:
        """About how many processor cycles the image of a full block vector takes."""
        return self.terms.cost

    def energy(self, u: Block) -> float:
        """The root of u . A u"""
        if isinstance(u, LowRank):
            return self.terms.energy(u)
        return math.sqrt(max(dot(u, self.image(u)), 0))

    def image(self, u: Floats) -> Floats:
        """A u, for a full block vector."""
        self.terms.add(u, out := aligned_zeros(*u.shape))
        return out

    def subtract_image(self, u: Floats, load: Floats) -> Floats:
        """Turn a load into the residual of a full block vector, in place."""
        load -= self.image(u)
        return load

    def linearized(self, u: Block) -> "LowRankSolver":
        """The solver for small changes of u."""
        return self

    def residual_norm(self, residual: Residual) -> float:
        """About the norm that the preconditioner defines."""
        return Sketch(residual, self.mean, LANES, 0).norm

    def solve(
        self,
        load: LowRank,
        lift: LowRank,
        stop: Stop,
        size: Size | None,
        start: LowRank | None = None,
        watch: Watch | None = None,
    ) -> tuple[LowRank, list[float]]:
        """The solution with the prescribed values of `lift`, and residuals as `solve` gives them.

        `start` must have those values too. It raises Unprofitable to hand over to the full solver.
        """
        reference = self.residual_norm(Residual.of(self.terms, load, lift))
        if not _SCALES[0] < reference < _SCALES[1]:
            raise Unprofitable("the load is zero, or near the limits of double precision")

        def run() -> tuple[LowRank, list[float]]:
            first = self._with_mean(load, lift, stop, size) if start is None else start
            growing = Enrichment(Residual.of(self.terms, load, first), first, self.mean, self.rival)
            before = [reference] if start is None else []
            return growing.run(replace(stop, reference=reference), size, watch, before)

        return _guarded(run)

    def _with_mean(self, load: LowRank, lift: LowRank, stop: Stop, size: Size | None) -> LowRank:
        """The lift with about the solution for the mean data, which then carries any level."""
        u, krylov = widened(lift.basis[:, :1]), self.mean.krylov
        rough = replace(stop, tolerance=math.sqrt(stop.tolerance))
        krylov.solve(u, lambda: krylov.subtract_image(u, widened(load.basis[:, :1])), rough, size)
        return replace(lift, basis=np.hstack([u[:, :1], lift.basis[:, 1:]]))

    def correct(self, residual: Residual, stop: Stop, start: LowRank | None = None) -> LowRank:
        """`start` or zero, plus the correction for a residual. It may raise Unprofitable too."""
        load, stop = residual.load, replace(stop, max_iterations=_MOST_STEPS)
        start = LowRank(np.zeros((len(load), 1)), load.weights[:1]) if start is None else start
        change, residuals = _guarded(
            lambda: Enrichment(residual, start, self.mean, self.rival).run(stop)
        )
        if len(residuals) > _MOST_STEPS:
            raise Unprofitable(f"the basis was still growing after {_MOST_STEPS} steps")
        return change


def _guarded(run: Callable[[], tuple[LowRank, list[float]]]) -> tuple[LowRank, list[float]]:
    """Rounding in the small system can pass for a loss of sign, so the full solver is to judge."""
    try:
        return run()
    except NotPositiveError:
        raise Unprofitable("the system on its basis was not positive definite") from None
