"""Find the map between two periodic sides, and match their facets and their nodes."""

from collections.abc import Iterator

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import MeshError
from sgfem.space.mesh.features import PeriodicSides
from sgfem.space.mesh.grid import Grid, describe_point

_MISMATCH = 1e-3  # of the size of a facet: less is taken for rounding in the mesh's file
_ADVICE = "Mesh one side as a copy of the other, as Gmsh's Periodic command does"


def nearest(points: Floats, among: Floats) -> tuple[Floats, Integers]:
    """The distance to the nearest of some points, and its number. Both are (dimension, n)."""
    from scipy.spatial import KDTree

    return KDTree(among.T).query(points.T)


def opposite_facets(grid: Grid, sides: PeriodicSides) -> Integers:
    """The facet of the second side that each of the first is mapped to."""
    images = sides.image(grid.facet_centres(sides.first))
    return sides.second[nearest(images, grid.facet_centres(sides.second))[1]]


def opposite_places(sides: PeriodicSides, points: Floats, opposite: Floats) -> Integers:
    """Which point of the opposite facet each point of a facet is. Both are (dimension, n, k)."""
    gaps = sides.image(points)[..., None] - opposite[:, :, None]
    return np.square(gaps).sum(axis=0).argmin(axis=2)


def opposite_vertices(grid: Grid, sides: PeriodicSides) -> tuple[Integers, Integers]:
    """The vertices of the first side, facet by facet, and those that they are mapped to."""
    first, second = map(grid.facet_vertices, (sides.first, opposite_facets(grid, sides)))
    places = opposite_places(sides, grid.points[:, first], grid.points[:, second])
    return first, np.take_along_axis(second, places, axis=1)


def _unmatched(grid: Grid, sides: PeriodicSides) -> Integers:
    """The facets of the first side that the map does not take onto one of the second."""
    first, second = (grid.points[:, vertices] for vertices in opposite_vertices(grid, sides))
    centres = [grid.facet_centres(f) for f in (sides.first, opposite_facets(grid, sides))]
    gaps = np.maximum(
        np.abs(sides.image(first) - second).max(axis=(0, 2)),
        np.abs(sides.image(centres[0]) - centres[1]).max(axis=0),
    )
    sizes = np.ptp(second, axis=2).max(axis=0) if len(first) > 1 else np.ptp(grid.points)
    return sides.first[gaps > _MISMATCH * sizes]


def _rotation(points: Floats, images: Floats) -> tuple[Floats, Floats]:
    """The rigid motion that takes points nearest to their images, by Kabsch's method."""
    middle, target = points.mean(axis=1), images.mean(axis=1)
    left, _, right = np.linalg.svd((images - target[:, None]) @ (points.T - middle))
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return left @ right, target - left @ right @ middle


def _motions(points: Floats, images: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The shift between two sets of points, then turns about the origin or a coordinate axis."""
    dimension, middle, target = len(points), points.mean(axis=1), images.mean(axis=1)
    yield np.eye(dimension), target - middle
    for i, j in zip(*np.triu_indices(dimension, 1)):
        angle = np.arctan2(target[j], target[i]) - np.arctan2(middle[j], middle[i])
        matrix = np.eye(dimension)
        matrix[[i, i, j, j], [i, j, i, j]] = np.array(
            [np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)]
        )
        yield matrix, np.zeros(dimension)


def _require_apart(grid: Grid, first: Integers, second: Integers) -> None:
    if (grid.facets.sharing[np.concatenate([first, second])] > 1).any():
        raise MeshError("periodic sides must lie on the outer boundary")
    if np.isin(first, second).any():
        raise MeshError("the two periodic sides share facets. Name the opposite side")
    if len(first) != len(second):
        cause = f"one has {len(first):,} facets and the other {len(second):,}"
        raise MeshError(f"the periodic sides do not match: {cause}. {_ADVICE}")


def _first_match(grid: Grid, candidates: list[PeriodicSides]) -> PeriodicSides:
    for sides in candidates:
        if not len(_unmatched(grid, sides)):
            return sides
    centre = grid.facet_centres(_unmatched(grid, candidates[0])[:1])
    here, there = (describe_point(x[:, 0]) for x in (centre, candidates[0].image(centre)))
    cause = f"the facet at {here} has no copy at {there}"
    raise MeshError(f"the periodic sides do not match: {cause}. {_ADVICE}")


def sides_of_facets(grid: Grid, first: Integers, second: Integers, name: str) -> PeriodicSides:
    """Two sets of facets as periodic sides, if a shift or a turn takes one to the other."""
    _require_apart(grid, first, second)
    motions = _motions(grid.facet_centres(first), grid.facet_centres(second))
    return _first_match(grid, [PeriodicSides(first, second, *each, name) for each in motions])


def sides_of_points(grid: Grid, points: Floats, images: Floats) -> PeriodicSides | None:
    """The outer facets on some points and on their images, as periodic sides, if there are any."""
    outer = np.flatnonzero(grid.facets.sharing == 1)
    vertices, slack = grid.facet_vertices(outer), 1e-12 * np.abs(grid.points).max()
    corners = grid.points[:, vertices.ravel()]
    first, second = (
        outer[(nearest(corners, listed)[0] <= slack).reshape(vertices.shape).all(axis=1)]
        for listed in (points, images)
    )
    if not (len(first) and len(second)):
        return None
    _require_apart(grid, first, second)
    middle = points.mean(axis=1)
    stretch = np.linalg.lstsq(points.T - middle, (images - points).T, rcond=1e-9)[0].T
    shift = (images - points).mean(axis=1)
    motions = [
        (np.eye(len(points)), shift),
        _rotation(points, images),
        (np.eye(len(points)) + stretch, shift - stretch @ middle),
    ]
    motions.sort(key=lambda m: np.abs(points.T @ m[0].T + m[1] - images.T).max() > 1e6 * slack)
    return _first_match(grid, [PeriodicSides(first, second, *each) for each in motions])
