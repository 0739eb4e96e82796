"""Correct a solution in a larger space, by some iterations of the ordinary solver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sgfem.chaos.expansions.variances import stds
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.communicator import Communicator
from sgfem.discrete.derived.recovery import recovered
from sgfem.discrete.energies import error_norm, index_norms
from sgfem.discrete.fluxes.boundaries import boundary_fluxes
from sgfem.discrete.fluxes.boundary_flux import BoundaryFlux
from sgfem.discrete.solvers.corrections import change_in
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block, as_block, column_squares
from sgfem.galerkin.low_rank.residual import leftover_bound, row_sums
from sgfem.galerkin.solvers.driver import Solver
from sgfem.galerkin.solvers.krylov import Watcher
from sgfem.galerkin.vectors import BATCH
from sgfem.solution.corrections import Correction

_IDLE = 1e-14  # of the largest square in a correction: a neighbour below it adds nothing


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
    krylov: Solver
    correction: Correction
    nodal: NodalChange
    norm: float
    index_squares: Floats  # of the correction's coefficients, under the mean matrix
    imbalance: Floats  # for each index, the sum of the residual that its solve left
    leftover: Floats  # and the sum of that residual's sizes, which bounds what it does to a flux
    over_time: tuple[tuple[float, Correction], ...] = ()  # at some times, each with its weight

    def useful(self, first: int) -> Integers:
        """Which of the indices from `first` on add something to u, a flux or the derived field.

        These are u times the data, so an input that only scales them needs indices that u does not.
        """
        own, count = self.correction, len(self.correction.indices)
        squares = [self.index_squares[:count]]
        if own.fluxes:
            squares.append(np.square([*own.fluxes.values()]).sum(axis=0))
        if own.derived:
            field = own.derived.coefficients
            squares.append(column_squares(field, np.ones(len(field))))
        new = np.array([each[first:count] for each in squares])
        return np.flatnonzero((new > _IDLE * new.max(axis=1, initial=0)[:, None]).any(axis=0))

    def _cleaned(self, own: BoundaryFlux, found: Floats) -> Floats:
        before = np.pad(own.coefficients, (0, len(found) - len(own.coefficients)))
        # Where conservation alone decides a flux, the imbalance is all that changes it.
        found = min(found, found - self.imbalance, key=lambda flux: np.abs(flux - before).sum())
        if stds(before, self.correction.indices.zero) > own.noise:
            return found
        faint = (np.abs(before) <= own.noise) & (np.abs(found - before) <= self.leftover)
        return np.where(faint, before, found)

    def balanced(self, fluxes: Mapping[str, BoundaryFlux]) -> Correction:
        """The correction, without the scatter that its own residual gives to constant fluxes."""
        found = self.correction.fluxes.items()
        return replace(self.correction, fluxes={n: self._cleaned(fluxes[n], f) for n, f in found})


def in_single_precision(change: Block, count: int, processes: Communicator) -> tuple[Block, float]:
    """The first columns in single precision, and their scale."""
    if factors := as_block(change).factored:
        scale = float(np.abs(factors.basis).max())
        return factors.mapped(lambda basis: basis / (scale or 1)), scale
    change = as_block(change).written()
    scale = max(processes.gather(max(change.max(initial=0), -change.min(initial=0))))
    scaled_change: Array = np.empty((len(change), count), np.float32)
    for rows in batches(len(change), BATCH // count):
        scaled_change[rows] = change[rows, :count] / (scale or 1)
    return scaled_change, float(scale)


def correct(
    state: State, system: System, indices: IndexSet, embedded: Callable[[], Block], watch: Watcher
) -> SolvedCorrection:
    """Correct a solution in a larger space, in which `embedded` gives a new copy of it."""
    before = stds(embedded(), indices.zero)
    error, improved, residual = change_in(system, indices, state, embedded, watch)
    change, krylov = error.u, error.krylov
    processes, free, zero = system.processes, ~system.fixed[system.partition.rows], indices.zero
    fluxes, derived = boundary_fluxes(improved, residual), recovered(improved)
    corrected = stds(improved.u, zero)
    imbalance = processes.sum(row_sums(free, residual))[: len(indices)]
    leftover = processes.sum(leftover_bound(free, residual))[: len(indices)]
    del residual, improved
    norm = error_norm(error)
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
    nodal = NodalChange(corrected, change[:, zero].copy(), corrected - before, stds(change, zero))
    squares = index_norms(system, change, indices) ** 2
    return SolvedCorrection(system, krylov, correction, nodal, norm, squares, imbalance, leftover)
