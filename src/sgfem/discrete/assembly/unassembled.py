"""Terms of high order in 3D as matrices that are never assembled."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.core.memory import require_memory
from sgfem.discrete.assembly.sampled_term import SampledTerm
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.equations.operators import VALUE
from sgfem.equations.terms import Term
from sgfem.galerkin.operators.unassembled import SLOTS, Cells, CellTerms, Unassembled
from sgfem.space.elements.quadrature import cell_rule
from sgfem.space.mesh.grid import BATCH, cofactors
from sgfem.space.mesh.mesh import cell_centres
from sgfem.space.space import Space

_FEW = 10_000  # unknowns, up to which a factorization is as quick

Values = Callable[[Floats], Floats]  # from points to a row for each, with a column per matrix


def is_unassembled(data: Data, subdomain: Subdomain) -> bool:
    """Whether the matrices of a space are to be applied cell by cell."""
    space, equation = subdomain.space, data.equation
    large = space.mesh.dimension == 3 and space.order > 2 and space.size > _FEW
    plain = equation.has_energy and not (equation.has_penalty or data.problem.time)
    alone = subdomain.partition.processes.size == 1
    return large and plain and alone and data.problem.mean_solver != "direct"


@dataclass(frozen=True)
class _Rule:
    """Cells in the order in which they are visited, with their `order` among the members."""

    cells: Cells
    order: Integers
    points: Floats
    weights: Floats


_RULES: weakref.WeakKeyDictionary[Space, dict[object, _Rule]] = weakref.WeakKeyDictionary()


def _rule(space: Space, members: Integers, degree: int, with_values: bool) -> _Rule:
    """Neighbours follow each other, so that their common nodes are still in the cache."""
    grid = space.mesh._grid
    order = KDTree(cell_centres(space.mesh)[:, members].T, leafsize=4).indices
    members, (reference, rule) = members[order], cell_rule(grid.shape, degree)
    size = len(members), len(rule)
    require_memory(8.0 * 14 * size[0] * size[1], f"{size[0] * size[1]:,} quadrature points")
    inverses, weights = np.empty((*size, 3, 3)), np.empty(size)
    for some in batches(len(members), BATCH // len(rule)):
        cofactor, determinants = cofactors(grid.jacobians(members[some], reference))
        inverses[some] = (cofactor / determinants).transpose(2, 3, 0, 1)
        weights[some] = np.abs(determinants) * rule
    values, gradients = space.element.tabulate(reference)
    shapes = np.stack([*gradients, values][: 3 + with_values], axis=1)
    cells = Cells(members, np.ascontiguousarray(space.cell_nodes[members]), shapes, inverses)
    return _Rule(cells, order, grid.map(members, reference), weights)


def _products(column: int, term: Term) -> tuple[Integers, Floats]:
    """The pairs of slots that a term multiplies, with its column, and the factor of each."""
    assert term.trial
    found: dict[tuple[int, ...], float] = {}
    for tests, trials in zip(term.test.rows, term.trial.rows):
        for pair in ((test, trial) for test in tests for trial in trials):
            slots = tuple(
                SLOTS * each.component + (3 if each.derivative == VALUE else each.derivative)
                for each in pair
            )
            found[slots] = found.get(slots, 0) + pair[0].factor * pair[1].factor
    return np.array([(*slots, column) for slots in found]), np.array([*found.values()])


class UnassembledStack:
    """The matrices of one term for some data. It stands in for a `MatrixStack`.

    For the sum of several `terms`, the values have an axis for those before the last.
    """

    def __init__(
        self,
        sampled: SampledTerm,
        space: Space,
        count: int,
        values: Values,
        terms: Sequence[Term] = (),
    ) -> None:
        self._sampled, self._space, self._values = sampled, space, values
        pairs, factors = zip(*(_products(*each) for each in enumerate(terms or [sampled.term])))
        self._pairs, self._factors = np.vstack(pairs), np.concatenate(factors)
        with_values = bool((self._pairs[:, :2] % SLOTS == 3).any())
        known, key = _RULES.setdefault(space, {}), (sampled.term.place, sampled.degree, with_values)
        if key not in known:
            known[key] = _rule(space, sampled.members, sampled.degree, with_values)
        rule = known[key]
        self._cells, (cells, points) = rule.cells, rule.weights.shape
        require_memory(
            8.0 * (count + 1) * cells * points * len(pairs), f"the table of {sampled.datum.key}"
        )
        # Several terms are interpolated to fewer digits than single precision has, and are large.
        kind = np.float32 if terms and count > 1 else float
        self._weights = np.empty((count, cells, points, len(pairs)), kind)
        for some in batches(cells, BATCH // (points * len(pairs)) + 1):
            own = values(rule.points[:, some].reshape(3, -1)).reshape(-1, points, len(pairs), count)
            self._weights[:, some] = np.moveaxis(own, 3, 0) * rule.weights[some, :, None]
        if sampled.factors is not None:
            self._weights *= sampled.factors[rule.order, None, None]

    def _matrix(self, weights: Floats, combination: Floats) -> Unassembled:
        def assembled(cells: Array) -> csr_array:
            own = sampled.on_cells(cells)
            if not len(own.members):
                return rest
            return own.integrated(1, lambda x: values(x) @ combination[:, None]).weighted(
                np.ones(1)
            )

        sampled, values = self._sampled, self._values
        terms = CellTerms(self._cells, self._pairs, self._factors, weights)
        rest = csr_array((self._space.size,) * 2)
        return Unassembled([terms], self._space.components, rest, assembled)

    def weighted(self, weights: Floats) -> Unassembled:
        """The linear combination of the matrices."""
        return self._matrix(np.einsum("t,tcqe->cqe", weights, self._weights, dtype=float), weights)

    @property
    def matrices(self) -> list[Unassembled]:
        """Each of them."""
        return [*map(self._matrix, self._weights, np.eye(len(self._weights)))]
