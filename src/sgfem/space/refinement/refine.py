"""Refine a mesh, and carry functions from the coarse mesh to the fine one."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Integers
from sgfem.space.mesh.mesh import Mesh, features_of, split_mesh
from sgfem.space.mesh.periodicity import opposite_vertices
from sgfem.space.mesh.topology import first_places
from sgfem.space.refinement.bisection import split_locally
from sgfem.space.refinement.cutting import cut
from sgfem.space.refinement.sheets import split_sheets
from sgfem.space.refinement.splitting import Split, Twins, split_uniformly
from sgfem.space.space import Space, sparse_rows

_ROUNDING = 1e-14  # entries below this are zeros, and would only widen the matrix


@dataclass(frozen=True)
class Refinement:
    """A fine mesh, and how it came from a coarse one."""

    mesh: Mesh
    split: Split

    @property
    def parents(self) -> Integers:
        """The coarse cell of each fine cell, in rising order."""
        return self.split.parents

    @classmethod
    def none(cls, mesh: Mesh) -> "Refinement":
        """The mesh as it is."""
        return cls(mesh, Split.whole(mesh._grid))

    def then(self, split: Split) -> "Refinement":
        """This refinement, followed by a split of its mesh."""
        return Refinement(split_mesh(self.mesh, split), self.split.then(split))


def twins_of(mesh: Mesh) -> Twins:
    """The vertices that face each other on its periodic sides."""
    return [opposite_vertices(mesh._grid, sides) for sides in features_of(mesh).periodic]


def halving(mesh: Mesh, marked: Array) -> Split:
    """The split of `refine` for some marked cells."""
    axes = np.zeros((mesh.cell_count, mesh.dimension), bool)
    axes[marked] = True
    if mesh.shape in ("quad", "hex"):
        return split_sheets(mesh._grid, axes, twins_of(mesh))
    return split_locally(mesh._grid, np.flatnonzero(axes.any(axis=1)), twins_of(mesh))


def refine(mesh: Mesh, marked: Array | None = None) -> Refinement:
    """Halve the edges of the marked cells, given as numbers or as a mask, or else of all.

    A mask shaped (cells, dimension) marks single axes of quadrilaterals and hexahedra.
    Periodic sides are refined alike.
    """
    split = split_uniformly(mesh._grid) if marked is None else halving(mesh, marked)
    return Refinement(split_mesh(mesh, split), split)


def refine_sparingly(mesh: Mesh, marked: Array) -> Refinement:
    """Halve the edges of some simplices, given as a mask, and no others.

    Bisection goes on along ever longer edges to keep the angles, which on tetrahedra of graded size
    takes several times as many cells. Here the neighbours get worse, so it is for a few rounds.
    """
    places = np.where(marked.any(axis=1, keepdims=True), 0.5, np.nan)
    split = cut(mesh._grid, places.repeat(len(mesh._grid.shape.edges), axis=1), twins_of(mesh))
    return Refinement(split_mesh(mesh, split), split)


def prolongation(coarse: Space, fine: Space, refinement: Refinement) -> csr_array:
    """The matrix from coarse to fine dofs. It is exact unless the fine order is lower."""
    split = refinement.split
    blocks = coarse.element.values(split.in_parents(fine.element.nodes))
    blocks[np.abs(blocks) < _ROUNDING] = 0
    cells, local = np.divmod(first_places(fine.cell_nodes), fine.element.size)
    columns = coarse.cell_nodes[split.parents[cells]]
    nodes = coarse.size // coarse.components
    return coarse.by_component(sparse_rows(blocks[split.kinds[cells], local], columns, nodes))
