"""Nodes at which to evaluate a function of an expansion, and the way back to coefficients.

With few variables the nodes are a tensor Gauss grid, and the way back is the projection. With
many they are a sample of that grid, drawn with the density of the squares of the polynomials, and
the way back is weighted least squares; see Cohen and Migliorati, arXiv:1608.00512. Either way the
weights are positive, and the polynomials of the set are reproduced exactly.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.distributions.polynomials import evaluate, gauss_rule
from sgfem.chaos.expansions.basis import basis_blocks
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.core.memory import require_memory
from sgfem.core.simd import padded

_PER_INDEX, _FEWEST = 6, 200  # samples; they keep the Gram matrix's condition at about 6
_GRID = 2  # A grid is more accurate, and so may have this many times as many nodes.


class Collocation(NamedTuple):
    """Coefficients in rows @ `basis` are values at the nodes, and those @ `fit` are coefficients.

    `germs` has a column for each node, and `fit` a row. Values @ `chances` are means.
    """

    germs: Floats
    basis: Floats
    fit: Floats
    chances: Floats

    def padded(self) -> "Collocation":
        """For block vectors on both sides: with zero coefficients, and nodes of no weight."""
        count, nodes = self.basis.shape
        order = np.append(np.arange(nodes), np.full(padded(nodes) - nodes, self.chances.argmax()))
        more, real = padded(count) - count, np.arange(len(order)) < nodes
        basis = np.pad(self.basis[:, order], ((0, more), (0, 0)))
        fit = np.pad(self.fit[order] * real[:, None], ((0, 0), (0, more)))
        basis, fit, germs = map(np.ascontiguousarray, (basis, fit, self.germs[:, order]))
        return Collocation(germs, basis, fit, self.chances[order] * real)


def _grid(rules: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    count = math.prod(len(nodes) for nodes, _ in rules)
    germs, weights, rest = np.empty((len(rules), count)), np.ones(count), np.arange(count)
    for row, (nodes, own) in zip(germs, rules):
        rest, places = np.divmod(rest, len(nodes))
        row[:] = nodes[places]
        weights *= own[places]
    return germs, weights


def _sample(
    indices: IndexSet, germs: Sequence[Germ], rules: list[tuple[Floats, Floats]], count: int
) -> Floats:
    """Each index in turn draws a node, by the square of its own polynomial."""
    random, degrees = np.random.default_rng(0), indices.sparse.tocsc()
    found = np.empty((len(germs), count))
    for m, (nodes, weights) in enumerate(rules):
        chances = np.cumsum(evaluate(germs[m], len(nodes) - 1, nodes) ** 2 * weights, axis=1)
        own = np.resize(degrees[:, [m]].toarray().ravel(), count)
        shares = (random.permutation(count) + 0.5) / count
        found[m] = nodes[(shares[:, None] > chances[own, :-1]).sum(axis=1)]
    return found


def is_on_grid(indices: IndexSet) -> bool:
    """Whether the nodes of a set are a Gauss grid."""
    nodes = math.prod(degree + 1 for degree in indices.max_degrees().tolist())
    return nodes <= _GRID * max(_PER_INDEX * len(indices), _FEWEST)


def collocation(indices: IndexSet, germs: Sequence[Germ]) -> Collocation:
    """For an index set. A variable that the set lacks stays at the mean of its germ."""
    return _collocation(indices, tuple(germs))


@functools.lru_cache(maxsize=3)  # The terms of a problem ask for the same ones.
def _collocation(indices: IndexSet, germs: tuple[Germ, ...]) -> Collocation:
    rules = [gauss_rule(germ, d + 1) for germ, d in zip(germs, indices.max_degrees().tolist())]
    count = max(_PER_INDEX * len(indices), _FEWEST)
    require_memory(24.0 * count * len(indices), f"data that depend on u, at {count:,} nodes")
    on_grid = is_on_grid(indices)
    nodes, weights = _grid(rules) if on_grid else (_sample(indices, germs, rules, count), None)
    basis = np.hstack([block for _, block in basis_blocks(indices, germs, nodes.T)])
    if weights is not None:
        return Collocation(nodes, basis, (basis * weights).T, weights)
    weighted = basis / (basis**2).sum(axis=0)
    fit = np.linalg.solve(weighted @ basis.T, weighted).T
    return Collocation(nodes, basis, fit, fit[:, indices.zero])
