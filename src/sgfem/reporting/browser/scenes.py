"""A scene is a drawing grid with the views of fields on it. `assets/scene.js` shows it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.reporting.browser.drawing_grid import DrawingGrid
from sgfem.reporting.browser.packing import quantized
from sgfem.solution.solution_data import SolutionData

_LONGEST = 8  # the ratio of its sides up to which a part in 2D is drawn to scale
_STRETCHED = 4  # the ratio to which a thinner part is stretched, roughly
_MARKS = 200
_UNIFORM = 1e-9  # the range of a field, relative to its size

View = dict[str, Any]
Mark = tuple[str, Sequence[float]]  # a label, and a point of the mesh


def limits_of(*fields: Floats) -> list[float]:
    """The lowest and the highest value, apart from those that are not finite."""
    known = np.concatenate([own[np.isfinite(own)] for own in fields])
    return [float(known.min()), float(known.max())] if len(known) else [0.0, 0.0]


def view(title: str, values: Floats, colours: str, limits: Sequence[float] | None = None) -> View:
    """A field that no slider changes. If it is uniform, its rounding errors get no colours."""
    low, high = limits_of(values)
    if high - low <= _UNIFORM * abs(high):
        values = np.where(np.isfinite(values), high, values)
    limits = limits or limits_of(values)
    return {"title": title, "values": quantized(values[None]), "colours": colours, "limits": limits}


def _stretch(places: Floats) -> list[float]:
    """A round factor for each axis."""
    sides, factors = np.ptp(places, axis=0), [1.0] * places.shape[1]
    if len(sides) == 2 and sides.max() > _LONGEST * sides.min():
        factors[sides.argmin()] = float(f"{sides.max() / sides.min() / _STRETCHED:.0e}")
    return factors


def _marks(
    solution: SolutionData, drawing: DrawingGrid, marks: Sequence[Mark]
) -> list[dict[str, Any]]:
    """Each is held by the nearest point of the grid, and so moves with the shape."""
    if not marks:
        return []
    labels, given = zip(*marks[:_MARKS])
    points, sides = np.array(given, float), np.ptp(drawing.grid.points, axis=0)
    places = solution.position.mean(points.T).T if solution.position else points
    near = [int(np.square((drawing.grid.points - own) / sides).sum(1).argmin()) for own in points]
    return [
        {"label": label, "point": n, "offset": (place - drawing.places[n]).tolist()}
        for label, n, place in zip(labels, near, places)
    ]


def scene(
    solution: SolutionData,
    drawing: DrawingGrid,
    frames: list[dict[str, Any]],
    marks: Sequence[Mark],
) -> dict[str, Any]:
    """Each frame has the `views` of one time."""
    solid = drawing.places.shape[1] == 3
    return {
        "points": quantized(drawing.places.T),
        "cells": drawing.cells,
        "surface": drawing.surface if solid else None,
        "interfaces": drawing.interfaces if solid else None,
        "lines": drawing.lines,
        "meshLines": drawing.mesh_lines,
        "stretch": _stretch(drawing.places),
        "marks": _marks(solution, drawing, marks),
        "frames": frames,
    }


def remarks_on(drawing: DrawingGrid, marks: Sequence[Mark]) -> list[str]:
    """What the pictures leave out."""
    remarks = []
    if drawing.coarsened:
        remarks.append(
            f"The fields are drawn on {len(drawing.places):,} of their points and without the "
            "mesh, so small details may be missing. The VTU file has them all."
        )
    if marks[_MARKS:]:
        remarks.append(f"The first {_MARKS} of {len(marks):,} points are marked.")
    return remarks
