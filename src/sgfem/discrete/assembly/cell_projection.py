"""The L2 projection, cell by cell, on the polynomials of some degree in x."""

import numpy as np
from numpy.polynomial.legendre import legvander

from sgfem.core.arrays import Floats, Integers
from sgfem.space.elements.shapes import cube_points
from sgfem.space.mesh.grid import cofactors
from sgfem.space.space import Sample, Space


def _polynomials(space: Space, cells: Integers, degree: int, points: Floats) -> Floats:
    """A basis that suits each cell, at points (dimension, n, q), shaped (n, q, polynomials)."""
    grid = space.mesh._grid
    cofactor, volume = cofactors(grid.jacobians(cells, grid.shape.centre))
    arms = points - grid.map(cells, grid.shape.centre)
    tables = legvander(2 * np.einsum("ijn,inq->jnq", (cofactor / volume)[..., 0], arms), degree)
    powers = cube_points([degree + 1] * len(points))
    powers = powers[powers.sum(axis=1) <= degree]
    return np.prod([table[..., own] for table, own in zip(tables, powers.T)], axis=0)


def projected(space: Space, cells: Integers, degree: int, rule: Sample, points: Floats) -> Floats:
    """The projection of the shapes of a sample of some cells, at other points in those cells."""
    basis = _polynomials(space, cells, degree, rule.points)
    tests = (basis * rule.weights[..., None]).transpose(0, 2, 1)
    flat = rule.shapes.reshape(*rule.weights.shape, -1)
    values = _polynomials(space, cells, degree, points) @ np.linalg.solve(
        tests @ basis, tests @ flat
    )
    return values.reshape(*points.shape[1:], *rule.shapes.shape[2:])
