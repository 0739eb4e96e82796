"""The interfaces at which data jump, and the places where they cross lines in the cells."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.discrete.data import Data, Datum
from sgfem.formulas.graph import ordered
from sgfem.formulas.switches import Switches
from sgfem.space.mesh.lines import Lines
from sgfem.space.mesh.mesh import Mesh

NEAR = 1e-6  # of a line: an interface that is nearer to an end goes through that end
_STEPS = np.linspace(0, 1, 17)
_ZOOMS, _BISECTIONS = 7, 13  # by those steps: toward the least of a level, and toward a jump
_LINES = 20_000  # in a batch
_STEPWISE = ("call", "table", "floor", "ceil", "round", "%")


class Found(NamedTuple):
    """For each line a crossing, or NaN; and if it has two or more, a place between two."""

    places: Floats
    between: Floats


def _narrowed(beyond: Callable[[Floats], Array], low: Floats, high: Floats) -> Floats:
    """The places between two bounds from which a condition holds."""
    each = np.arange(len(low))
    for _ in range(_BISECTIONS):
        places = low[:, None] + (high - low)[:, None] * _STEPS
        holds = beyond(places)
        holds[:, 0], holds[:, -1] = False, True
        step = holds.argmax(axis=1)
        low, high = places[each, step - 1], places[each, step]
    return (low + high) / 2


class Interface(ABC):
    """A set of points at which a datum jumps."""

    def __init__(self, datum: Datum) -> None:
        self.datum = datum

    def members(self, mesh: Mesh) -> Integers:
        """The cells or the facets that it may cut."""
        return self.datum.place.members(mesh)

    def crossings(self, lines: Lines) -> Found:
        """Where it crosses some lines."""
        found = np.full((2, lines.starts.shape[1]), np.nan)
        for some in batches(found.shape[1], _LINES):
            found[:, some] = self._crossings(lines.chosen(some))
        found[:, ~(np.abs(found[0] - 0.5) < 0.5 - NEAR)] = np.nan
        return Found(*found)

    @abstractmethod
    def _crossings(self, lines: Lines) -> Floats:
        """The two rows of `Found`."""

    @abstractmethod
    def vertices(self, mesh: Mesh) -> Integers:
        """The inner vertices that lie on it."""


class Level(Interface):
    """The zero set of one comparison in a formula."""

    def __init__(self, datum: Datum, switches: Switches, switch: int) -> None:
        super().__init__(datum)
        self._switches, self._switch = switches, switch

    def _level(self, points: Floats) -> Floats:
        return self._switches.level(self._switch, points)

    def signs(self, points: Floats, length: Floats) -> Floats:
        """Those of the level, and 0 where rounding decides, in cells of about some length."""
        level, blur = self._level(points), 1e-10 * length + 64 * np.spacing(np.abs(points).max())
        shifts = np.eye(len(points)).reshape(len(points), len(points), *[1] * level.ndim)
        noise = sum(np.abs(self._level(points + blur * shift) - level) for shift in shifts)
        return np.where(np.abs(level) > noise, np.sign(level), 0)

    def members(self, mesh: Mesh) -> Integers:
        grid, members = mesh._grid, super().members(mesh)
        if not self.datum.place.on_boundary:
            nodes = grid.nodes(members)
        elif grid.curved is None:
            nodes = grid.points[:, grid.facet_vertices(members)]
        else:
            nodes = grid.nodes(grid.facets.cell[members])
        low, high = nodes.min(axis=2), nodes.max(axis=2)
        margin = NEAR / 4 * (high - low)
        states = self._switches.within(np.array([low + margin, high - margin]))
        return members[(np.isnan(states) & self._switches.matter(states))[self._switch]]

    def _nearest(self, lines: Lines, side: Floats) -> Floats:
        """Where a level that mostly has the sign `side` gets furthest toward the other one."""
        each, places = np.arange(len(side)), np.tile(_STEPS, (len(side), 1))
        for _ in range(_ZOOMS):
            step = np.nan_to_num(side[:, None] * self._level(lines.at(places))).argmin(axis=1)
            low, high = (places[each, np.clip(step + way, 0, len(_STEPS) - 1)] for way in (-1, 1))
            best, places = places[each, step], low[:, None] + (high - low)[:, None] * _STEPS
        return best

    def _crossings(self, lines: Lines) -> Floats:
        side = np.sign(np.median(self._level(lines.at(_STEPS)), axis=1))
        places = np.column_stack([np.tile(_STEPS, (len(side), 1)), self._nearest(lines, side)])
        places = np.sort(np.clip(places, NEAR, 1 - NEAR))
        signs = self.signs(lines.at(places), np.linalg.norm(lines.spans, axis=0))
        last = np.maximum.accumulate(np.arange(places.shape[1]) * (signs != 0), axis=1)
        line, step = np.nonzero(signs[:, 1:] * np.take_along_axis(signs, last, 1)[:, :-1] < 0)
        crossed, after = lines.chosen(line), signs[line, step + 1, None]
        roots = _narrowed(
            lambda at: after * self._level(crossed.at(at)) > 0,
            places[line, last[line, step]],
            places[line, step + 1],
        )
        found = np.full((2, len(side)), np.nan)
        own, first, count = np.unique(line, return_index=True, return_counts=True)
        found[0, own] = roots[middle := first + (count - 1) // 2]
        middle = middle[count > 1]
        found[1, own[count > 1]] = (roots[middle] + roots[middle + 1]) / 2
        return found

    def vertices(self, mesh: Mesh) -> Integers:
        grid = mesh._grid
        corners = grid.points[:, grid.cells]
        lengths = 100 * np.ptp(corners, axis=2, keepdims=True).max(axis=0)
        return grid.cells[self.signs(corners, lengths) == 0]


class Steps(Interface):
    """The jumps of a map, a callable or a rounded number, which only its values show."""

    def __init__(self, datum: Datum, germs: Floats) -> None:
        super().__init__(datum)
        self._germs = germs

    def _values(self, points: Floats) -> Floats:
        flat = points.reshape(len(points), -1)
        found = np.broadcast_to(self.datum.expression.plan.value(flat, self._germs), flat.shape[1:])
        return np.nan_to_num(found, posinf=0, neginf=0).reshape(points.shape[1:])

    def _crossings(self, lines: Lines) -> Floats:
        """The lines are taken inward at first, as one along the interface would show only noise."""
        places = np.clip(_STEPS, 100 * NEAR, 1 - 100 * NEAR)
        along = self._values(lines.at(places, NEAR))
        changes = np.abs(np.diff(along))
        least = np.maximum(3 * np.median(changes, axis=1), 1e-9 * np.abs(along).max(axis=1))
        line = np.flatnonzero(changes.max(axis=1) > least)
        found = np.full((2, len(along)), np.nan)
        if not len(line):
            return found
        step, crossed = changes[line].argmax(axis=1), lines.chosen(line)
        before, after = along[line, step, None], along[line, step + 1, None]

        def passed(at: Floats) -> Array:
            values = self._values(crossed.at(at, 1e-11))
            return np.abs(values - before) > np.abs(after - before) / 2

        roots = _narrowed(passed, places[step], places[step + 1])
        sides = self._values(crossed.at(roots[:, None] + [-1e-8, 1e-8], 1e-11))
        real = (np.abs(np.diff(sides)) > np.abs(after - before) / 8)[:, 0]
        found[0, line[real]] = roots[real]
        return found

    def vertices(self, mesh: Mesh) -> Integers:
        grid = mesh._grid
        cells = np.empty(0, int) if self.datum.place.on_boundary else self.members(mesh)
        if not len(cells):
            return cells
        corners, centres = grid.points[:, grid.cells[cells]], grid.map(cells, grid.shape.centre)
        values = self._values(corners + NEAR * (centres - corners))
        one = np.zeros(grid.points.shape[1])
        one[grid.cells[cells]] = values
        return grid.cells[cells][np.abs(values - one[grid.cells[cells]]) > 1e-4 * np.abs(values)]


def is_opaque(datum: Datum) -> bool:
    """Whether it may have jumps that no comparison in its formula tells of."""
    return any(node.spatial and node.op in _STEPWISE for node in ordered([datum.expression.root]))


def interfaces(data: Data) -> Iterator[Interface]:
    """Those of all the data."""
    mesh, germs = data.space.mesh, data.variables.sample(np.random.default_rng(0), 1)[0]
    box = np.array([mesh._grid.points.min(axis=1), mesh._grid.points.max(axis=1)])
    for datum in data.distinct:
        extended = mesh.dimension > datum.place.on_boundary and not datum.place.at
        if datum.expression.root.spatial and extended:
            switches = Switches(datum.expression.root, germs, box, data.slight)
            yield from (Level(datum, switches, switch) for switch in switches.sharp)
            if is_opaque(datum):
                yield Steps(datum, germs)
