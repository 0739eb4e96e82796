"""How widely the data of the operator range, as far as the polynomials of an index set can tell.

The Galerkin matrix of a function has about the values at the nodes of a Gauss rule as eigenvalues.
Their ratio is the condition number that the mean preconditioner leaves.
"""

import math
from collections.abc import Sequence

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.distributions.polynomials import gauss_basis
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.discrete.data import Datum
from sgfem.space.mesh.mesh import Mesh

_VARIABLES = 32  # that are looked at, by falling degree
_VALUES = 8000  # of a datum
_WIDEST = 40.0  # the logarithm of a range that double precision cannot hold


def values_at(datum: Datum, points: Floats, germs: Floats) -> Floats:
    """A row for each column of germs. Far in the tails, they need not be finite."""
    with np.errstate(all="ignore"):
        values = datum.expression.plan.value(points, germs[:, :, None])
    return np.broadcast_to(values, (germs.shape[1], points.shape[1]))


def contrast(datum: Datum, mesh: Mesh, indices: IndexSet, germs: Sequence[Germ]) -> float:
    """The largest value over the least, at the worst of some points.

    The set is taken to reach over an ellipsoid, as one of a total degree does in normal variables.
    """
    degrees = indices.max_degrees()
    acting = [m for m in datum.expression.variables if degrees[m]]
    if not (acting := sorted(acting, key=lambda m: -degrees[m])[:_VARIABLES]):
        return 1.0
    ends = np.zeros((len(germs), len(acting), 3))  # The middle may be the extreme, as in y^2.
    for at, m in enumerate(acting):
        nodes = int(min(degrees[m] + 1, (germs[m].law.moments + 1) / 2))
        ends[m, at, :2] = gauss_basis(germs[m], nodes)[0][[0, -1]]
    members = datum.place.members(mesh)
    stride = len(members) * 3 * len(acting) // _VALUES + 1
    points = datum.place.points(mesh, members[::stride], 1)
    values = values_at(datum, points, ends.reshape(len(germs), -1)).reshape(len(acting), 3, -1)
    with np.errstate(all="ignore"):
        ranges = np.nan_to_num(np.log(values.max(axis=1) / values.min(axis=1)), posinf=0, neginf=0)
    return math.exp(min(np.linalg.norm(ranges, axis=0).max(), _WIDEST))
