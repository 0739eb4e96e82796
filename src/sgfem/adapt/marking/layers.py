"""The layers that a strong flow makes at the boundary.

Upwinding spreads such a layer over a whole cell. A point in it then has nearly the boundary's
value at every order, so that the error estimate misses what is wrong.
"""

import warnings

import numpy as np

from sgfem.adapt.subcell.skins import named_points
from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import AccuracyWarning
from sgfem.discrete.data import Data
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import facet_cells, locator
from sgfem.space.places import ALL, Place
from sgfem.space.refinement.refine import refine
from sgfem.space.space import Space

_HALVINGS = 80  # of a cell, at most
_ENTERING = 0.9  # the least cosine between the flow and the inward normal of an inlet


def _holding(data: Data, space: Space) -> Integers:
    """The facets with a value or a transfer condition."""
    places = [each.place for each in data.prescribed]
    places += [t.place for t in data.terms if t.place.on_boundary and (t.trial or t.is_nonlinear)]
    return np.concatenate([np.empty(0, int), *(place.members(space.mesh) for place in places)])


def _in_layers(data: Data, space: Space) -> tuple[Floats, Integers]:
    """The named points whose cells are upwinded and touch such facets, and those cells."""
    points, streamlines = named_points(data), data.streamlines(space)
    if not (streamlines and points.size):
        return points[:, :0], np.empty(0, int)
    cells, held = locator(space.mesh).locate(points)[0], space.trace(_holding(data, space))[0]
    inside = streamlines.shifts[cells].any(axis=1) & np.isin(space.cell_dofs[cells], held).any(
        axis=1
    )
    return points[:, inside], cells[inside]


def with_layers_resolved(data: Data, space: Space) -> Space:
    """The space, refined until no named point may lie in a layer that it does not resolve."""
    for _ in range(_HALVINGS if data.equation.advection else 0):
        if not len(cells := _in_layers(data, space)[1]):
            break
        space = space.on(refine(space.mesh, np.unique(cells)).mesh)
    return space


def warn_of_flow(data: Data, space: Space) -> None:
    """Of a named point that a layer may hide, and of a steady inflow whose u nothing states."""
    if not (streamlines := data.streamlines(space)):
        return
    texts = [
        f"{describe_point(point)} may lie in a boundary layer that is thinner than its cell, so "
        "its error may be far above the estimate. Refine the mesh there, or let [adapt] do so"
        for point in _in_layers(data, space)[0].T[:1]
    ]
    facets = np.setdiff1d(Place(ALL, on_boundary=True).members(space.mesh), _holding(data, space))
    absorbs = any(t.is_square and not (t.differentiates or t.place.on_boundary) for t in data.terms)
    if len(facets) and not absorbs:
        sample, shifts = space.sample_facets(facets, 0), streamlines.shifts
        assert sample.normals is not None
        along = shifts[facet_cells(space.mesh, facets)]
        inward = -np.einsum("fd,df->f", along, sample.normals[..., 0])
        if (entering := inward > _ENTERING * np.linalg.norm(along, axis=1)).any():
            texts.append(
                f"the flow enters near {describe_point(sample.points[:, entering.argmax(), 0])}, "
                "where no value or transfer condition says what it brings. Then u there may depend "
                "exponentially on the Peclet number. Give the inlet a value"
            )
    for text in texts:
        warnings.warn(text, AccuracyWarning, stacklevel=3)
