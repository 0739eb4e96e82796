"""Correct a solution in a larger space, by some iterations of the ordinary solver."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sgfem.adapt.estimators.low_rank_change import leftover_bound, low_rank_change
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Array, Floats, batches
from sgfem.core.communicator import Communicator
from sgfem.core.errors import InputError
from sgfem.discrete.derived.recovery import recovered
from sgfem.discrete.energies import error_norm, index_norms
from sgfem.discrete.fluxes.boundaries import boundary_fluxes
from sgfem.discrete.fluxes.boundary_flux import BoundaryFlux
from sgfem.discrete.solvers.choice import low_rank_solver
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block, LowRank, compact, written
from sgfem.galerkin.low_rank.enrichment import Unprofitable
from sgfem.galerkin.low_rank.residual import Residual, row_sums
from sgfem.galerkin.solvers.krylov import Krylov, Stop, Watcher, require_room
from sgfem.galerkin.vectors import BATCH, combine
from sgfem.solution.corrections import Correction

# The error of an output is about the square of the relative error in energy, so the residual of
# a correction must drop by a share of that error. Between these, and to 3 % for the norm alone.
_SHARE, _DROPS = 0.003, (1e-6, 0.03)
# Where a product is costly, in processor cycles, the residual need not get below this share of the
# random part of the solution.
_COSTLY, _NEGLIGIBLE = 2e7, 1e-7
_DROP_AFTER_LIFT = 1e-3  # New boundary values start as a steep layer, which must be relaxed.
_DROP_WITH_PENALTY = 1e-6  # A penalty magnifies the first residual, and what a solve leaves.
_SETTLED = 0.1  # the relative error of a correction, where the drop alone would mislead
_FEW = 0.2  # of the indices of a larger set: with more, a full solution shows that its rank is high
_ITERATIONS = 1000  # that a correction may take, however few the solve may


class UnsettledError(InputError):
    """The system for a correction is too ill-conditioned to solve."""


class NodalChange(NamedTuple):
    """For each unknown: the corrected std, the changes of mean and std, and the change's std."""

    std: Floats
    of_mean: Floats
    of_std: Floats
    distance: Floats


@dataclass(frozen=True)
class SolvedCorrection:
    """A correction, with the system that it was found in and its energy norm."""

    system: System
    krylov: Krylov
    correction: Correction
    nodal: NodalChange
    norm: float
    index_squares: Floats  # of the correction's coefficients, under the mean matrix
    imbalance: Floats  # for each index, the sum of the residual that its solve left
    leftover: Floats  # and the sum of that residual's sizes, which bounds what it does to a flux
    over_time: tuple[tuple[float, Correction], ...] = ()  # at some times, each with its weight

    def _cleaned(self, own: BoundaryFlux, found: Floats) -> Floats:
        before = np.pad(own.coefficients, (0, len(found) - len(own.coefficients)))
        # Where conservation alone decides a flux, the imbalance is all that changes it.
        found = min(found, found - self.imbalance, key=lambda flux: np.abs(flux - before).sum())
        if np.linalg.norm(np.delete(before, self.correction.indices.zero)) > own.noise:
            return found
        faint = (np.abs(before) <= own.noise) & (np.abs(found - before) <= self.leftover)
        return np.where(faint, before, found)

    def balanced(self, fluxes: Mapping[str, BoundaryFlux]) -> Correction:
        """The correction, without the scatter that its own residual gives to constant fluxes."""
        found = self.correction.fluxes.items()
        return replace(self.correction, fluxes={n: self._cleaned(fluxes[n], f) for n, f in found})


def nodal_stds(block: Block, zero: int) -> Floats:
    """The standard deviation of each row of a block vector."""
    u, zero = compact(block, zero)
    sides = (u[:, :zero], u[:, zero + 1 :])
    return np.sqrt(sum(np.einsum("ik,ik->i", side, side) for side in sides))


def in_single_precision(change: Block, count: int, processes: Communicator) -> tuple[Block, float]:
    """The first columns in single precision, and their scale."""
    if isinstance(change, LowRank):
        scale = float(np.abs(change.basis).max())
        return LowRank(change.basis / (scale or 1), change.weights), scale
    scale = max(processes.gather(max(change.max(initial=0), -change.min(initial=0))))
    scaled_change: Array = np.empty((len(change), count), np.float32)
    for rows in batches(len(change), BATCH // count):
        scaled_change[rows] = change[rows, :count] / (scale or 1)
    return scaled_change, float(scale)


def settle(system: System, krylov: Krylov, u: Floats, residual: Floats, stop: Stop) -> None:
    """Improve u and its residual in place, or give up with an UnsettledError."""
    most = max(system.data.problem.max_iterations, _ITERATIONS)
    if len(krylov.improve(u, residual, replace(stop, max_iterations=most))) > most:
        raise UnsettledError(
            f"the error estimate does not settle in {most:,} iterations, as the coefficient "
            "varies too widely about its mean",
            "equation.coefficient",
        )


def _random_part(state: State) -> tuple[float, float]:
    """Its norm, and that over the norm of the whole solution, or 1 if it has no random part."""
    norms, zero = index_norms(state.system, state.u, state.indices), state.indices.zero
    random = float(np.linalg.norm(np.delete(norms, zero)))
    return random, random / math.hypot(random, norms[zero] / state.inflation) if random else 1.0


def _stop(state: State, watch: Watcher, residual_norm: float, lifted: bool) -> Stop:
    norms = index_norms(state.system, state.u, state.indices)
    size = np.linalg.norm(np.delete(norms, state.indices.zero)) or state.energy / state.inflation
    drop = float(np.clip(_SHARE * residual_norm / (size or 1), *_DROPS))
    if state.system.data.equation.has_penalty:
        drop = _DROP_WITH_PENALTY
    return Stop(min(drop, _DROP_AFTER_LIFT) if lifted else drop, 0, watch=watch, energy=_SETTLED)


def _has_low_rank(state: State, larger: IndexSet) -> bool:
    """Whether the rank of a solution is low, if only because it has few indices against these."""
    return isinstance(state.u, LowRank) or len(state.indices) <= _FEW * len(larger)


def _in_factors(state: State, larger: IndexSet) -> LowRank:
    """A full solution on a larger set, with its own columns as the basis."""
    count = len(state.indices)
    return LowRank.of([state.u[:, :count]], np.eye(count, len(larger)), larger.zero)


def _change(
    state: State, system: System, indices: IndexSet, embedded: Callable[[], Block], watch: Watcher
) -> tuple[Krylov, Block, Block, Floats | Residual, Floats]:
    """The solver, the correction, the corrected vector, its residual, and the stds before."""
    if _has_low_rank(state, indices):
        with suppress(Unprofitable):
            solver = low_rank_solver(system, indices)
            start = embedded() if isinstance(state.u, LowRank) else _in_factors(state, indices)
            own = State(system, indices, start, solver, state.residuals)
            found = low_rank_change(own, partial(_stop, state, watch))
            return own.krylov, *found, nodal_stds(own.u, indices.zero)
    require_room(system.space.size, len(indices), system.processes)
    whole, change = system.krylov(indices), written(embedded())
    fixed = system.fixed[system.partition.rows]
    before = change[fixed]
    residual = system.residual(system.impose(change, indices), indices, whole)
    krylov, lift = whole.linearized(change), change[fixed] - before
    change.fill(0)
    change[fixed] = lift
    lifted = system.processes.sum(
        np.abs(lift).max(initial=0) > 1e-12 * np.abs(before).max(initial=0)
    )
    # A small scatter is a small part of the residual too, and needs the same drop in that part.
    first, (random, scatter) = krylov.residual_norm(residual), _random_part(state)
    stop = _stop(state, watch, scatter**2 * first, lifted)
    if first and system.processes.sum(krylov.cost) > _COSTLY and not lifted:
        accuracy = getattr(system.data.problem.chaos, "accuracy", 1.0)
        enough = min(_NEGLIGIBLE, _SHARE * accuracy) * random / first
        stop = replace(stop, tolerance=max(stop.tolerance, min(enough, _DROPS[1])))
    settle(system, krylov, change, residual, stop)
    stds = nodal_stds(u := written(embedded()), indices.zero)
    if system.real_average:
        change -= system.real_average(u + change, indices)
    combine(1.0, change, 1.0, u)
    if system.nonlinear:  # The correction is one Newton step, but fluxes must balance.
        residual = system.residual(u, indices, whole)
    return krylov, change, u, residual, stds


def correct(
    state: State, system: System, indices: IndexSet, embedded: Callable[[], Block], watch: Watcher
) -> SolvedCorrection:
    """Correct a solution in a larger space, in which `embedded` gives a new copy of it."""
    krylov, change, u, residual, stds = _change(state, system, indices, embedded, watch)
    processes, free, zero = system.processes, ~system.fixed[system.partition.rows], indices.zero
    improved = State(system, indices, u, krylov, state.residuals)
    fluxes, derived = boundary_fluxes(improved, residual), recovered(improved)
    corrected = nodal_stds(u, zero)
    imbalance = processes.sum(row_sums(free, residual))[: len(indices)]
    if isinstance(residual, Residual):
        leftover = leftover_bound(residual, free)
    else:
        leftover = processes.sum(free @ np.abs(residual, out=residual))[: len(indices)]
    del u, residual, improved
    norm = error_norm(State(system, indices, change, krylov, state.residuals))
    scaled_change, scale = in_single_precision(change, len(indices), processes)
    correction = Correction(
        space=system.space,
        partition=system.partition,
        indices=indices,
        scaled_change=scaled_change,
        scale=scale,
        fluxes={name: flux.coefficients for name, flux in fluxes.items()},
        derived=derived,
    )
    nodal = NodalChange(
        corrected, change[:, zero].copy(), corrected - stds, nodal_stds(change, zero)
    )
    squares = index_norms(system, change, indices) ** 2
    return SolvedCorrection(system, krylov, correction, nodal, norm, squares, imbalance, leftover)
