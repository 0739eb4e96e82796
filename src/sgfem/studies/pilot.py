"""Find the weights of a problem by a small solve."""

import numpy as np
import scipy.sparse as sp

from sgfem.adapt.estimators.candidates import NeighbourSearch
from sgfem.chaos.indices.index_set import (
    IndexSet,
    from_distinct,
    rows_within,
    subset,
    union,
    zero_set,
)
from sgfem.chaos.indices.sets import total_degree
from sgfem.core.arrays import Floats
from sgfem.core.errors import DistributionError
from sgfem.discrete.data import Data
from sgfem.discrete.functionals import gradient_norms
from sgfem.discrete.system import State, System
from sgfem.studies.decay import fit_weights, noise_level

_CORE = 100  # about this many indices of low total degree
_ON_AXES, _SHORTEST, _LONGEST = 60, 3, 12  # indices on all the axes together, and on each


def supported(indices: IndexSet, data: Data) -> IndexSet:
    """The indices whose polynomials exist for these distributions, and are stable."""
    existing = np.minimum([germ.max_degree for germ in data.variables.germs], indices.max_degrees())
    limits = data.stable_degrees(existing.astype(int))
    indices = subset(indices, rows_within(indices.sparse, limits))
    return subset(indices, np.flatnonzero(data.inputs.limits.allows(indices.sparse)))


def neighbours(system: System, indices: IndexSet, norms: Floats) -> IndexSet:
    """The indices outside a set that the data reach most strongly, as far as moments exist."""
    try:
        return supported(NeighbourSearch(system).candidates(indices, norms)[0], system.data)
    except DistributionError:
        return indices[:0]


def state_norms(state: State) -> Floats:
    """The norms of `Solution.coefficient_norms`."""
    return gradient_norms(state.system.space, state.system.partition, state.u)[: len(state.indices)]


def state_weights(state: State) -> Floats:
    """The weights of `estimate_weights`."""
    norms = state_norms(state)
    return fit_weights(state.indices, norms, noise_level(norms, state.residuals[-1]))


def pilot_weights(system: System) -> Floats:
    """The weights from a solve on the axes, a small isotropic set and the terms of the data."""
    count, _ = len(system.data.variables), system.limits
    top = min(max(_ON_AXES // max(count, 1), _SHORTEST), _LONGEST)
    units = sp.eye_array(count, dtype=np.int32, format="csr")
    axes = from_distinct(sp.vstack([degree * units for degree in range(1, top + 1)], "csr"))
    core = total_degree(count, size=_CORE) if count > 2 else total_degree(count, top)
    reached = neighbours(system, zero_set(count), np.ones(1))[:_CORE]
    indices = supported(union(union(core, axes), reached), system.data)
    return state_weights(system.solve(indices, 1e-10))
