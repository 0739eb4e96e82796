"""Correct a solution in a larger space."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.discrete.energies import index_norms
from sgfem.discrete.system import State, System
from sgfem.galerkin.low_rank.block import Block, as_block
from sgfem.galerkin.low_rank.residual import Residual
from sgfem.galerkin.solvers.budget import ErrorBudget
from sgfem.galerkin.solvers.driver import Start
from sgfem.galerkin.solvers.krylov import Watcher

_FEW = 0.2  # of the indices of a larger set: with more, a full solution shows that its rank is high


class Change(NamedTuple):
    """A correction and the corrected solution, each as a state, and the residual of the latter.

    Their solver is the one for small changes.
    """

    change: State
    corrected: State
    residual: Floats | Residual


def _budget(system: System, state: State) -> ErrorBudget:
    if system.budget.fixed_drop:
        return system.budget
    norms, zero = index_norms(state.system, state.u, state.indices), state.indices.zero
    random = float(np.linalg.norm(np.delete(norms, zero)))
    return replace(
        system.budget,
        size=random or state.energy / state.inflation,
        scatter=random / math.hypot(random, norms[zero] / state.inflation) if random else 1.0,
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
) -> Change:
    """Correct a state in a larger space, in which `embedded` gives a new copy of it."""
    driver = system.driver(indices, watch)
    change, u, residual, solver = driver.correct(embedded, _budget(system, state))
    if system.real_average:
        level = system.real_average(u := as_block(u).written(), indices)
        u -= level
        change -= level
    own = (State(system, indices, block, solver, state.residuals) for block in (change, u))
    return Change(next(own), next(own), residual)
