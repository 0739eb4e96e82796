"""Sums over points on facets of a term's datum times fixed weights on u, as chaos coefficients."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.system import System
from sgfem.galerkin.low_rank.block import Block, product
from sgfem.galerkin.operators.pointwise import multiply
from sgfem.galerkin.operators.program import Program, compile_form
from sgfem.galerkin.vectors import BATCH
from sgfem.space.space import Sample, Space, sparse_rows

_WIDTH = 32  # numbers for each unknown of a cell, while a facet is sampled

_latest: deque[tuple[Any, IndexSet, Program]] = deque(maxlen=4)


class Field(NamedTuple):
    """A block vector of a system."""

    system: System
    indices: IndexSet
    u: Block


class Weights(NamedTuple):
    """For the points of a sample: those on the unknowns of each cell or, for a load, a number.

    `dofs` are those unknowns. The sample has the shape functions, if the datum depends on u.
    """

    sample: Sample
    dofs: Integers
    values: Floats


class _Rule(NamedTuple):
    """Points shaped (dimension, n), and a row of weights for each.

    `of_u` gives u there, for a datum that needs it.
    """

    points: Floats
    weights: Any
    of_u: csr_array | None = None


def in_batches(space: Space, members: Integers) -> list[Integers]:
    """Facets or sides, few enough at a time to sample."""
    size = BATCH // (_WIDTH * space.cell_dofs.shape[1])
    return [members[some] for some in batches(len(members), size)]


def _on_rows(system: System, dofs: Integers, values: Floats) -> csr_array:
    """From values shaped (facets, q, local), a row for each point."""
    columns = np.repeat(system.partition.local[dofs], values.shape[1], axis=0)
    return sparse_rows(values.reshape(columns.shape), columns, len(system.partition.rows))


def _rule(system: System, integral: Integral, given: Weights) -> _Rule:
    """A datum that is the same everywhere needs only one point."""
    (sample, dofs, values), space = given, system.space
    points = sample.points.reshape(space.mesh.dimension, -1)
    weights: Any = values.reshape(-1, 1) if values.ndim == 2 else _on_rows(system, dofs, values)
    if integral.term.is_nonlinear:
        return _Rule(points, weights, _on_rows(system, dofs, sample.shapes[:, :, 0]))
    if integral.term.datum.root.spatial:
        return _Rule(points, weights)
    total = weights.sum(axis=0)[None]
    return _Rule(points[:, :1], total if values.ndim == 2 else csr_array(total))


def _compiled(form: Any, indices: IndexSet, germs: Any) -> Program:
    """The entries of a mapped tensor have one form, on every boundary."""
    for known in tuple(_latest):
        if known[0] is form and known[1] is indices:
            return known[2]
    _latest.append((form, indices, program := compile_form(form, indices, indices, germs)))
    return program


class FacetSum:
    """Such a sum for any term on one mesh. `weights` gives those of a term, for a degree.

    They are kept for all terms that differ only in their data, as a term does in time.
    """

    def __init__(self, weights: Callable[[Integral, int], Iterator[Weights]]) -> None:
        self._weights = weights
        self._rules: dict[tuple[Any, ...], list[_Rule]] = {}
        self._programs: dict[tuple[Any, ...], tuple[Any, IndexSet, Program]] = {}

    def _program(self, key: tuple[Any, ...], integral: Integral, field: Field) -> Program:
        function, indices, known = integral.datum.function, field.indices, self._programs.get(key)
        if not (known and known[0] is function and known[1] is indices):
            program = _compiled(function.form, indices, field.system.data.variables.germs)
            known = self._programs[key] = function, indices, program
        return known[2]

    def __call__(self, integral: Integral, degree: int, field: Field) -> Iterator[Floats]:
        """Chaos coefficients that add up to this member's part."""
        (system, indices, u), term = field, integral.term
        key = term.place, term.test, term.trial, degree, term.is_nonlinear, term.datum.root.spatial
        if key not in self._rules:
            given = (each for each in self._weights(integral, degree) if each.values.any())
            self._rules[key] = [_rule(system, integral, each) for each in given]
        count = len(indices)
        for points, weights, of_u in _pieces(self._rules[key], BATCH // count):
            if term.trial:
                factor = product(weights, u)[:, :count]
            else:
                factor = weights * (np.arange(count) == indices.zero)
            if sums := getattr(integral, "collocated", None):
                yield sums.product(
                    indices, points, None if of_u is None else product(of_u, u), factor
                )
            elif term.trial:
                table = integral.datum.function.table(points)
                if shared := integral.datum.shared:  # It is linear in those rows, so sum first.
                    factor, constants = table[: len(shared)] @ factor, table[len(shared) :, :1]
                    table = np.vstack([np.eye(len(shared)), constants.repeat(len(shared), axis=1)])
                yield multiply(self._program(key, integral, field), table, factor).sum(axis=0)
            else:
                yield weights[:, 0] @ integral.expander(indices)(points)


def _pieces(rules: list[_Rule], size: int) -> Iterator[_Rule]:
    for rule in rules:
        if (count := rule.points.shape[1]) <= size:
            yield rule
            continue
        for some in batches(count, size):
            of_u = None if rule.of_u is None else rule.of_u[some]
            yield _Rule(rule.points[:, some], rule.weights[some], of_u)
