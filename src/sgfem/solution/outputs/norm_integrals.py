"""The integral of a norm, such as the von Mises stress, from its values at the nodes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.linalg import qr

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import compose, with_errors
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers, batches
from sgfem.galerkin.vectors import BATCH
from sgfem.solution.outputs.fields import OutputField, scalar_of
from sgfem.solution.outputs.integrals import MappedIntegral
from sgfem.solution.solution_data import SolutionData

_SAMPLES, _STRETCH = 256, 1.5  # realizations that a shorter rule is fitted to, reaching this far
_NEGLIGIBLE = 1e-12  # of the largest eigenvalue of their Gram matrix


def _norms(
    laws: Sequence[Germ], indices: IndexSet, rows: Floats, germs: Floats
) -> Iterator[tuple[slice, Floats]]:
    """For batches of nodes, a row of norms for each node and a column for each row of germs."""
    for some in batches(len(rows), BATCH // (len(germs) * rows.shape[1] + 1)):
        values = values_at(indices, laws, rows[some].reshape(-1, len(indices)), germs).T
        yield some, scalar_of(values.reshape(some.stop - some.start, -1, len(germs)), True, axis=1)


def _sum(
    laws: Sequence[Germ], indices: IndexSet, weights: Floats, rows: Floats, germs: Floats
) -> Floats:
    """A row for each row of germs, and a column for each column of weights."""
    parts = _norms(laws, indices, rows, germs) if len(germs) else ()
    sums = (norms.T @ weights[some] for some, norms in parts)
    return sum(sums, np.zeros((len(germs), weights.shape[1])))


def _shortened(weights: Floats, norms: Floats) -> tuple[Integers, Floats]:
    """A few of the nodes, with weights that give the same sums: an empirical cubature.

    All of them stay unless the samples are far more than the dimension that they span.
    """
    sizes = np.sqrt(np.abs(weights).sum(axis=1, keepdims=True))
    scaled = sizes * norms
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    kept = values > _NEGLIGIBLE * values[-1]
    if not 0 < kept.sum() <= _SAMPLES // 2:
        return np.arange(len(weights)), weights
    basis = scaled @ (vectors[:, kept] / np.sqrt(values[kept]))
    chosen = qr(basis.T, mode="r", pivoting=True)[1][: kept.sum()]
    return chosen, sizes[chosen] * np.linalg.solve(basis[chosen].T, basis.T @ (weights / sizes))


def _over(part: MappedIntegral, sums: Callable[[Floats], Floats], germs: Floats) -> Floats:
    return part.combined(sums(germs), germs)


def _integral(
    solution: SolutionData, field: OutputField, part: MappedIntegral, accuracy: float
) -> Expansion:
    rule, laws = part(field.nodes), solution.variables.germs
    nodes = np.unique(rule.indices)
    weights, rows = rule[:, nodes].toarray().T, field.at_nodes(nodes, field.coefficients)
    if len(weights) > _SAMPLES:
        germs = _STRETCH * solution.variables.sample(np.random.default_rng(0), _SAMPLES)
        germs = np.clip(germs, *np.reshape([law.support for law in laws], (-1, 2)).T)
        norms = np.vstack([own for _, own in _norms(laws, field.indices, rows, germs)])
        chosen, weights = _shortened(weights, norms)
        rows = rows[chosen]
    function = partial(_over, part, partial(_sum, laws, field.indices, weights, rows))
    return compose(function, germs=True, variables=solution.variables, accuracy=accuracy)


def norm_over(
    solution: SolutionData, field: OutputField, part: MappedIntegral, accuracy: float
) -> Expansion:
    """Each larger space has its own nodes, so the error covers the quadrature too."""
    corrected = {
        source: _integral(solution, field.corrected(source), part, accuracy)
        for source in solution.corrections
    }
    return with_errors(_integral(solution, field, part, accuracy), corrected, solution.unresolved)
