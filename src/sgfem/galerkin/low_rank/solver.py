"""A solver for low-rank block vectors."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import NotPositiveError
from sgfem.core.simd import LANES, aligned_zeros
from sgfem.galerkin.low_rank.basis import SpatialBasis
from sgfem.galerkin.low_rank.block import Block, LowRank, as_block
from sgfem.galerkin.low_rank.enrichment import Aim, Enrichment, Size, Watch
from sgfem.galerkin.low_rank.prospects import Prospects
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.low_rank.sketch import MeanSolve, Sketch
from sgfem.galerkin.operators.kronecker import KroneckerSum
from sgfem.galerkin.solvers.choice import Unprofitable
from sgfem.galerkin.solvers.krylov import Stop
from sgfem.galerkin.thin_blocks import inner_products, tall_product, widened
from sgfem.galerkin.vectors import copied

_SCALES = (1e-100, 1e100)  # The full solver judges a load outside these.
_ROUNDING = 1e-13  # of a sum of energies
_MOST_STEPS = 200  # of a correction
_RETRY = 2  # times the indices of a solve that handed over, from which a basis is tried again


@dataclass(frozen=True)
class LowRankSolver:
    """A sum of Kronecker products with its mean solve, and the basis that earlier solves left."""

    terms: KroneckerSum
    mean: MeanSolve
    prospects: Prospects
    basis: SpatialBasis

    def require_gain(self, tolerance: float) -> None:
        """Raise Unprofitable unless a single solve to this tolerance is worth a basis."""
        rows = sum(matrix.size for _, matrix in self.terms.terms)
        self.prospects.require_digits(tolerance, rows / self.prospects.rows)

    @property
    def cost(self) -> float:
        """About how many processor cycles the image of a full block vector takes."""
        return self.terms.cost

    def energy(self, u: Block) -> float:
        """The root of u . A u"""
        return self.terms.energy(as_block(u).in_factors(self.terms.count, 0))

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

    def for_other_loads(self) -> "LowRankSolver":
        """The same with a basis of its own, which leaves this one small."""
        return replace(self, basis=SpatialBasis(self.prospects.rows))

    def solve(
        self,
        load: LowRank,
        lift: LowRank,
        stop: Stop,
        size: Size | None,
        start: LowRank | None = None,
        watch: Watch | None = None,
        guess: LowRank | None = None,
    ) -> tuple[LowRank, list[float]]:
        """The solution with the prescribed values of `lift`, and the residuals.

        A `start` or a `guess` must have those values too. The vectors of a guess join the basis.
        It raises Unprofitable to hand over to the full solver.
        """
        residual = Residual.of(self.terms, load, lift)
        if not _SCALES[0] < max(np.abs(load.basis).max(), np.abs(lift.basis).max()) < _SCALES[1]:
            raise Unprofitable("the load is zero, or near the limits of double precision")
        if self.terms.count < _RETRY * self.basis.outgrown and self.prospects.rival < math.inf:
            raise Unprofitable("the rank proved high on a smaller set")
        with self._handing_over(self.terms.count):
            if guess:
                self._learn(guess, stop.tolerance)
            if start is None and not size:
                return self._growing(residual, lift).run(stop, watch=watch)
            reference = Sketch(residual, self.mean, LANES, 0).norm
            first = start or self._with_mean(load, lift, stop, size, guess)
            return self._growing(Residual.of(self.terms, load, first), first).run(
                replace(stop, reference=reference), None, size, watch, [reference] * (start is None)
            )

    def _learn(self, guess: LowRank, tolerance: float) -> None:
        """Add to the basis what it lacks of a guess, which multigrid would take long to find."""
        new, known = copied(widened(guess.basis)), self.basis.vectors
        new[self.prospects.mean.fixed] = 0
        images = self.mean.solver.image(new)
        energies = np.einsum("ik,ik->k", new, images)
        seen = self.basis.mixing.T @ inner_products(known, images)
        values, turn = np.linalg.eigh(inner_products(new, images) - seen.T @ seen)
        least = max(tolerance**2 * (energies[1:].sum() or energies[0]), _ROUNDING * energies.sum())
        if (kept := values > least).any():
            turn = turn[:, kept] / np.sqrt(values[kept])
            new = tall_product(new, turn) - tall_product(known, self.basis.mixing @ seen @ turn)
            self.basis.extend(new, self.terms, [])

    def _with_mean(
        self, load: LowRank, lift: LowRank, stop: Stop, size: Size | None, guess: LowRank | None
    ) -> LowRank:
        """The lift with about the solution for the mean data, which then carries any level."""
        u, solver = widened((guess or lift).basis[:, :1]), self.mean.solver
        if not guess:
            rough, first = replace(stop, tolerance=math.sqrt(stop.tolerance)), load.basis[:, :1]
            solver.solve(u, lambda: solver.subtract_image(u, widened(first)), rough, size)
        return replace(lift, basis=np.hstack([u[:, :1], lift.basis[:, 1:]]))

    def correct(
        self, residual: Residual, stop: Stop, start: LowRank | None = None, aim: Aim | None = None
    ) -> LowRank:
        """`start` or zero, plus the correction for a residual. It may raise Unprofitable too."""
        load, stop = residual.load, replace(stop, max_iterations=_MOST_STEPS)
        start = LowRank.zeros(*load.shape, load.zero) if start is None else start
        with self._handing_over(self.basis.outgrown):
            change, residuals = self._growing(residual, start).run(stop, aim, trusting=True)
            if len(residuals) > _MOST_STEPS:
                raise Unprofitable(f"the basis was still growing after {_MOST_STEPS} steps")
        return change

    def _growing(self, residual: Residual, start: LowRank) -> Enrichment:
        return Enrichment(residual, start, self.basis, self.mean, self.prospects.rival)

    @contextmanager
    def _handing_over(self, outgrown: int) -> Iterator[None]:
        """Leave the memory to the full solver, which also judges what seems a loss of sign."""
        try:
            yield
        except Unprofitable:
            self.basis.clear()
            self.basis.outgrown = outgrown
            raise
        except NotPositiveError:
            self.basis.clear()
            raise Unprofitable("the system on its basis was not positive definite") from None
