"""Estimate the error of a solution by correcting it in two larger spaces.

One space has more indices, the other a uniformly refined mesh. In each, some iterations of the
ordinary solver find the correction. Its energy norm estimates the error in that norm, and what it
does to an output estimates the error of the output. The residual's norm under the mean
preconditioner would be cheaper, but it is off by up to the root of the coefficient's contrast.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sgfem.adapt.estimators.candidates import NeighbourSearch
from sgfem.adapt.estimators.correcting import SolvedCorrection, correct
from sgfem.adapt.subcell.fitting import Fitter
from sgfem.adapt.subcell.jumps import JumpErrors
from sgfem.adapt.subcell.roughness import homogenize
from sgfem.chaos.indices.index_set import IndexSet, subset, union
from sgfem.core.arrays import Floats
from sgfem.core.memory import require_memory
from sgfem.core.simd import padded
from sgfem.discrete.energies import index_norms
from sgfem.discrete.prolongation import carried, carry_over
from sgfem.discrete.solvers.corrections import on_more_indices
from sgfem.discrete.system import State, System
from sgfem.galerkin.solvers.krylov import Watcher, show_residual
from sgfem.space.refinement.refine import refine

_IDLE = 1e-14  # of the largest square in a correction: a neighbour below it adds nothing
_ROUNDS = 5  # of neighbours, while most add nothing
_BYTES_PER_PAIR = 100  # of shape functions on a cell, for the mesh and its matrices
_CHEAP = 2e8  # processor cycles of one product on both larger spaces
_CHEAP_CELLS = {1: 200_000, 2: 40_000, 3: 5000}


def with_neighbours(
    indices: IndexSet,
    norms: Floats,
    search: NeighbourSearch,
    corrected: Callable[[IndexSet], SolvedCorrection],
) -> SolvedCorrection:
    """The last of the estimates on larger sets, with a norm scaled up for the indices left out."""
    new, share = search.candidates(indices, norms)
    tried = new
    for left in reversed(range(_ROUNDS)):
        estimate = corrected(larger := union(indices, new))
        squares = estimate.index_squares[len(indices) : len(larger)]
        useful = np.flatnonzero(squares > _IDLE * squares.max(initial=0))
        if not left or share == 1 or 2 * len(useful) >= len(squares):
            break
        # Most of the room went to neighbours that add nothing, so those left out get their turn.
        others, share = search.candidates(indices, norms, tried)
        new, tried = union(subset(new, useful), others), union(tried, others)
    return replace(estimate, norm=estimate.norm / math.sqrt(share))


def chaos_estimate(
    state: State,
    search: NeighbourSearch,
    emphasis: Floats | None = None,
    watch: Watcher = show_residual,
) -> SolvedCorrection:
    """The correction from the strongest neighbours, with a norm scaled up for the others.

    `emphasis` is each index's share in some outputs, whose neighbours are then favoured too.
    """
    system, zero = state.system, state.indices.zero
    norms = index_norms(system, state.u, state.indices)
    norms[zero] /= state.inflation
    if emphasis is not None:
        norms = np.hypot(norms, emphasis * np.linalg.norm(np.delete(norms, zero)))

    def corrected(larger: IndexSet) -> SolvedCorrection:
        return correct(state, system, larger, partial(on_more_indices, state, larger), watch)

    return with_neighbours(state.indices, norms, search, corrected)


class FinerLevel:
    """The uniform refinement of a system, cut where the data jump so that it shows their cost."""

    def __init__(self, system: System, fitter: Fitter | None = None) -> None:
        mesh = system.space.mesh
        cells = mesh.cell_count * 2**mesh.dimension
        local = system.space.cell_dofs.shape[1]
        require_memory(_BYTES_PER_PAIR * cells * local**2, f"an error estimate on {cells:,} cells")
        self.refinement = (fitter or Fitter(system.data))(refine(mesh), moving=False)
        self.jumps = JumpErrors(system)
        self.system, self.prolongation = carry_over(system, self.refinement)
        self.is_rough = homogenize(self.system)

    def estimate(self, state: State, watch: Watcher = show_residual) -> SolvedCorrection:
        """The correction, with a norm scaled up for what the finer mesh leaves in its turn."""
        embedded = partial(carried, self.prolongation, state.u)
        estimate = correct(state, self.system, state.indices, embedded, watch)
        norm = estimate.norm / math.sqrt(1 - 4.0**-self.system.space.order)
        if not self.system.data.equation.has_energy:
            return replace(estimate, norm=norm)
        at_jumps = self.system.processes.sum(self.jumps.squares(state).sum())
        return replace(estimate, norm=max(norm, math.sqrt(at_jumps)))


def relative(estimate: SolvedCorrection, state: State) -> float:
    """A correction's norm against the solution's."""
    # A constant has no energy.
    least = state.system.variation_norm.least(state.u[:, state.indices.zero])
    return estimate.norm / (max(state.energy, least, estimate.norm) or 1)


def is_cheap(state: State, solves: float = 1) -> bool:
    """Whether an estimate would take no more than a few seconds."""
    mesh, count = state.system.space.mesh, len(state.indices)
    growth = 2**mesh.dimension + 4 + 100 / padded(count)
    cost = state.system.processes.sum(state.krylov.cost) * growth * solves
    return cost < _CHEAP and mesh.cell_count * 2**mesh.dimension <= _CHEAP_CELLS[mesh.dimension]
