"""A scene is a drawing grid with the views of fields on it. `assets/scene.js` shows it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.reporting.browser.drawing_grid import DrawingGrid
from sgfem.reporting.browser.packing import quantized

_LONGEST = 8  # the ratio of its sides up to which a part in 2D is drawn to scale
_STRETCHED = 4  # the ratio to which a thinner part is stretched, roughly
_MARKS = 200
_UNIFORM = 1e-9  # the range of a field, relative to its size

View = dict[str, Any]


class Point(NamedTuple):
    """A labelled point of the mesh. A `peak` is where a maximum or a minimum lies."""

    label: str
    place: Sequence[float]
    peak: bool = False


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


def _marks(drawing: DrawingGrid, points: Sequence[Point]) -> list[dict[str, Any]]:
    anchors = drawing.anchors([each.place for each in points[:_MARKS]]) if points else []
    return [own | {"label": p.label, "peak": p.peak} for p, own in zip(points, anchors)]


def _facing(drawing: DrawingGrid, marks: list[dict[str, Any]]) -> list[float] | None:
    """The outward normal nearest to the first peak, which a body should turn to the eye."""
    if not (peaks := [each["point"] for each in marks if each["peak"]]):
        return None
    gaps = drawing.places[drawing.surface].mean(axis=1) - drawing.places[peaks[0]]
    return drawing.normals[np.square(gaps).sum(axis=1).argmin()].tolist()


def scene(
    drawing: DrawingGrid, frames: list[dict[str, Any]], points: Sequence[Point]
) -> dict[str, Any]:
    """Each frame has the `views` of one time."""
    solid, marks = drawing.places.shape[1] == 3, _marks(drawing, points)
    return {
        "points": quantized(drawing.places.T),
        "cells": drawing.cells,
        "surface": drawing.surface if solid else None,
        "interfaces": drawing.interfaces if solid else None,
        "lines": drawing.lines,
        "meshLines": drawing.mesh_lines,
        "stretch": _stretch(drawing.places),
        "marks": marks,
        "facing": _facing(drawing, marks) if solid else None,
        "frames": frames,
    }


def remarks_on(drawing: DrawingGrid, marks: Sequence[Point]) -> list[str]:
    """What the pictures leave out."""
    remarks = []
    if drawing.merged:
        remarks.append(
            f"The fields are drawn on {len(drawing.places):,} of their points and without the "
            "mesh, so small details may be missing. The VTU file has them all."
        )
    elif drawing.kept is not None:
        remarks.append("On a cut, the fields are drawn from their values at the corners of cells.")
    if marks[_MARKS:]:
        remarks.append(f"The first {_MARKS} of {len(marks):,} points are marked.")
    return remarks
