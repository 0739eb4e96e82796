"""Coarse levels for multigrid: elements of order 1, and below those smoothed aggregation."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron

from sgfem.core.arrays import Array, Floats
from sgfem.galerkin.cholesky.factor import compressed_rows
from sgfem.galerkin.cholesky.graph import contracted

_DAMPING = 4 / 3  # of the Jacobi step that smooths a prolongation, over a bound on its eigenvalues
_ROUNDING = 1e-10


class Level(NamedTuple):
    """A matrix whose nodes have so many consecutive unknowns each.

    The `modes` are columns that it nearly takes to zero, such as a constant or the rigid motions.
    """

    matrix: csr_array
    fixed: Array
    components: int
    modes: Floats


def _restricted(fine: Level, prolongation: csr_array) -> tuple[csr_array, csr_array]:
    """The prolongation without its fixed rows, and the matrix on its span."""
    free = csr_array(diags_array(1.0 * ~fine.fixed) @ prolongation)
    return free, csr_array(free.T.tocsr() @ (fine.matrix @ free))


def of_lower_order(fine: Level, nodes: csr_array) -> tuple[csr_array, Level]:
    """The prolongation and the level, given how the nodes of a lower order give those of `fine`."""
    whole = csr_array(kron(nodes, eye_array(fine.components), "csr"))
    entries, corners = nodes.tocoo(), np.empty(nodes.shape[1], int)
    on_corner = entries.data > 1 - _ROUNDING
    corners[entries.col[on_corner]] = entries.row[on_corner]
    same = (fine.components * corners[:, None] + np.arange(fine.components)).ravel()
    prolongation, matrix = _restricted(fine, whole)
    return prolongation, Level(matrix, fine.fixed[same], fine.components, fine.modes[same])


def of_aggregates(fine: Level) -> tuple[csr_array, Level]:
    """The same by the method of Vanek, Mandel and Brezina, with a node for each aggregate."""
    from pyamg.aggregation import fit_candidates, standard_aggregation

    matrix, count = fine.matrix, len(fine.fixed) // fine.components
    vertices = np.where(fine.fixed, -1, np.arange(len(fine.fixed)) // fine.components)
    graph = contracted(*compressed_rows(matrix)[:2], vertices.astype(np.int32), count)
    aggregates = standard_aggregation(graph.pattern())[0]
    tentative, modes = fit_candidates(aggregates, fine.modes * ~fine.fixed[:, None])
    tentative = csr_array(tentative)
    sums = np.maximum(abs(matrix) @ np.ones(len(vertices)), np.finfo(float).tiny)
    smoothed = tentative - diags_array(_DAMPING / sums) @ (matrix @ tentative)
    prolongation, coarse = _restricted(fine, smoothed)
    idle = ~(coarse.diagonal() > 0)  # A small aggregate cannot tell all the modes apart.
    return prolongation, Level(coarse, idle, fine.modes.shape[1], modes)
