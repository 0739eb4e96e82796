"""A system whose data are all separable, on an index set, without a full block vector."""

from collections.abc import Collection

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.core.errors import naming
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.constraints.prescribed import Trace
from sgfem.discrete.discretization import Discretization
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.galerkin.operators.kronecker import KroneckerSum, Stochastic
from sgfem.galerkin.thin_blocks import Spatial
from sgfem.space.places import Place


def inseparable(system: Discretization) -> str:
    """The key of a datum that is no short sum of functions of x times functions of y, if any."""
    every: list[Trace | Integral] = [*system.traces, *system.sources, *system.bilinear]
    return next((each.datum.key for each in every if not each.separated), "")


def separable_operator(
    system: Discretization, indices: IndexSet, without: Collection[Place] = ()
) -> KroneckerSum:
    """The operator, less the terms on some places."""
    return kronecker_sum([e for e in system.bilinear if e.datum.place not in without], indices)


def kronecker_sum(integrals: list[Integral], indices: IndexSet) -> KroneckerSum:
    """The operator of some integrals."""
    terms: list[tuple[Stochastic, Spatial]] = []
    for each in integrals:
        if each.separated:
            with naming(each.datum.key):
                terms += zip(each.separated.moments(indices), each.separated.matrices)
    return KroneckerSum([(g, a) for g, a in terms if g.size and a.size], len(indices))


def _gathered(
    system: Discretization, indices: IndexSet, parts: list[tuple[Floats, Floats]]
) -> LowRank:
    parts = [(np.zeros((system.space.size, 1)), np.zeros((1, len(indices)))), *parts]
    return LowRank.of([b for b, _ in parts], np.vstack([w for _, w in parts]), indices.zero)


def separable_load(
    system: Discretization, indices: IndexSet, without: Collection[Place] = ()
) -> LowRank:
    """The right-hand side, less the terms on some places."""
    parts = []
    for each in system.sources:
        if each.separated and each.datum.place not in without:
            with naming(each.datum.key):
                parts.append((each.separated.spatial, each.separated.coefficients(indices)))
    load = _gathered(system, indices, parts)
    if system.null_space and not without:
        system.null_space.balance(load.basis, system.partition)
    return load


def imposed(system: Discretization, indices: IndexSet, u: LowRank | None = None) -> LowRank:
    """A block vector that meets the constraints, and is otherwise u or zero."""
    parts = [] if u is None else [(u.basis * ~system.fixed[:, None], u.weights)]
    taken = np.zeros(system.space.size, bool)
    for trace in reversed(system.traces):  # The last one to prescribe an unknown counts.
        own = trace.separated
        assert own
        basis = np.zeros((system.space.size, own.spatial.shape[1]))
        basis[trace.rows] = own.spatial * ~taken[trace.rows, None]
        taken[trace.rows] = True
        with naming(trace.datum.key):
            parts.append((basis, own.coefficients(indices)))
    result = _gathered(system, indices, parts)
    if system.null_space:
        system.null_space.center(result.basis, system.partition)
    return result
