"""The materials of a problem: the parts of its terms that scatter as one.

A material is a function of x times a function of the variables. It is recognized by the values of
the data, so it makes no difference whether it comes from a region, a `where` or a map.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.indices.index_set import IndexSet, zero_set
from sgfem.chaos.indices.shifts import distinct
from sgfem.core.arrays import Array, Floats, Integers
from sgfem.core.grouping import group
from sgfem.discrete.assembly.cells import add_matrices, empty_stack
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.data import Datum
from sgfem.discrete.solvers.contrast import values_at
from sgfem.galerkin.operators.pointwise import multiply
from sgfem.galerkin.operators.program import compile_form
from sgfem.galerkin.preconditioners.subspaces import MaterialMatrix

_MOST = 10  # materials
_TRIALS, _REACH = 12, 3  # values of the variables, and how many standard deviations they span
_VANISHING = 1e-22  # the square of a shape function, against that of its neighbour
# How far the logarithm at a point may be from that of its material, and how far shows a gradation.
_ALIKE, _GRADED = 0.5, 0.35


@dataclass
class Material:
    """The datum at one point, over its mean there, stands for the whole material."""

    datum: Datum
    point: Floats
    mean: float
    trials: Floats
    variables: Integers
    matrices: list[tuple[Integral, csr_array]] = field(default_factory=list)
    is_graded: bool = False

    def admit(self, trials: Floats, free: Array) -> Array:
        """Which of the `free` points, with these columns of values, belong to it."""
        distances = np.abs(np.log(trials / self.trials[:, None])).max(axis=0)
        own = free & (distances < _ALIKE)
        self.is_graded |= bool((distances[own] > _GRADED).any())
        return own

    @property
    def spatial(self) -> MaterialMatrix:
        """Its part of the mean matrix."""
        matrices = [matrix for _, matrix in self.matrices]
        held = [(own.diagonal() != 0) & (not each.ignores_level) for each, own in self.matrices]
        return MaterialMatrix(sum(matrices[1:], matrices[0]), np.any(held, axis=0))

    def moments(self, indices: IndexSet, germs: Sequence[Germ]) -> csr_array:
        """Its Galerkin matrix. One product serves an index from each of the matrix's blocks."""
        labels = blocks_of(indices, self.variables)
        order, starts = group(labels, labels.max() + 1)
        places, sizes = np.argsort(order) - starts[labels], np.diff(starts)[labels]
        units = (places == np.arange(sizes.max())[:, None]).astype(float)
        function = self.datum.function
        table = np.repeat(function.table(self.point), len(units), axis=1)
        images = multiply(compile_form(function.form, indices, indices, germs), table, units)
        rows, ranks = np.nonzero(sizes[:, None] > np.arange(len(units)))
        columns = order[starts[labels[rows]] + ranks]
        return csr_array((images[ranks, rows] / self.mean, (rows, columns)))


def blocks_of(indices: IndexSet, variables: Array) -> Integers:
    """A label for each index, the same for those that differ only in some variables."""
    rest = indices.sparse.copy()
    rest.data[np.isin(rest.indices, variables)] = 0
    rest.eliminate_zeros()
    return distinct(rest)[1]


def _acting(datum: Datum, point: Floats, trials: Floats) -> Integers:
    """The variables on which a datum depends at a point."""
    plain, acting = values_at(datum, point, trials), []
    for m in datum.expression.variables:
        moved = trials.copy()
        moved[m] = np.roll(moved[m], 1)
        acting += [m] * bool((values_at(datum, point, moved) != plain).any())
    return np.array(acting, int)


def _pruned(matrix: csr_array) -> csr_array:
    """Without its zeros, and the shape functions that vanish on a facet but for rounding."""
    entries, diagonal = matrix.tocoo(), np.abs(matrix.diagonal())
    rounding = np.zeros(len(diagonal), bool)
    rounding[entries.row[diagonal[entries.row] < _VANISHING * diagonal[entries.col]]] = True
    rounding &= diagonal > 0
    kept = (entries.data != 0) & ~rounding[entries.row] & ~rounding[entries.col]
    return csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), matrix.shape)


def find_materials(bilinear: Sequence[Integral], germs: Sequence[Germ]) -> list[Material]:
    """The materials of some terms. None if there are too many, as in a random field."""
    random, scores = np.random.default_rng(0), np.linspace(-_REACH, _REACH, _TRIALS)
    trials = np.array([germ.from_normal(random.permutation(scores)) for germ in germs])
    materials: list[Material] = []
    for integral in bilinear:
        datum, mean_of = integral.datum, integral.expander(zero_set(len(germs)))
        stacks = {}
        for form, points in integral.cell_forms(_TRIALS):
            means = mean_of(points)[:, 0]
            left, number = means != 0, 0
            values = values_at(datum, points, trials) / np.where(left, means, 1)
            values = np.where(left, np.maximum(values, np.finfo(float).eps), 1)
            while left.any():
                if number == _MOST or not np.isfinite(values).all():
                    return []
                if number == len(materials):
                    point, at = points[:, [left.argmax()]], left.argmax()
                    acting = _acting(datum, point, trials)
                    materials.append(Material(datum, point, means[at], values[:, at], acting))
                if (own := materials[number].admit(values, left)).any():
                    if number not in stacks:
                        stacks[number] = empty_stack(*integral.pattern, 1)
                    add_matrices(stacks[number], form, (means * own)[:, None])
                left, number = left & ~own, number + 1
        for number, stack in stacks.items():
            materials[number].matrices.append((integral, _pruned(stack.weighted(np.ones(1)))))
    # An entry beside the diagonal of a tensor is positive only together with those on it.
    positive = (any(each.term.is_square for each, _ in own.matrices) for own in materials)
    return materials if all(positive) else []
