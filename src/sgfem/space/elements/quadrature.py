"""Quadrature rules on reference cells, with positive weights and interior points."""

import functools
import itertools
import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from skfem.quadrature import get_quadrature_tet, get_quadrature_tri

from sgfem.core.arrays import Floats
from sgfem.core.memory import require_memory
from sgfem.space.elements.shapes import Shape, cube_points

Rule = tuple[Floats, Floats]  # points (dimension, q) and weights (q,)
_TABLES = {2: get_quadrature_tri, 3: get_quadrature_tet}
# Symmetric rules on the tetrahedron by degree, where scikit-fem has none with positive weights.
# Each row is a weight, and the barycentric coordinates whose permutations are its points.
_ORBITS = {
    5: [
        (0.018781320953002664, *[0.31088591926330095] * 3, 0.0673422422100971),
        (0.012248840519393712, *[0.09273525031089119] * 3, 0.7217942490673264),
        (0.007091003462846861, *[0.04550370412564954, 0.4544962958743505] * 2),
    ],
    8: [
        (0.0010661912437531027, *[0.039675422267432876] * 3, 0.8809737331977014),
        (0.006698407932909529, *[0.3144878007763394] * 3, 0.0565365976709818),
        (0.00405132917195328, *[0.10198669146594047] * 3, 0.6940399256021786),
        (0.009143148843332831, *[0.18420369677147438] * 3, 0.44738890968557686),
        (0.005953268680235126, *[0.06343628749222512, 0.43656371250777487] * 2),
        (0.0011971984514463536, *[0.021690162148944012] * 2, 0.7199319226964831, 0.236687753005629),
        (0.0027286970333420565, *[0.2044800807451541] * 2, 0.5805771892331599, 0.0104626492765319),
    ],
}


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


def _listed(dimension: int, degree: int) -> Rule | None:
    """The rule of that degree in the tables, if there is one."""
    if dimension == 3 and degree in _ORBITS:
        orbits = ((w, sorted(set(itertools.permutations(own)))) for w, *own in _ORBITS[degree])
        rows = np.array([(weight, *point) for weight, points in orbits for point in points])
        return rows[:, 1:4].T, rows[:, 0]
    try:
        return _TABLES[dimension](degree)
    except NotImplementedError:
        return None


def _simplex_rule(dimension: int, degree: int) -> Rule:
    """The shortest of the sound listed rules and the collapsed one."""
    listed = filter(None, (_listed(dimension, own) for own in range(degree, degree + 3)))
    sound = [rule for rule in listed if _is_sound(*rule, degree)]
    return min([*sound, _collapsed(dimension, degree // 2 + 1)], key=lambda rule: len(rule[1]))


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
