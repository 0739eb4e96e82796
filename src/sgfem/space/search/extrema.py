"""Find where finite element functions are highest on some cells or facets."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.kernels import inline, kernel
from sgfem.space.elements.shapes import lattice
from sgfem.space.refinement.nesting import inward
from sgfem.space.space import Space, sparse_rows

Values = Callable[[Integers], Floats]  # from dofs to a row each, with a column per function

_DOFS = 4096  # in a batch
# The search goes on to very short steps, since the place of a peak moves little where the inputs
# scatter little. It shortens its step when no move gains, or after so many moves.
_STEPS, _MOVES = 0.5 ** np.arange(1, 16), 6
_MOST_CELLS = 6  # that a search crosses
_VANISHING = 1e-12  # the value of a shape function on a facet that its node is not on
_FLAT = 1e-11  # of the values: nodes that differ by less are on one plateau
_INSIDE = 1e-12  # how far rounding may put a place outside the reference cell
_TIE = 1e-14  # of the values: differences below this are rounding


def _highest_dofs(dofs: Integers, values: Values) -> Integers:
    """For each function, the first of the dofs at which it is highest."""
    peaks, places = [], []
    for some in batches(len(dofs), _DOFS):
        own = values(dofs[some])
        peaks.append(own.max(axis=0))
        places.append(dofs[some][(own >= peaks[-1] - _FLAT * np.abs(peaks[-1])).argmax(axis=0)])
    return np.take_along_axis(np.array(places), np.argmax(peaks, axis=0)[None], axis=0)[0]


@inline
def _polynomial(coefficients: Floats, exponents: Integers, x: Floats) -> float:
    total = 0.0
    for term in range(len(coefficients)):
        product = coefficients[term]
        for axis in range(len(x)):
            for _ in range(exponents[term, axis]):
                product *= x[axis]
        total += product
    return total


@kernel
def _pattern_search(
    polynomials: tuple[Floats, Integers],
    moves: tuple[Floats, Floats, Array],
    cell: tuple[Floats, Floats],
    ties: Floats,
    tried: Floats,
    places: Floats,
    heights: Floats,
) -> None:
    (coefficients, exponents), (steps, directions, allowed) = polynomials, moves
    normals, levels = cell
    for n in range(len(places)):
        place = places[n]
        height = _polynomial(coefficients[n], exponents, place)
        level, moved = 0, 0
        while level < len(steps):
            step, best, highest = steps[level], -1, height + ties[n]
            for move in range(len(directions)):
                inside = allowed[n, move]
                for axis in range(len(place)):
                    tried[axis] = place[axis] + step * directions[move, axis]
                for facet in range(len(levels)):
                    beyond = -levels[facet]
                    for axis in range(len(place)):
                        beyond += normals[facet, axis] * tried[axis]
                    inside &= beyond < _INSIDE
                own = _polynomial(coefficients[n], exponents, tried) if inside else highest
                if own > highest:
                    best, highest = move, own
            if best >= 0:
                height = highest
                for axis in range(len(place)):
                    place[axis] += step * directions[best, axis]
            moved += 1
            if best < 0 or moved == _MOVES:
                level, moved = level + 1, 0
        heights[n] = height


def _climb(space: Space, local: Floats, start: Floats, sides: Array) -> tuple[Floats, Floats]:
    """A pattern search along the edges of the reference cell: the places reached, and the heights.

    `start` is shaped (n, dimension), and `local` holds the coefficients of each search's function.
    A search stays on the facets that `sides` marks for it.
    """
    element, shape = space.element, space.element.shape
    edges = np.diff(shape.corners[shape.edges], axis=1)[:, 0]
    directions = np.unique(np.vstack([edges, -edges]), axis=0).astype(float)
    allowed = sides @ np.abs(shape.normals @ directions.T) == 0
    levels = (shape.normals * shape.corners[shape.facets[:, 0]]).sum(axis=1)
    exponents, tops = lattice(shape, space.order).astype(np.int64, order="C"), local.max(axis=1)
    to_monomials = np.linalg.inv((element.nodes.T[:, None] ** exponents).prod(axis=2))
    places, heights = np.array(start, float, order="C"), np.empty(len(start))
    _pattern_search(
        ((local - tops[:, None]) @ to_monomials.T, exponents),
        (_STEPS / space.order, directions, allowed),
        (shape.normals.astype(float, order="C"), levels.astype(float)),
        _TIE * np.abs(tops),
        np.empty(shape.dimension),
        places,
        heights,
    )
    return shape.clip(places.T).T, heights + tops


class Peaks(NamedTuple):
    """For each function: the nodes around its peak, their shape functions there, and the point."""

    nodes: Integers
    shapes: Floats
    points: Floats  # shaped (dimension, functions)


class PeakSearch:
    """Finds the maxima of scalar functions on some cells or facets.

    A search starts in the cells around the highest node of its function, and goes on in the next
    ones where it ends on a facet. Linear elements peak at a node.
    """

    def __init__(self, space: Space, members: Integers, on_facets: bool) -> None:
        facets, shape = space.mesh._grid.facets, space.element.shape
        self.space, self.cells = space, facets.cell[members] if on_facets else members
        self.sides = np.zeros((len(members), len(shape.facets)), bool)
        if on_facets:
            self.sides[np.arange(len(members)), facets.side[members]] = True
        self.dofs, self.usable = space.cell_dofs[self.cells], self.within(space.element.nodes.T)
        self._has = sparse_rows(self.usable.astype(float), self.dofs, space.size).T.tocsr()
        self._nodes = np.unique(self.dofs[self.usable])

    def within(self, points: Floats) -> Array:
        """Which reference points belong to each member."""
        on = self.space.element.shape.on_facets(points)
        return np.asarray((on >= self.sides[:, None]).all(axis=2))

    def holding(self, dofs: csr_array) -> tuple[Integers, Integers]:
        """The pairs of a row of marked dofs, and a member that has them all."""
        shared = (dofs @ self._has).tocoo()
        whole = shared.data >= dofs.sum(axis=1)[shared.row]
        return shared.row[whole], shared.col[whole]

    def _climbed(
        self, function: Integers, member: Integers, values: Values
    ) -> tuple[Integers, Floats]:
        """For each function, the member of its pairs in which it gets highest, and the place."""
        needed, numbers = np.unique(self.dofs[member], return_inverse=True)
        local = values(needed)[numbers.reshape(len(member), -1), function[:, None]]
        usable = np.where(self.usable[member], local, -np.inf)
        places, heights = self.space.element.nodes.T[usable.argmax(1)], usable.max(1)
        if self.space.order > 1:
            places, heights = _climb(self.space, local, places, self.sides[member])
        order = np.lexsort((-heights, function))
        best = order[np.unique(function[order], return_index=True)[1]]
        return member[best], places[best]

    def _starts(self, values: Values) -> tuple[Integers, Integers]:
        """The pairs of a function and a member that has its highest node."""
        best = _highest_dofs(self._nodes, values)
        return self.holding(sparse_rows(np.ones((len(best), 1)), best, self.space.size))

    def _rounds(self, values: Values) -> Iterator[tuple[Integers, Integers, Floats]]:
        """Functions that are still climbing, each with the member and the place it has reached."""
        (function, member), tried = self._starts(values), np.empty(0, np.int64)
        for _ in range(_MOST_CELLS):
            pairs = np.setdiff1d(function.astype(np.int64) * len(self.cells) + member, tried)
            if not len(pairs):
                return
            tried, (function, member) = np.append(tried, pairs), np.divmod(pairs, len(self.cells))
            member, places = self._climbed(function, member, values)
            yield (function := np.unique(function)), member, places
            active = np.abs(self.space.element.values(places.T)) > _VANISHING
            row, member = self.holding(
                sparse_rows(active.astype(float), self.dofs[member], self.space.size)
            )
            function = function[row]

    def _points(self, member: Integers, places: Floats) -> Floats:
        reference, grid = inward(self.space, places.T)[..., None], self.space.mesh._grid
        return grid.map_each(self.cells[member], reference, np.arange(len(member)))[..., 0]

    def peaks(self, values: Values) -> Peaks:
        """The highest place of each function."""
        (_, member, places), *later = self._rounds(values)
        for function, own, reached in later:  # It went on from where it was, so it is no lower.
            member[function], places[function] = own, reached
        shapes = self.space.element.values(places.T)
        return Peaks(self.dofs[member], shapes, self._points(member, places))

    def candidates(self, values: Values) -> Floats:
        """Points, shaped (dimension, n), among which each function has its maximum.

        For linear elements, the points halfway to the next nodes are there to serve a correction.
        """
        if self.space.order == 1:
            halves = lattice(self.space.element.shape, 2) / 2
            member = np.unique(self._starts(values)[1])
            which, point = np.nonzero(self.within(halves)[member])
            return self._points(member[which], halves[point])
        found = [np.column_stack(each[1:]) for each in self._rounds(values)]
        distinct = np.unique(np.vstack(found), axis=0)
        return self._points(distinct[:, 0].astype(int), distinct[:, 1:])
