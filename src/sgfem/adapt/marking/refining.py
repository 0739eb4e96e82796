"""From the goals that a solution misses to the next index set, mesh and order."""

import numpy as np

from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.adapt.goals.assessment import Assessment
from sgfem.adapt.goals.goal import Goal
from sgfem.adapt.marking.duals import Dual
from sgfem.adapt.marking.selection import Indicators, bulk
from sgfem.adapt.subcell.fitting import Fitter
from sgfem.chaos.expansions.errors import SAFETY
from sgfem.chaos.indices.index_set import IndexSet, subset, union
from sgfem.chaos.indices.shifts import downward_closure
from sgfem.core.arrays import Array
from sgfem.discrete.system import LARGE
from sgfem.galerkin.solvers.krylov import Watcher
from sgfem.problem.plans import Adapt
from sgfem.space.elements.reference import HIGHEST_ORDER
from sgfem.space.refinement.refine import Refinement, refine, refine_sparingly

_ENERGY_PART = 0.02  # An index also acts on an output through the others, so its energy counts.
# A cell's error falls by a factor with each step, so beyond these shares it pays to look again.
_MOST_OF_MESH, _LEAST_OF_MESH = 0.8, 0.3
_DEAR_STEP = 0.9  # of the chaos error, where each step takes a spatial solve for every neighbour
_ROOM = 0.05  # of the cells of a large mesh. Halving them costs less than another step.
_FAR = 2  # times what is allowed: an error that one round of halving does not remove
_VERY_FAR, _LOCAL = 15, 2  # the same for a higher order; the most that its mesh may grow
_USUAL_ORDER = 4
_SPARING_ROUNDS = 3


def next_indices(assessed: Assessment, goals: list[Goal]) -> IndexSet:
    """The set, with the neighbours that the goals need."""
    indices, larger = assessed.state.indices, assessed.chaos.correction.indices
    energies = assessed.chaos.index_squares[len(indices) :]
    chosen = np.zeros(len(energies), bool)
    least = _DEAR_STEP * (assessed.state.system.budget.dear and bool(assessed.state.why_full))
    for goal in goals:
        if (share := goal.shares()[0]) and len(chosen):
            gains = goal.index_gains()
            floor = _ENERGY_PART * min(1, 1 / goal.chaos) * energies / (energies.sum() or 1)
            chosen[bulk(gains / (gains.sum() or 1) + floor, max(share, least))] = True
    grown = union(indices, subset(larger, len(indices) + np.flatnonzero(chosen)))
    # A lognormal or a copula acts through the gaps of a set, which then spoil the other indices.
    data = assessed.state.system.data
    dense = chosen.any() and (data.exponential | data.fragile).any()
    return downward_closure(grown) if dense else grown


def _next_cells(
    assessed: Assessment, finer: FinerLevel, goals: list[Goal], watch: Watcher
) -> Array:
    """A mask of the cells, or of their axes, that the goals need halved."""
    assert assessed.mesh
    space = assessed.state.system.space
    marked = np.zeros((space.mesh.cell_count, space.mesh.dimension), bool)
    indicators = Indicators(assessed.state, finer, assessed.mesh)

    def shares(own: list[Goal]) -> tuple[float, float, float]:
        wanted = max(goal.shares()[1] for goal in own) / (1 - 4.0**-space.order)
        least = float(np.clip(wanted, _LEAST_OF_MESH, _MOST_OF_MESH))
        return least, min(wanted, 1), _ROOM * (space.size > LARGE)

    if in_energy := [goal for goal in goals if not goal.aim]:
        marked |= indicators.marked(indicators.for_energy(), *shares(in_energy))
    if outputs := [goal for goal in goals if goal.aim]:
        state, correction = assessed.for_duals(finer)
        dual = Dual(state, finer, correction)
        for goal in outputs:
            goal.aim(dual)  # type: ignore[misc]
        total = sum(goal.mesh for goal in outputs) / SAFETY
        marked |= indicators.marked(
            indicators.for_outputs(*dual.solve(watch), total), *shares(outputs)
        )
    return marked


class NextElements:
    """Chooses between halving some cells and raising the order of all.

    A higher order multiplies the unknowns by a known factor. It is taken if halving would multiply
    them by more. It is also taken in place of several rounds of halving, for as long as it has
    lowered the error by more than that factor, as it does where the solution is smooth. Where
    a step is dear and neither would do alone, both are taken at once. And it is taken if halving
    has gained nothing, as for a maximum that a whole face shares.
    """

    def __init__(self, plan: Adapt, fitter: Fitter) -> None:
        self._highest, self._fitter = plan.max_order or _USUAL_ORDER, fitter
        self._pays, self._expected, self._sparing = True, np.inf, _SPARING_ROUNDS
        self._before_halving = np.inf

    def __call__(
        self, assessed: Assessment, finer: FinerLevel, goals: list[Goal], watch: Watcher
    ) -> tuple[Refinement, int] | None:
        """The mesh and the order for the next step, unless the goals need no better ones."""
        if not (goals := [goal for goal in goals if goal.shares()[1]]):
            return None
        space, worst = assessed.state.system.space, max(goal.mesh for goal in goals)
        mesh, order = space.mesh, space.order
        growth = (1 + 1 / order) ** mesh.dimension
        self._pays &= worst <= self._expected
        may_rise = order < min(self._highest, HIGHEST_ORDER[mesh.shape]) and finer.is_smooth
        rises = may_rise and self._pays and worst > min(_FAR, self._before_halving)
        refinement = Refinement.none(mesh)
        if not rises or (worst > _VERY_FAR and space.size > LARGE):
            if not ((marked := _next_cells(assessed, finer, goals, watch)).any() or rises):
                return None
            sparing = self._sparing > 0 and mesh.shape == "tetrahedron" and space.size > LARGE
            halved = (refine_sparingly if sparing else refine)(mesh, marked)
            more = halved.mesh.cell_count / mesh.cell_count
            if rises:
                refinement = halved if more < _LOCAL else refinement
            elif not (rises := may_rise and more >= growth):
                refinement = halved
        self._expected, self._before_halving = (
            (worst / growth, np.inf) if rises else (np.inf, worst)
        )
        if refinement.mesh is not mesh:
            refinement = self._fitter(refinement, moving=True)
            self._sparing -= 1
        return refinement, order + rises
