"""Estimate the error of a solution by correcting it in two larger spaces.

One space has more indices, the other elements of a higher order. In each, some iterations of the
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
from sgfem.adapt.subcell.skins import Skins
from sgfem.chaos.indices.index_set import IndexSet, subset, union
from sgfem.core.arrays import Floats
from sgfem.core.simd import padded
from sgfem.discrete.assembly.point_datum import makes_kink
from sgfem.discrete.energies import index_norms
from sgfem.discrete.prolongation import carried, carry_over
from sgfem.discrete.solvers.corrections import on_more_indices
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import as_block
from sgfem.galerkin.solvers.krylov import Watcher, show_residual

_ROUNDS = 5  # of neighbours, while most add nothing
# At a singular corner, an order that is 1.4 times as high removes as much as halving the cells.
_RATIO = 1.4
_FEW_CELLS = {"triangle": 5000, "tetrahedron": 1000, "hex": 3000}  # and any number of the others
_CHEAP = 2e9  # processor cycles of one product on both larger spaces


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
        estimate = corrected(union(indices, new))
        useful = estimate.useful(len(indices))
        if not left or share == 1 or 2 * len(useful) >= len(new):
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


def order_for_errors(system: System) -> int:
    """The order of the correction of a solution.

    The functions that one order adds to a cell are nearly odd or even about its middle. So they
    miss half the errors of a symmetric or coarse mesh, and two orders are taken while that is
    cheap. Linear elements need that only for a derived field, which is linear at order 2 too.
    """
    mesh, order = system.space.mesh, system.space.order
    two = order > 1 or bool(system.data.derived)
    two &= mesh.cell_count <= _FEW_CELLS.get(mesh.shape, math.inf)
    return max(order + 1 + two, round(_RATIO * order))


class FinerLevel:
    """A system at a higher order, with its cells cut at the jumps and the skins that they hide.

    Attributes
    ----------
    is_rough, is_smooth
        Whether a coefficient oscillates within cells; and whether neither that, nor a jump in the
        data, nor a layer of a flow is known to keep a higher order from its full gain.
    """

    def __init__(self, system: System, fitter: Fitter | None = None) -> None:
        space = system.space
        fitter = fitter or Fitter(system.data)
        self.skins = Skins(system.data, fitter.interfaces)
        self.refinement = self.skins.graded(fitter.more_closely(space.mesh))
        self.jumps = JumpErrors(system)
        order = order_for_errors(system)
        self.system, self.prolongation = carry_over(system, self.refinement, order)
        self.is_rough = homogenize(self.system)
        jumps = self.jumps.has_thin_features or any(map(makes_kink, system.data.terms))
        self.is_smooth = self.refinement.mesh is space.mesh and not (
            self.is_rough or jumps or system.data.streamlines(space)
        )

    def warn(self) -> None:
        """Of thin layers that the estimate does not resolve."""
        self.jumps.warn_of_layers()
        self.skins.warn()

    def estimate(self, state: State, watch: Watcher = show_residual) -> SolvedCorrection:
        """The correction, with a norm of at least what the jumps inside its cells may cost."""
        embedded = partial(carried, self.prolongation, state.u)
        estimate = correct(state, self.system, state.indices, embedded, watch)
        if not self.system.data.equation.has_energy:
            return estimate
        at_jumps = self.system.processes.sum(self.jumps.squares(state).sum())
        return replace(estimate, norm=max(estimate.norm, math.sqrt(at_jumps)))


def relative(estimate: SolvedCorrection, state: State) -> float:
    """A correction's norm against the solution's."""
    # A constant has no energy.
    least = state.system.variation_norm.least(state.u[:, state.indices.zero])
    return estimate.norm / (max(state.energy, least, estimate.norm) or 1)


def is_cheap(state: State, solves: float = 1) -> bool:
    """Whether an estimate would take a few times a low-rank solve, or else a few seconds."""
    if as_block(state.u).factored and solves == 1:
        return True
    growth = 2**state.system.space.mesh.dimension + 4 + 100 / padded(len(state.indices))
    return state.system.processes.sum(state.krylov.cost) * growth * solves < _CHEAP
