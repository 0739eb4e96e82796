"""Number the nodes of a mesh so that a cut has two of each, and periodic sides share theirs."""

from collections.abc import Iterable

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.space.mesh.features import PeriodicSides
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.mesh import Mesh, cut_facets
from sgfem.space.mesh.periodicity import opposite_facets, opposite_places
from sgfem.space.mesh.topology import linked, number_rows


def nodes_on_sides(grid: Grid, reference: Floats) -> Integers:
    """Which of some reference points lie on each side of a cell, shaped (sides, k)."""
    return np.array([np.flatnonzero(on) for on in grid.shape.on_facets(reference.T).T])


def separated(mesh: Mesh, numbers: Integers, reference: Floats) -> Integers:
    """The numbers of the nodes of each cell, with a node on a cut doubled.

    Cells keep a node in common if one can go from one to the other around it without crossing
    a cut. So the rim of a cut that ends inside the mesh stays closed.
    """
    grid, cuts = mesh._grid, cut_facets(mesh)
    if not len(cuts):
        return numbers
    local = nodes_on_sides(grid, reference)
    on_cut = np.zeros(numbers.max() + 1, bool)
    on_cut[numbers[grid.facets.cell[cuts, None], local[grid.facets.side[cuts]]]] = True
    chosen = on_cut[numbers]
    count, copies = int(chosen.sum()), np.cumsum(chosen).reshape(chosen.shape) - 1
    passable = ~np.isin(grid.facets.of_cells, cuts)
    cell, side, place = np.nonzero(chosen[:, local] & passable[..., None])
    node = local[side, place]
    passages = number_rows(np.column_stack([grid.facets.of_cells[cell, side], numbers[cell, node]]))
    labels = linked(copies[cell, node], count + passages, count + len(passages))
    apart = numbers.copy()
    apart[chosen] = len(on_cut) + labels[:count]
    return np.unique(apart, return_inverse=True)[1].reshape(numbers.shape).astype(np.int32)


def joined(
    grid: Grid, periodic: Iterable[PeriodicSides], numbers: Integers, reference: Floats
) -> Integers:
    """The numbers of the nodes of each cell, with one number for nodes that are periodic copies."""
    local = nodes_on_sides(grid, reference)

    def nodes(facets: Integers) -> tuple[Integers, Floats]:
        cells, sides = grid.facets.cell[facets], grid.facets.side[facets]
        points = grid.map_each(cells, reference[:, local], sides)
        return numbers[cells[:, None], local[sides]], points

    pairs = []
    for sides in periodic:
        (first, here), (second, there) = nodes(sides.first), nodes(opposite_facets(grid, sides))
        pairs.append([first, np.take_along_axis(second, opposite_places(sides, here, there), 1)])
    if not pairs:
        return numbers
    first, second = np.concatenate(pairs, axis=1)
    return linked(first, second, numbers.max() + 1)[numbers].astype(np.int32)
