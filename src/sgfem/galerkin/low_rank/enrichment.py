"""Correct a low-rank block vector, by growing a spatial basis from sketches of the residual.

Each step adds the directions that the basis lacks most, and solves the Galerkin system on the
basis, which is small.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.simd import LANES, padded
from sgfem.galerkin.low_rank.basis import SpatialBasis
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.galerkin.low_rank.reduced import ReducedSystem
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.low_rank.sketch import INNER, MeanSolve, Sketch
from sgfem.galerkin.solvers.budget import allowed_residual
from sgfem.galerkin.solvers.choice import Unprofitable
from sgfem.galerkin.solvers.krylov import INFLATED, Stop
from sgfem.galerkin.thin_blocks import tall_product

_WIDER = 96  # With each this many vectors in the basis, a sketch gets 16 columns more.
_REDUCED = (0.01, 0.1)  # the drop of the small system's residual in a step, between these
_AHEAD = 0.25  # that drop, over the one that the last step made in all
_NEGLIGIBLE = 0.05  # of a residual: a direction that adds less is left out
_SMALL_ITERATIONS, _DEEP = 30, 1e-4  # about the iterations of the small system for that drop
_ROUGH = 1e-8  # the drop after which its residual is formed anew
_ROUNDING, _NOISY = 1e-7, 0.3  # Below this drop, a residual with this share of rounding is final.
_SPAN = 3  # steps over which progress is measured
_STALLED = 0.1  # the logarithm of a drop over those steps that counts as none
CALLS = 1.5e6  # processor cycles that the interpreter takes for a term in a step
_PICK = 12  # those for an entry of the basis, where a term uses only some rows
_LEAD = 1.3  # how many times faster the last steps must have been, since the next cost more
_HANDOVER = 3  # iterations that it costs the full solver to take over
_WASTE = 1.5  # how many times its rank the basis may hold, where multigrid leaves it inexact
_CYCLE = 0.3  # about what a cycle of multigrid leaves of a residual
_BRISK = 0.8  # A cycle that leaves less than this of a residual needs no iterations around it.
_SCALES = (1e-100, 1e100)  # The full solver judges a load outside these.
_OUT_OF_SCALE = "the load is near the limits of double precision"

Aim = Callable[[float], float]  # the tolerance, for a first residual of some norm
Watch = Callable[[LowRank, list[float]], None]
Size = Callable[[Floats], float]  # of a block vector with the mean in its first column


class Enrichment:
    """The correction of a block vector `start`, whose residual is given.

    Work is counted in processor cycles from the sizes alone, so that a run repeats exactly.
    `rival` is that of an iteration of the full solver.
    """

    def __init__(
        self, residual: Residual, start: LowRank, basis: SpatialBasis, mean: MeanSolve, rival: float
    ) -> None:
        self._residual, self._start, self._mean, self._rival = residual, start, mean, rival
        self._reduced, self._allowed = ReducedSystem(residual, basis), 0.0
        self._work, self._cycles, self._added = 0.0, 0, 0
        self._is_brisk = not mean.exact

    def _plus_start(self, vectors: Floats, coefficients: Floats) -> LowRank:
        weights = np.vstack([self._start.weights, coefficients.T])
        return LowRank.of((self._start.basis, vectors), weights, self._start.zero)

    def _result(self) -> LowRank:
        """The corrected block vector, without what is far below the tolerance."""
        reduced, operator, start = self._reduced, self._residual.operator, self._start.factors
        turn = reduced.leading(_NEGLIGIBLE * self._allowed / reduced.condition)
        vectors = tall_product(reduced.basis.vectors, reduced.basis.mixing @ turn)
        own, square = (vectors, reduced.coefficients @ turn), reduced.energy_squared(turn)
        if start[0].any():
            square += operator.between(start, start) + 2 * operator.between(own, start)
        return replace(self._plus_start(*own), energy=math.sqrt(max(square, 0)))

    def _sketch(self, step: int) -> Sketch:
        vectors, coefficients = self._reduced.factors
        rank, terms = vectors.shape[1], self._residual.operator.terms
        narrow = self._added < 2 * LANES or self._is_brisk
        width = LANES if narrow else 2 * LANES * (1 + rank // _WIDER)
        width = min(width, padded(len(coefficients)))
        residual = self._residual.less(vectors, coefficients) if rank else self._residual
        rank += sum(basis.shape[1] for basis, _ in self._residual.products)
        products = sum(a.size * (rank / 3 + 8) + a.nonzeros for _, a in terms)
        self._work += width * (products + (self._cycles + 1) * self._mean.cost)
        picked = sum(a.size for _, a in terms if not isinstance(a.rows, slice))
        self._work += _PICK * picked * rank + len(terms) * (CALLS + rank**3 / 3)
        return Sketch(residual, self._mean, width, len(self._reduced.basis) + step)

    def _grow(self, sketch: Sketch, last_drop: float) -> None:
        reduced, negligible = self._reduced, _NEGLIGIBLE * self._allowed
        many = max(self._start.shape[1], _WIDER) if self._mean.exact else 6 * LANES
        if self._added > max(many, len(reduced.basis) / 2):  # not those that earlier solves need
            turn = reduced.leading(_NEGLIGIBLE * sketch.norm / reduced.condition)
            if _WASTE * turn.shape[1] < len(reduced.basis):
                reduced.restrict(turn)
        self._is_brisk &= last_drop < _BRISK
        new, self._cycles = sketch.directions(negligible, not self._is_brisk)
        if new.size:
            reduced.extend(new)
            self._added += new.shape[1]
        # Where the small system costs little, its residual is not to cost a step.
        cheap = _SMALL_ITERATIONS * reduced.cost < sketch.probe.shape[1] * self._mean.cost
        reduced.solve(_DEEP if cheap else float(np.clip(_AHEAD * last_drop, *_REDUCED)), negligible)

    def _warm_start(self, aim: Aim) -> tuple[float, float]:
        """Solve on the basis as it is. Gives the first residual's norm, and its random part's."""
        norms = self._reduced.load_norms
        whole = float(np.linalg.norm(norms))
        random = float(np.linalg.norm(np.delete(norms, self._start.zero)))
        if whole:
            allowed = allowed_residual(aim(whole), whole, random)
            for drop in (_ROUGH, 0.0):  # The second solve starts from a residual without drift.
                self._reduced.solve(drop, _NEGLIGIBLE * allowed)
        return whole, random

    def _is_rounding(self, sketch: Sketch) -> bool:
        """Whether much of a residual is the rounding of its own computation, as in a slender solid.

        Conjugate gradients never form the residual anew, so they only seem to get further.
        """
        return self._reduced.rounding(sketch.columns, sketch.probe) > _NOISY * sketch.norm

    def _is_slow(self, norms: list[float], works: list[float]) -> bool:
        """Whether the full solver would finish sooner than further steps like the last ones."""
        if len(works) <= _SPAN + 1:
            return False
        gain = math.log(min(norms[-len(works) : -_SPAN]) / min(norms[-_SPAN:]))
        root = math.sqrt(self._reduced.condition)
        if self._cycles > 1:
            root /= math.tanh(math.log(2 / INNER) / (self._cycles - 1) / 2)
        rate = 2 * math.atanh(1 / max(root, 1.01))  # of conjugate gradients, per iteration
        left = math.log(max(norms[-1] / self._allowed, 1))
        own = _LEAD * (works[-1] - works[-1 - _SPAN]) * left
        return gain < _STALLED or own > gain * (left / rate + _HANDOVER) * self._rival

    def run(
        self,
        stop: Stop,
        aim: Aim | None = None,
        size: Size | None = None,
        watch: Watch | None = None,
        before: Sequence[float] = (),
        trusting: bool = False,
    ) -> tuple[LowRank, list[float]]:
        """The corrected vector and the residuals, which start with those of the norms `before`.

        `aim` gives the tolerance in place of `stop`. The residuals are against the `size` of the
        vector, where the reference proves far larger. If `trusting`, a last step that should meet
        the tolerance is not checked, where that would take a cycle of multigrid.
        """
        aim = aim or (lambda _: stop.tolerance)
        seen, seen_random = self._warm_start(aim)
        sketch, norms, works = self._sketch(0), list(before or [seen] * (seen > 0)), []
        first, scatter = math.hypot(seen, sketch.bound), math.hypot(seen_random, sketch.random)
        reference, wanted = stop.reference or first or 1.0, aim(first)
        if not _SCALES[0] < reference < _SCALES[1]:
            raise Unprofitable(_OUT_OF_SCALE)
        while math.isfinite(sketch.bound):
            norms.append(sketch.bound)
            works.append(self._work + self._reduced.work)
            tolerance = min(wanted, (stop.energy or math.inf) / math.sqrt(self._reduced.condition))
            if size and (len(works) == 2 or sketch.bound <= tolerance * reference):
                vectors, coefficients = self._reduced.factors
                sample = self._start @ sketch.probe + vectors @ (coefficients.T @ sketch.probe)
                if 0 < (smaller := size(sample)) < reference / INFLATED:
                    reference = smaller
            residuals = [norm / reference for norm in norms]
            scatter = max(scatter, sketch.random)  # That of random coefficients shows in step 1.
            self._allowed = allowed_residual(tolerance, reference, scatter)
            met = residuals[-1] <= tolerance
            if (met and sketch.random <= self._allowed) or len(residuals) > stop.max_iterations:
                return self._result(), residuals
            if residuals[-1] < _ROUNDING and self._is_rounding(sketch):
                return self._result(), residuals
            if self._is_slow(norms, works):
                if met:
                    return self._result(), residuals
                reached = self._plus_start(*self._reduced.factors)
                raise Unprofitable("the rank of the solution proved high", reached)
            stop.watch(residuals)
            if watch:
                watch(self._plus_start(*self._reduced.factors), residuals)
            self._grow(sketch, drop := norms[-1] / norms[-2] if len(works) > 1 else 0.1)
            short = max(residuals[-1] / tolerance, sketch.random / self._allowed)
            if trusting and self._is_brisk and short * (drop if len(works) > 1 else _CYCLE) <= 1:
                return self._result(), residuals
            sketch = self._sketch(len(works))
        raise Unprofitable(_OUT_OF_SCALE)
