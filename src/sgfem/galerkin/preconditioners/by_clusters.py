"""A preconditioner for data that range too widely for their mean, symmetric or not.

It takes a residual to nodes in y, solves at each with a matrix for a cluster of like nodes, and
goes back to coefficients. So it is about the projection of the inverse of the operator.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats, Integers, batches
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.vectors import block_vector

_NODES = 64  # at once


class Cluster(NamedTuple):
    """The matrices from coefficients to its nodes and back, and its solve."""

    there: Floats
    back: Floats
    solver: MeanPreconditioner


def clusters(features: Floats, radius: float, most: int) -> tuple[Integers, Integers, float]:
    """Centres among some rows, the number of the centre of each row, and the largest distance.

    Each new centre is the row farthest from the others, in the maximum norm, as Gonzalez proposed.
    """
    centres = [int(np.abs(features - np.median(features, axis=0)).max(axis=1).argmin())]
    distances = [np.abs(features - features[centres[0]]).max(axis=1)]
    while (nearest := np.min(distances, axis=0)).max() > radius and len(centres) < most:
        centres.append(int(nearest.argmax()))
        distances.append(np.abs(features - features[centres[-1]]).max(axis=1))
    return np.array(centres), np.argmin(distances, axis=0), float(nearest.max())


@dataclass(frozen=True)
class ClusterPreconditioner:
    """The sum over the clusters."""

    clusters: list[Cluster]

    def transposed(self) -> "ClusterPreconditioner":
        """The one for dual problems."""
        own = [Cluster(back.T, there.T, s.transposed()) for there, back, s in self.clusters]
        return ClusterPreconditioner(own)

    def apply(self, u: Floats, out: Floats) -> None:
        """Overwrite out, which may be u itself, with about the solution for the loads u."""
        count = len(self.clusters[0].there)
        total = np.zeros((len(u), count))
        for there, back, solver in self.clusters:
            for some in batches(len(back), _NODES):
                at_nodes = block_vector(len(u), width := len(back[some]))
                at_nodes[:, :width] = u[:, :count] @ there[:, some]
                solver.apply(at_nodes, at_nodes)
                total += at_nodes[:, :width] @ back[some]
        out[:, :count], out[:, count:] = total, 0
