"""The edges and the diagonals of cells, as curves."""

from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.space.mesh.grid import Grid


class Lines(NamedTuple):
    """Parabolas from starts to ends, and the centres of their cells. All are (dimension, n, 1)."""

    starts: Floats
    spans: Floats
    bulges: Floats
    centres: Floats

    @classmethod
    def between(cls, grid: Grid, cells: Integers, corners: Integers) -> "Lines":
        """One for each of some cells, between the two corners in the same row."""
        ends = grid.points[:, grid.cells[cells[:, None], corners]]
        starts, spans = ends[..., :1], np.diff(ends)
        bulges = 0 * spans
        if grid.curved is not None:
            middles = grid.shape.corners[corners].mean(axis=1).T[..., None]
            bulges = grid.map_each(cells, middles, np.arange(len(cells))) - starts - spans / 2
        return cls(starts, spans, bulges, grid.map(cells, grid.shape.centre))

    def chosen(self, some: Array | slice) -> "Lines":
        return Lines._make(part[:, some] for part in self)

    def at(self, places: Floats, inward: float = 0) -> Floats:
        """The points at places shaped ([n,] k), taken a share of the way toward the centres."""
        points = self.starts + places * (self.spans + 4 * (1 - places) * self.bulges)
        return points + inward * (self.centres - points) if inward else points
