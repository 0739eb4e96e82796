"""A symmetric spatial matrix that is applied cell by cell, and never assembled.

Elements of order 3 and 4 in 3D have hundreds of entries in each row. Going through the quadrature
points takes less time than reading those, and a small part of the memory.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.kernels import inline, kernel
from sgfem.core.simd import (
    LANES,
    aligned_zeros,
    fma,
    item,
    load,
    minus,
    padded,
    prefetch,
    splat,
    store,
    times,
)
from sgfem.core.threads import spread
from sgfem.galerkin.thin_blocks import Spatial, widened

SLOTS = 4  # of a component at a point: its three derivatives, and its value
_MOST_THREADS = 4  # Each needs an image of its own.
_STRIDE = 97  # between the nodes that show the usual value of a vector


class Cells(NamedTuple):
    """Some cells with a quadrature rule.

    Attributes
    ----------
    numbers, nodes
        Each cell's number in the mesh, and its row of nodes.
    shapes
        The reference derivatives, and the values if they are needed: (points, 3 or 4, nodes).
    inverses
        The transposed inverse of the Jacobian, shaped (cells, points, 3, 3).
    """

    numbers: Integers
    nodes: Integers
    shapes: Floats
    inverses: Floats


class CellTerms(NamedTuple):
    """A sum of products of a slot of the test function and a slot of the trial function.

    Attributes
    ----------
    pairs, factors
        A row for each product: the two slots and its column of the weights; and a number.
    weights
        The data times the weights of the rule, shaped (cells, points, columns).
    """

    cells: Cells
    pairs: Integers
    factors: Floats
    weights: Floats

    def plus(self, other: "CellTerms") -> "CellTerms":
        """The sum with others on the same cells."""
        pairs = np.vstack([self.pairs, other.pairs + np.array([0, 0, self.weights.shape[2]])])
        weights = np.concatenate([self.weights, other.weights], axis=2)
        return CellTerms(self.cells, pairs, np.append(self.factors, other.factors), weights)

    def add_product(self, values: Floats, out: Floats) -> None:
        """Add the image of one vector, given with a row per node, on only the cells that it needs.

        Those are few if the vector is constant but near a boundary, as the test of a flux is.
        """
        (members, nodes, shapes, inverses), usual = self.cells, np.median(values[::_STRIDE], axis=0)
        odd = (values != (usual if shapes.shape[1] < SLOTS else 0)).any(axis=1)
        own, used = self, slice(None)
        if (kept := odd[nodes].any(axis=1)).mean() < 0.5:
            used, numbers = np.unique(nodes[kept], return_inverse=True)  # type: ignore[assignment]
            cells = Cells(members[kept], numbers.astype(nodes.dtype), shapes, inverses[kept])
            own = self._replace(cells=cells, weights=self.weights[kept])
        x = widened(values[used].reshape(-1, 1))
        _add_image(own, values.shape[1], x, image := aligned_zeros(*x.shape))
        out[used] += image[:, 0].reshape(-1, values.shape[1])


@inline
def _product(table: Floats, x: Floats, out: Floats, component: int) -> None:
    """out = table.T @ x, for the vectors of one component. Its columns come in eights."""
    rows, columns = table.shape
    first, target = component * x.shape[1] * LANES, component * out.shape[1] * LANES
    for left in range(0, columns, 8):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
        for row in range(rows):
            own, at = load(x, first + row * LANES), row * columns + left
            s0 = fma(splat(item(table, at)), own, s0)
            s1 = fma(splat(item(table, at + 1)), own, s1)
            s2 = fma(splat(item(table, at + 2)), own, s2)
            s3 = fma(splat(item(table, at + 3)), own, s3)
            s4 = fma(splat(item(table, at + 4)), own, s4)
            s5 = fma(splat(item(table, at + 5)), own, s5)
            s6 = fma(splat(item(table, at + 6)), own, s6)
            s7 = fma(splat(item(table, at + 7)), own, s7)
        at = target + left * LANES
        store(out, at, s0)
        store(out, at + LANES, s1)
        store(out, at + 2 * LANES, s2)
        store(out, at + 3 * LANES, s3)
        store(out, at + 4 * LANES, s4)
        store(out, at + 5 * LANES, s5)
        store(out, at + 6 * LANES, s6)
        store(out, at + 7 * LANES, s7)


@inline
def _turn(
    matrix: Floats, at: int, down: int, across: int, x: Floats, i: int, out: Floats, o: int
) -> None:
    """Three vectors times the 3 x 3 matrix that has these strides."""
    a, b, c = load(x, i), load(x, i + LANES), load(x, i + 2 * LANES)
    for row in range(3):
        own = at + row * down
        total = times(splat(item(matrix, own)), a)
        total = fma(splat(item(matrix, own + across)), b, total)
        store(out, o + row * LANES, fma(splat(item(matrix, own + 2 * across)), c, total))


@inline
def _at_points(terms: CellTerms, cell: int, at_points: Floats, trial: Floats, test: Floats) -> None:
    """From the reference slots of the trial function to what meets those of the test function."""
    (_, _, shapes, inverses), pairs, factors, weights = terms
    (points, slots, _), components = shapes.shape, len(at_points)
    for q in range(points):
        point = cell * points + q
        for c in range(components):
            at, own = (c * at_points.shape[1] + q * slots) * LANES, c * SLOTS * LANES
            _turn(inverses, 9 * point, 3, 1, at_points, at, trial, own)
            if slots == SLOTS:
                store(trial, own + 3 * LANES, load(at_points, at + 3 * LANES))
            for slot in range(SLOTS):
                store(test, own + slot * LANES, splat(0.0))
        for e in range(len(factors)):
            weight = item(weights, point * weights.shape[2] + item(pairs, 3 * e + 2))
            to, of = item(pairs, 3 * e) * LANES, item(pairs, 3 * e + 1) * LANES
            store(test, to, fma(splat(weight * item(factors, e)), load(trial, of), load(test, to)))
        for c in range(components):
            at, own = (c * at_points.shape[1] + q * slots) * LANES, c * SLOTS * LANES
            _turn(inverses, 9 * point, 1, 3, test, own, at_points, at)
            if slots == SLOTS:
                store(at_points, at + 3 * LANES, load(test, own + 3 * LANES))


@inline
def _gather(terms: CellTerms, cell: int, x: Floats, left: int, at_nodes: Floats) -> None:
    """Without the value at the first node, if no term needs values: it would only add rounding."""
    nodes, components, width = terms.cells.nodes, len(at_nodes), x.shape[1]
    local, level = nodes.shape[1], splat(1.0 if terms.cells.shapes.shape[1] < SLOTS else 0.0)
    for c in range(components):
        first = load(x, (item(nodes, cell * local) * components + c) * width + left)
        for i in range(local):
            own = load(x, (item(nodes, cell * local + i) * components + c) * width + left)
            store(at_nodes, (c * at_nodes.shape[1] + i) * LANES, minus(own, times(level, first)))


@kernel
def _add(
    terms: CellTerms,
    tables: tuple[Floats, Floats],
    span: tuple[int, int],
    x: Floats,
    scratch: tuple[Floats, Floats, Floats, Floats],
    out: Floats,
) -> None:
    nodes, (at_nodes, at_points, trial, test), width = terms.cells.nodes, scratch, x.shape[1]
    components, local, one = len(at_nodes), nodes.shape[1], splat(1.0)
    for left in range(0, width, LANES):
        for cell in range(*span):
            _gather(terms, cell, x, left, at_nodes)
            ahead = min(cell + 1, len(nodes) - 1)
            for c in range(components):
                _product(tables[0], at_nodes, at_points, c)
                for i in range(local):
                    at = (item(nodes, ahead * local + i) * components + c) * width + left
                    prefetch(x, at)
                    prefetch(out, at)
            _at_points(terms, cell, at_points, trial, test)
            for c in range(components):
                _product(tables[1], at_points, at_nodes, c)
                for i in range(local):
                    at = (item(nodes, cell * local + i) * components + c) * width + left
                    own = load(at_nodes, (c * at_nodes.shape[1] + i) * LANES)
                    store(out, at, fma(one, own, load(out, at)))


@kernel
def _add_energies(
    terms: CellTerms,
    table: Floats,
    x: Floats,
    scratch: tuple[Floats, Floats, Floats, Floats],
    before: Floats,
    out: Floats,
) -> None:
    """`out` has a vector for each cell."""
    at_nodes, at_points, trial, test = scratch
    for left in range(0, x.shape[1], LANES):
        for cell in range(len(out)):
            _gather(terms, cell, x, left, at_nodes)
            for c in range(len(at_nodes)):
                _product(table, at_nodes, at_points, c)
            for at in range(0, before.size, LANES):
                store(before, at, load(at_points, at))
            _at_points(terms, cell, at_points, trial, test)
            total = load(out, cell * LANES)
            for at in range(0, before.size, LANES):
                total = fma(load(before, at), load(at_points, at), total)
            store(out, cell * LANES, total)


def _work(terms: CellTerms, components: int) -> int:
    """The multiplications for one column."""
    _, nodes, shapes, _ = terms.cells
    return len(nodes) * (2 * components * shapes.size + len(shapes) * 3 * len(terms.factors))


def _tables(cells: Cells) -> tuple[Floats, Floats]:
    """From the nodes to the points, and back."""
    flat = cells.shapes.reshape(-1, cells.nodes.shape[1])
    return np.array(widened(flat.T), order="C"), np.array(widened(flat), order="C")


def _scratch(tables: tuple[Floats, Floats], components: int) -> tuple[Floats, ...]:
    rows = (tables[1].shape[1], tables[0].shape[1], SLOTS, SLOTS)
    return tuple(aligned_zeros(components, count, LANES) for count in rows)


def _add_image(terms: CellTerms, components: int, x: Floats, out: Floats) -> None:
    tables = _tables(terms.cells)
    pieces = np.linspace(0, len(terms.weights), _MOST_THREADS + 1).astype(int)

    def task(start: int, stop: int) -> Floats:
        own = aligned_zeros(*out.shape) if start else out
        _add(terms, tables, (pieces[start], pieces[stop]), x, _scratch(tables, components), own)
        return own

    for other in spread(task, _MOST_THREADS, _work(terms, components) * x.shape[1])[1:]:
        out += other


@kernel
def _add_blocks(terms: CellTerms, slots: Floats, own: Floats, blocks: Floats) -> None:
    """Add, for each node, the entries between its components."""
    (_, nodes, shapes, inverses), pairs, factors, weights = terms
    local, components = nodes.shape[1], blocks.shape[1]
    for cell in range(len(nodes)):
        for q in range(len(shapes)):
            for k in range(3):
                a, b, c = inverses[cell, q, k, 0], inverses[cell, q, k, 1], inverses[cell, q, k, 2]
                for i in range(local):
                    slots[k, i] = a * shapes[q, 0, i] + b * shapes[q, 1, i] + c * shapes[q, 2, i]
            for i in range(local):
                slots[3, i] = shapes[q, -1, i]
            for e in range(len(factors)):
                (test, k), (trial, m) = divmod(pairs[e, 0], SLOTS), divmod(pairs[e, 1], SLOTS)
                weight = factors[e] * weights[cell, q, pairs[e, 2]]
                for i in range(0, local, LANES):
                    at, width = (test * components + trial) * own.shape[2] + i, slots.shape[1]
                    both = times(load(slots, k * width + i), load(slots, m * width + i))
                    store(own, at, fma(splat(weight), both, load(own, at)))
        for i in range(local):
            for test in range(components):
                for trial in range(components):
                    blocks[nodes[cell, i], test, trial] += own[test, trial, i]
                    own[test, trial, i] = 0


def node_blocks(matrix: csr_array, components: int) -> Floats:
    """The entries between the components of each node: (nodes, components, components)."""
    blocks = np.empty((matrix.shape[0] // components, components, components))
    for a, b in np.ndindex(components, components):
        blocks[:, a, b] = matrix.diagonal(b - a)[min(a, b) :: components]
    return blocks


@dataclass(frozen=True, eq=False)
class Unassembled:
    """Terms on cells plus a sparse matrix. It serves as a `Spatial`, and adds like a matrix.

    `assembled` gives the terms on a mask of the cells as a sparse matrix.
    """

    terms: Sequence[CellTerms]
    components: int
    rest: csr_array
    assembled: Callable[[Array], csr_array]
    rows = slice(None)
    __array_ufunc__ = None  # An array on the left leaves the product to `__rmatmul__`.

    @property
    def shape(self) -> tuple[int, int]:
        """That of the matrix."""
        return self.rest.shape

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.shape[0]

    @property
    def nonzeros(self) -> int:
        """Those of a sparse matrix whose products take as long."""
        return self.rest.nnz + sum(_work(each, self.components) for each in self.terms) // 4

    def __add__(self, other: "Unassembled | csr_array") -> "Unassembled":
        if not isinstance(other, Unassembled):
            if not other.nnz:
                return self
            return Unassembled(self.terms, self.components, self.rest + other, self.assembled)
        merged: dict[int, CellTerms] = {}
        for each in (*self.terms, *other.terms):
            key = id(each.cells)
            merged[key] = merged[key].plus(each) if key in merged else each

        def assembled(cells: Array) -> csr_array:
            return first(cells) + second(cells)

        first, second = self.assembled, other.assembled
        return Unassembled([*merged.values()], self.components, self.rest + other.rest, assembled)

    __radd__ = __add__

    @cached_property
    def _rest(self) -> Spatial:
        return Spatial(self.rest)

    def add(self, x: Floats, out: Floats) -> None:
        """Add the product with a block vector to another."""
        for each in self.terms:
            _add_image(each, self.components, x, out)
        if self.rest.nnz:
            self._rest.add(x[self._rest.rows], out)

    def image(self, x: Floats, out: Floats | None = None) -> Floats:
        """The product with a block vector."""
        if out is None:
            out = aligned_zeros(*x.shape)
        else:
            out.fill(0)
        self.add(x, out)
        return out

    def times(self, x: Floats) -> Floats:
        """The product with a vector, or with any columns."""
        x = np.asarray(x, float)
        if x.size > len(x):
            return self.image(widened(x))[:, : x.shape[1]]
        out = (self.rest @ x).reshape(-1, self.components)
        for each in self.terms:
            each.add_product(x.reshape(out.shape), out)
        return out.reshape(x.shape)

    __matmul__ = times

    def __rmatmul__(self, x: Floats) -> Floats:
        return self.times(x.T).T

    def add_cell_energies(self, u: Floats, energies: Floats) -> None:
        """Add to each cell of the mesh its part of u . A u, summed over the columns of u."""
        x = widened(np.asarray(u, float))
        for each in self.terms:
            tables, own = _tables(each.cells), np.zeros((len(each.weights), LANES))
            scratch = _scratch(tables, self.components)
            _add_energies(each, tables[0], x, scratch, np.empty_like(scratch[1]), own)
            energies[each.cells.numbers] += own.sum(axis=1)

    @cached_property
    def node_blocks(self) -> Floats:
        """As for a sparse matrix."""
        blocks = node_blocks(self.rest, self.components)
        for each in self.terms:
            width = padded(each.cells.nodes.shape[1])
            _add_blocks(
                each, np.zeros((SLOTS, width)), np.zeros((*blocks.shape[1:], width)), blocks
            )
        return blocks

    def diagonal(self) -> Floats:
        """That of the matrix."""
        return np.einsum("nii->ni", self.node_blocks).ravel()


def spatial(matrix: csr_array | Unassembled, diffusive: bool = False) -> Spatial:
    """Either kind of matrix, for products with block vectors."""
    return cast(Spatial, matrix) if isinstance(matrix, Unassembled) else Spatial(matrix, diffusive)
