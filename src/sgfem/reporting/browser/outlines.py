"""The faces and lines that show the shape of a mesh, as rows of points of its plot grid."""

from functools import cached_property

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.space.elements.shapes import lattice, lattice_numbers, subdivision
from sgfem.space.mesh.mesh import Mesh, cut_facets, outer_facets
from sgfem.space.mesh.topology import first_places, number_sets
from sgfem.space.plot_grid import PlotGrid

_CREASE = np.cos(np.radians(40))  # between the normals of two facets


def _labels(groups: dict[str, Integers], count: int) -> Integers:
    """The same number for things that are in the same groups."""
    labels, random = np.zeros(count, np.int64), np.random.default_rng(0)
    for members in groups.values():
        labels[members] ^= random.integers(2**62)
    return labels


class Outlines:
    """Those of a mesh whose plot grid has its points at `places`."""

    def __init__(self, mesh: Mesh, grid: PlotGrid, places: Floats) -> None:
        self._mesh, self._grid, self._places = mesh, grid, places
        self._shape, self._facets = mesh._grid.shape, mesh._grid.facets
        self._outer = outer_facets(mesh)
        self._regions = _labels(mesh.regions, mesh.cell_count)

    def _on(self, facets: Integers, table: Integers) -> Integers:
        """From rows of lattice points on each side of a cell, those of some facets."""
        cells, sides = self._facets.cell[facets], self._facets.side[facets]
        return self._grid.numbers[cells[:, None, None], table[sides]]

    def _pieces(self, facets: Integers) -> Integers:
        """Facets as points, segments or triangles."""
        shape, steps = self._shape, self._grid.steps
        faces = np.vstack(list(subdivision(shape, steps)[:, shape.facets]))
        on = shape.on_facets(lattice(shape, steps) / steps)[faces].all(axis=1)
        pieces = np.reshape(
            self._on(facets, np.array([faces[own] for own in on.T])), (-1, faces.shape[1])
        )
        return pieces if faces.shape[1] < 4 else pieces[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)

    @cached_property
    def _surface_edges(self) -> Integers:
        """In 3D, the segments around each outer facet, shaped (facets, segments, 2)."""
        shape, steps = self._shape, self._grid.steps
        starts = shape.corners[shape.facets][:, :, None]
        along = steps * starts + np.arange(steps)[:, None] * (np.roll(starts, -1, axis=1) - starts)
        ring = lattice_numbers(shape, steps, along).reshape(len(starts), -1)
        return self._on(self._outer, np.stack([ring, np.roll(ring, -1, axis=1)], axis=2))

    @cached_property
    def surface(self) -> Integers:
        """The outer boundary."""
        return self._pieces(self._outer)

    @property
    def surface_facets(self) -> Integers:
        """The facet of each piece of the surface."""
        return np.repeat(self._outer, len(self.surface) // len(self._outer))

    def surface_normals(self) -> Floats:
        """The outward one of each piece."""
        corners = self._places[self.surface]
        inside = self._places[self._grid.numbers[self._facets.cell[self._outer]]].mean(axis=1)
        outward = corners.mean(axis=1) - np.repeat(inside, len(corners) // len(inside), axis=0)
        sides = corners[:, 1:] - corners[:, :1]
        if self._shape.dimension == 1:
            return np.sign(outward)
        flat = self._shape.dimension == 2
        normals = sides[:, 0, ::-1] * [1, -1] if flat else np.cross(sides[:, 0], sides[:, 1])
        signs = np.sign((normals * outward).sum(axis=1, keepdims=True))
        return signs * normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)

    @cached_property
    def interfaces(self) -> Integers:
        """Where regions meet, and the cuts."""
        of_cells = self._facets.of_cells
        between = of_cells[self._regions[:, None] != self._regions[self._facets.cell[of_cells]]]
        return self._pieces(np.union1d(between, cut_facets(self._mesh)))

    @cached_property
    def lines(self) -> Integers:
        """The outline of the regions. In 3D: creases, and the rims of named parts."""
        if self._shape.dimension < 3:
            return np.vstack([self.surface, self.interfaces])
        edges, outer = self._surface_edges, self._outer
        labels = _labels(self._mesh.boundaries, len(self._facets.cell))[outer]
        labels += self._regions[self._facets.cell[outer]] // 3
        ends = self._places[edges] - self._places[edges[:, :1, :1]]
        normals = np.cross(ends[:, :, 0], ends[:, :, 1]).sum(axis=1)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        numbers = number_sets(edges)
        first = first_places(numbers)
        other = (first // edges.shape[1])[numbers]
        bent = np.abs((normals[other] * normals[:, None]).sum(axis=2)) < _CREASE
        on_cut = np.bincount(numbers.ravel())[numbers] == 1
        drawn = np.unique(numbers[bent | on_cut | (labels[other] != labels[:, None])])
        return edges.reshape(-1, 2)[first[drawn]]

    def mesh_lines(self) -> Integers:
        """The edges of the cells; in 3D, those on the surface."""
        if self._shape.dimension < 3:
            return self._pieces(np.arange(len(self._facets.cell)))
        edges = self._surface_edges
        return edges.reshape(-1, 2)[first_places(number_sets(edges))]
