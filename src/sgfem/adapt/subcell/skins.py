"""Skins: layers at a boundary or an interface that are far thinner than the cells.

Where a term without derivatives outweighs the diffusion across a cell, what happens at its side
reaches only sqrt(A / c) into it, or sqrt(A t / m) in a time t. Elements of any usual order spread
that over the cell, and so agree on a wrong answer. The data tell the width before any solve, and
the cells are graded down to it.
"""

import warnings

import numpy as np

from sgfem.adapt.subcell.crossings import Interface
from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.errors import AccuracyWarning
from sgfem.discrete.assembly.streamlines import is_on_cells
from sgfem.discrete.data import Data
from sgfem.equations.terms import Term
from sgfem.space.mesh.grid import cofactors, describe_point
from sgfem.space.mesh.mesh import Mesh, cell_centres, inner_facets, locator
from sgfem.space.mesh.sides import first_sides, second_sides, side_cells
from sgfem.space.refinement.cutting import cut, edges_of
from sgfem.space.refinement.refine import Refinement, halving, twins_of

_WIDTHS = 6  # across a cell, up to which a higher order shows most of the error
_RATIO = 0.25  # of the thickness of a layer of cells to that of the next
_ROUNDS = 60
_GROWTH, _SPARE_CELLS = 6, 20_000  # that a mesh may gain


def named_points(data: Data) -> Floats:
    """Those of the quantities and the probes, shaped (dimension, n)."""
    problem, dimension = data.problem, data.space.mesh.dimension
    points = [each.at for each in problem.quantities.values() if each.at is not None]
    return np.vstack([np.reshape(own, (-1, dimension)) for own in (points, problem.probes)]).T


def _speed_up(data: Data) -> float:
    """The step that stands for a run, over the shortest time that its outputs feel."""
    if not (time := data.equation.time_dependence):
        return 1.0
    asked = [each.time for each in data.problem.quantities.values()]
    throughout = any(isinstance(each, str) for each in asked)
    times = {each for each in asked if isinstance(each, float) and each}
    times |= {*time.kept} - {0} if len(data.problem.probes) or not asked else {time.kept[-1]}
    shortest = time.timeline.shortest_scale(None if throughout else sorted(times))
    return time.step / min(shortest, *times)


def _along(term: Term, directions: Floats, components: int) -> Floats:
    """What a term makes of a unit slope in each direction, or of a unit value: (components, n)."""
    assert term.trial
    found = np.zeros((components, directions.shape[1]))
    for tests, trials in zip(term.test.rows, term.trial.rows):
        for pair in ((a, b) for a in tests for b in trials if a.component == b.component):
            if all((each.derivative >= 0) == term.differentiates for each in pair):
                slopes = [directions[each.derivative] for each in pair if each.derivative >= 0]
                found[pair[0].component] += pair[0].factor * pair[1].factor * np.prod(slopes, 0)
    return found


class Skins:
    """Grades meshes for the skins of a problem.

    Attributes
    ----------
    unresolved
        For the key of each load or transfer whose skin the last mesh could not afford, a place.
    """

    def __init__(self, data: Data, interfaces: list[Interface]) -> None:
        self._data, self._interfaces = data, interfaces
        self._terms = [term for term in data.terms if term.trial and is_on_cells(term)]
        self._has_skins = not all(term.differentiates for term in self._terms)
        self._speed_up = _speed_up(data)
        self.unresolved: dict[str, Floats] = {}

    def _is_coarse(self, mesh: Mesh, cells: Integers, directions: Floats) -> Array:
        """Whether each of some cells is many widths of a skin long, in a direction."""
        grid, components = mesh._grid, self._data.space.components
        sums, centres = np.zeros((2, components, len(cells))), cell_centres(mesh)[:, cells]
        for term in self._terms:
            if (own := np.isin(cells, term.place.members(mesh))).any():
                datum = np.median(self._data.realized(term.datum, centres[:, own]), axis=0)
                datum = datum * (self._speed_up if term.rate else 1)
                along = _along(term, directions[:, own], components)
                sums[int(term.differentiates)][:, own] += datum * along
        heights = np.einsum("inv,in->nv", grid.points[:, grid.cells[cells]], directions)
        return (sums[0] * np.ptp(heights, axis=1) ** 2 > _WIDTHS**2 * sums[1]).any(axis=0)

    def _coarse_sides(self, mesh: Mesh, facets: Integers) -> Integers:
        """The sides of cells at some facets that are too coarse."""
        inner = facets[mesh._grid.facets.sharing[facets] > 1]
        sides = np.append(first_sides(mesh, facets), second_sides(mesh, inner))
        grid, (cells, which) = mesh._grid, side_cells(mesh, sides)
        cofactor = cofactors(grid.jacobians(cells, grid.shape.centre)[..., 0])[0]
        normals = np.einsum("ijn,nj->in", cofactor, grid.shape.normals[which])
        return sides[self._is_coarse(mesh, cells, normals / np.linalg.norm(normals, axis=0))]

    def _near_outputs(self, mesh: Mesh) -> Integers:
        """The facets near named points that have a prescribed value, or a jump in the data.

        Such a skin gives errors that are too large, and thus seen, in all but the points within it.
        """
        grid, points = mesh._grid, named_points(self._data)
        if not points.size:
            return np.empty(0, int)
        near = grid.cells[locator(mesh).locate(points)[0]]
        found = [each.place.members(mesh) for each in self._data.prescribed]
        inner = inner_facets(mesh)
        inner = inner[np.isin(grid.facet_vertices(inner), near).any(axis=1)]
        beside = [side_cells(mesh, sides(mesh, inner))[0] for sides in (first_sides, second_sides)]
        for place in {term.place for term in self._data.terms if is_on_cells(term)}:
            found.append(inner[np.not_equal(*np.isin(beside, place.members(mesh)))])
        for each in self._interfaces:
            found.append(
                inner[np.isin(grid.facet_vertices(inner), each.vertices(mesh)).all(axis=1)]
            )
        facets = np.unique(np.concatenate([np.empty(0, int), *found]))
        return facets[np.isin(grid.facet_vertices(facets), near).any(axis=1)]

    def _around_sources(self, mesh: Mesh) -> Array:
        """A mask of the axes of the cells that hold a point source, and are too coarse."""
        marked = np.zeros((mesh.cell_count, mesh.dimension), bool)
        points = np.array([term.place.at for term in self._data.terms if term.place.at]).T
        for _, _, cells, _ in locator(mesh).holders(points) if points.size else ():
            for axis in np.eye(mesh.dimension):
                marked[cells[self._is_coarse(mesh, cells, np.tile(axis, (len(cells), 1)).T)]] = True
        return marked

    def _graded_once(self, refinement: Refinement) -> tuple[Refinement, dict[str, Floats]]:
        mesh, sides, places = refinement.mesh, [], {}
        for term in self._data.terms:
            if term.place.on_boundary and not term.datum.is_zero:
                sides.append(self._coarse_sides(mesh, term.place.members(mesh)))
                for cell in side_cells(mesh, sides[-1][:1])[0]:
                    places[term.datum.key] = cell_centres(mesh)[:, cell]
        sides.append(self._coarse_sides(mesh, self._near_outputs(mesh)))
        if len(coarse := np.concatenate(sides)):
            return refinement.then(cut(mesh._grid, _cuts(mesh, coarse), twins_of(mesh))), places
        if (marked := self._around_sources(mesh)).any():
            return refinement.then(halving(mesh, marked)), places
        return refinement, places

    def graded(self, refinement: Refinement) -> Refinement:
        """Go on to a mesh with layers of cells in the skins, as far as that is affordable."""
        most = _GROWTH * self._data.space.mesh.cell_count + _SPARE_CELLS
        for _ in range(_ROUNDS if self._has_skins else 0):
            finer, self.unresolved = self._graded_once(refinement)
            if finer is refinement or finer.mesh.cell_count > most:
                break
            refinement = finer
        return refinement

    def warn(self) -> None:
        """Of the skins that stay unresolved."""
        for key, place in self.unresolved.items():
            text = (
                f"{key}: near {describe_point(place)} it acts on a skin far thinner than the "
                "cells, so the error may be far above its estimate. Mesh thin layers there"
            )
            warnings.warn(text, AccuracyWarning, stacklevel=4)


def _cuts(mesh: Mesh, sides: Integers) -> Floats:
    """The places at which to cut the edges that lead away from some sides of cells."""
    grid, (cells, which) = mesh._grid, side_cells(mesh, sides)
    edges, corners = edges_of(grid.shape), grid.shape.facets[which]
    ends = grid.cells[:, edges]
    if grid.shape.is_simplex:
        starts = np.isin(ends, grid.cells[cells[:, None], corners])
        keys = np.sort(ends, axis=2).astype(np.int64) @ [1 << 32, 1]
        within = (edges[:, :, None] == corners[:, None, None]).any(axis=3).all(axis=2)
        starts[np.isin(keys, keys[cells][within])] = False
    else:
        starts = np.zeros(ends.shape, bool)
        own = (edges[:, :, None] == corners[:, None, None]).any(axis=3)
        np.logical_or.at(starts, cells, own & ~own.all(axis=2, keepdims=True))
    # An edge between two such sides is halved first.
    return np.array([np.nan, _RATIO, 1 - _RATIO, 0.5])[starts @ [1, 2]]
