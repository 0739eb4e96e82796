"""The operator with its coefficient kept in factors, applied at the quadrature points.

On each cell the operator is B^T S B. The matrix B takes the unknowns of the cell to its
samples, which are values or derivatives at the quadrature points, and S is the program of
the coefficient. The test functions may have another B. Eight samples go through the program
side by side.
"""

import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.grouping import group
from sgfem.core.kernels import inline, kernel
from sgfem.core.memory import require_memory
from sgfem.core.simd import (
    LANES,
    aligned_zeros,
    fma,
    item,
    load,
    load_column,
    splat,
    store,
    times,
)
from sgfem.core.threads import spread
from sgfem.galerkin.operators.program import Program, Steps
from sgfem.galerkin.vectors import BATCH


class _Layout(NamedTuple):
    dofs: Integers
    shapes: Floats
    tests: Floats
    coefficients: Floats
    components: int
    inputs: int
    result: int
    diffusive: bool


@inline
def run_steps(steps: Steps, coefficients: Floats, work: Floats) -> None:
    targets, starts, sources, which, values = steps
    for step in range(len(targets)):
        total = splat(0.0)
        for entry in range(item(starts, step), item(starts, step + 1)):
            factor = load(coefficients, LANES * item(which, entry))
            factor = times(factor, splat(item(values, entry)))
            total = fma(factor, load(work, LANES * item(sources, entry)), total)
        store(work, LANES * item(targets, step), total)


@kernel
def _multiply(
    cells: Array, layout: _Layout, steps: Steps, u: Floats, scratch: tuple[Floats, ...], out: Floats
) -> None:
    dofs, shapes, tests, table, components, inputs, result, diffusive = layout
    coefficients, work, turned = scratch
    _, tiles, size, _ = shapes.shape
    for cell in cells:
        for tile in range(tiles):
            shape = (cell * tiles + tile) * size * LANES
            for lane in range(LANES):
                point = min((tile * LANES + lane) // components, table.shape[1] - 1)
                for k in range(table.shape[2]):
                    coefficients[k, lane] = table[cell, point, k]
            for mode in range(inputs):
                total = splat(0.0)
                level = item(u, item(dofs, cell * size) * u.shape[1] + mode) if diffusive else 0.0
                for j in range(int(diffusive), size):
                    value = splat(item(u, item(dofs, cell * size + j) * u.shape[1] + mode) - level)
                    total = fma(value, load(shapes, shape + LANES * j), total)
                store(work, LANES * mode, total)
            run_steps(steps, coefficients, work)
            for block in range(0, out.shape[1], LANES):
                for lane in range(LANES):
                    store(turned, LANES * lane, load_column(work, LANES * (result + block) + lane))
                for j in range(size):
                    at = item(dofs, cell * size + j) * out.shape[1] + block
                    total = load(out, at)
                    for lane in range(LANES):
                        value = splat(item(tests, shape + LANES * j + lane))
                        total = fma(value, load(turned, LANES * lane), total)
                    store(out, at, total)


@kernel
def _colour(dofs: Integers, last_round: Integers, colours: Integers) -> None:
    """Colour the cells so that no two of one colour share an unknown."""
    colour, left = 0, len(dofs)
    while left:
        colour += 1
        for cell in range(len(dofs)):
            free = colours[cell] == 0
            for j in range(dofs.shape[1]):
                free = free and last_round[dofs[cell, j]] != colour
            if free:
                colours[cell], left = colour, left - 1
                for j in range(dofs.shape[1]):
                    last_round[dofs[cell, j]] = colour


@dataclass(frozen=True)
class CellTables:
    """The matrices B of some cells, and the table of a form at their quadrature points.

    Attributes
    ----------
    dofs
        The unknowns of each cell, shaped (cells, local).
    shapes
        B times the root of the weight, shaped (cells, tiles, local, LANES). Samples run
        through the lanes and then the tiles, with `components` in a row for each point.
    table
        Shaped (rows, cells, points).
    tests
        The same as `shapes` for the test functions, if theirs is another B.
    """

    dofs: Integers
    shapes: Floats
    table: Floats
    components: int
    tests: Floats | None = None

    @cached_property
    def colours(self) -> list[Integers]:
        """Groups of cells that threads can work on at the same time."""
        colours = np.zeros(len(self.dofs), np.int32)
        _colour(self.dofs, np.zeros(self.dofs.max() + 1, np.int32), colours)
        order, starts = group(colours - 1, colours.max())
        return np.split(order.astype(np.int64), starts[1:-1])


def factored_cost(tiles: float, local: int, modes: float, summands: float) -> float:
    """Processor cycles for one product."""
    return tiles * (7 * summands + (5 * local + 10) * modes)


def _scratch(program: Program) -> tuple[Floats, ...]:
    rows = (program.coefficient_count, program.slots, LANES)
    return tuple(aligned_zeros(count, LANES) for count in rows)


class FactoredPart:
    """The sum over cells of B^T S B. A `diffusive` B is zero on constants: it takes differences."""

    def __init__(self, samples: CellTables, program: Program, diffusive: bool = False) -> None:
        rows, cells, points = samples.table.shape
        count = program.coefficient_count
        require_memory(
            8.0 * cells * points * count, f"{count:,} factors at {cells * points:,} points"
        )
        coefficients = np.empty((cells, points, count))
        for some in batches(cells, BATCH // (points * count)):
            table = samples.table[:, some].reshape(rows, -1)
            coefficients[some] = program.coefficients(table).reshape(-1, points, count)
        sizes = (samples.components, program.inputs, program.result)
        tests = samples.shapes if samples.tests is None else samples.tests
        self._layout = _Layout(samples.dofs, samples.shapes, tests, coefficients, *sizes, diffusive)
        self._program, self._colours = program, samples.colours

    @property
    def cost(self) -> float:
        """About how many processor cycles `add` takes."""
        (cells, tiles, local, _), program = self._layout.shapes.shape, self._program
        modes = (program.inputs + program.outputs) / 2
        return factored_cost(cells * tiles, local, modes, len(program.steps.values))

    def running(self, program: Program) -> "FactoredPart":
        """The same with another program that has the same coefficients."""
        other = copy.copy(self)
        other._layout = self._layout._replace(inputs=program.inputs, result=program.result)
        other._program = program
        return other

    def transposed(self) -> "FactoredPart":
        """The same with the two B exchanged. S is symmetric."""
        other, own = copy.copy(self), self._layout
        other._layout = own._replace(shapes=own.tests, tests=own.shapes, diffusive=False)
        return other

    def add(self, u: Floats, out: Floats) -> None:
        """Add the image of u to out."""
        spare: list[tuple[Floats, ...]] = []

        def task(cells: Integers, start: int, stop: int) -> None:
            try:
                scratch = spare.pop()
            except IndexError:
                scratch = _scratch(self._program)
            _multiply(cells[start:stop], self._layout, self._program.steps, u, scratch, out)
            spare.append(scratch)

        for cells in self._colours:
            share = self.cost * len(cells) / len(self._layout.dofs)
            spread(partial(task, cells), len(cells), share)
