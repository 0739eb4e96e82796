"""Solve a Galerkin system, correct a solution in it, or solve its dual, by the faster solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol, cast

import numpy as np

from sgfem.core.arrays import Array, Floats
from sgfem.core.errors import InputError
from sgfem.core.simd import aligned_zeros
from sgfem.galerkin.low_rank.block import Block, LowRank, as_block, written
from sgfem.galerkin.low_rank.enrichment import Size
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.low_rank.solver import LowRankSolver
from sgfem.galerkin.solvers.budget import ErrorBudget
from sgfem.galerkin.solvers.choice import Unprofitable, low_rank_or_full
from sgfem.galerkin.solvers.krylov import Krylov, Stop, Watcher
from sgfem.galerkin.solvers.newton import Newton
from sgfem.galerkin.vectors import combine

_SETTLED = 0.1  # the relative error of a correction, where the drop alone would mislead
_ITERATIONS = 1000  # that a correction may take, however few the solve may
_SAME = 1e-12  # the share by which prescribed values may differ through rounding
_WRITTEN_OUT = "it started from a solution that was written out"

FullSolver = Krylov | Newton
Solver = FullSolver | LowRankSolver
Start = Callable[[], Block]  # makes a new block vector, which the driver may overwrite


class UnsettledError(InputError):
    """The system for a correction is too ill-conditioned to solve."""


class BlockSystem(Protocol):
    """A Galerkin system on one index set, in the two forms that the solvers take."""

    @property
    def zero(self) -> int:
        """The place of the zero index."""

    @property
    def fixed(self) -> Array:
        """Which rows have prescribed values."""

    @property
    def size(self) -> Callable[[Floats, int], float] | None:
        """Measures a block vector with its mean in a given column, if u may have a level."""

    def full_solver(self) -> FullSolver:
        """The operator on full block vectors, with its preconditioner."""

    def low_rank_solver(self) -> LowRankSolver:
        """It raises Unprofitable where that solver does not apply, or has no chance."""

    def load(self) -> Floats:
        """The right-hand side."""

    def load_in_factors(self) -> LowRank:
        """The same, for the low-rank solver."""

    def imposed(self, u: Floats | None = None) -> Floats:
        """Zero, or u in place, made to meet the constraints."""

    def imposed_in_factors(self, u: LowRank | None = None) -> LowRank:
        """The same for the low-rank solver. It leaves u as it is."""

    def first_guess(self, newton: Newton) -> Floats:
        """Where Newton's method starts."""


class Solved(NamedTuple):
    """A solution, its residuals, the solver that found it and, if that is the full one, why."""

    u: Block
    residuals: list[float]
    solver: Solver
    why_full: str = ""


class Corrected(NamedTuple):
    """A correction, the corrected vector with its residual, and the solver for small changes."""

    change: Block
    u: Block
    residual: Floats | Residual
    solver: Solver


@dataclass(frozen=True)
class Driver:
    """It takes the low-rank solver for as long as that is the faster one, and then the full one.

    Attributes
    ----------
    progress
        Called after each iteration with the residuals so far. It may raise.
    """

    system: BlockSystem
    max_iterations: int
    progress: Watcher

    def solve(
        self,
        tolerance: float,
        start: Start | None = None,
        guess: Start | None = None,
        watch: Callable[[Solved], None] | None = None,
    ) -> Solved:
        """Solve until the residual is this share of the one of a start at zero.

        A `start` is continued by the solver of its kind. A `guess` would add its rank to the
        basis, so the low-rank solver takes it only where the mean solve is inexact. `watch` is
        shown the solution at each iteration.
        """
        system, stop = self.system, Stop(tolerance, self.max_iterations, watch=self.progress)
        first = start() if start else None

        def low_rank() -> Solved:
            known = None if first is None else _factors(first)
            solver = system.low_rank_solver()
            if not guess:
                solver.require_gain(tolerance)
            near = as_block(guess()).factored if guess and not solver.mean.exact else None
            u, residuals = solver.solve(
                system.load_in_factors(),
                system.imposed_in_factors(),
                stop,
                self._size(0),
                known and system.imposed_in_factors(known),
                watch and (lambda now, residuals: watch(Solved(now, residuals, solver))),
                near and system.imposed_in_factors(near),
            )
            return Solved(u, residuals, solver)

        def full(reason: str, reached: LowRank | None) -> Solved:
            known = first if reached is None else reached
            return self._solve_full(stop, guess if known is None else lambda: known, watch, reason)

        return low_rank_or_full(low_rank, full)

    def _size(self, zero: int) -> Size | None:
        measure = self.system.size
        return (lambda u: measure(u, zero)) if measure else None

    def _solve_full(
        self, stop: Stop, start: Start | None, watch: Callable[[Solved], None] | None, reason: str
    ) -> Solved:
        system, solver = self.system, self.system.full_solver()
        u, reference = system.imposed(), None

        def residual() -> Floats:
            return solver.subtract_image(u, system.load())

        def observe(residuals: list[float]) -> None:
            self.progress(residuals)
            if watch:
                watch(Solved(u, residuals, solver, reason))

        if isinstance(solver, Newton):
            u = system.imposed(written(start()) if start else system.first_guess(solver))
        elif start and (reference := solver.residual_norm(residual())):
            del u
            u = system.imposed(written(start()))
        stop = replace(stop, reference=reference, watch=observe)
        return Solved(u, solver.solve(u, residual, stop, self._size(system.zero)), solver, reason)

    def correct(self, start: Start, budget: ErrorBudget) -> Corrected:
        """The change that makes a block vector solve the system, or one Newton step towards that.

        Only a start in factors is corrected by the low-rank solver.
        """
        held = [start()]  # The full solver takes it out, and overwrites it.
        return low_rank_or_full(
            lambda: self._correct_low_rank(_factors(held[0]), budget),
            lambda *_: self._correct_full(held.pop(), start, budget),
        )

    def _correct_low_rank(self, u: LowRank, budget: ErrorBudget) -> Corrected:
        system, solver = self.system, self.system.low_rank_solver()
        load, lift = system.load_in_factors(), _lift(system.imposed_in_factors(), u, system.fixed)
        residual = Residual.of(solver.terms, load, u if lift is None else u.plus(lift))
        aim = partial(budget.low_rank_drop, lifted=lift is not None)
        change = solver.correct(residual, Stop(0, 0, None, self.progress, _SETTLED), lift, aim)
        u = u.plus(change)
        return Corrected(change, u, Residual.of(solver.terms, load, u), solver)

    def _correct_full(self, first: Block, start: Start, budget: ErrorBudget) -> Corrected:
        system, whole, fixed = self.system, self.system.full_solver(), self.system.fixed
        change, processes = written(first), whole.processes
        before = change[fixed]
        residual = whole.subtract_image(system.imposed(change), system.load())
        solver, lift = whole.linearized(change), change[fixed] - before
        change.fill(0)
        change[fixed] = lift
        lifted = processes.sum(np.abs(lift).max(initial=0) > _SAME * np.abs(before).max(initial=0))
        drop = budget.fixed_drop or budget.full_drop(
            solver.residual_norm(residual), lifted, processes.sum(solver.cost)
        )
        self._settle(solver, change, residual, drop, _SETTLED)
        combine(1.0, change, 1.0, u := written(start()))
        if solver is not whole:  # The correction is one Newton step, but fluxes must balance.
            residual = whole.subtract_image(u, system.load())
        return Corrected(change, u, residual, solver)

    def _settle(
        self, solver: Krylov, u: Floats, residual: Floats, drop: float, energy: float | None
    ) -> None:
        most = max(self.max_iterations, _ITERATIONS)
        if len(solver.improve(u, residual, Stop(drop, most, None, self.progress, energy))) > most:
            raise UnsettledError(
                f"the error estimate does not settle in {most:,} iterations, as the coefficient "
                "varies too widely about its mean",
                "equation.coefficient",
            )

    def solve_dual(self, solver: Solver, loads: Sequence[Block], z: Block, drop: float) -> Block:
        """What the transposed system adds to z, for the sum of some loads.

        z has the prescribed values of the dual solution, and the residual drops from its own.
        `solver` is the one for small changes of the solution, and its kind is tried first.
        """

        def low_rank() -> Block:
            if not isinstance(solver, LowRankSolver):
                raise Unprofitable(_WRITTEN_OUT)
            own = _factors(z)
            load = LowRank.zeros(*own.shape, own.zero).plus(*map(_factors, loads))
            residual = Residual.of(solver.terms, load, own)
            return solver.for_other_loads().correct(residual, Stop(drop, 0, watch=self.progress))

        def full(*_: object) -> Block:
            own = self.system.full_solver() if isinstance(solver, LowRankSolver) else solver
            return self._solve_dual_full(cast(Krylov, own).transposed(), loads, written(z), drop)

        return low_rank_or_full(low_rank, full)

    def _solve_dual_full(
        self, solver: Krylov, loads: Sequence[Block], z: Floats, drop: float
    ) -> Floats:
        residual = aligned_zeros(*z.shape)
        for load in loads:
            residual[:, : load.shape[1]] += np.asarray(load)
        solver.subtract_image(z, residual)
        change = aligned_zeros(*z.shape)
        # Outputs over their allowed errors have any size, which the squares must not overflow.
        scale = max(residual.max(initial=0), -residual.min(initial=0)) or 1
        residual /= scale
        self._settle(solver, change, residual, drop, None)
        change *= scale
        return change


def _factors(u: Block) -> LowRank:
    if not (factors := as_block(u).factored):
        raise Unprofitable(_WRITTEN_OUT)
    return factors


def _lift(wanted: LowRank, u: LowRank, fixed: Array) -> LowRank | None:
    """What the prescribed values of `wanted` add to those of u, if anything."""
    weights = np.vstack([wanted.weights, u.weights])
    lift = LowRank.of([wanted.basis[fixed], -u.basis[fixed]], weights, u.zero)
    real = np.abs(lift.basis).max(axis=0, initial=0) > _SAME * np.abs(u.basis[fixed]).max(initial=0)
    if not real.any():
        return None
    real[0] = True
    basis = np.zeros((len(u), real.sum()))
    basis[fixed] = lift.basis[:, real]
    return LowRank(basis, lift.weights[real])
