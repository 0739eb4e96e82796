"""Correct a solution in a larger space."""

import math
from typing import NamedTuple

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.discrete.energies import index_norms
from sgfem.discrete.system import LARGE, State, System
from sgfem.galerkin.low_rank.block import Block, as_block
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.solvers.budget import Budget
from sgfem.galerkin.solvers.driver import Start
from sgfem.galerkin.solvers.krylov import Watcher

# The drop where a cycle on a lower order is the mean solve. It leaves a residual that is as rough
# as the correction, and so acts on outputs in proportion.
_ROUGH = 0.1
_DEAR = 0.02  # the same for any large mesh in 3D
_FEW = 0.2  # of the indices of a larger set: with more, a full solution shows that its rank is high


class Change(NamedTuple):
    """A correction and the corrected solution, each as a state, and the residual of the latter.

    Their solver is the one for small changes.
    """

    change: State
    corrected: State
    residual: Floats | Residual


def _budget(state: State) -> Budget:
    norms, zero = index_norms(state.system, state.u, state.indices), state.indices.zero
    random, data = float(np.linalg.norm(np.delete(norms, zero))), state.system.data
    return Budget(
        size=random or state.energy / state.inflation,
        scatter=random / math.hypot(random, norms[zero] / state.inflation) if random else 1.0,
        accuracy=getattr(data.problem.chaos, "accuracy", 1.0),
        stiff=data.equation.has_penalty,
    )


def on_more_indices(state: State, larger: IndexSet) -> Block:
    """A solution on a set that begins with its own. It is in factors if its rank is low there."""
    u, count = as_block(state.u), len(state.indices)
    if count <= _FEW * len(larger):
        u = u.in_factors(count, larger.zero)
    return u.extended(len(larger))


def change_in(
    system: System,
    indices: IndexSet,
    state: State,
    embedded: Start,
    watch: Watcher,
    drop: float | None = None,
) -> Change:
    """Correct a state in a larger space, in which `embedded` gives a new copy of it.

    By default the residual drops as far as the errors of outputs need.
    """
    driver = system.driver(indices, watch)
    if system.is_unassembled:
        drop = drop or _ROUGH
    elif system.space.size > LARGE and system.space.mesh.dimension == 3:
        drop = drop or (None if system.data.equation.has_penalty else _DEAR)
    change, u, residual, solver = driver.correct(embedded, drop or _budget(state))
    if system.real_average:
        level = system.real_average(u := as_block(u).written(), indices)
        u -= level
        change -= level
    own = (State(system, indices, block, solver, state.residuals) for block in (change, u))
    return Change(next(own), next(own), residual)
