"""The axes of quadrilaterals and hexahedra, along which they can be refined one at a time."""

from collections.abc import Callable

import numpy as np

from sgfem.core.arrays import Floats, Integers, batches
from sgfem.space.elements.quadrature import cell_rule
from sgfem.space.mesh.grid import BATCH
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.refinement.sheets import sheets
from sgfem.space.space import Space


def sheet_labels(mesh: Mesh) -> Integers:
    """A number for each axis of each cell. Those with the same one are halved together."""
    return sheets(mesh._grid)


def axis_energies(
    space: Space, u: Floats, stretch: Callable[[Floats], Floats] | None = None
) -> Floats:
    """The mean square of the slope of some columns along each axis, shaped (cells, dimension).

    `stretch` gives, at points, the Jacobian of a map from the mesh to the body.
    """
    grid = space.mesh._grid
    points, weights = cell_rule(grid.shape, 2 * space.order)
    slopes = space.element.tabulate(points)[1] * np.sqrt(weights)[:, None]
    energies = np.empty((len(grid.cells), len(slopes)))
    for some in batches(len(energies), BATCH // len(weights)):
        local = u[space.cell_dofs[some]].reshape(*space.cell_nodes[some].shape, -1)
        squares = ((slopes @ (local - local[:, :1])[:, None]) ** 2).sum(axis=(2, 3))
        axes = grid.jacobians(some, grid.shape.centre)[..., 0]
        if stretch:
            axes = np.einsum(
                "ijn,jkn->ikn", stretch(grid.map(some, grid.shape.centre)[..., 0]), axes
            )
        energies[some] = squares / np.linalg.norm(axes, axis=0).T ** 2
    return energies
