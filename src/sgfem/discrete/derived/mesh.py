"""The mesh of a derived field, such as the stress, which jumps where the material does."""

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.data import Data
from sgfem.formulas.expression import evaluate
from sgfem.space.mesh.mesh import (
    Mesh,
    cell_centres,
    facet_centres,
    features_of,
    inner_facets,
    with_features,
    with_group,
)
from sgfem.space.mesh.sides import first_sides, second_sides, side_cells

_INTERFACES = "between materials"
_NUDGE, _JUMP = 1e-7, 1e-4  # of the way to the centre of a cell, and the least relative jump


def _interfaces(data: Data, mesh: Mesh) -> Integers:
    """The inner facets on whose sides the data of the derived field differ."""
    facets, germs = inner_facets(mesh), data.variables.sample(np.random.default_rng(0), 1)[0]
    cells = np.array([side_cells(mesh, f(mesh, facets))[0] for f in (first_sides, second_sides)])
    middles = facet_centres(mesh, facets)[:, None]
    points = middles + _NUDGE * (cell_centres(mesh)[:, cells] - middles)
    values: dict[tuple[object, ...], Floats] = {}
    assert data.equation.derived
    for term in data.equation.derived.materials or data.derived:
        inside = np.isin(cells, term.place.members(mesh))
        own = values.setdefault((term.test, term.trial), np.zeros(cells.shape))
        own[inside] += evaluate(term.datum, points[:, inside], germs)
    jumps = [np.ptp(own, axis=0) > _JUMP * np.abs(own).max(axis=0) for own in values.values()]
    return facets[np.any(jumps, axis=0)]


def derived_mesh(data: Data, mesh: Mesh) -> Mesh:
    """A mesh of u as the derived field has it: cut between materials, and not periodic."""
    mesh = with_features(mesh, periodic=())
    if not len(interfaces := _interfaces(data, mesh)):
        return mesh
    mesh = with_group(mesh, _INTERFACES, interfaces, on_boundary=True)
    return with_features(mesh, cuts=(*features_of(mesh).cuts, _INTERFACES))
