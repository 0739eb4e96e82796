"""What a higher order does to a derived field at points.

The error of a derivative changes its sign within each cell. So two orders agree at some points by
chance, although both are wrong there. The changes at the nodes around such a point do not vanish.
"""

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats
from sgfem.discrete.derived.recovered import Recovered
from sgfem.galerkin.low_rank.block import product
from sgfem.space.refinement.nesting import values_at_nodes

_LEAST = 0.4  # of the changes around a point: about the most that the higher order leaves


def change_nearby(own: Recovered, finer: Recovered, rows: csr_array) -> Floats:
    """rows @ the change or, if that is small by chance, a share of the changes nearby."""
    count, entries = finer.space.components, rows.tocoo()
    nodes, places = np.unique(entries.col // count, return_inverse=True)
    before = product(values_at_nodes(own.space, finer.space.scalar, nodes), own.coefficients)
    changes = finer.coefficients[finer.space.dofs_of(nodes[None])[0]] - before
    pairs, numbers = np.unique(
        entries.row.astype(np.int64) * len(nodes) + places, return_inverse=True
    )
    columns = places * count + entries.col % count
    parts = csr_array((entries.data, (numbers, columns)), (len(pairs), len(changes))) @ changes
    outputs, found = pairs // len(nodes), np.zeros((rows.shape[0], changes.shape[1]))
    order = np.lexsort((-np.linalg.norm(parts, axis=1), outputs))
    largest = parts[order[np.searchsorted(outputs, outputs)]]
    np.add.at(found, outputs, np.copysign(1, (parts * largest).sum(axis=1, keepdims=True)) * parts)
    plain = np.zeros(found.shape)
    np.add.at(plain, outputs, parts)
    sizes = np.linalg.norm([plain, _LEAST * found], axis=2, keepdims=True)
    return np.where(sizes[0] >= sizes[1], plain, _LEAST * found)
