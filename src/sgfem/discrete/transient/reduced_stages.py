"""Solve the stages of a run in a small spatial basis, as the low-rank solver does a steady problem.

The fields of all indices at all times lie near one space of about a hundred vectors. A stage is
solved in the basis so far. Its residual is then measured on a few random combinations of the
indices, and the mean solve turns those into new vectors until it is small enough.
"""

import weakref
from collections.abc import Callable

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers
from sgfem.core.simd import LANES, aligned_zeros
from sgfem.discrete.system import State, System
from sgfem.discrete.transient.stages import Stage, Stages
from sgfem.discrete.transient.timed import Prepared
from sgfem.galerkin.low_rank.growing_basis import MOST_VECTORS, GrowingBasis
from sgfem.galerkin.solvers.choice import Unprofitable
from sgfem.galerkin.solvers.krylov import Stop
from sgfem.galerkin.stepping.implicit_stage import Instant, is_nil
from sgfem.galerkin.stepping.small_stage import DenseTerms, InBasis, small_solver
from sgfem.galerkin.stepping.step_control import Sizes
from sgfem.galerkin.thin_blocks import Spatial, inner_products, tall_product, widened

_FEWEST_ROWS, _MOST_TERMS, _MOST_INDICES = 1000, 24, 1500  # Beyond these the full solver is faster.
_DROP = 5e-3  # A basis leaves its residual in fast modes, so this does as well as STAGE_DROP.
_SMALL_DROP = 1e-5  # of the small system, whose iterations cost next to nothing
_RANDOM_FLOOR, _ROUNDING = 1e-6, 1e-11  # of the residual of the mean, and of the size of u
_CHECKED = 4  # One step in so many is checked, while neither the data nor the basis change.
_NEGLIGIBLE = 0.02  # of the largest error in a sketch: a direction with less is left out


def may_reduce(system: System, indices: IndexSet) -> bool:
    """Whether a basis is worth a try."""
    if system.free_count < _FEWEST_ROWS or not 1 < len(indices) <= _MOST_INDICES:
        return False
    if system.data.equation.has_flow or not all(e.term.place.on_boundary for e in system.nonlinear):
        return False  # On cells, data with u cost far more than the solves that a basis saves.
    _ = system.limits  # Unsound data are to be refused before they are assembled.
    few = sum(each.term_count for each in system.bilinear) <= min(_MOST_TERMS, len(indices))
    return few and all(each.separated for each in system.bilinear)


class ReducedStages(Stages):
    """Its vectors are coordinates in a basis. It raises Unprofitable if that grows too large."""

    def begin(self, initial: Floats, u: Floats) -> tuple[Floats, Sizes]:
        weights = self.capacities()
        self._basis = basis = GrowingBasis(weights, self.system.fixed)
        self._served, self._data = 0, list[object]()
        self._random = np.random.default_rng(0)
        self._loads: weakref.WeakKeyDictionary[Prepared, Floats] = weakref.WeakKeyDictionary()
        level = weights @ initial[:, self.indices.zero] / weights.sum()
        measure = Sizes(np.ones(MOST_VECTORS), self.indices.zero, level * basis.constant)
        return basis.absorb(u), measure

    def field(self, x: Floats) -> Floats:
        return self._basis.expanded(x)

    def _terms(self, stage: Stage) -> list[tuple[Floats, Spatial, float, bool]]:
        """G, A, their factor, and whether they act on du/dt."""
        if not all(each.prepared.integral.separated for each in stage.bilinear):
            raise Unprofitable("the data do not separate at all times")
        return [(g, a, e.factor, e.term.rate) for e in stage.bilinear for g, a in e.prepared.terms]

    def _tested(self, source: Prepared) -> Floats:
        """A load on the vectors. Only what they have gained is computed."""
        known = self._loads.get(source, source.load[:0])
        if len(known) < len(self._basis):
            new = inner_products(self._basis.vectors[:, len(known) :], source.load)
            known = self._loads[source] = np.vstack([known, new])
        return known

    def _nonlinear(self, stage: Stage) -> list[tuple[Integers, InBasis]]:
        """The terms with u, each with the rows that it acts on."""
        parts = (each.part(self.indices) for each in stage.nonlinear if len(each.members))
        return [(part.matrices.rows, InBasis.of(part, self._basis.vectors)) for part in parts]

    def _solve_small(self, stage: Stage, x: Floats) -> Floats:
        """Improve coordinates in place. Returns the squares of the residual's norms before."""
        rank, zero, terms = len(self._basis), self.indices.zero, self._terms(stage)
        scaled = [(g, factor * self._basis.projected(a)) for g, a, factor, _ in terms]
        small, residual = DenseTerms(scaled), aligned_zeros(rank, x.shape[1])
        for each in stage.sources:
            residual += each.factor * self._tested(each.prepared)
        rates = [own for own, (*_, rate) in zip(scaled, terms) if rate]
        DenseTerms(rates).add(stage.instant.past[:rank], residual)
        parts = [part for _, part in self._nonlinear(stage)]
        krylov = small_solver(small, parts, self._basis.free, zero)
        krylov.subtract_image(x[:rank], residual)
        krylov.preconditioner.apply(residual, smoothed := np.empty_like(residual))
        squares = np.einsum("ik,ik->k", residual, smoothed)
        if not is_nil(residual):
            most = stage.data.problem.max_iterations
            if krylov.improve(x[:rank], residual, Stop(_SMALL_DROP, most))[-1] > _SMALL_DROP:
                raise Unprofitable("a stage was not solved on the basis")
        return np.maximum([squares[zero], np.delete(squares, zero).sum()], 0)

    def _sketch(self, stage: Stage, x: Floats) -> tuple[Floats, Floats]:
        """The mean solve of some combinations of the residual, and the squares of its two norms."""
        rank, count, zero = len(self._basis), len(self.indices), self.indices.zero
        probe = self._random.standard_normal((count, LANES)) / (LANES - 1) ** 0.5
        probe[:, 0], probe[zero] = 0, np.eye(LANES)[0]
        residual, terms = aligned_zeros(self.system.space.size, LANES), self._terms(stage)
        for each in stage.sources:
            residual += tall_product(each.prepared.load[:, :count], each.factor * probe)
        moved = x - stage.instant.past
        weights = [
            (moved if rate else x)[:rank, :count] @ (-f * g @ probe) for g, _, f, rate in terms
        ]
        fields = tall_product(self._basis.vectors, np.hstack(weights))  # one pass through memory
        for (_, a, *_), field in zip(terms, np.hsplit(fields, len(terms))):
            a.add(widened(field[a.rows]), residual)
        for rows, part in self._nonlinear(stage):
            residual[rows] -= part.image(x[:rank])[:, :count] @ probe
        stage._preconditioner.apply(residual, smoothed := aligned_zeros(*residual.shape))
        squares = np.einsum("ik,ik->k", residual, smoothed)
        return smoothed, np.maximum([squares[0], squares[1:].sum()], 0)

    def _allowed(self, stage: Stage, x: Floats, guessed: Floats) -> Floats:
        """The squares of the norms that the mean and the random part of a residual may keep."""
        size = np.vdot(x, x) * stage.diagonal().sum()
        floors = np.array([0, _RANDOM_FLOOR**2 * guessed[0]]) + _ROUNDING**2 * size + 1e-200
        return _DROP**2 * guessed + floors

    def _is_trusted(self, stage: Stage, values: Floats) -> bool:
        """Whether a stage may go unchecked, as the basis has served like ones without growing."""
        if stage.instant.inner:  # A basis that serves both ends of a step serves its middle.
            return True
        terms = [(e.prepared, e.term.rate or e.factor) for e in stage.sources + stage.bilinear]
        data = [terms, values.tobytes(), len(self._basis), stage.instant.final]
        self._served, self._data = (self._served + 1) * (data == self._data), data
        return self._served > 1 and self._served % _CHECKED > 0

    def _solved(self, stage: Stage, x: Floats) -> Floats:
        if (values := stage.prescribed()).size:
            self._basis.impose(values, x)
        guessed = self._solve_small(stage, x)
        if self._is_trusted(stage, values):
            return x
        directions, left = self._sketch(stage, x)
        allowed = self._allowed(stage, x, guessed + left)
        while (left > allowed).any():
            rank, self.iterations = len(self._basis), self.iterations + 1
            directions /= np.sqrt(np.repeat(allowed, [1, LANES - 1]))
            self._basis.extend(directions, True, _NEGLIGIBLE * self._basis.norms(directions).max())
            if len(self._basis) == rank:
                raise Unprofitable("the basis stopped growing before a stage was solved")
            self._solve_small(stage, x)
            directions, left = self._sketch(stage, x)
            self._watch([1.0, _DROP * float(np.sqrt((left / allowed).max()))])
        return x

    def __call__(self, instant: Instant, u: Floats) -> Floats:
        self._last = instant, self._solved(self._with_mean_solve(instant), u)
        self._state = None
        self._watch([0.0])
        if instant.final:  # Fluxes need a smaller residual, which the full solver gets quickly.
            super().__call__(instant._replace(past=self.field(instant.past)), self.field(u))
        return u

    def later(self) -> Callable[[], State]:
        if state := self._state:
            return lambda: state
        instant, x = self._last

        def expanded() -> State:
            stage = self._stage(instant._replace(past=self.field(instant.past)))
            return State(stage, self.indices, self.field(x), stage.krylov(self.indices), [_DROP])

        return expanded
