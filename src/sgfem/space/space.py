"""Continuous finite elements on a mesh, exposed as plain arrays."""

import copy
import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.checks import whole_number
from sgfem.core.errors import MeshError
from sgfem.core.memory import require_memory
from sgfem.space.elements.numbering import joined, nodes_on_sides, separated
from sgfem.space.elements.quadrature import cell_rule, facet_rule
from sgfem.space.elements.reference import Element, element
from sgfem.space.mesh.features import PeriodicSides
from sgfem.space.mesh.grid import BATCH, cofactors
from sgfem.space.mesh.mapping import mapped_gradients
from sgfem.space.mesh.mesh import Mesh, features_of, locator
from sgfem.space.mesh.saved_mesh import mesh_from_arrays, mesh_to_arrays
from sgfem.space.mesh.sides import first_sides, second_sides, side_cells
from sgfem.space.mesh.topology import first_places, number_nodes


@dataclass(frozen=True)
class Sample:
    """The basis functions at q quadrature points in each of n cells or facets.

    Attributes
    ----------
    points
        Shaped (dimension, n, q).
    weights
        Shaped (n, q). They are positive and include the Jacobian.
    dofs
        Shaped (n, local). A facet has those of the cell next to it. A Space gives the numbers
        of nodes, which are those of the unknowns of a scalar.
    shapes
        Values or derivatives, shaped (n, q, rows, local).
    normals
        On facets, the outward unit normals, shaped (dimension, n, q).
    other_tests
        The shapes of the test functions, if they are not the same.
    """

    points: Floats
    weights: Floats
    dofs: Integers
    shapes: Floats
    normals: Floats | None = None
    other_tests: Floats | None = None

    @property
    def tests(self) -> Floats:
        """The shapes of the test functions."""
        return self.shapes if self.other_tests is None else self.other_tests


@functools.lru_cache(maxsize=64)
def _table(basis: Element, degree: int, side: int | None = None) -> tuple[Floats, Floats]:
    """Values (q, 1, local) and gradients (q, dimension, local) for a cell's or a facet's rule."""
    rule = cell_rule(basis.shape, degree) if side is None else facet_rule(basis.shape, side, degree)
    values, gradients = basis.tabulate(rule[0])
    return values[:, None], np.ascontiguousarray(gradients.transpose(1, 0, 2))


def sparse_rows(values: Floats, columns: Integers, size: int) -> csr_array:
    """The matrix with `size` columns that has `values[i]` at `columns[i]` in row i."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    matrix = csr_array((values.flatten(), columns.flatten(), starts), (len(values), size))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


class Space:
    """The piecewise polynomials of one order on a mesh, with one or more components.

    They are continuous but across the cuts of the mesh, and the same on its periodic sides but
    those that are `untied`. Component c at node i is unknown i * components + c. The weights of
    its rules include 2 pi x1 if the mesh is axisymmetric.

    Attributes
    ----------
    size
        The number of unknowns, those on the boundary included.
    cell_nodes, cell_dofs
        The nodes and the unknowns of each cell, shaped (cells, local).
    """

    def __init__(
        self, mesh: Mesh, order: int, components: int = 1, untied: Collection[PeriodicSides] = ()
    ) -> None:
        self.mesh, self._grid, self.components = mesh, mesh._grid, components
        self.order = whole_number(order, "order", 1)
        self.element = element(self._grid.shape, self.order)
        what = f"elements of order {self.order} on {mesh.cell_count:,} cells"
        require_memory(48.0 * mesh.cell_count * self.element.size, what, "order")
        self._uncut = number_nodes(self._grid.shape, self._grid.cells, self.order)
        nodes = self.element.nodes
        tied = [sides for sides in features_of(mesh).periodic if sides not in untied]
        self.cell_nodes = joined(self._grid, tied, separated(mesh, self._uncut, nodes), nodes)
        self.cell_dofs = self.dofs_of(self.cell_nodes)
        self.size = int(self.cell_dofs.max()) + 1

    def on(self, mesh: Mesh) -> "Space":
        """The same kind of space on another mesh, such as a refinement."""
        return Space(mesh, self.order, self.components)

    @property
    def scalar(self) -> "Space":
        """The space of one of its components."""
        if self.components == 1:
            return self
        own = copy.copy(self)
        own.components, own.cell_dofs, own.size = 1, self.cell_nodes, self.size // self.components
        return own

    def dofs_of(self, nodes: Integers) -> Integers:
        """The unknowns at rows of nodes."""
        if self.components == 1:
            return nodes
        dofs = np.stack([nodes * self.components + c for c in range(self.components)], axis=2)
        return dofs.reshape(len(nodes), nodes.shape[1] * self.components)

    def by_component(self, matrix: csr_array) -> csr_array:
        """A matrix on the nodes, as one that does the same to each component."""
        if (count := self.components) == 1:
            return matrix
        rows = matrix[np.repeat(np.arange(matrix.shape[0]), count)]
        own = np.tile(np.arange(count, dtype=rows.indices.dtype), matrix.shape[0])
        columns = count * rows.indices + own.repeat(np.diff(rows.indptr))
        return csr_array((rows.data, columns, rows.indptr), (rows.shape[0], count * rows.shape[1]))

    @functools.cached_property
    def node_points(self) -> Floats:
        """Shaped (dimension, nodes). Of periodic copies, it has one."""
        cells, local = np.divmod(first_places(self.cell_nodes), self.element.size)
        return self._grid.map_each(cells, self.element.nodes[..., None], local)[..., 0]

    def _measure(self, points: Floats, weights: Floats) -> Floats:
        if features_of(self.mesh).axisymmetric:
            return weights * (2 * np.pi * np.maximum(points[0], 0))
        return weights

    def sample_points(self, cells: Integers, degree: int) -> tuple[Floats, Floats]:
        """The points and weights alone of `sample`."""
        sample = self.sample(cells, degree)
        return sample.points, sample.weights

    def rays(self, cells: Integers, places: Floats) -> Floats:
        """Points from each centre, at 0, to each corner, at 1: (dimension, n, corners, places).

        `places` has a row for each cell. The rays are straight even if a cell is curved.
        """
        shape = self._grid.shape
        centres = self._grid.map(cells, shape.centre)
        arms = self._grid.map(cells, shape.corners.T.astype(float)) - centres
        return centres[..., None] + arms[..., None] * places[:, None]

    def sample(self, cells: Integers, degree: int, gradient: bool = False) -> Sample:
        """Values or gradients on cells, by a rule that is exact to `degree`."""
        nodes, (places, slopes) = self._grid.nodes(cells), _table(self._grid.element, degree)
        values, gradients = _table(self.element, degree)
        slopes = slopes[:1] if self._grid.is_affine else slopes
        determinants, shapes = mapped_gradients(nodes, slopes, gradients, gradient)
        if not gradient:
            shapes = np.broadcast_to(values, (len(determinants), *values.shape))
        points = nodes @ places[:, 0].T
        weights = np.abs(determinants) * cell_rule(self._grid.shape, degree)[1]
        weights = self._measure(points, weights)
        return Sample(points, weights, self.cell_nodes[cells], shapes)

    def sample_sides(self, sides: Integers, degree: int, gradient: bool = False) -> Sample:
        """Values or gradients on sides of cells, numbered as in `space.sides`."""
        grid, dimension = self._grid, self.mesh.dimension
        cells, which = side_cells(self.mesh, sides)
        size = (len(cells), len(facet_rule(grid.shape, 0, degree)[1]))
        (points, normals), weights = np.empty((2, dimension, *size)), np.empty(size)
        shapes = np.empty((*size, dimension if gradient else 1, self.element.size))
        for side in np.unique(which).tolist():
            some = which == side
            reference, rule_weights = facet_rule(grid.shape, side, degree)
            values, gradients = _table(self.element, degree, side)
            cofactor, determinants = cofactors(grid.jacobians(cells[some], reference))
            outward = np.einsum("ijnq,j->inq", cofactor, grid.shape.normals[side])  # Nanson
            areas = np.linalg.norm(outward, axis=0)
            points[:, some], weights[some] = grid.map(cells[some], reference), areas * rule_weights
            normals[:, some] = outward / areas * np.sign(determinants)
            if gradient:
                values = (cofactor / determinants).transpose(2, 3, 0, 1) @ gradients
            shapes[some] = values
        weights = self._measure(points, weights)
        return Sample(points, weights, self.cell_nodes[cells], shapes, normals)

    def sample_facets(self, facets: Integers, degree: int, gradient: bool = False) -> Sample:
        """Values or gradients on facets, seen from the cell next to each."""
        return self.sample_sides(first_sides(self.mesh, facets), degree, gradient)

    def _on_sides(self, sides: Integers) -> tuple[Integers, Integers]:
        """The places in `cell_nodes` of the nodes on some sides."""
        cells, which = side_cells(self.mesh, sides)
        return cells[:, None], nodes_on_sides(self._grid, self.element.nodes)[which]

    def side_nodes(self, sides: Integers) -> Integers:
        """A row of nodes for each side."""
        return self.cell_nodes[self._on_sides(sides)]

    def sample_jumps(self, facets: Integers, degree: int) -> Sample:
        """On inner facets, the values seen from the first cell less those from the second."""
        sample = self.sample_facets(facets, degree)
        sides = [self._on_sides(each(self.mesh, facets)) for each in (first_sides, second_sides)]
        (near, local), (far, facing) = (
            (cells, np.take_along_axis(places, self._uncut[cells, places].argsort(axis=1), 1))
            for cells, places in sides
        )
        nodes = np.hstack([self.cell_nodes[near, local], self.cell_nodes[far, facing]])
        values = np.take_along_axis(sample.shapes, local[:, None, None], axis=3)
        return replace(sample, dofs=nodes, shapes=np.concatenate([values, -values], axis=3))

    def sample_at(self, points: Floats) -> Sample:
        """The values at points shaped (dimension, n), each as a rule of one point and weight 1."""
        cells, reference = locator(self.mesh).locate(points)
        values = [
            self.element.values(reference[:, some]) for some in batches(len(cells), BATCH // 8)
        ]
        shapes, weights = np.vstack(values)[:, None, None], np.ones((len(cells), 1))
        return Sample(points[..., None], weights, self.cell_nodes[cells], shapes)

    def trace(self, facets: Integers, component: int = 0) -> tuple[Integers, Floats]:
        """The unknowns of a component on facets, and the points at which they are its value."""
        grid, nodes = self._grid, self.element.nodes
        cells, sides = grid.facets.cell[facets], grid.facets.side[facets]
        local = nodes_on_sides(grid, nodes)
        found, first = np.unique(self.cell_nodes[cells[:, None], local[sides]], return_index=True)
        points = grid.map_each(cells, nodes[:, local], sides).reshape(len(nodes), -1)
        return found * self.components + component, points[:, first]

    def evaluation(self, points: Floats) -> csr_array:
        """The matrix from unknowns to the components at points shaped (dimension, n)."""
        points = np.asarray(points, float)
        if points.ndim != 2 or len(points) != self.mesh.dimension:
            raise MeshError(f"expected points with {self.mesh.dimension} coordinates")
        if not points.size:
            return csr_array((0, self.size))
        sample, nodes = self.sample_at(points), self.size // self.components
        return self.by_component(sparse_rows(sample.shapes[:, 0, 0], sample.dofs, nodes))


def space_to_arrays(space: Space) -> tuple[dict[str, Any], dict[str, Array]]:
    """Metadata for JSON, and arrays: those of the mesh, with the kind of the space."""
    metadata, arrays = mesh_to_arrays(space.mesh)
    return {"mesh": metadata, "order": space.order, "components": space.components}, arrays


def space_from_arrays(metadata: Mapping[str, Any], arrays: Mapping[str, Array]) -> Space:
    """The inverse of `space_to_arrays`."""
    mesh = mesh_from_arrays(metadata["mesh"], arrays)
    return Space(mesh, metadata["order"], metadata.get("components", 1))
