"""Choose the preconditioner of a linear problem with a flow."""

from collections.abc import Sequence

import numpy as np

from sgfem.chaos.expansions.collocation import collocation
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.core.memory import memory_limit
from sgfem.core.progress import tick
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.formulas.expression import evaluate
from sgfem.galerkin.operators.operator import LinearMap
from sgfem.galerkin.preconditioners.by_clusters import Cluster, ClusterPreconditioner, clusters
from sgfem.galerkin.preconditioners.two_level import MeanSolver
from sgfem.galerkin.preconditioners.unsymmetric import UnsymmetricPreconditioner

# Distances between nodes, as the logarithm of the largest ratio between their data.
_WIDE, _NEAR = 2.0, 0.9  # at which the mean matrix takes some 50 iterations, and a cluster's few
_FEWEST, _MOST = 4, 24  # clusters
_MOST_INDICES = 1500  # Beyond this, the way to the nodes and back costs more than it saves.
_POINTS = 16  # of each term, at which data are compared
_SMALL = 0.03  # of the typical size of a datum: below it, not even the sign matters
_BYTES = 40  # of the factors, for each cycle that a solve with them takes


def _features(data: Data, integral: Integral, germs: Floats) -> Floats:
    points = integral.term.place.some_points(data.space.mesh)
    points = points[:, :: points.shape[1] // _POINTS + 1]
    values = evaluate(integral.datum.expression, points, germs[:, :, None])
    return np.arcsinh(values / (_SMALL * np.median(np.abs(values).max(axis=1)) or 1))


def by_clusters(
    data: Data,
    subdomain: Subdomain,
    bilinear: Sequence[Integral],
    indices: IndexSet,
    mean: MeanSolver,
) -> LinearMap | None:
    """One with a few matrices, if the data range widely and those can cover the range."""
    most = min(_MOST, int(memory_limit() / 4 / (_BYTES * mean.cost or 1)))
    if (
        subdomain.partition.processes.size > 1
        or most < _FEWEST
        or not 1 < len(indices) <= _MOST_INDICES
    ):
        return None
    nodes = collocation(indices, data.variables.germs)
    features = np.hstack([_features(data, each, nodes.germs) for each in bilinear])
    whole = clusters(features, 0, 1)[2]
    centres, labels, radius = clusters(features, _NEAR, most)
    if whole < _WIDE or radius > whole / 2:
        return None
    stacks, found = [each.matrices_at(nodes.germs[:, centres]) for each in bilinear], []
    fixed, space = np.isin(np.arange(subdomain.space.size), mean.fixed), subdomain.space
    for number, weights in enumerate(np.eye(len(centres))):
        tick(f"preparing solve {number + 1} of {len(centres)} for widely ranging data")
        matrix = sum((stack.weighted(weights) for stack in stacks[1:]), stacks[0].weighted(weights))
        solver = UnsymmetricPreconditioner(
            matrix, fixed, data.problem.mean_solver, space.components
        )
        found.append(Cluster(nodes.basis[:, labels == number], nodes.fit[labels == number], solver))
    return ClusterPreconditioner(found)
