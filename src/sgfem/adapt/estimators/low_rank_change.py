"""The correction of a low-rank solution, and of its dual, without a full block vector."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.discrete.solvers.separable import imposed, separable_load
from sgfem.discrete.system import State
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.galerkin.low_rank.enrichment import Unprofitable
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.low_rank.solver import LowRankSolver
from sgfem.galerkin.solvers.krylov import Stop

_SAME = 1e-12  # the share by which prescribed values may differ through rounding
_TIGHTER = 0.1  # What a basis lacks is smooth, so it moves an output more than its norm suggests.
_MOST_STEPS = 200
_PROBES = 8


def corrected(
    solver: LowRankSolver, residual: Residual, stop: Stop, start: LowRank | None = None
) -> LowRank:
    """`start` plus the correction for a residual. It raises Unprofitable if that is slow."""
    change, residuals = solver.correct(residual, replace(stop, max_iterations=_MOST_STEPS), start)
    if len(residuals) > _MOST_STEPS:
        raise Unprofitable
    return change


def _lift(state: State, u: LowRank) -> LowRank | None:
    """What the prescribed values of a state's system add to those of u, if anything."""
    fixed, wanted = state.system.fixed, imposed(state.system, state.indices)
    weights = np.vstack([wanted.weights, u.weights])
    lift = LowRank.of([wanted.basis[fixed], -u.basis[fixed]], weights, u.zero)
    real = np.abs(lift.basis).max(axis=0, initial=0) > _SAME * np.abs(u.basis[fixed]).max(initial=0)
    if not real.any():
        return None
    real[0] = True
    basis = np.zeros((len(u), real.sum()))
    basis[fixed] = lift.basis[:, real]
    return LowRank(basis, lift.weights[real])


def low_rank_change(
    state: State, stop: Callable[[float, bool], Stop]
) -> tuple[LowRank, LowRank, Residual]:
    """The correction of a state in its own system, the corrected vector, and its residual.

    `stop` is told the norm of the first residual, and whether the prescribed values change.
    """
    u, solver = state.u, state.krylov
    assert isinstance(u, LowRank)
    assert isinstance(solver, LowRankSolver)
    load, lift = separable_load(state.system, state.indices), _lift(state, u)
    residual = Residual.of(solver.terms, load, u if lift is None else u.plus(lift))
    until = stop(solver.sketched_norm(residual), lift is not None)
    change = corrected(solver, residual, replace(until, tolerance=_TIGHTER * until.tolerance), lift)
    u = u.plus(change)
    return change, u, Residual.of(solver.terms, load, u)


def leftover_bound(residual: Residual, free: Floats) -> Floats:
    """For each index, about a bound on the sum of the sizes of a residual's free entries."""
    count = residual.load.shape[1]
    probe = np.random.default_rng(0).standard_normal((count, _PROBES))
    return np.full(count, (free @ np.abs(residual @ probe)).mean())
