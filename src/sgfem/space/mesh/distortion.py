"""How far the cells of a mesh are from the regular shape."""

import numpy as np

from sgfem.core.arrays import Floats, batches
from sgfem.space.elements.quadrature import cell_rule
from sgfem.space.mesh.grid import BATCH, Grid, cofactors

_DEGREE = 6  # of the rule at whose points a curved cell is looked at


def distortions(grid: Grid) -> Floats:
    """For each cell, the largest condition number of the map from a regular one, which has 1.

    It is in the Frobenius norm, so a flat cell has about half its width over its thickness.
    """
    dimension, points = grid.shape.dimension, cell_rule(grid.shape, _DEGREE)[0]
    edges = np.eye(dimension) + grid.shape.is_simplex  # their products, on the regular cell
    regular, found = np.linalg.inv(np.linalg.cholesky(edges)), np.empty(len(grid.cells))
    for some in batches(len(found), BATCH // points.shape[1]):
        maps = np.einsum("ijnq,kj->iknq", grid.jacobians(some, points), regular)
        cofactor, volumes = cofactors(maps)
        sizes = np.sqrt((maps**2).sum(axis=(0, 1)) * (cofactor**2).sum(axis=(0, 1)))
        found[some] = (sizes / np.abs(volumes)).max(axis=1) / dimension
    return found
