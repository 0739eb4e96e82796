"""Sum the contributions of cells into matrices and loads, for many coefficients at once."""

import numpy as np
from scipy.sparse import csr_array

from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.kernels import inline, kernel
from sgfem.core.memory import require_memory
from sgfem.core.simd import LANES, aligned_zeros, fma, item, load, padded, splat, store, times
from sgfem.galerkin.operators.expanded import MatrixStack
from sgfem.space.space import Sample


def _incidence(dofs: Integers, size: int, per_row: int) -> csr_array:
    starts = np.arange(0, dofs.size + 1, per_row)
    return csr_array(
        (np.ones(dofs.size, np.float32), dofs.ravel(), starts), (len(starts) - 1, size)
    )


def pattern(dofs: Integers, size: int) -> tuple[Integers, Integers]:
    """Row starts and sorted columns of the matrices on cells with these unknowns."""
    cells = _incidence(dofs, size, dofs.shape[1])
    pairs = cells.T.tocsr() @ cells
    pairs.sort_indices()
    return pairs.indptr.astype(np.int64), pairs.indices.astype(np.int32)


def empty_stack(starts: Integers, columns: Integers, count: int) -> MatrixStack:
    """Room for `count` matrices."""
    require_memory(8.0 * len(columns) * count, f"{count:,} matrices of {len(columns):,} nonzeros")
    return MatrixStack(starts, columns, np.zeros((len(columns), count)))


@inline
def _find(starts: Integers, columns: Integers, row: int, column: int) -> int:
    low, length = starts[row], starts[row + 1] - starts[row]
    while length > 1:
        half = length // 2
        low += half * (columns[low + half] <= column)
        length -= half
    return low


@inline
def _cell_matrix(
    tests: Floats, cell: int, shapes: Floats, factors: Floats, t: int, out: Floats
) -> None:
    """That of term t, four rows at a time. `shapes` are those of the cell, padded."""
    _, points, components, local = tests.shape
    width = shapes.shape[1]
    for i in range(0, local, 4):
        i1, i2, i3 = min(i + 1, local - 1), min(i + 2, local - 1), min(i + 3, local - 1)
        for block in range(0, width, LANES):
            sum0 = sum1 = sum2 = sum3 = splat(0.0)
            for q in range(points):
                factor = splat(item(factors, (cell * points + q) * factors.shape[2] + t))
                for row in range(q * components, (q + 1) * components):
                    own = times(factor, load(shapes, row * width + block))
                    at = (cell * points * components + row) * local
                    sum0 = fma(splat(item(tests, at + i)), own, sum0)
                    sum1 = fma(splat(item(tests, at + i1)), own, sum1)
                    sum2 = fma(splat(item(tests, at + i2)), own, sum2)
                    sum3 = fma(splat(item(tests, at + i3)), own, sum3)
            store(out, i * width + block, sum0)
            store(out, i1 * width + block, sum1)
            store(out, i2 * width + block, sum2)
            store(out, i3 * width + block, sum3)


@kernel
def _add_few(
    dofs: Integers,
    tests: Floats,
    shapes: Floats,
    symmetric: bool,
    factors: Floats,
    scratch: tuple[Floats, Floats, Integers],
    stack: MatrixStack,
) -> None:
    starts, columns, values = stack
    own, matrix, places = scratch
    cells, points, _, local = shapes.shape
    for cell in range(cells):
        for row in range(len(own)):
            for j in range(local):
                own[row, j] = item(shapes, (cell * len(own) + row) * local + j)
        for i in range(local):
            for j in range(local):
                places[i, j] = _find(starts, columns, dofs[cell, i], dofs[cell, j])
        for t in range(factors.shape[2]):
            present = False  # A material is zero on most cells.
            for q in range(points):
                present |= factors[cell, q, t] != 0
            if present:
                _cell_matrix(tests, cell, own, factors, t, matrix)
                for i in range(local):
                    for j in range(local):
                        entry = matrix[j, i] if symmetric and j > i else matrix[i, j]
                        values[places[i, j], t] += entry


@kernel
def _add_many(
    dofs: Integers,
    tests: Floats,
    shapes: Floats,
    symmetric: bool,
    factors: Floats,
    meet: Array,
    entry: Floats,
    stack: MatrixStack,
) -> None:
    starts, columns, values = stack
    cells, points, components, local = shapes.shape
    for cell in range(cells):
        for i in range(local):
            for j in range(i + 1 if symmetric else local):
                if not meet[i, j]:
                    continue
                for t in range(len(entry)):
                    entry[t] = 0
                for q in range(points):
                    product = 0.0
                    for d in range(components):
                        product += tests[cell, q, d, i] * shapes[cell, q, d, j]
                    for t in range(len(entry)):
                        entry[t] += product * factors[cell, q, t]
                for side in range(2 if symmetric and i != j else 1):
                    row, column = (j, i) if side else (i, j)
                    place = _find(starts, columns, dofs[cell, row], dofs[cell, column])
                    for t in range(len(entry)):
                        values[place, t] += entry[t]


def _weighted(sample: Sample, coefficients: Floats) -> Floats:
    weights = sample.weights[:, :, None]
    return np.multiply(coefficients.reshape(*sample.weights.shape, -1), weights, order="C")


def add_matrices(stack: MatrixStack, sample: Sample, coefficients: Floats) -> None:
    """Add the cells of a sample. `coefficients` has a row per point and a column per matrix."""
    shapes = np.require(sample.shapes, float, ["C", "W"])
    symmetric, (_, points, components, local) = sample.other_tests is None, shapes.shape
    tests = shapes if symmetric else np.require(sample.tests, float, ["C", "W"])
    given = sample.dofs, tests, shapes, symmetric, _weighted(sample, coefficients)
    if coefficients.shape[1] > LANES:  # The vectors run over the terms, or else over the unknowns.
        # A term of a solid may take only one component, so that most pairs share no row.
        meet = np.matmul(tests.any(axis=(0, 1)).T, shapes.any(axis=(0, 1)))
        _add_many(*given, meet, np.empty(coefficients.shape[1]), stack)
        return
    rows, matrix = (aligned_zeros(count, padded(local)) for count in (points * components, local))
    _add_few(*given, (rows, matrix, np.empty((local, local), np.int64)), stack)


def summed_rows(dofs: Integers, local: Floats) -> tuple[Integers, Floats]:
    """The distinct dofs, and for each the sum of its rows in an array shaped (*dofs.shape, n)."""
    rows, numbers = np.unique(dofs, return_inverse=True)
    return rows, _incidence(numbers, len(rows), 1).T @ local.reshape(dofs.size, -1)


def add_loads(loads: Floats, sample: Sample, coefficients: Floats) -> None:
    """Add the cells of a sample. `coefficients` has a row per point and a column per load."""
    local = sample.shapes[:, :, 0].transpose(0, 2, 1) @ _weighted(sample, coefficients)
    rows, sums = summed_rows(sample.dofs, local)
    loads[rows] += sums


def tiled_shapes(shapes: Floats, weights: Floats) -> Floats:
    """The shapes in the layout of `galerkin.factored.CellTables`."""
    cells, points, components, local = shapes.shape
    rows = np.zeros((cells, padded(points * components), local))
    scaled = shapes * np.sqrt(weights)[:, :, None, None]
    rows[:, : points * components] = scaled.reshape(cells, -1, local)
    return rows.reshape(cells, -1, LANES, local).transpose(0, 1, 3, 2)
