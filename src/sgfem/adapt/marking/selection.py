"""Choose the indices to add and the cells to refine."""

import numpy as np

from sgfem.adapt.estimators.correcting import SolvedCorrection
from sgfem.adapt.estimators.estimate import FinerLevel
from sgfem.adapt.subcell.jumps import missed_loads
from sgfem.core.arrays import Array, Floats, Integers
from sgfem.discrete.energies import cell_energies
from sgfem.discrete.system import State
from sgfem.galerkin.low_rank.block import Block, column_squares
from sgfem.space.refinement.axes import axis_energies, sheet_labels

_COLUMNS = 8  # random combinations that stand for many columns; they keep a norm to about 25 %


def bulk(gains: Array, share: float, costs: Array | float = 1.0) -> Integers:
    """The cheapest items that make up a share of the sum: Dörfler's marking."""
    order = np.argsort(-gains / costs, kind="stable")
    return order[: np.searchsorted(np.cumsum(gains[order]), share * gains.sum()) + 1]


def _sketch(block: Block, zero: int, stretch: float = 1.0) -> Floats:
    """A few columns with about the same norms. The random part is multiplied by `stretch`."""
    count = block.shape[1]
    mixing = np.eye(count)
    if count > _COLUMNS:
        mixing = np.random.default_rng(0).choice([-1, 1], (count, _COLUMNS)) / (_COLUMNS - 1) ** 0.5
        mixing[:, 0], mixing[zero] = 0, np.eye(_COLUMNS)[0]
    mixing[np.arange(count) != zero] *= stretch
    return (block @ mixing.astype(block.dtype)).astype(float)


def _random_over_mean(block: Block, zero: int) -> float:
    squares = column_squares(block, np.ones(len(block)))
    floor = 1e-12 * squares.sum() or 1
    return float(np.sqrt((np.delete(squares, zero).sum() + floor) / (squares[zero] + floor)))


class Indicators:
    """The error of a solution on each cell.

    Indicators have a row per cell. On quadrilaterals and hexahedra they have a column per axis,
    so that a layer is refined across and not along; on other cells there is one column.
    """

    def __init__(self, state: State, finer: FinerLevel, mesh: SolvedCorrection) -> None:
        self._state, self._finer, self._correction = state, finer, mesh.correction
        self._over_time = mesh.over_time or ((1.0, mesh.correction),)
        self._at_jumps = finer.jumps.squares(state)

    def _squares(self, block: Floats) -> Floats:
        """The energy of a block vector of the finer mesh, under the mean data."""
        fine, parents = self._finer.system, self._finer.refinement.parents
        energies = cell_energies(fine, fine.with_trials, block)[:, None]
        if fine.space.mesh.shape in ("quad", "hex"):
            position = fine.data.equation.position
            by_axis = axis_energies(fine.space, block, position.jacobian_at if position else None)
            by_axis += np.finfo(float).tiny
            energies = energies * (by_axis / by_axis.sum(axis=1, keepdims=True))
        return np.transpose([np.bincount(parents, column) for column in energies.T])

    def _change(self, stretch: float = 1.0) -> Floats:
        squares = (
            weight
            * self._squares(own.scale * _sketch(own.scaled_change, own.indices.zero, stretch))
            for weight, own in self._over_time
        )
        return np.sum(list(squares), axis=0)

    def for_energy(self) -> Floats:
        """The square of the error in the energy norm."""
        squares = self._change()
        missing = np.maximum(self._at_jumps - squares.sum(axis=1), 0)
        return squares + missing[:, None] / squares.shape[1]

    def _of_loads(self, dual: Block) -> Floats:
        """The part of a load that quadrature misses, times the dual solution there."""
        fine, parents = self._finer.system, self._finer.refinement.parents
        missed, zero = missed_loads(self._state.system, fine, parents), self._state.indices.zero
        if not missed.any():
            return missed[:, 0]
        mean = _sketch(dual, zero, 0)
        sizes = np.linalg.norm([mean, _sketch(dual, zero) - mean], axis=2).T
        largest = np.zeros(missed.shape)
        np.maximum.at(largest, parents, sizes[fine.space.cell_dofs].max(axis=1))
        return (missed * largest).sum(axis=1)

    def for_outputs(self, dual: Block, change: Block, total: float) -> Floats:
        """Bounds on each cell's part in the `total` error of the outputs of a dual solution.

        They are products of the norms of both corrections. Errors from quadrature and from
        prescribed values meet the dual solution itself, and so get what those leave unexplained.
        """
        zero = self._state.indices.zero
        ratios = [
            _random_over_mean(block, zero) for block in (change, self._correction.scaled_change)
        ]
        stretch = (ratios[0] / ratios[1]) ** 0.5  # The mean meets the mean, and the rest the rest.
        own = self._change(stretch)
        products = np.sqrt(own * self._squares(_sketch(change, zero, 1 / stretch)))
        products += self._of_loads(dual)[:, None] / products.shape[1]
        if (unexplained := total - products.sum()) > 0:
            weights = self._squares(_sketch(dual, zero, 1 / stretch)).sum(axis=1, keepdims=True)
            rest = np.sqrt(self.for_energy() * (weights + 1e-6 * weights.mean()))
            products += unexplained * rest / (rest.sum() or 1)
        return products

    def marked(self, indicators: Floats, share: float, wanted: float = 0, room: float = 0) -> Array:
        """A mask like the indicators, for a share of their sum.

        It goes on to the share that is `wanted`, within the share `room` of the cells.
        """
        labels: Integers = np.arange(len(indicators))[:, None]
        if indicators.shape[1] > 1:
            labels = sheet_labels(self._state.system.space.mesh)
        gains, costs = np.bincount(labels.ravel(), indicators.ravel()), np.bincount(labels.ravel())
        chosen, more = (bulk(gains, own, np.maximum(costs, 1)) for own in (share, wanted))
        more = more[np.cumsum(costs[more]) <= room * len(indicators)]
        return np.isin(labels, max(chosen, more, key=len))
