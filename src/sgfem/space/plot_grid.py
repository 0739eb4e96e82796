"""Linear cells that are fine enough to show the functions of a space."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Floats, Integers
from sgfem.space.elements.numbering import separated
from sgfem.space.elements.shapes import lattice, subdivision
from sgfem.space.mesh.grid import Grid, cofactors
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.mesh.topology import first_places, number_nodes
from sgfem.space.space import Space, sparse_rows

_PER_ORDER_ON_A_LINE = 4
_MANY = 2000  # cells in 3D, beyond which halving them is enough to look at


@dataclass(frozen=True)
class PlotGrid:
    """What a plot or a VTU file needs.

    Attributes
    ----------
    points
        Shaped (n, dimension). On an interval they are in rising order.
    cell_type
        The name that meshio has for the cells.
    cells
        One row of points per cell, all positively oriented.
    parents
        The cell of the mesh that each lies in.
    owners, reference
        For each point, a cell of the mesh that has it, and its place in the reference cell.
    evaluation
        The matrix from dofs to the values at the points.
    steps, numbers
        Into how many pieces each edge of the mesh is cut, and for each cell of the mesh, the
        points on that `lattice`.
    """

    points: Floats
    cell_type: str
    cells: Integers
    parents: Integers
    owners: Integers
    reference: Floats
    evaluation: csr_array
    steps: int
    numbers: Integers

    def matrix(self, space: Space) -> csr_array:
        """The same for another space on the cells of the mesh."""
        return _matrix(space, self.owners, self.reference)


def _matrix(space: Space, owners: Integers, reference: Floats) -> csr_array:
    distinct, kinds = np.unique(reference, axis=1, return_inverse=True)
    values = space.element.values(distinct)[kinds.ravel()]
    return space.by_component(sparse_rows(values, space.cell_nodes[owners], space.scalar.size))


def _oriented(grid: Grid) -> Integers:
    """The cells, with the negative ones mirrored."""
    corners = grid.shape.corners
    mirrored = corners[:, ::-1] if grid.shape.dimension > 1 else 1 - corners
    mirror = (mirrored[:, None] == corners).all(axis=2).argmax(axis=1)
    negative = cofactors(grid.jacobians(slice(None), grid.shape.centre))[1] < 0
    return np.where(negative, grid.cells[:, mirror], grid.cells)


def plot_grid(space: Space, cut: Mesh | None = None, finer: int = 1) -> PlotGrid:
    """Cut each cell into as many linear cells per direction as its order and geometry call for.

    Points are doubled on the cuts of the mesh, or on those of `cut`, which has the same cells.
    In one or two dimensions, the cells can be made some times `finer`.
    """
    grid = space.mesh._grid
    shape, steps = grid.shape, finer * max(space.order, grid.element.order)
    if shape.dimension == 3 and len(grid.cells) > _MANY:
        steps = min(steps, 2)
    if shape.dimension == 1 and steps > 1:
        steps *= _PER_ORDER_ON_A_LINE
    reference, pieces = lattice(shape, steps).T / steps, subdivision(shape, steps)
    numbers = separated(cut or space.mesh, number_nodes(shape, grid.cells, steps), reference)
    owners, local = np.divmod(first_places(numbers), numbers.shape[1])
    points = grid.map_each(owners, reference[..., None], local)[..., 0]
    if shape.dimension == 1:
        centres = grid.map(owners, shape.centre)[0, :, 0]
        order = np.argsort(points[0] + 1e-6 * (centres - points[0]))  # A cut has two points.
        points, owners, local = points[:, order], owners[order], local[order]
        numbers = np.argsort(order)[numbers]
    cells = _oriented(Grid(shape, points, numbers[:, pieces].reshape(-1, pieces.shape[1])))
    places = reference[:, local]
    matrix = _matrix(space, owners, places)
    parents = np.repeat(np.arange(len(grid.cells)), len(pieces))
    rows = np.ascontiguousarray(points.T)
    return PlotGrid(rows, shape.meshio_name, cells, parents, owners, places, matrix, steps, numbers)
