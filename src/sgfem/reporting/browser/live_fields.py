"""Fields for a setting of the sliders: a few shapes in space, each times a polynomial."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sgfem.chaos.expansions.operations import compose
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, batches
from sgfem.equations.position import CoordinateMap
from sgfem.factoring.skeleton import Skeleton, skeleton_points
from sgfem.galerkin.low_rank.block import as_block, compact
from sgfem.galerkin.vectors import BATCH
from sgfem.reporting.browser.packing import quantized
from sgfem.reporting.browser.sliders import TRIALS, Sliders, leading_terms
from sgfem.solution.outputs.fields import OutputField, scalar_of
from sgfem.solution.solution_data import SolutionData
from sgfem.space.plot_grid import PlotGrid

_CHECKS = 32  # trials that are kept aside, to measure the error
_RANKS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_TOLERANCE = 2e-4  # of the range of a field
_PER_COEFFICIENT = 25  # the room for values of shapes, over that for coefficients


class LiveField(NamedTuple):
    """The data for the page, the values in some trials, and the error over their range.

    The trials are shaped (points, rows, trials).
    """

    data: dict[str, Any]
    trials: Floats
    error: float

    def scalars(self) -> Floats:
        """The one row in each trial, or the norm of several."""
        return scalar_of(self.trials, self.trials.shape[1] > 1, axis=1)


def _compressed(
    pieces: Callable[[], Iterator[Floats]],
    weights: Floats | None,
    indices: IndexSet,
    sliders: Sliders,
    room: int,
) -> LiveField:
    """A field whose coefficients are its pieces, shaped (points, rows, columns), times weights.

    The shapes, which get `room` values, are singular vectors of its changes in the trials.
    """
    restriction = sliders.restriction(indices)
    to_terms = restriction.matrix if weights is None else weights @ restriction.matrix
    to_trials = to_terms @ restriction.trials
    trials = np.concatenate([piece @ to_trials for piece in pieces()])
    flat, span = trials.reshape(-1, TRIALS), np.ptp(trials[..., -_CHECKS:], axis=(0, 2)).max() or 1
    centre, changes, checks = flat[:, 0], flat[:, :-_CHECKS] - flat[:, :1], flat[:, -_CHECKS:]
    squares, turn = np.linalg.eigh(changes.T @ changes)
    most = min(int((squares > 1e-12 * squares[-1]).sum()), max(room // len(flat), 1), _RANKS[-1])
    shapes = changes @ (turn[:, ::-1][:, :most] / np.sqrt(squares[::-1][:most]))
    checks = checks - centre[:, None]
    for rank in _RANKS:
        leading = shapes[:, :rank]
        if (
            rank >= most
            or np.abs(checks - leading @ (leading.T @ checks)).max() < _TOLERANCE * span
        ):
            break

    columns, first = 0, 0
    for piece in pieces():
        rows = piece.reshape(-1, piece.shape[2])
        columns, first = columns + leading[first : first + len(rows)].T @ rows, first + len(rows)
    whole = columns @ to_terms
    whole[:, 0] -= centre @ leading
    sizes = np.abs(leading).max(axis=0) @ np.abs(whole) * restriction.bounds
    kept = leading_terms(sizes, _TOLERANCE * span, room // (_PER_COEFFICIENT * len(whole) + 1))
    found = leading @ (whole[:, kept] @ restriction.trials[kept, -_CHECKS:])
    data = sliders.polynomials(restriction.exponents[kept], whole[:, kept])
    data |= {"shapes": quantized(np.vstack([centre, leading.T])), "rows": trials.shape[1]}
    return LiveField(data, trials[..., :_CHECKS].copy(), float(np.abs(found - checks).max() / span))


def live_field(
    solution: SolutionData, of: str, grid: PlotGrid, sliders: Sliders, room: int
) -> LiveField:
    """The rows of a readout at the points of a grid. Under MPI, every rank takes part."""
    field = OutputField(solution, of)
    u, matrix = field.coefficients, grid.matrix(field.nodes)
    columns, _ = compact(u)

    def pieces() -> Iterator[Floats]:
        for some in batches(matrix.shape[0], BATCH // (len(field.rows) * columns.shape[1])):
            yield field.product(matrix[some], columns)

    weights = factors.weights if (factors := as_block(u).factored) else None
    return _compressed(pieces, weights, solution.indices, sliders, room)


def live_position(
    position: CoordinateMap, points: Floats, sliders: Sliders, room: int
) -> list[LiveField]:
    """Each real coordinate of some points of the mesh, which are shaped (dimension, n)."""

    def live(terms: Skeleton) -> LiveField:
        shares = terms.shares(points)
        values = compose(terms.values, germs=True, variables=position.variables)
        return _compressed(
            lambda: iter([shares[:, None]]), values.coefficients, values.indices, sliders, room
        )

    coordinates = map(position.expression, position.coordinates)
    return [live(Skeleton(each, skeleton_points(each, points))) for each in coordinates]
