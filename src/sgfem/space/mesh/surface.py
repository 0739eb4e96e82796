"""The smooth surface that some sides of cells stand for.

The normals of facets jump where they meet, even on curved cells. A body that must slide along
them would catch at each jump. So the normals are taken at the nodes, exactly if the surface is a
plane, a cylinder, a cone or a sphere there, and are interpolated in between. Creases stay sharp.
"""

import itertools
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.space.elements.numbering import nodes_on_sides
from sgfem.space.mesh.grid import cofactors
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.mesh.sides import locate_on, side_cells
from sgfem.space.mesh.topology import first_places, linked, number_nodes, number_rows

# The angle between facets from which they meet at a crease: straight ones, and curved ones.
_CREASE = {False: np.radians(37), True: np.radians(10)}
_FLAT = 1e-4  # a smaller angle is rounding in a file
_PLANE = 1e9  # the weight of a flat facet among curved ones
_MISFIT = 1e-3  # of the height of the nodes over the tangent plane, that a quadric may leave
_RINGS = 6  # of facets around a node, at most, through which a quadric is fitted
_NEIGHBOURS = {2: 6, 3: 15}  # nodes that are enough for that
_RIDGE = 1e-14, 1e-11  # on slopes and on curvatures: of quadrics that all fit, the flattest counts


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _incidence(rows: Integers) -> csr_array:
    """A one in row i at each of `rows[i]`."""
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    return csr_array((np.ones(rows.size), rows.ravel(), starts))


def _quadric_normals(points: Floats, normals: Floats, near: csr_array, at: Integers) -> Floats:
    """Those of the quadrics through some nodes and the ones `near` each, or else the given ones."""
    count, dimension = len(at), points.shape[1]
    frames = np.linalg.svd(normals[at, None])[2]  # Their first rows are along the normals.
    own, other = near.nonzero()
    arms = np.einsum("pij,pj->pi", frames[own], points[other] - points[at[own]])

    def summed(values: Floats) -> Floats:
        return np.bincount(own, values, count) / np.bincount(own)

    arms /= np.sqrt(summed((arms**2).sum(axis=1)))[own, None]
    pairs = itertools.combinations_with_replacement(arms.T, 2)
    height, terms = arms[:, 0], list(arms.T[1:]) + [a * b for a, b in pairs]
    gram = np.array([[summed(a * b) for a in terms] for b in terms]).T
    gram += np.diag(np.where(np.arange(len(terms)) < dimension - 1, *_RIDGE))
    fit = np.linalg.solve(gram, np.array([summed(a * height) for a in terms]).T[..., None])[..., 0]
    misses = height - sum(fit[own, k] * term for k, term in enumerate(terms))
    found = _unit(frames[:, 0] - np.einsum("ni,nij->nj", fit[:, : dimension - 1], frames[:, 1:]))
    cosines = (found * normals[at]).sum(axis=1, keepdims=True)
    fits = (summed(misses**2) < _MISFIT**2 * summed(height**2)) & (
        np.bincount(own) > len(terms) + 1
    )
    fits &= np.abs(cosines[:, 0]) > np.cos(_CREASE[False])
    return np.where(fits[:, None], np.sign(cosines) * found, normals[at])


class Surface:
    """Some sides of cells, in ascending order, with normals that jump only at creases.

    Attributes
    ----------
    nodes
        For each side, the numbers of its nodes in the elements that map the cells.
    knots
        The same, but a node has a number for each side of a crease.
    points, facet_normals
        Those nodes, and the sides' own normals there.
    smooth
        Two rows of places among the sides: the pairs that meet with no crease.
    """

    def __init__(self, mesh: Mesh, sides: Integers) -> None:
        grid, self.mesh, self.sides = mesh._grid, mesh, np.sort(sides)
        self._cells, self._which = cells, which = side_cells(mesh, self.sides)
        self._curved, reference = grid.curved is not None, grid.element.nodes
        self._local = local = nodes_on_sides(grid, reference)[which]
        self.nodes = number_nodes(grid.shape, grid.cells, 1 + self._curved)[cells[:, None], local]
        self.points = np.moveaxis(grid.nodes(cells), 0, 2)[np.arange(len(cells))[:, None], local]
        cofactor, volumes = cofactors(grid.jacobians(cells, reference))
        outward = np.einsum("ijnq,nj->nqi", cofactor * np.sign(volumes), grid.shape.normals[which])
        outward = np.take_along_axis(
            outward, local[..., None] % outward.shape[1], axis=1
        )  # Affine: 1
        self._areas, self.facet_normals = (
            np.linalg.norm(outward, axis=2).mean(axis=1),
            _unit(outward),
        )
        self._connect()

    def _connect(self) -> None:
        """Find the sides that meet smoothly, and give one number to a node on such sides."""
        count, width = self.nodes.shape
        entries = _incidence(self.nodes.reshape(-1, 1))
        a, b = (entries @ entries.T).nonzero()  # the same node, on two sides
        a, b = a[a // width < b // width], b[a // width < b // width]
        self.smooth: Integers = np.empty((2, 0), int)
        self.knots: Integers = np.arange(count * width)
        self._planes: Integers = np.arange(count)
        self._flat = np.ptp(self.facet_normals, axis=1).max(axis=1) < _FLAT
        if len(a):
            pair, own = (
                number_rows(np.column_stack([a, b]) // width),
                self.facet_normals.reshape(count * width, -1),
            )
            pairs, turns = (
                np.array([a, b])[:, first_places(pair)] // width,
                np.zeros(pair.max() + 1),
            )
            np.maximum.at(turns, pair, np.linalg.norm(own[a] - own[b], axis=1))
            smooth = (np.bincount(pair) >= self.mesh.dimension - 1) & (
                turns < _CREASE[self._curved]
            )
            level = smooth & (turns < _FLAT) & self._flat[pairs].all(axis=0)
            self._planes = linked(pairs[0, level], pairs[1, level], count)
            smooth &= ~self._lone_kinks(pairs, smooth & (turns >= _FLAT))
            self.smooth = pairs[:, smooth]
            self.knots = linked(a[smooth[pair]], b[smooth[pair]], count * width)
        self.knots = self.knots.reshape(count, width)

    def _lone_kinks(self, pairs: Integers, kinked: Array) -> Array:
        """A mild kink between two planes is a crease, unless more follow as along a polygon."""
        planes = self._planes[pairs]
        neighbours = np.unique(np.hstack([planes[:, kinked], planes[::-1, kinked]]), axis=1)
        alone = np.bincount(neighbours[0], minlength=len(self.sides)) == 1
        return kinked & self._flat[pairs].all(axis=0) & (alone[planes].all(axis=0) | self._curved)

    @cached_property
    def normals(self) -> Floats:
        """Those at the nodes, shaped (sides, nodes, dimension)."""
        knots, dimension = self.knots.ravel(), self.mesh.dimension
        own, first = self.facet_normals.reshape(-1, dimension), first_places(knots)
        weights = np.bincount(self._planes, self._areas)[self._planes] ** 2  # Large planes prevail.
        weights = np.repeat(
            weights * np.where(self._flat & self._curved, _PLANE, 1), self.nodes.shape[1]
        )
        normals = _unit(np.transpose([np.bincount(knots, weights * axis) for axis in own.T]))
        on_plane = np.zeros(len(first), bool)
        on_plane[self.knots[self._flat & self._curved]] = True
        bent = np.bincount(knots, np.linalg.norm(own - normals[knots], axis=1) > _FLAT) > 0
        bent[self.knots[~self._flat | bent[self.knots].any(axis=1)]] = True
        if len(at := np.flatnonzero(bent & ~on_plane)):
            ring = csr_array((sides := _incidence(self.knots)).T @ sides)
            near = csr_array(ring[at] @ ring)
            for _ in range(_RINGS - 2):
                few = np.diff(near.indptr) < _NEIGHBOURS[dimension]
                near = near + diags_array(1.0 * few) @ near @ ring
            points = self.points.reshape(-1, dimension)[first]
            normals[at] = _quadric_normals(points, normals, near, at)
        return normals[self.knots]

    @cached_property
    def curvatures(self) -> Floats:
        """The gradient of the normal along each side, shaped (sides, dimension, dimension)."""
        middle = _unit(self.normals.mean(axis=1))
        along = np.eye(self.mesh.dimension) - middle[:, :, None] * middle[:, None]
        arms, turns = (
            (x - x.mean(axis=1, keepdims=True)) @ along for x in (self.points, self.normals)
        )
        slopes = np.linalg.pinv(arms, 1e-8) @ turns
        return (slopes + slopes.transpose(0, 2, 1)) / 2

    @cached_property
    def plane_normal(self) -> Floats | None:
        """The one normal of all sides, if they have that."""
        own = self.facet_normals.reshape(-1, self.mesh.dimension)
        return own.mean(axis=0).round(14) + 0 if np.ptp(own, axis=0).max() < 1e-9 else None

    def __call__(self, points: Floats) -> Floats:
        """The unit normals at points on the sides. Both are shaped (dimension, n)."""
        if self.plane_normal is not None:
            return np.broadcast_to(self.plane_normal[:, None], points.shape)
        sides, reference = locate_on(self.mesh, self.sides, points)
        places = np.searchsorted(self.sides, sides)
        shares = np.take_along_axis(
            self.mesh._grid.element.values(reference), self._local[places], 1
        )
        return _unit(np.einsum("nk,nki->ni", shares, self.normals[places])).T
