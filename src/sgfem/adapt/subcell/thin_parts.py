"""Parts of the data that are much thinner than the cells, such as a well or a contact layer.

Quadrature can miss them altogether, and so can every estimate that rests on it. They are found
from the formula. A piece of it is thin if it holds no cube of an eighth of a cell's width, in
that cell or those around it. The corner of something thick, or a sliver of it, is not thin.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sgfem.adapt.subcell.interfaces import FINEST, VALUES, Crossings, cut_patches, find_crossings
from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.errors import AccuracyWarning
from sgfem.discrete.data import Data, Datum
from sgfem.formulas.switches import Switches
from sgfem.space.elements.shapes import cube_points
from sgfem.space.mesh.grid import describe_point
from sgfem.space.mesh.mesh import Mesh
from sgfem.space.search.patches import Patches

_ACROSS = 8  # cubes across a cell
_OFFSETS = np.geomspace(FINEST, 1, 100)  # at which the end of a piece is looked for
_HARMLESS = 1e-6  # a contrast times the share of the cell's width that has it
_NEIGHBOURHOODS = 4000  # of patches, in a batch


@dataclass(frozen=True)
class ThinPart:
    """A part of the datum `key`, with a point inside it and about its width.

    `axes` has a row for each of the `cells` that hold it, and marks the axes along which a
    quadrilateral or a hexahedron is too long for it.
    """

    key: str
    point: Floats
    width: float
    cells: Integers
    axes: Array

    @property
    def warning(self) -> str:
        """What to say if it is left unresolved."""
        return (
            f"{self.key}: a part near {describe_point(self.point)} is about {self.width:.1g} wide, "
            "far less than the cells there. The results may miss it altogether, whatever their "
            "stated errors. Give it cells of its own, or state it as a point source or a contact"
        )


class _Spots(NamedTuple):
    """Places in patches, the states of the switches there, and which switches bound the piece."""

    patches: Integers
    places: Floats
    states: Floats
    bounding: Array

    def chosen(self, mask: Array) -> "_Spots":
        return _Spots._make(part[mask] for part in self)


def thin_parts(data: Data, mesh: Mesh) -> list[ThinPart]:
    """Those of all the data, the same for every rank. Refinement makes no new ones."""
    germs = data.variables.sample(np.random.default_rng(0), 1)[0]
    box = np.array([mesh._grid.points.min(axis=1), mesh._grid.points.max(axis=1)])
    parts: list[ThinPart] = []
    for datum in data.distinct:
        root = datum.expression.root
        extended = mesh.dimension > datum.place.on_boundary and not datum.place.at
        if root.spatial and extended and (switches := Switches(root, germs, box)):
            parts += _Search(datum, mesh, switches, germs).parts()
    return parts


def warn_of(parts: list[ThinPart]) -> None:
    """Warn of the first part of each key."""
    for part in {part.key: part for part in reversed(parts)}.values():
        warnings.warn(part.warning, AccuracyWarning, stacklevel=4)


class _Search:
    """The thin parts of one datum."""

    def __init__(self, datum: Datum, mesh: Mesh, switches: Switches, germs: Floats) -> None:
        self._datum, self._mesh, self._switches, self._germs = datum, mesh, switches, germs
        self._patches = Patches(mesh, datum.place.members(mesh), datum.place.on_boundary)
        self._directions = np.eye(self._patches.axes)
        self._across = _ACROSS if self._patches.per_member == 1 else _ACROSS // 2

    def parts(self) -> Iterator[ThinPart]:
        patch, switch, found = [np.empty(0, int)], [np.empty(0, int)], []
        for own, states, cutting in cut_patches(self._switches, self._patches):
            switches, places = np.nonzero(cutting & ~self._has_thick_sides(own, states, cutting))
            patch, switch = [*patch, own[places]], [*switch, switches]
        crossings = find_crossings(
            self._switches, self._patches, np.hstack(patch), np.hstack(switch)
        )
        for some in batches(len(crossings.patches), VALUES // (200 * (len(self._switches) + 8))):
            spots = self._sides(Crossings._make(part[some] for part in crossings))
            spots = spots.chosen(~self._thick(spots))
            if len(spots.patches):
                found.append(self._measured(spots))
        if found:
            yield from self._joined(*map(np.concatenate, zip(*found)))

    def _states(self, patches: Integers, places: Floats) -> Floats:
        return self._switches.at(self._patches.map(patches, places))

    def _has_thick_sides(self, patches: Integers, states: Floats, cutting: Array) -> Array:
        """Whether one switch alone may cut each patch, and both its sides hold a cube nearby.

        That is the test of `_thick` on one cube in each patch, and needs no search for crossings.
        """
        found, single = np.zeros(len(patches), bool), np.flatnonzero(cutting.sum(axis=0) == 1)
        cube = (cube_points([2] * self._patches.axes) + 0.5) / self._across
        for some in (single[own] for own in batches(len(single), _NEIGHBOURHOODS)):
            spot, beside = self._patches.touching(patches[some]).nonzero()
            around, beside = np.unique(beside, return_inverse=True)
            corners, switch = self._states(around, cube), cutting[:, some].argmax(axis=0)
            pieces = self._switches.piece(corners)
            whole, sides = np.ptp(pieces, axis=1) == 0, np.zeros((2, len(some)), bool)
            for on, side in enumerate(sides):
                wanted = self._switches.piece(np.nan_to_num(states[:, some], nan=on))
                same = (pieces[beside, 0] == wanted[spot]) & (
                    corners[switch[spot], beside, 0] == on
                )
                side[spot[same & whole[beside]]] = True
            found[some] = sides.all(axis=0)
        return found

    def _reach(self, patches: Integers, places: Floats, directions: Floats) -> tuple[Floats, Array]:
        """How far the piece just ahead of each place goes on, and the switches that end it."""
        each = np.arange(len(patches))
        offsets = np.maximum(_OFFSETS, self._patches.rounding(patches)[:, None])
        along = np.clip(places[:, None] + offsets[..., None] * directions[:, None], 0, 1)
        states = self._states(patches, along)
        pieces = self._switches.piece(states)
        last = (pieces != pieces[:, :1]).argmax(axis=1) - 1  # The face, if there is no change.
        ends = (states[:, each, last] != states[:, each, last + 1]) & (last >= 0)
        return np.abs(along[each, last] - places).max(axis=1), ends.T

    def _sides(self, crossings: Crossings) -> _Spots:
        """The middle of the piece on either side of each crossing."""
        twice: list[Array] = [np.concatenate([part, part]) for part in crossings]
        patches, switches, places, axes = twice
        directions = self._directions[axes] * np.repeat([1, -1], len(axes) // 2)[:, None]
        reach, bounding = self._reach(patches, places, directions)
        bounding[np.arange(len(patches)), switches] = True
        places = places + directions * reach[:, None] / 2
        states = self._states(patches, places[:, None])[..., 0].T
        real = reach > 4 * np.maximum(FINEST, self._patches.rounding(patches))
        return _Spots(patches, places, states, bounding).chosen(real)

    def _thick(self, spots: _Spots) -> Array:
        """Whether the piece at each spot holds a small cube, in a cell that touches its own."""
        axes, touching = self._patches.axes, self._patches.touching(spots.patches)
        across = self._across
        lattice, around = (cube_points([across] * axes) + 0.5) / across, np.unique(touching.indices)
        corners = cube_points([across - 1] * axes)[:, None] + cube_points([2] * axes)
        cubes = corners @ across ** np.arange(axes)[::-1]
        own, thick = self._switches.piece(spots.states.T), np.zeros(len(spots.patches), bool)
        for some in batches(len(around), VALUES // (len(lattice) * (len(self._switches) + 8))):
            states = self._states(around[some], lattice)
            pieces = self._switches.piece(states)
            patch, cube = np.nonzero(np.ptp(pieces[:, cubes], axis=2) == 0)
            rows = np.column_stack([patch, states[:, patch, cubes[cube, 0]].T])
            rows = np.unique(rows[np.diff(rows, axis=0, prepend=-1).any(axis=1)], axis=0)
            spot, row = csr_array(touching[:, around[some]])[:, rows[:, 0].astype(int)].nonzero()
            differs = (rows[row, 1:] != spots.states[spot]) & spots.bounding[spot]
            same = (self._switches.piece(rows[:, 1:].T)[row] == own[spot]) & ~differs.any(axis=1)
            thick[spot[same]] = True
        return thick

    def _measured(self, spots: _Spots) -> tuple[Integers, Floats, Floats]:
        """Patches, centres and the extents along each axis, of those spots that stand out."""
        patches, places, extents = spots.patches, spots.places.copy(), np.empty(spots.places.shape)
        # The first round starts near the edge of the piece, and the second near its centre.
        for axis, direction in 2 * list(enumerate(self._directions)):
            ahead, behind = (
                self._reach(patches, places, np.broadcast_to(sign * direction, places.shape))[0]
                for sign in (1, -1)
            )
            places[:, axis] += (ahead - behind) / 2
            extents[:, axis] = ahead + behind
        steps = self._directions[extents.argmin(axis=1)] * extents
        around = places[:, None] + np.array([0, -2, 2, -8, 8])[:, None] * steps[:, None]
        points = self._patches.map(patches, around)
        values = self._datum.expression.plan.value(points.reshape(len(points), -1), self._germs)
        inside, near, far = np.split(values.reshape(-1, 5), [1, 3], axis=1)
        change = np.abs(near - inside)
        smaller = np.minimum(np.abs(near), np.where(inside == 0, np.inf, np.abs(inside)))
        matters = change * extents.min(axis=1, keepdims=True) > _HARMLESS * smaller
        # The top of something wide and smooth goes on changing, further away.
        kept = (matters & ~(np.abs(far - inside) > 2 * change)).any(axis=1)
        return patches[kept], places[kept], extents[kept]

    def _joined(self, patches: Integers, places: Floats, extents: Floats) -> Iterator[ThinPart]:
        """One part for each group of cells that touch."""
        points = self._patches.map(patches, places[:, None])
        ends = self._patches.map(patches, places[:, None] + extents[:, None] * self._directions)
        widths = np.linalg.norm(ends - points, axis=0).min(axis=1)
        short = np.ones((len(patches), self._mesh.dimension), bool)
        if self._patches.per_member == 1 and not self._datum.place.on_boundary:
            short = extents <= np.maximum(extents.min(axis=1, keepdims=True), 2 / _ACROSS)
        count, groups = connected_components(self._patches.touching(patches)[:, patches])
        for group in range(count):
            own = np.flatnonzero(groups == group)
            cells, rows = np.unique(self._patches.cells[patches[own]], return_inverse=True)
            axes, widest = np.zeros((len(cells), short.shape[1]), bool), own[widths[own].argmax()]
            np.logical_or.at(axes, rows, short[own])
            yield ThinPart(
                self._datum.key, points[:, widest, 0], float(widths[widest]), cells, axes
            )
