"""Functions of position as finite element functions, which have derivatives and can be saved."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sgfem.core.arrays import Floats, batches
from sgfem.space.mesh.grid import cofactors
from sgfem.space.mesh.mesh import Mesh, locator
from sgfem.space.space import Space

_ORDER = {1: 8, 2: 4, 3: 2}
_CLOSE = 1e-7  # of the range of a function: the misfit at which the mesh is fine enough
_MOST_CELLS = 10_000  # The mesh is not refined beyond this.
_KEPT, _MOST_KEPT = 3, 4_000_000  # evaluations, and numbers in each
_POINTS = 20_000  # in a batch


@dataclass(frozen=True, eq=False)
class Interpolant:
    """`values` has a row for each node of the space, and a column for each function."""

    space: Space
    values: Floats
    _latest: list[tuple[Floats, Floats]] = field(default_factory=list, init=False, repr=False)

    def __call__(self, points: Floats) -> Floats:
        """A row for each function, then one for each along x1, along x2 and so on.

        Each entry of a Jacobian asks at the same points, so the latest rows are kept.
        """
        for known, rows in self._latest:
            if np.array_equal(known, points):
                return rows
        rows = self._rows(points)
        rows.flags.writeable = False
        self._latest[:] = [(points.copy(), rows), *self._latest][:_KEPT] * (rows.size < _MOST_KEPT)
        return rows

    def _rows(self, points: Floats) -> Floats:
        space, grid = self.space, self.space.mesh._grid
        rows = np.empty((1 + len(points), self.values.shape[1], points.shape[1]))
        for some in batches(points.shape[1], _POINTS):
            cells, reference = locator(space.mesh).locate(points[:, some], any_cell=True)
            (shapes, slopes), own = space.element.tabulate(reference), space.cell_nodes[cells]
            geometry = grid.element.tabulate(reference)[1]
            cofactor, volumes = cofactors(np.einsum("ink,jnk->ijn", grid.nodes(cells), geometry))
            slopes = np.einsum("ijn,jnk->ink", cofactor / volumes, slopes)
            rows[..., some] = (np.stack([shapes, *slopes], axis=1) @ self.values[own]).transpose(
                1, 2, 0
            )
        return np.concatenate(rows)


def interpolate(functions: Callable[[Floats], Floats], mesh: Mesh) -> tuple[Interpolant, float]:
    """Rows of functions on a refinement of the mesh, and their largest misfit over their range."""
    while True:
        space = Space(mesh, _ORDER[mesh.dimension])
        values, every = functions(space.node_points).T, np.arange(mesh.cell_count)
        between = space.sample(every[:: len(every) // _MOST_CELLS + 1], 2)
        fitted = (between.shapes[:, :, 0] @ values[between.dofs]).reshape(-1, values.shape[1])
        misses = fitted - functions(between.points.reshape(mesh.dimension, -1)).T
        ranges = np.ptp(values, axis=0) + 1e-6 * np.abs(values).max(axis=0) + 1e-300
        misfit = float((np.abs(misses) / ranges).max())
        if not misfit > _CLOSE or mesh.cell_count * 2**mesh.dimension > _MOST_CELLS:
            return Interpolant(space, values), misfit
        mesh = mesh.refined(1)
