"""Solve the stages of a run in a small spatial basis, as the low-rank solver does a steady problem.

The fields of all nodes at all times lie near one space of about a hundred vectors. A stage is
solved in the basis so far. Its true residual is then found at a few nodes, and a solve with the
mean matrix turns that into new vectors until it is small enough. Runs on one mesh share the basis.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import DivergenceError
from sgfem.core.simd import LANES
from sgfem.discrete.system import System
from sgfem.discrete.transient.nodal_factors import NodalModel
from sgfem.discrete.transient.nodal_stages import NodalStages, mapped_instant
from sgfem.discrete.transient.nodal_terms import NodalTerm, StageEquations
from sgfem.discrete.transient.reduced_terms import InterpolatedTerm, ReducedTerm
from sgfem.galerkin.low_rank.growing_basis import GrowingBasis
from sgfem.galerkin.operators.operator import LinearMap
from sgfem.galerkin.solvers.choice import Unprofitable
from sgfem.galerkin.stepping.column_newton import ColumnNewton
from sgfem.galerkin.stepping.implicit_stage import Instant
from sgfem.galerkin.stepping.step_control import Sizes
from sgfem.galerkin.thin_blocks import widened

_MOST_ENTRIES = 4e7  # of the small matrices of all nodes
_RANDOM_FLOOR, _ROUNDING = 1e-6, 1e-11  # of the error allowed in the mean, and of the size of u
# The most steps from one check to the next, while neither the data nor the basis change. Once a
# run has gone through, the next ones begin with that many and go up to the square.
_TRUST = 4
_NEGLIGIBLE = 0.05  # of the largest error in a check: a direction with less is left out
_STALE, _AHEAD = 4.0, 3.0  # the factor by which a mean matrix may be off, and is at first
_KEPT_SOLVES = 5
# An error outside the basis enters the outputs squared. One inside does not, and may be this share.
_INSIDE = 0.2
_DUAL, _MOST_POINTS = (
    1e-3,
    8,
)  # the share of a dual solution that a basis may miss, and their number
_FIRST_MISFIT, _TIGHTER, _LEAST_MISFIT = 0.03, 3.0, 1e-12  # of interpolated data
_EARLY = 4.0  # times the error that is allowed long before the first output, as diffusion damps it
_ROUNDS = 40  # of new vectors for one stage

Weights = list[tuple[InterpolatedTerm, Floats]]  # those of the functions of each term


class ReducedModel:
    """A basis on one mesh, with the terms in it.

    Attributes
    ----------
    misfit
        The relative error to which the data are interpolated.
    is_tried
        Whether it has served a whole run.
    points, unaimed
        The weights of outputs at points, and the mean solves not yet applied to them.
    """

    def __init__(self, model: NodalModel, shares: Floats) -> None:
        self.basis, self.misfit = GrowingBasis(shares, model.fixed), _FIRST_MISFIT
        self.terms, self._solve = [InterpolatedTerm(e) for e in model.terms], model.mean_solve
        self.is_tried, self.points = False, np.empty((len(shares), 0))
        self.unaimed: list[LinearMap] = []
        self._solves: list[tuple[Floats, LinearMap]] = []

    @property
    def shape(self) -> list[int]:
        """The number of vectors, and that of the points of each term."""
        return [len(self.basis), *map(len, self.terms)]

    def _sizes(self, weights: Weights) -> Floats:
        """The diagonal of a matrix, and what a change of level costs, which is lost in that."""
        constant = self.basis.constant[: len(self.basis)] * self.basis.free
        level = sum(own @ (each.small @ constant @ constant) for each, own in weights)
        return np.abs(np.append(sum(own @ each.diagonals for each, own in weights), level)) + 1e-300

    def mean_solve(self, weights: Weights) -> tuple[Floats, LinearMap]:
        """The diagonal of a weighted sum of the matrices, and the solve with a matrix like it.

        A new one is made for somewhat longer steps, which are likely to follow.
        """
        sizes = self._sizes(weights)
        distances = [np.abs(np.log(sizes / own)).max() for own, _ in self._solves]
        if min(distances, default=np.inf) <= np.log(_STALE):
            return sizes[:-1], self._solves[int(np.argmin(distances))][1]
        weights = [(each, own / _AHEAD**each.term.rate) for each, own in weights]
        first, *others = (each.whole(own) for each, own in weights)
        new = self._sizes(weights), self._solve(sum(others, first))
        self._solves = [*self._solves[1 - _KEPT_SOLVES :], new]
        self.unaimed.append(new[1])
        return sizes[:-1], new[1]

    def aim(self) -> None:
        """Add the responses to a source at each point of an output, for each new mean solve.

        These are dual solutions. Without them, an output that is small against u could be lost.
        """
        while self.unaimed:
            solve, loads = self.unaimed.pop(), widened(self.points)
            if loads.size:
                solve.apply(loads, responses := np.empty_like(loads))
                sizes = self.basis.norms(responses)
                self.basis.extend(responses[:, sizes > 0] / sizes[sizes > 0], True, _DUAL)


class _SmallFactors:
    """The inverse of each node's Jacobian on the free vectors."""

    exact, price = True, 12.0

    def __init__(self, basis: GrowingBasis) -> None:
        self._basis = basis

    @property
    def name(self) -> str:
        return f"in a basis of {len(self._basis)} vectors"

    def renew(self, equations: Any, u: Floats) -> None:
        rank, self._free = len(self._basis), np.flatnonzero(self._basis.free)
        if rank**2 * u.shape[1] > _MOST_ENTRIES:
            raise Unprofitable(f"a basis of {rank} vectors is too large for {u.shape[1]:,} nodes")
        matrices = np.zeros((u.shape[1], rank, rank))
        for each, factor in equations.varying:
            each.add_matrices(matrices, factor, equations.time, u)
        if len(self._free) < rank:
            matrices = matrices[:, self._free[:, None], self._free]
        try:
            self._inverses = np.linalg.inv(matrices)
        except np.linalg.LinAlgError:
            raise DivergenceError("the linearized equations are singular") from None

    def solve(self, residual: Floats, nodes: Integers | slice = slice(None)) -> Floats:
        out = np.zeros(residual.shape)
        out[self._free] = (self._inverses[nodes] @ residual[self._free].T[:, :, None])[:, :, 0].T
        return out


def _split(columns: Floats) -> Floats:
    """The mean of some columns, and then their scatter about it, whose squares add up."""
    return columns @ _SPLIT


_SPLIT = np.linalg.qr(np.tri(LANES))[0] / LANES**0.5


def _products(x: Floats, y: Floats) -> Floats:
    """The products of the means, and of the rest, of columns that were split."""
    products = np.einsum("ik,ik->k", x, y)
    return np.array([products[0], products[1:].sum()])


class ReducedStages(NodalStages):
    """Its vectors are coordinates in a basis. It is Unprofitable if that outgrows its `room`.

    The basis may leave an error of some `share` of what a stage changes.
    """

    def __init__(
        self,
        system: System,
        indices: IndexSet,
        share: float,
        room: float,
        samples: Floats | None = None,
    ) -> None:
        super().__init__(system, indices, samples)
        self.model.reduced = self.model.reduced or ReducedModel(self.model, self.shares())
        self._reduced: ReducedModel = self.model.reduced
        self._basis, self._share, self._room = self._reduced.basis, share, room
        self._factors, self._shape = _SmallFactors(self._basis), [0]
        self._random, self._unchecked = np.random.default_rng(0), 0
        self._trust, self._longest = (_TRUST, _TRUST**2) if self._reduced.is_tried else (0, _TRUST)
        self._data: list[bytes] = []
        leverage = np.abs(np.einsum("kq,qk->q", self.rule.basis, self.rule.fit))
        self._odds = leverage / leverage.sum()

    @cached_property
    def _terms(self) -> Sequence[ReducedTerm]:
        return [ReducedTerm(each, self.nodes) for each in self._reduced.terms]

    @cached_property
    def _newton(self) -> ColumnNewton:
        return ColumnNewton(self._factors, self.rule.chances)

    def begin(self, u: Floats | None) -> tuple[Floats, Floats, Sizes]:
        basis, initial, chances = self._basis, self.initial(), self.rule.chances
        x = np.outer(basis.constant, initial) if len(initial) == 1 else basis.absorb(initial)
        level = basis.constant @ x @ chances * basis.constant
        first = x if u is None else basis.absorb(u) @ self.rule.basis
        return self.field(x), first, Sizes(np.ones(len(x)), chances, level, True)

    def attend(self, points: Floats) -> None:
        some = points[:: len(points) // (_MOST_POINTS + 1) + 1]
        if len(some):
            self._reduced.points = self.system.space.evaluation(some.T).T.toarray("C")

    def end(self) -> None:
        self._reduced.is_tried = True

    def values(self, u: Floats) -> Floats:
        return self._basis.expanded(u)

    def field(self, u: Floats) -> Floats:
        return self._basis.expanded(u @ self.rule.fit)

    def _range(self, u: Floats) -> tuple[float, float]:
        found = [e.values @ u[: e.values.shape[1]] for e in self._reduced.terms if e.term.rate]
        found = [each for each in found if each.size]
        return min(map(np.min, found), default=0.0), max(map(np.max, found), default=0.0)

    def _some_nodes(self) -> Integers:
        """Drawn as they count in the fit of the coefficients."""
        count = min(LANES, int(np.count_nonzero(self._odds)))
        return np.resize(self._random.choice(len(self._odds), count, False, self._odds), LANES)

    def _whole_terms(self, some: Integers) -> list[NodalTerm]:
        nodes = replace(self.nodes, germs=self.nodes.germs[:, some])
        return [NodalTerm(each, nodes) for each in self.model.terms]

    def _learn(self, time: float, x: Floats, some: Integers, tighten: bool = False) -> None:
        """Interpolate the data as they are at some nodes, or `tighten` until that adds a point."""
        u, reduced, before = self._basis.expanded(x[:, some]), self._reduced, self._reduced.shape
        terms = zip(reduced.terms, self._whole_terms(some))
        values = [(e, np.concatenate([*w.values(time, u)])) for e, w in terms if e.datum.spatial]
        misfit = reduced.misfit
        while misfit > _LEAST_MISFIT:
            for each, own in values:
                each.learn(own, misfit)
            if not tighten or reduced.shape != before:
                reduced.misfit = misfit
                return
            misfit /= _TIGHTER

    def _solve(self, instant: Instant, u: Floats) -> None:
        if (shape := self._reduced.shape) != self._shape:
            for each in self._reduced.terms:
                each.project(self._basis)
            self._shape = shape
            self._newton.forget()
        super()._solve(instant, u)

    def _allowed(self, instant: Instant, x: Floats, some: Integers) -> tuple[Floats, LinearMap]:
        """The squares of the errors that the mean and the rest may have, and the mean solve.

        They are shares of the energy of what the stage changes. Near a steady state that vanishes,
        so the energy of u counts too, by the share of the time so far that the stage takes.
        """
        rank, step = len(self._basis), self.time_dependence.step
        scale, age = instant.shift * step, min(1.0, 1 / (instant.shift * instant.time))
        change, u = (_split(each[:rank, some]) for each in (x - instant.past, x))
        weights, energies = [], np.zeros(2)
        for each in (each for each in self._terms if each.term.trial and len(each.own)):
            own = each.weights(instant.time, x)[:, some].mean(axis=1) * scale**each.term.rate
            weights.append((each.own, own))
            matrix = np.tensordot(own, each.own.small, 1)
            energies += _products(change, matrix @ change)
            energies += age * each.own.own.tables.ignores_level * _products(u, matrix @ u)
        diagonal, solve = self._reduced.mean_solve(weights)
        early = np.clip(step / instant.time / _EARLY, 1, _EARLY**2)
        allowed = early * self._share**2 * np.abs(energies)
        allowed[1] += _RANDOM_FLOOR**2 * allowed[0]
        return allowed + _ROUNDING**2 * diagonal.sum() * (u[:, 0] @ u[:, 0]) + 1e-200, solve

    def _mend(self, instant: Instant, x: Floats) -> bool:
        """Check a solution at some nodes. Improve the basis or the data if need be, and say so."""
        some, basis, reduced = self._some_nodes(), self._basis, self._reduced
        own = mapped_instant(instant, lambda v: basis.expanded(v[:, some]), self.has_enthalpy)
        equations = StageEquations(self._whole_terms(some), own, self.time_dependence.step)
        residual = equations.residual(basis.expanded(x[:, some]))
        allowed, solve = self._allowed(instant, x, some)
        solve.apply(split := _split(residual), errors := np.empty_like(residual))
        excess, before = np.abs(_products(errors, split)) / allowed, self._reduced.shape
        # What the basis sees of the residual comes from the interpolation of the data.
        tested = basis.tested(residual)
        inside = np.abs(_products(_split(tested), _split(self._factors.solve(tested, some))))
        inside /= allowed
        if (inside > np.maximum(excess / 16, _INSIDE**2)).any():
            self._learn(instant.time, x, some, tighten=True)
        reduced.aim()
        if excess.max() <= 1:
            return before != reduced.shape
        if (excess - inside).max() > 0.5:
            errors /= np.sqrt(np.repeat(allowed, [1, LANES - 1]))
            basis.extend(errors, True, share=_NEGLIGIBLE)
        if len(basis) > self._room:
            raise Unprofitable(f"a basis of {len(basis)} vectors is no faster on so small a mesh")
        if before == reduced.shape:
            raise Unprofitable("the basis has stopped growing")
        return True

    def _is_trusted(self, instant: Instant, fixed: list[tuple[Integers, Floats]]) -> bool:
        """Whether a stage may go unchecked, as the basis has served like ones without growing."""
        if instant.inner:  # A basis that serves both ends of a step serves its middle.
            return True
        germs = self.nodes.germs[:, [self._odds.argmax()]]
        timed = [each.datum for each in self.model.terms if each.datum.timed]
        data = [values.tobytes() for _, values in fixed]
        for each in timed:
            level = np.full((each.points.shape[1], 1), sum(self.system.data.levels) / 2)
            given = each.given(germs, level, instant.time)
            data.append(np.asarray(each.function.value(given)).tobytes())
        same, self._data = data == self._data, data
        self._unchecked += 1
        return same and not instant.final and self._unchecked < self._trust

    def __call__(self, instant: Instant, u: Floats) -> Floats:
        if fixed := self.prescribed(instant.time):
            self._basis.impose(fixed, u)
        if self._shape == [0]:
            self._learn(instant.time, u, self._some_nodes())
        self._solve(instant, u)
        if not self._is_trusted(instant, fixed):
            self._trust, self._unchecked = min(2 * self._trust or 1, self._longest), 0
            for _ in range(_ROUNDS):
                if not self._mend(instant, u):
                    break
                self._trust = 0
                self._solve(instant, u)
            else:
                raise Unprofitable("a stage needs too many new vectors")
        self._last = instant, u
        return u
