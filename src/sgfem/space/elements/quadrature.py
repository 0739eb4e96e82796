"""Quadrature rules on reference cells, with positive weights and interior points."""

import functools
import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from skfem.quadrature import get_quadrature_tet, get_quadrature_tri

from sgfem.core.arrays import Floats
from sgfem.core.memory import require_memory
from sgfem.space.elements.shapes import Shape, cube_points

Rule = tuple[Floats, Floats]  # points (dimension, q) and weights (q,)
_TABLES = {2: get_quadrature_tri, 3: get_quadrature_tet}


def _product(rules: list[Rule]) -> Rule:
    """The product of rules on (0, 1)."""
    picks = cube_points([len(weights) for _, weights in rules]).T
    points = np.array([rule[0][pick] for rule, pick in zip(rules, picks)])
    return points, np.prod([rule[1][pick] for rule, pick in zip(rules, picks)], axis=0)


def _collapsed(dimension: int, count: int) -> Rule:
    """Stroud's conical product of Gauss-Jacobi rules."""
    from scipy.special import roots_jacobi

    rules = []
    for power in reversed(range(dimension)):
        points, weights = roots_jacobi(count, power, 0)
        rules.append(((points + 1) / 2, weights / 2 ** (power + 1)))
    points, weights = _product(rules)
    points[1:] *= np.cumprod(1 - points[:-1], axis=0)
    return points, weights


def _is_sound(points: Floats, weights: Floats, degree: int) -> bool:
    """Whether a rule on the simplex is positive, interior, and exact to rounding."""
    if min(weights.min(), points.min(), 1 - points.sum(axis=0).max()) < 1e-10:
        return False
    powers = cube_points([degree + 1] * len(points))
    for row in powers[powers.sum(axis=1) <= degree]:
        exact = math.prod(map(math.factorial, row)) / math.factorial(row.sum() + len(row))
        if abs(np.prod(points ** row[:, None], axis=0) @ weights / exact - 1) > 5e-14:
            return False
    return True


def _simplex_rule(dimension: int, degree: int) -> Rule:
    """A sound rule of scikit-fem if it has one that is shorter than the collapsed rule."""
    count = degree // 2 + 1
    for listed in range(degree, degree + 3):
        try:
            points, weights = _TABLES[dimension](listed)
        except NotImplementedError:
            break
        if len(weights) <= count**dimension and _is_sound(points, weights, degree):
            return points, weights
    return _collapsed(dimension, count)


@functools.cache
def _rule(dimension: int, is_simplex: bool, degree: int) -> Rule:
    count = degree // 2 + 1
    if dimension == 0:
        return np.empty((0, 1)), np.ones(1)
    require_memory(64 * count ** max(dimension, 2), f"a quadrature rule of degree {degree}")
    if is_simplex and dimension > 1:
        return _simplex_rule(dimension, degree)
    points, weights = leggauss(count)
    return _product([((points + 1) / 2, weights / 2)] * dimension)


def cell_rule(shape: Shape, degree: int) -> Rule:
    """A rule that is exact to `degree`: in total on a simplex, per direction on a cube."""
    return _rule(shape.dimension, shape.is_simplex, degree)


def facet_rule(shape: Shape, side: int, degree: int) -> Rule:
    """A rule on one facet. Its weights still lack the length of `shape.normals[side]`."""
    points, weights = _rule(shape.dimension - 1, shape.is_simplex, degree)
    origin = shape.corners[shape.facets[side, 0]]
    return origin[:, None] + shape.tangents[side].T @ points, weights
