"""A mesh with named regions and boundaries."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.checks import whole_number
from sgfem.space.mesh.construction import build_grid
from sgfem.space.mesh.features import Features
from sgfem.space.mesh.given_names import facets_of_rows, named_coordinates, named_numbers
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.groups import Groups
from sgfem.space.mesh.periodicity import sides_of_points
from sgfem.space.refinement.splitting import Split, require_cells, split_uniformly
from sgfem.space.search.location import Locator


class Mesh:
    """Cells of one shape, with named regions and boundaries. It cannot be changed.

    Parameters
    ----------
    points
        One row of coordinates per point. Unused points and a constant z column are dropped.
    cells
        One row of point numbers per cell, counted from 0, in the order of VTK and meshio and in
        either orientation. Rows with second-order nodes give curved cells.
    shape
        "interval", "triangle", "quad", "tetrahedron" or "hex". By default the arrays decide.
    regions
        The cell numbers of each named region.
    boundaries
        The facets of each named boundary, as rows of vertex numbers. They may be interior.
    named_points
        The coordinates of a point, or rows of them, by name. A point source can go by that name.

    Examples
    --------
    >>> import sgfem as sg
    >>> square = sg.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    >>> square.shape, square.refined().cell_count
    ('triangle', 8)
    """

    __slots__ = ("_boundaries", "_features", "_grid", "_locator", "_regions")
    _locator: Locator

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        shape: str | None = None,
        regions: Mapping[str, ArrayLike] | None = None,
        boundaries: Mapping[str, ArrayLike] | None = None,
        named_points: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        grid, numbers = build_grid(points, cells, shape)
        parts = named_numbers(regions, len(grid.cells), "regions")
        sides = named_numbers(boundaries, len(numbers), "boundaries")
        self._grid = grid
        self._features = Features(dict(named_coordinates(named_points, grid.shape.dimension)))
        self._regions = Groups({name: members.ravel() for name, members in parts})
        self._boundaries = Groups(
            {
                name: facets_of_rows(grid, numbers, rows, f"boundaries.{name}")
                for name, rows in sides
            }
        )

    @property
    def dimension(self) -> int:
        """1, 2 or 3."""
        return self._grid.shape.dimension

    @property
    def shape(self) -> str:
        """The shape of the cells: "interval", "triangle", "quad", "tetrahedron" or "hex"."""
        return self._grid.shape.name

    @property
    def cell_count(self) -> int:
        """The number of cells."""
        return len(self._grid.cells)

    @property
    def regions(self) -> dict[str, Integers]:
        """The cell numbers of each named region."""
        return dict(self._regions.members)

    @property
    def boundaries(self) -> dict[str, Integers]:
        """The facet numbers of each named boundary."""
        return dict(self._boundaries.members)

    @property
    def named_points(self) -> dict[str, Floats]:
        """The coordinates of the points of each name, one per row."""
        return {name: points.copy() for name, points in self._features.points.items()}

    def region(self, name: str | int) -> Integers:
        """The cells of a region, by name or number. By default "all" is every cell."""
        cells = self._regions.find("region", name)
        return np.arange(self.cell_count) if cells is None else cells

    def boundary(self, name: str | int) -> Integers:
        """The facets of a boundary, by name or number. By default "all" is the outer boundary."""
        facets = self._boundaries.find("boundary", name)
        return outer_facets(self) if facets is None else facets

    def refined(self, steps: int = 1) -> "Mesh":
        """The mesh with every edge halved `steps` times. Names and curved geometry are kept."""
        mesh, steps = self, whole_number(steps, "steps")
        if steps:
            count = self.cell_count * 2.0 ** min(self.dimension * steps, 1000)
            require_cells(self._grid.shape, count, "steps", self._grid.curved is not None)
        for _ in range(steps):
            mesh = split_mesh(mesh, split_uniformly(mesh._grid))
        return mesh

    def __repr__(self) -> str:
        names = f"regions {list(self.regions)}, boundaries {list(self.boundaries)}"
        return f"<Mesh of {self.cell_count:,} {self.shape} cells, {names}>"


def mesh_from_parts(
    grid: Grid, regions: Groups, boundaries: Groups, features: Features | None = None
) -> Mesh:
    """A mesh from parts that need no check."""
    mesh = object.__new__(Mesh)
    mesh._grid, mesh._regions, mesh._boundaries = grid, regions, boundaries
    mesh._features = features or Features()
    return mesh


def features_of(mesh: Mesh) -> Features:
    """Its named points, periodic sides and cuts, and whether it is axisymmetric."""
    return mesh._features


def with_features(mesh: Mesh, **changes: Any) -> Mesh:
    """The mesh with some of its `Features` changed."""
    if not any(changes.values()) and not any(getattr(mesh._features, key) for key in changes):
        return mesh
    features = replace(mesh._features, **changes)
    return mesh_from_parts(mesh._grid, mesh._regions, mesh._boundaries, features)


def with_named_points(mesh: Mesh, points: Mapping[str, ArrayLike]) -> Mesh:
    """The mesh with more named points, given as `Mesh` takes them."""
    more = dict(named_coordinates(points, mesh.dimension))
    return with_features(mesh, points={**mesh._features.points, **more})


def with_periodic(mesh: Mesh, points: Floats, images: Floats) -> Mesh:
    """The mesh with two more periodic sides, from the nodes of one and their images, as rows."""
    sides = sides_of_points(mesh._grid, *(x[:, : mesh.dimension].T for x in (points, images)))
    return with_features(mesh, periodic=(*mesh._features.periodic, sides)) if sides else mesh


def with_group(mesh: Mesh, name: str, members: Integers, on_boundary: bool) -> Mesh:
    """The mesh with a region or a boundary added, or replaced."""
    groups = [mesh._regions, mesh._boundaries]
    old = groups[on_boundary]
    groups[on_boundary] = replace(old, members={**old.members, name: members})
    return mesh_from_parts(mesh._grid, groups[0], groups[1], mesh._features)


def split_mesh(mesh: Mesh, split: Split) -> Mesh:
    """The fine mesh of a split, with the names of the coarse one."""
    grid, boundaries, features = split.fine_grid(), mesh._boundaries, mesh._features
    if boundaries.members or features.periodic:
        parents = split.facet_parents(grid)
        boundaries, features = boundaries.inherited(parents), features.inherited(parents)
    return mesh_from_parts(grid, mesh._regions.inherited(split.parents), boundaries, features)


def locator(mesh: Mesh) -> Locator:
    """What finds points in the mesh. It is made once."""
    if not hasattr(mesh, "_locator"):
        mesh._locator = Locator(mesh._grid)
    return mesh._locator


def axis_facets(mesh: Mesh) -> Integers:
    """The facets on the axis, if the mesh is axisymmetric, and any others without area."""
    collapsed = np.array(mesh._features.collapsed, int)
    if not mesh._features.axisymmetric:
        return collapsed
    outer, radii = outer_facets(mesh), mesh._grid.points[0]
    on_axis = radii[mesh._grid.facet_vertices(outer)].max(axis=1) <= 1e-12 * radii.max()
    return np.union1d(outer[on_axis], collapsed)


def periodic_facets(mesh: Mesh) -> Integers:
    """The facets of all periodic sides."""
    sides = (facets for pair in mesh._features.periodic for facets in (pair.first, pair.second))
    return np.concatenate([np.empty(0, int), *sides])


def cut_facets(mesh: Mesh) -> Integers:
    """The inner facets across which a function may jump."""
    return np.concatenate([np.empty(0, int), *map(mesh.boundary, mesh._features.cuts)])


def facet_cells(mesh: Mesh, facets: Integers) -> Integers:
    """The cell next to each facet; of two, the one with the lower number."""
    return mesh._grid.facets.cell[facets]


def is_interior(mesh: Mesh, facets: Integers) -> Array:
    """Whether each facet lies between two cells."""
    return mesh._grid.facets.sharing[facets] > 1


def cell_centres(mesh: Mesh) -> Floats:
    """Shaped (dimension, cells)."""
    return mesh._grid.map(slice(None), mesh._grid.shape.centre)[..., 0]


def facet_centres(mesh: Mesh, facets: Integers) -> Floats:
    """Shaped (dimension, facets)."""
    return mesh._grid.facet_centres(facets)


def outer_facets(mesh: Mesh) -> Integers:
    """Those of one cell only."""
    return np.flatnonzero(mesh._grid.facets.sharing == 1)


def inner_facets(mesh: Mesh) -> Integers:
    """Those between two cells."""
    return np.flatnonzero(mesh._grid.facets.sharing > 1)
