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
_HELD = 1 << 23  # coefficients of a field that are kept, and not computed again for each pass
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
    to_changes, gram = to_trials[:, :-_CHECKS] - to_trials[:, :1], np.zeros(())
    # The changes are not written out where the field has fewer columns than there are trials.
    few, chosen = len(to_changes) < TRIALS, np.r_[:_CHECKS, -_CHECKS:0]

    def flat() -> Iterator[Floats]:
        return (piece.reshape(-1, piece.shape[2]) for piece in pieces())

    for rows in flat():
        rows = rows if few else rows @ to_changes
        gram = gram + rows.T @ rows
    squares, turn = np.linalg.eigh(to_changes.T @ gram @ to_changes if few else gram)
    trials = np.concatenate([np.tensordot(piece, to_trials[:, chosen], 1) for piece in pieces()])
    centre, checks = trials[..., 0].ravel(), trials[..., -_CHECKS:].reshape(-1, _CHECKS)
    span = np.ptp(trials[..., -_CHECKS:], axis=(0, 2)).max() or 1
    most = min(int((squares > 1e-12 * squares[-1]).sum()), max(room // len(centre), 1), _RANKS[-1])
    to_shapes = to_changes @ (turn[:, ::-1][:, :most] / np.sqrt(squares[::-1][:most]))
    shapes = np.vstack([rows @ to_shapes for rows in flat()])
    checks = checks - centre[:, None]
    for rank in _RANKS:
        leading = shapes[:, :rank]
        if (
            rank >= most
            or np.abs(checks - leading @ (leading.T @ checks)).max() < _TOLERANCE * span
        ):
            break

    columns, first = 0, 0
    for rows in flat():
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

    again: Callable[[], Iterator[Floats]] = pieces
    if matrix.shape[0] * len(field.rows) * columns.shape[1] <= _HELD:
        again = [*pieces()].__iter__
    weights = factors.weights if (factors := as_block(u).factored) else None
    return _compressed(again, weights, solution.indices, sliders, room)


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
