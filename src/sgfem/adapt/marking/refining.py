"""From the goals that a solution misses to the next index set and mesh."""

import numpy as np

from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.adapt.goals.assessment import Assessment
from sgfem.adapt.goals.goal import Goal
from sgfem.adapt.marking.duals import Dual
from sgfem.adapt.marking.selection import Indicators, bulk
from sgfem.chaos.expansions.errors import SAFETY
from sgfem.chaos.indices.index_set import IndexSet, subset, union
from sgfem.chaos.indices.shifts import downward_closure
from sgfem.core.arrays import Array
from sgfem.galerkin.solvers.krylov import Watcher

_ENERGY_PART = 0.02  # An index also acts on an output through the others, so its energy counts.
# A cell's error falls by a factor with each step, so beyond these shares it pays to look again.
_MOST_OF_MESH, _LEAST_OF_MESH = 0.8, 0.3


def next_indices(assessed: Assessment, goals: list[Goal]) -> IndexSet:
    """The set, with the neighbours that the goals need."""
    indices, larger = assessed.state.indices, assessed.chaos.correction.indices
    energies = assessed.chaos.index_squares[len(indices) :]
    chosen = np.zeros(len(energies), bool)
    for goal in goals:
        if (share := goal.shares()[0]) and len(chosen):
            gains = goal.index_gains()
            floor = _ENERGY_PART * min(1, 1 / goal.chaos) * energies / (energies.sum() or 1)
            chosen[bulk(gains / (gains.sum() or 1) + floor, share)] = True
    grown = union(indices, subset(larger, len(indices) + np.flatnonzero(chosen)))
    # A lognormal acts through the gaps of a set, at the same cost, and they slow the solver down.
    lognormal = chosen.any() and assessed.state.system.data.exponential.any()
    return downward_closure(grown) if lognormal else grown


def next_cells(assessed: Assessment, finer: FinerLevel, goals: list[Goal], watch: Watcher) -> Array:
    """A mask of the cells, or of their axes, that the goals need halved."""
    assert assessed.mesh
    mesh = assessed.state.system.space.mesh
    marked = np.zeros((mesh.cell_count, mesh.dimension), bool)
    indicators = Indicators(assessed.state, finer, assessed.mesh)

    def share(own: list[Goal]) -> float:
        wanted = max(goal.shares()[1] for goal in own) / (1 - 4.0**-finer.system.space.order)
        return float(np.clip(wanted, _LEAST_OF_MESH, _MOST_OF_MESH))

    goals = [goal for goal in goals if goal.shares()[1]]
    if in_energy := [goal for goal in goals if not goal.aim]:
        marked |= indicators.marked(indicators.for_energy(), share(in_energy))
    if outputs := [goal for goal in goals if goal.aim]:
        dual = Dual(assessed.state, finer, assessed.mesh)
        for goal in outputs:
            goal.aim(dual)  # type: ignore[misc]
        total = sum(goal.mesh for goal in outputs) / SAFETY
        marked |= indicators.marked(
            indicators.for_outputs(*dual.solve(watch), total), share(outputs)
        )
    return marked
