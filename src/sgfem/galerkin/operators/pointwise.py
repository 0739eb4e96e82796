"""Chaos coefficients of a random function, and of its products, at separate points."""

from collections.abc import Sequence

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.forms.form import RandomFunction, Series
from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.core.arrays import Floats, Integers
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, aligned_zeros
from sgfem.core.threads import spread
from sgfem.galerkin.operators.factored import run_steps
from sgfem.galerkin.operators.program import Program, Steps, compile_form


@kernel
def _multiply(
    steps: Steps, result: int, table: Floats, u: Floats, scratch: tuple[Floats, ...], out: Floats
) -> None:
    coefficients, work = scratch
    for first in range(0, len(u), LANES):
        lanes = min(LANES, len(u) - first)
        for lane in range(lanes):
            for k in range(table.shape[1]):
                coefficients[k, lane] = table[first + lane, k]
            for mode in range(u.shape[1]):
                work[mode, lane] = u[first + lane, mode]
        run_steps(steps, coefficients, work)
        for lane in range(lanes):
            for mode in range(out.shape[1]):
                out[first + lane, mode] = work[result + mode, lane]


def multiply(program: Program, table: Floats, u: Floats) -> Floats:
    """Run a program at each point of a table. `u` and the result have a row per point."""
    coefficients, u = program.coefficients(table), np.ascontiguousarray(u[:, : program.inputs])
    out = np.empty((len(u), program.outputs))

    def task(start: int, stop: int) -> None:
        scratch = (
            aligned_zeros(program.coefficient_count, LANES),
            aligned_zeros(program.slots, LANES),
        )
        own = slice(start, stop)
        _multiply(program.steps, program.result, coefficients[own], u[own], scratch, out[own])

    spread(task, len(u), len(u) * len(program.steps.values))
    return out


class Expander:
    """Maps points, shaped (dimension, n), to a function's coefficients, shaped (n, terms)."""

    def __init__(self, function: RandomFunction, terms: IndexSet, germs: Sequence[Germ]) -> None:
        self._function, self.terms = function, terms
        form = function.form
        self._plan: Integers | Program
        if isinstance(form, Series) and (
            form.terms is terms or (len(terms) == 1 and form.terms == terms)
        ):
            self._plan = form.rows
        else:
            self._plan = compile_form(form, terms, zero_set(len(germs)), germs)

    def __call__(self, points: Floats) -> Floats:
        table = self._function.table(points)
        if isinstance(self._plan, Program):
            return multiply(self._plan, table, np.ones((points.shape[1], 1)))
        return table[self._plan].T
