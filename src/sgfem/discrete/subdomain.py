"""Divide the cells of a mesh among the MPI processes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.communicator import Communicator
from sgfem.galerkin.distributed import Partition
from sgfem.space.mesh.mesh import cell_centres, cut_facets, facet_cells
from sgfem.space.mesh.sides import second_sides
from sgfem.space.places import Place
from sgfem.space.space import Sample, Space

_FEW = 500  # cells, whose unknowns fit in the cache


def _bisect(centres: Floats, rank: int, size: int) -> Integers:
    """The cells of one rank, by cutting across the longest side again and again."""
    cells = np.arange(centres.shape[1])
    while size > 1 and len(cells):
        along = centres[np.ptp(centres[:, cells], axis=1).argmax(), cells]
        cells, half = cells[np.argsort(along, kind="stable")], size // 2
        cut = len(cells) * half // size
        if rank < half:
            cells, size = cells[:cut], half
        else:
            cells, rank, size = cells[cut:], rank - half, size - half
    return cells


@dataclass(frozen=True)
class Subdomain:
    """This member's cells of a space, as a mask, and the unknowns on them.

    The terms on each place share their sparsity pattern through `patterns`. `made` keeps the
    weights of fluxes, for all the systems on it.
    """

    space: Space
    cells: Array
    partition: Partition
    patterns: dict[object, tuple[Integers, Integers]] = field(default_factory=dict, init=False)
    made: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of_cells(cls, space: Space, cells: Array, processes: Communicator) -> "Subdomain":
        """The subdomain in which this member has the given cells."""
        held = np.zeros(space.size, bool)
        held[space.cell_dofs[cells]] = True
        if len(cuts := cut_facets(space.mesh)):  # A jump needs the unknowns beyond the cut too.
            beyond = second_sides(space.mesh, cuts[cells[facet_cells(space.mesh, cuts)]])
            held[space.dofs_of(space.side_nodes(beyond))] = True
        return cls(space, cells, Partition(processes, np.flatnonzero(held), space.size))

    @classmethod
    def even(cls, space: Space, processes: Communicator) -> "Subdomain":
        """Compact pieces of equal size."""
        cells = np.full(space.mesh.cell_count, processes.size == 1)
        if processes.size > 1:
            cells[_bisect(cell_centres(space.mesh), processes.rank, processes.size)] = True
        return cls.of_cells(space, cells, processes)

    def cells_of(self, members: Integers, on_boundary: bool) -> Integers:
        """The cell that each of some cells or facets is integrated on."""
        return facet_cells(self.space.mesh, members) if on_boundary else members

    def own(self, place: Place) -> Integers:
        """This member's cells or facets of a place.

        The cells of a solid come neighbour after neighbour, so that their unknowns stay in the
        cache. In the order that a mesher leaves, assembly takes more than twice as long.
        """
        mesh = self.space.mesh
        members = place.members(mesh)
        own = members[self.cells[self.cells_of(members, place.on_boundary)]]
        if mesh.dimension < 3 or place.on_boundary or len(own) < _FEW:
            return own
        return mesh._grid.by_nearness[np.isin(mesh._grid.by_nearness, own, kind="table")]

    def first_unknowns(self, nodes: Integers) -> Integers:
        """The first unknown of some nodes, numbered as this member holds them."""
        return self.partition.local[nodes * self.space.components]

    def localized(self, sample: Sample) -> Sample:
        """The sample with its unknowns numbered as this member holds them."""
        return replace(sample, dofs=self.partition.local[sample.dofs])
