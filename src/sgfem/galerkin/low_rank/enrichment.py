"""Correct a low-rank block vector, by growing a spatial basis from sketches of the residual.

Each step adds the directions that the basis lacks most, and solves the Galerkin system on the
basis, which is small.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.simd import LANES
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.galerkin.low_rank.reduced import ReducedSystem
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.low_rank.sketch import INNER, MeanSolve, Sketch
from sgfem.galerkin.solvers.choice import Unprofitable
from sgfem.galerkin.solvers.krylov import INFLATED, Stop

_WIDTH = 2 * LANES  # columns of a sketch, which the mean solve takes in one pass
_WIDER = 96  # With each this many vectors in the basis, a sketch gets as many columns again.
_REDUCED = (0.01, 0.1)  # the drop of the small system's residual in a step, between these
_AHEAD = 0.25  # that drop, over the one that the last step made in all
_NEGLIGIBLE = 0.05  # of a residual: a direction that adds less is left out
_SCATTER = 100  # how many times the tolerance the random part may miss by, against its own size
_LEAST = 1e-3  # of the tolerance, below which that demand ends
_SPAN = 3  # steps over which progress is measured
_STALLED = 0.1  # the logarithm of a drop over those steps that counts as none
_CALLS = 1.5e6  # processor cycles that the interpreter takes for a term in a step
_PICK = 12  # those for an entry of the basis, where a term uses only some rows
_LEAD = 1.3  # how many times faster the last steps must have been, since the next cost more
_HANDOVER = 3  # iterations that it costs the full solver to take over
_WASTE = 1.5  # how many times its rank the basis may hold, where multigrid leaves it inexact

Watch = Callable[[LowRank, list[float]], None]
Size = Callable[[Floats], float]  # of a block vector with the mean in its first column


class Enrichment:
    """The correction of a block vector `start`, whose residual is given.

    Work is counted in processor cycles from the sizes alone, so that a run repeats exactly.
    `rival` is that of an iteration of the full solver.
    """

    def __init__(self, residual: Residual, start: LowRank, mean: MeanSolve, rival: float) -> None:
        self._residual, self._start, self._mean, self._rival = residual, start, mean, rival
        self._reduced, self._allowed = ReducedSystem(residual), 0.0
        self._work, self._cycles = 0.0, 0

    def _now(self) -> LowRank:
        start, (vectors, coefficients) = self._start, self._reduced.factors
        weights = np.vstack([start.weights, coefficients.T])
        return LowRank.of((start.basis, vectors), weights, start.zero)

    def _result(self) -> LowRank:
        """The corrected block vector, without what is far below the tolerance."""
        reduced = self._reduced
        reduced.restrict(reduced.leading(_NEGLIGIBLE * self._allowed / reduced.condition))
        operator, start = self._residual.operator, self._start.factors
        square = operator.between(start, start) + reduced.energy_squared()
        square += 2 * operator.between(reduced.factors, start)
        return replace(self._now(), energy=math.sqrt(max(square, 0)))

    def _sketch(self, step: int) -> Sketch:
        vectors, coefficients = self._reduced.factors
        rank, terms = vectors.shape[1], self._residual.operator.terms
        width = _WIDTH * (1 + rank // _WIDER)
        residual = self._residual.less(vectors, coefficients) if rank else self._residual
        rank += sum(basis.shape[1] for basis, _ in self._residual.products)
        products = sum(a.size * (rank / 3 + 8) + a.nonzeros for _, a in terms)
        self._work += width * (products + (self._cycles + 1) * self._mean.cost)
        picked = sum(a.size for _, a in terms if not isinstance(a.rows, slice))
        self._work += _PICK * picked * rank + len(terms) * (_CALLS + rank**3 / 3)
        return Sketch(residual, self._mean, width, step)

    def _grow(self, sketch: Sketch, last_drop: float) -> None:
        reduced, negligible = self._reduced, _NEGLIGIBLE * self._allowed
        if reduced.vectors.shape[1] > (self._start.shape[1] if self._mean.exact else 2 * _WIDTH):
            turn = reduced.leading(_NEGLIGIBLE * sketch.norm / reduced.condition)
            if _WASTE * turn.shape[1] < reduced.vectors.shape[1]:
                reduced.restrict(turn)
        new, self._cycles = sketch.directions(negligible)
        if new.size:
            reduced.extend(new)
            reduced.solve(float(np.clip(_AHEAD * last_drop, *_REDUCED)), negligible)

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
        size: Size | None = None,
        watch: Watch | None = None,
        before: Sequence[float] = (),
    ) -> tuple[LowRank, list[float]]:
        """The corrected vector and the residuals, which start with those of the norms `before`.

        The residuals are against the `size` of the vector, where the reference proves far larger.
        """
        sketch, norms, works = self._sketch(0), list(before), []
        reference, scatter = stop.reference or sketch.bound or 1.0, sketch.random
        while math.isfinite(sketch.bound):
            norms.append(sketch.bound)
            works.append(self._work + self._reduced.work)
            settled = (stop.energy or math.inf) / math.sqrt(self._reduced.condition)
            tolerance = min(stop.tolerance, settled)
            if size and (len(works) == 2 or sketch.bound <= tolerance * reference):
                vectors, coefficients = self._reduced.factors
                sample = self._start @ sketch.probe + vectors @ (coefficients.T @ sketch.probe)
                if 0 < (smaller := size(sample)) < reference / INFLATED:
                    reference = smaller
            residuals = [norm / reference for norm in norms]
            self._allowed = tolerance * np.clip(_SCATTER * scatter, _LEAST * reference, reference)
            met = residuals[-1] <= tolerance
            if (met and sketch.random <= self._allowed) or len(residuals) > stop.max_iterations:
                return self._result(), residuals
            if self._is_slow(norms, works):
                if met:
                    return self._result(), residuals
                raise Unprofitable("the rank of the solution proved high", self._now())
            stop.watch(residuals)
            if watch:
                watch(self._now(), residuals)
            self._grow(sketch, norms[-1] / norms[-2] if len(works) > 1 else 0.1)
            sketch = self._sketch(len(works))
        raise Unprofitable("its residual was not finite")
