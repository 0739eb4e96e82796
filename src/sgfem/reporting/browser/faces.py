"""The named faces of a part and the symbols of its conditions, for `assets/part.js` to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.problem.marks import Mark
from sgfem.reporting.browser.drawing_grid import DrawingGrid
from sgfem.space.mesh.mesh import Mesh, facet_cells
from sgfem.space.places import ALL

_MOST_SYMBOLS = 30  # on one face
_SPACING = (0.07, 0.15)  # the least and the most between symbols, over the size of the part
_OF_FACE = 0.25  # the same over the size of their face
_PRECEDENCE = ("support", "load", "offset")  # of the kinds of marks, for the colour of a face


def _classes(groups: dict[str, Array], count: int) -> tuple[Integers, list[list[str]]]:
    """For things with a mask by name: the same number for the same names, and those names.

    The smallest group comes first, since it tells most.
    """
    numbers = np.zeros(count, np.int64)
    for mask in groups.values():
        numbers = np.unique(2 * numbers + mask, return_inverse=True)[1]
    ranked = sorted(groups, key=lambda name: groups[name].sum())
    firsts = np.unique(numbers, return_index=True)[1]
    return numbers, [[name for name in ranked if groups[name][first]] for first in firsts]


def _masks(groups: dict[str, Integers], things: Integers) -> dict[str, Array]:
    return {name: np.isin(things, members) for name, members in groups.items() if name != ALL}


def _spread(points: Floats, spacing: float) -> list[int]:
    """Rows that lie apart, from the middle outward. Each is the farthest from those before it."""
    chosen = [int(np.square(points - points.mean(axis=0)).sum(axis=1).argmin())]
    distances = np.full(len(points), np.inf)
    while len(chosen) < _MOST_SYMBOLS:
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        if distances.max() <= spacing:
            break
        chosen.append(int(distances.argmax()))
    return chosen


def _symbols(drawing: DrawingGrid, mark: Mark, pieces: Integers) -> list[dict[str, Any]]:
    """Each is held by a point of the grid, and has the outward normal there."""
    if mark.point is not None:
        (anchor,) = drawing.anchors([mark.point])
        outward = drawing.places[anchor["point"]] - drawing.places.mean(axis=0)
        return [anchor | {"normal": (outward / (np.linalg.norm(outward) or 1)).tolist()}]
    if not len(pieces):
        return []
    corners = drawing.surface[pieces]
    centres, size = drawing.places[corners].mean(axis=1), np.ptp(drawing.places, axis=0).max()
    spacing = size * np.clip(_OF_FACE * np.linalg.norm(np.ptp(centres, axis=0)) / size, *_SPACING)
    return [
        {
            "point": corners[n, 0],
            "offset": (centres[n] - drawing.places[corners[n, 0]]).tolist(),
            "normal": drawing.normals[pieces[n]].round(3).tolist(),
        }
        for n in _spread(centres, spacing)
    ]


def part_data(mesh: Mesh, drawing: DrawingGrid, marks: Sequence[Mark]) -> dict[str, Any]:
    """The names of each piece of the surface and of each cell, and the symbols of each mark."""
    on = _masks(dict(mesh.boundaries), drawing.facets)
    owners = facet_cells(mesh, drawing.facets) if mesh.dimension == 3 else drawing.parents
    faces, face_names = _classes(on, len(drawing.facets))
    regions, region_names = _classes(_masks(dict(mesh.regions), owners), len(owners))
    marked = [on[each.name] for each in marks if each.name in on and each.kind != "offset"]
    on[ALL] = ~np.any([np.zeros(len(faces), bool), *marked], axis=0)
    kinds: list[str | None] = [None] * len(face_names)
    conditions = []
    for mark in sorted(marks, key=lambda each: -_PRECEDENCE.index(each.kind)):
        pieces = np.flatnonzero(on.get(mark.name, ())) if mark.point is None else faces[:0]
        for face in np.unique(faces[pieces]):
            kinds[face] = mark.kind
        shown = {"name": mark.name, "kind": mark.kind, "direction": mark.direction}
        conditions.append(shown | {"symbols": _symbols(drawing, mark, pieces)})
    return {
        "edges": drawing.surface if mesh.dimension == 2 else None,
        "faces": faces,
        "faceNames": [{"names": own, "kind": kind} for own, kind in zip(face_names, kinds)],
        "regions": regions,
        "regionNames": region_names,
        "conditions": conditions,
    }
