"""Refuse cells that are flat, tangled or on top of each other, whatever the unit of length."""

import numpy as np

from sgfem.core.arrays import Floats, Integers, batches
from sgfem.core.errors import MeshError
from sgfem.space.elements.shapes import lattice
from sgfem.space.mesh.grid import BATCH, Grid, cofactors, describe_point

_FLAT = 1e-11  # the least volume of a corner, as a share of the product of its edges
_ROUNDING = 4 * np.finfo(float).eps


def _describe_cell(grid: Grid, cell: int) -> str:
    return f"cell {cell} at {describe_point(grid.points[:, grid.cells[cell]].mean(axis=1))}"


def _signs(grid: Grid, cells: slice, reference: Floats) -> Floats:
    """The sign of the Jacobian at each point, or 0 where it cannot be told from zero."""
    jacobians = grid.jacobians(cells, reference)
    cofactor, determinants = cofactors(jacobians)
    uncertainty = _ROUNDING * np.abs(grid.nodes(cells)).max(axis=2, keepdims=True)
    noise = (np.abs(cofactor).sum(axis=1) * uncertainty).sum(axis=0)
    flat = _FLAT * np.linalg.norm(jacobians, axis=0).prod(axis=0)
    return np.sign(determinants) * (np.abs(determinants) > noise + flat)


def _orientations(grid: Grid) -> Floats:
    """+1 or -1 for each cell."""
    order = 4 if grid.curved is not None else 2 if grid.shape.name == "hex" else 1
    reference = lattice(grid.shape, order).T / order
    orientations = np.empty(len(grid.cells))
    for cells in batches(len(grid.cells), BATCH // reference.shape[1]):
        signs = _signs(grid, cells, reference)
        low, high = signs.min(axis=1), signs.max(axis=1)
        if len(bad := np.flatnonzero(low * high <= 0)):
            fault = "degenerate: it, or one of its corners, is flat"
            if low[bad[0]] * high[bad[0]] < 0:
                fault = "tangled: part of it is inside out, or its vertices are out of order"
            where = _describe_cell(grid, cells.start + int(bad[0]))
            raise MeshError(f"{where} is {fault}. Repair the mesh there")
        orientations[cells] = low
    return orientations


def _directions(facets: Integers) -> Integers:
    """+1 or -1 for facets shaped (cells, sides, vertices), by which way their vertices run."""
    count = facets.shape[2]
    if count == 1:
        return np.array([[-1, 1]])
    if count == 2:
        return np.sign(facets[..., 1] - facets[..., 0])
    lowest = facets.argmin(axis=2)[..., None]
    after, before = (np.take_along_axis(facets, (lowest + step) % count, 2) for step in (1, -1))
    return np.sign(after - before)[..., 0]


def require_valid(grid: Grid) -> None:
    """Raise MeshError unless each cell has volume and lies opposite its neighbours."""
    outward = _orientations(grid)[:, None] * _directions(grid.cells[:, grid.shape.facets])
    facets = grid.facets
    balance = np.bincount(facets.of_cells.ravel(), outward.ravel())
    if len(bad := np.flatnonzero((np.abs(balance) > 1) | (facets.sharing > 2))):
        cell, side = np.nonzero(facets.of_cells == bad[0])
        first, second = cell[outward[cell, side] == np.sign(balance[bad[0]] + 0.5)][:2]
        raise MeshError(
            f"{_describe_cell(grid, first)} and {_describe_cell(grid, second)} overlap: "
            "the mesh is tangled there, or lists a cell twice. Repair the mesh"
        )
