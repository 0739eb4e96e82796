"""Sum the contributions of cells into matrices and loads, for many coefficients at once."""

from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers, offsets
from sgfem.core.grouping import group
from sgfem.core.kernels import inline, kernel
from sgfem.core.memory import require_memory
from sgfem.core.simd import LANES, aligned_zeros, fma, item, load, padded, splat, store, times
from sgfem.galerkin.operators.expanded import MatrixStack
from sgfem.space.space import Sample


class CellForm(NamedTuple):
    """A bilinear form on some cells, for unknowns with several components at each node.

    Between component c at node i and d at node j, it is the sum of
    weights[q] * tensor[c, d, k, l] * tests[q, r, k, i] * shapes[q, r, l, j] in each cell.
    For a solid, k and l are the three derivatives. That takes a sixth of the products that the
    strains of all the unknowns would.

    Attributes
    ----------
    firsts
        The first unknown of each node, shaped (cells, nodes).
    """

    firsts: Integers
    weights: Floats
    tensor: Floats
    tests: Floats
    shapes: Floats
    is_symmetric: bool

    @classmethod
    def of(cls, sample: Sample) -> "CellForm":
        """The products of the rows of a sample, in which each unknown counts as a node."""
        tests, shapes = sample.tests[:, :, :, None], sample.shapes[:, :, :, None]
        plain = np.ones((1, 1, 1, 1))
        return cls(sample.dofs, sample.weights, plain, tests, shapes, sample.other_tests is None)


@kernel
def _link(nodes: Array, places: Array, seen: Array, ends: Array, columns: Array) -> None:
    """Advance the end of each row by its entries, and write those if there is room for any."""
    local = nodes.shape[1]
    for place in places:
        column, cell = item(nodes, place), place // local
        for i in range(local):
            row = nodes[cell, i]
            if seen[row] != column:
                if len(columns):
                    columns[ends[row]] = column
                seen[row] = column
                ends[row] += 1


@kernel
def _expand(starts: Array, columns: Array, components: int, out: Array) -> None:
    at = 0
    for row in range(len(starts) - 1):
        for _ in range(components):
            for entry in range(starts[row], starts[row + 1]):
                for component in range(components):
                    out[at] = columns[entry] * components + component
                    at += 1


def pattern(dofs: Integers, size: int, components: int = 1) -> tuple[Integers, Integers]:
    """Row starts and sorted columns of the matrices on cells with these unknowns.

    Those of a node, which has so many components, follow one another.
    """
    nodes, count = (dofs[:, ::components] // components).astype(np.int32), size // components
    places, lengths = group(nodes.ravel(), count)[0].astype(np.int64), np.zeros(count, np.int64)
    _link(nodes, places, np.full(count, -1, np.int32), lengths, np.empty(0, np.int32))
    starts, columns = offsets(lengths), np.empty(lengths.sum(), np.int32)
    _link(nodes, places, np.full(count, -1, np.int32), starts[:-1].copy(), columns)
    if components == 1:
        return starts, columns
    expanded = np.empty(components**2 * len(columns), np.int32)
    _expand(starts, columns, components, expanded)
    return offsets(np.repeat(components * lengths, components)), expanded


def empty_stack(starts: Integers, columns: Integers, count: int) -> MatrixStack:
    """Room for `count` matrices."""
    require_memory(8.0 * len(columns) * count, f"{count:,} matrices of {len(columns):,} nonzeros")
    return MatrixStack(starts, columns, np.zeros((len(columns), count)))


@inline
def _find(stack: MatrixStack, firsts: Integers, components: int, out: Array) -> None:
    """For each pair of the nodes of a cell, how far along its rows the block of the pair is.

    The bisections of a row go side by side, so that none waits for the memory.
    """
    nodes = len(firsts)
    for i in range(nodes):
        start, places = item(stack.starts, firsts[i]), out[i]
        length = (item(stack.starts, firsts[i] + 1) - start) // components
        for j in range(nodes):
            places[j] = 0
        while length > 1:
            step = length // 2 * components
            for j in range(nodes):
                places[j] += step * (item(stack.columns, start + places[j] + step) <= firsts[j])
            length -= length // 2


@inline
def _products(
    tests: Floats, cell: int, shapes: Floats, factors: Floats, t: int, out: Floats
) -> None:
    """The sums over q and r for term t, four rows at a time. `shapes` are the cell's, padded."""
    _, points, rows, kinds, nodes = tests.shape
    local, width = kinds * nodes, shapes.shape[1]
    for i in range(0, local, 4):
        i1, i2, i3 = min(i + 1, local - 1), min(i + 2, local - 1), min(i + 3, local - 1)
        for block in range(0, width, LANES):
            sum0 = sum1 = sum2 = sum3 = splat(0.0)
            for q in range(points):
                factor = splat(item(factors, (cell * points + q) * factors.shape[2] + t))
                for row in range(q * rows, (q + 1) * rows):
                    own = times(factor, load(shapes, row * width + block))
                    at = (cell * points * rows + row) * local
                    sum0 = fma(splat(item(tests, at + i)), own, sum0)
                    sum1 = fma(splat(item(tests, at + i1)), own, sum1)
                    sum2 = fma(splat(item(tests, at + i2)), own, sum2)
                    sum3 = fma(splat(item(tests, at + i3)), own, sum3)
            store(out, i * width + block, sum0)
            store(out, i1 * width + block, sum1)
            store(out, i2 * width + block, sum2)
            store(out, i3 * width + block, sum3)


@inline
def _contract(tensor: Floats, products: Floats, out: Floats) -> None:
    """The matrix of a cell, shaped (c, d, i, j), from its products."""
    components, _, nodes, width = out.shape
    for block in range(components * components):
        first = block * nodes * width
        for at in range(first, first + nodes * width, LANES):
            store(out, at, splat(0.0))
        for k in range(tensor.shape[2]):
            for m in range(tensor.shape[3]):
                factor = item(tensor, (block * tensor.shape[2] + k) * tensor.shape[3] + m)
                for i in range(nodes if factor else 0):
                    source = (k * nodes + i) * products.shape[1] + m * nodes
                    for j in range(0, width, LANES):
                        own, at = load(products, source + j), first + i * width + j
                        store(out, at, fma(splat(factor), own, load(out, at)))


@kernel
def _add_few(
    form: CellForm,
    factors: Floats,
    scratch: tuple[Floats, Floats, Floats, Array],
    stack: MatrixStack,
) -> None:
    firsts, (own, products, matrix, places) = form.firsts, scratch
    cells, points, _, kinds, nodes = form.shapes.shape
    components, width = len(matrix), matrix.shape[3]
    for cell in range(cells):
        for row in range(len(own)):
            for j in range(kinds * nodes):
                own[row, j] = item(form.shapes, (cell * len(own) + row) * kinds * nodes + j)
        _find(stack, firsts[cell], components, places)
        for t in range(factors.shape[2]):
            present = False  # A material is zero on most cells.
            for q in range(points):
                present |= factors[cell, q, t] != 0
            if not present:
                continue
            _products(form.tests, cell, own, factors, t, products)
            _contract(form.tensor, products, matrix)
            for i in range(nodes):
                for c in range(components):
                    start = stack.starts[firsts[cell, i] + c]
                    for d in range(components):
                        mirrored = i + (d <= c) if form.is_symmetric else nodes
                        for j in range(nodes):
                            at = ((c * components + d) * nodes + i) * width + j
                            if j >= mirrored:
                                at = ((d * components + c) * nodes + j) * width + i
                            place = np.uint64(start + item(places, i * nodes + j) + d)
                            stack.values[place, np.uint64(t)] += item(matrix, at)


@inline
def _entry(form: CellForm, cell: int, pair: tuple[int, ...], factors: Floats, out: Floats) -> None:
    """That between two unknowns, for each term."""
    (i, c, j, d), (_, points, rows, _, _) = pair, form.shapes.shape
    for t in range(len(out)):
        out[t] = 0
    for q in range(points):
        product = 0.0
        for k in range(form.tensor.shape[2]):
            for m in range(form.tensor.shape[3]):
                factor = form.tensor[c, d, k, m]
                for r in range(rows if factor else 0):
                    product += factor * form.tests[cell, q, r, k, i] * form.shapes[cell, q, r, m, j]
        for t in range(len(out)):
            out[t] += product * factors[cell, q, t]


@kernel
def _add_many(
    form: CellForm, factors: Floats, meet: Array, scratch: tuple[Floats, Array], stack: MatrixStack
) -> None:
    firsts, (cells, nodes), (entry, places) = form.firsts, form.firsts.shape, scratch
    for cell in range(cells):
        _find(stack, firsts[cell], len(form.tensor), places)
        for i in range(nodes):
            for j in range(i + 1 if form.is_symmetric else nodes):
                row, column = firsts[cell, i], firsts[cell, j]
                for pair in range(len(meet)):
                    c, d = meet[pair, 0], meet[pair, 1]
                    _entry(form, cell, (i, c, j, d), factors, entry)
                    for side in range(2 if form.is_symmetric and i != j else 1):
                        place = stack.starts[row + c] + places[i, j] + d
                        if side:
                            place = stack.starts[column + d] + places[j, i] + c
                        for t in range(len(entry)):
                            stack.values[place, t] += entry[t]


@kernel
def _add_given(firsts: Array, matrices: Floats, places: Array, stack: MatrixStack) -> None:
    cells, nodes, count, components = matrices.shape[:4]
    for cell in range(cells):
        _find(stack, firsts[cell], components, places)
        for i in range(nodes):
            row = firsts[cell, i]
            for j in range(nodes):
                along = places[i, j]
                for t in range(count):
                    for c in range(components):
                        place = stack.starts[row + c] + along
                        for d in range(components):
                            stack.values[place + d, t] += matrices[cell, i, t, c, d, j]


def add_cell_matrices(stack: MatrixStack, firsts: Integers, matrices: Floats) -> None:
    """Add the matrices of cells, shaped (cells, i, matrix, c, d, j) for nodes i and j."""
    places = np.empty((firsts.shape[1],) * 2, np.int64)
    _add_given(np.require(firsts, np.int64, ["C", "W"]), matrices, places, stack)


def _weighted(weights: Floats, coefficients: Floats) -> Floats:
    return np.multiply(coefficients.reshape(*weights.shape, -1), weights[:, :, None], order="C")


def add_matrices(stack: MatrixStack, given: CellForm | Sample, coefficients: Floats) -> None:
    """Add some cells. `coefficients` has a row per point and a column per matrix."""
    form = given if isinstance(given, CellForm) else CellForm.of(given)
    weights, tensor, shapes = (
        np.require(each, float, ["C", "W"]) for each in (form.weights, form.tensor, form.shapes)
    )
    tests = shapes if form.is_symmetric else np.require(form.tests, float, ["C", "W"])
    firsts = np.require(form.firsts, np.int64, ["C", "W"])
    form = CellForm(firsts, weights, tensor, tests, shapes, form.is_symmetric)
    factors, (_, points, rows, kinds, nodes) = _weighted(weights, coefficients), shapes.shape
    places = np.empty((nodes, nodes), np.int64)
    if coefficients.shape[1] > LANES:  # The vectors run over the terms, or else over the unknowns.
        meet = np.ascontiguousarray(np.argwhere(tensor.any(axis=(2, 3))))
        _add_many(form, factors, meet, (np.empty(coefficients.shape[1]), places), stack)
        return
    scratch = (
        aligned_zeros(points * rows, padded(kinds * nodes)),
        aligned_zeros(tests.shape[3] * nodes + 1, padded(kinds * nodes)),  # Loads reach beyond.
        aligned_zeros(*tensor.shape[:2], nodes, padded(nodes)),
        places,
    )
    _add_few(form, factors, scratch, stack)


@kernel
def _add_rows(rows: Array, local: Floats, out: Floats) -> None:
    for place, row in enumerate(rows):
        for column in range(out.shape[1]):
            out[row, column] += local[place, column]


def add_rows(out: Floats, dofs: Integers, local: Floats) -> None:
    """Add each row of an array shaped (*dofs.shape, columns) to the row of its unknown."""
    flat = np.require(local.reshape(dofs.size, out.shape[1]), float, ["C", "W"])
    _add_rows(dofs.astype(np.int64).ravel(), flat, out)


def add_loads(loads: Floats, sample: Sample, coefficients: Floats) -> None:
    """Add the cells of a sample. `coefficients` has a row per point and a column per load."""
    local = sample.shapes[:, :, 0].transpose(0, 2, 1) @ _weighted(sample.weights, coefficients)
    add_rows(loads, sample.dofs, local)


def tiled_shapes(shapes: Floats, weights: Floats) -> Floats:
    """The shapes in the layout of `galerkin.factored.CellTables`."""
    cells, points, components, local = shapes.shape
    rows = np.zeros((cells, padded(points * components), local))
    scaled = shapes * np.sqrt(weights)[:, :, None, None]
    rows[:, : points * components] = scaled.reshape(cells, -1, local)
    return rows.reshape(cells, -1, LANES, local).transpose(0, 1, 3, 2)
