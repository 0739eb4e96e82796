"""Choose a quadrature rule that is good enough for a given function."""

from collections.abc import Callable

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.core.arrays import Array, Floats, Integers
from sgfem.discrete.data import Datum
from sgfem.formulas.expression import evaluate
from sgfem.formulas.switches import Switches
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.space import Sample, Space

# By dimension: the share of h^2 that is allowed as relative error in the element matrices,
# the most that the degree is raised, and how many cells are tried.
_ALLOWED = {1: 1e-3, 2: 1e-2, 3: 1e-1}
_MOST_EXTRA = {1: 40, 2: 12, 3: 6}
_TRIED = {1: 1000, 2: 400, 3: 50}
_MANY_CELLS, _SMOOTH = 3000, 0.03  # From so many in 3D, that error may be this for smooth data.
_MOST_POINTS = 10_000_000
_ON_LEVEL = 1e-5  # of the largest level in a cell

Sampler = Callable[[Integers, int], Sample]


def least_degree(space: Space, gradient: bool) -> int:
    """The degree that is exact for a constant function on straight cells."""
    tensor = space.mesh.shape in ("quad", "hex")
    radius = features_of(space.mesh).axisymmetric
    return 2 * space.order - (2 if gradient and not tensor else 0) + radius


def _along_interfaces(datum: Datum, grid: Grid, cells: Integers, germs: Floats) -> Array:
    """Which simplices touch an interface of the formula with a vertex, and keep to one side.

    They hold slivers of the other side if it is curved. A fine rule would find these, and at a
    high contrast a sliver would stiffen its whole cell.
    """
    box = np.array([grid.points.min(axis=1), grid.points.max(axis=1)])
    switches, found = Switches(datum.expression.root, germs, box), np.zeros(len(cells), bool)
    points = grid.map(cells, np.hstack([grid.shape.corners.T, grid.shape.centre]))
    for switch in switches.sharp:
        levels = switches.level(switch, points)
        off = np.abs(levels) > _ON_LEVEL * np.abs(levels).max(axis=1, keepdims=True)
        found |= ~off.all(axis=1) & (np.ptp(np.sign(levels) * off, axis=1) < 2)
    return found


def _is_smooth_and_dear(datum: Datum, mesh: Mesh, germs: Floats) -> bool:
    """Whether it varies without jumps on a large mesh in 3D.

    The least rule then keeps the order of convergence (Ciarlet, 1978), and the estimate at a higher
    order sees its error. So the rule is raised only for data that the cells do not resolve.
    """
    root, points = datum.expression.root, mesh._grid.points
    if mesh.dimension < 3 or mesh.cell_count < _MANY_CELLS or not root.spatial:
        return False
    box = np.array([points.min(axis=1), points.max(axis=1)])
    return bool(datum.shared) or not Switches(root, germs, box).sharp


def choose_degree(
    datum: Datum, variables: Variables, space: Space, sample: Sampler, least: int, gradient: bool
) -> int:
    """The least degree at which the diagonals of some element matrices are those of a fine rule."""
    mesh = space.mesh
    if mesh.dimension == 3 and space.order > 2 and not datum.expression.root.spatial:
        return least  # The curvature of the cells is of a lower order than such a rule.
    members = datum.place.members(mesh)
    random = np.random.default_rng(0)
    tried = random.permutation(members)[: _TRIED[mesh.dimension]]
    germs = variables.sample(random, 2).T[:, :, None]
    if gradient and mesh._grid.shape.is_simplex and not datum.place.on_boundary:
        others = tried[~_along_interfaces(datum, mesh._grid, tried, germs[:, 0, 0])]
        tried = others if len(others) else tried

    def diagonals(degree: int) -> Floats:
        rule = sample(tried, degree)
        values = evaluate(datum.expression, rule.points.reshape(mesh.dimension, -1), germs)
        values = np.broadcast_to(values, (2, rule.weights.size)).reshape(2, *rule.weights.shape)
        squares = np.einsum("cqdi,cqdi->cqi", rule.shapes, rule.shapes)
        return np.einsum("scq,cqi->sci", values * rule.weights, squares)

    allowed = _ALLOWED[mesh.dimension] * mesh.cell_count ** (-2 / mesh.dimension)
    if gradient and _is_smooth_and_dear(datum, mesh, germs[:, 0, 0]):
        allowed = _SMOOTH
    per_direction = int((_MOST_POINTS / len(members)) ** (1 / mesh.dimension))
    most = min(least + _MOST_EXTRA[mesh.dimension], max(2 * per_direction - 1, least))
    best = diagonals(most)  # Two rough rules could agree by both missing a narrow feature.
    for degree in range(least, most, 2):
        if np.abs(diagonals(degree) - best).sum() <= allowed * np.abs(best).sum():
            return degree
    return most
