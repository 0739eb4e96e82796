"""The mesh for the first solve of an adaptive run: one that shows every part of the data.

No estimate sees a part that falls between the quadrature points, so it cannot be left to the run.
"""

from collections.abc import Iterator

import numpy as np

from sgfem.adapt.subcell.crossings import Level
from sgfem.adapt.subcell.fitting import Fitter, as_simplices
from sgfem.adapt.subcell.interfaces import VALUES
from sgfem.adapt.subcell.thin_parts import ThinPart, thin_parts
from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.discrete.data import Data
from sgfem.space.elements.shapes import lattice
from sgfem.space.mesh.mesh import Mesh, features_of
from sgfem.space.refinement.refine import Refinement, halving
from sgfem.space.search.singularities import poles

_HALVINGS = 40
_SPARE_CELLS = {1: 20_000, 2: 10_000, 3: 15_000}  # that halving may add for thin parts
_ACROSS = 8  # points along a cell, at which a part that is not thin shows
_ENCLOSED_HALVINGS = 3


def _is_spot(mesh: Mesh, part: ThinPart) -> bool:
    """Whether its cells meet in one vertex, as those along a layer do not."""
    return bool(np.bincount(mesh._grid.cells[part.cells].ravel()).max() == len(part.cells))


def _signs(fitter: Fitter, mesh: Mesh) -> Iterator[tuple[Integers, Floats]]:
    """For each level, the cells that it may cut and its signs all over them, corners first."""
    reference = lattice(mesh._grid.shape, _ACROSS).T / _ACROSS
    for each in fitter.interfaces:
        if isinstance(each, Level) and not each.datum.place.on_boundary:
            cells = each.members(mesh)
            for some in batches(len(cells), VALUES // reference.size):
                points = mesh._grid.map(cells[some], reference)
                lengths = np.ptp(points, axis=2, keepdims=True).max(axis=0)
                yield cells[some], each.signs(points, lengths)


def _enclosing(fitter: Fitter, mesh: Mesh) -> Array:
    """A mask of the cells with a part inside that reaches none of their corners."""
    marked, corners = np.zeros(mesh.cell_count, bool), len(mesh._grid.shape.corners)
    for cells, signs in _signs(fitter, mesh):
        side = np.trunc(signs[:, :corners].mean(axis=1, keepdims=True))
        marked[cells] |= (signs * side < 0).any(axis=1)
    return marked


def _follows(fitter: Fitter, fitted: Refinement, parts: list[ThinPart]) -> bool:
    """Whether no cell around some parts lies on both sides of a level, as at a curve they do."""
    around = np.isin(fitted.parents, np.concatenate([part.cells for part in parts]))
    signs = _signs(fitter, fitted.mesh)
    return not any((np.ptp(own[around[cells]], axis=1) > 1).any() for cells, own in signs)


class _Resolution:
    """Halves the cells of thin parts, within a limit on their number."""

    def __init__(self, data: Data, mesh: Mesh) -> None:
        self.fitter, self._data = Fitter(data), data
        self._most = 6 * mesh.cell_count + _SPARE_CELLS[mesh.dimension]

    def _halved(self, refinement: Refinement, marked: Array) -> Refinement:
        """A sheet is as long as the mesh, so a part that is short both ways gets simplices."""
        mesh = refinement.mesh
        if self.fitter.can_split(mesh) and (marked.sum(axis=1) > 1).any():
            refinement = as_simplices(refinement, moving=True)
            marked = np.repeat(marked, refinement.mesh.cell_count // mesh.cell_count, axis=0)
        return refinement.then(halving(refinement.mesh, marked))

    def of_thin(self, refinement: Refinement, layers: bool) -> tuple[Refinement, list[ThinPart]]:
        """Resolve the spots, and perhaps the layers. The parts that are left come with it."""
        for step in range(_HALVINGS + 1):
            refinement = self.fitter.by_sheets(refinement)
            mesh = refinement.mesh
            marked = np.zeros((mesh.cell_count, mesh.dimension), bool)
            for part in (parts := thin_parts(self._data, mesh)):
                marked[part.cells] |= part.axes & (layers or _is_spot(mesh, part))
            if not marked.any() or step == _HALVINGS:
                break
            if (finer := self._halved(refinement, marked)).mesh.cell_count > self._most:
                break
            refinement = finer
        return refinement, parts

    def of_enclosed(self, refinement: Refinement) -> Refinement:
        """Halve cells until each part that is not thin has a vertex, and so can be fitted."""
        for _ in range(_ENCLOSED_HALVINGS):
            mesh = refinement.mesh
            marked = np.tile(_enclosing(self.fitter, mesh)[:, None], mesh.dimension)
            if not marked.any():
                break
            if (finer := self._halved(refinement, marked)).mesh.cell_count <= self._most:
                refinement = finer
        return refinement


def first_mesh(data: Data, mesh: Mesh) -> tuple[Refinement, list[ThinPart]]:
    """A mesh refined for the thin parts and fitted to the jumps, and the parts that stay thin."""
    resolution = _Resolution(data, mesh)
    refinement = Refinement.none(mesh)
    # Slender cells along the axis would spread a source there into a line, on which u is infinite.
    if features_of(mesh).axisymmetric and poles(mesh) and resolution.fitter.can_split(mesh):
        refinement = as_simplices(refinement, moving=True)
    refinement, parts = resolution.of_thin(refinement, layers=False)
    if parts:  # Cuts give a straight layer cells as thin as itself, at next to no cost.
        fitted = resolution.fitter(Refinement.none(refinement.mesh), moving=True)
        if _follows(resolution.fitter, fitted, parts) and not thin_parts(data, fitted.mesh):
            return Refinement(fitted.mesh, refinement.split.then(fitted.split)), []
        finer, left = resolution.of_thin(refinement, layers=True)
        if left:
            return refinement, parts
        refinement = finer
    return resolution.fitter(resolution.of_enclosed(refinement), moving=True), []
