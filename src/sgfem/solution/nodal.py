"""The spatial unknowns of a solution: all of them, their moments, and combinations of them."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.labels import Labels
from sgfem.chaos.expansions.operations import labelled
from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError
from sgfem.equations.readouts import Readout, component_name
from sgfem.solution.solution_data import SolutionData

if TYPE_CHECKING:
    from sgfem.space.space import Space


def coordinates(points: Floats) -> dict[str, Floats]:
    """By name, from points that have them along the last axis."""
    return {f"x{axis + 1}": points[..., axis] for axis in range(points.shape[-1])}


def point_labels(of: str, points: Floats, readout: Readout) -> Labels:
    """For the values at a point or at rows of points. A vector has one more axis."""
    along = "x1" if points.shape[-1] == 1 else ""
    if readout.is_scalar:
        return Labels(of, coordinates(points.copy()), along)
    names = np.array([*map(component_name, range(len(readout.rows)))])
    return Labels(of, coordinates(points[..., None, :].copy()) | {"of": names}, along)


def unknown_points(space: "Space") -> Floats:
    """A row of coordinates for each spatial unknown."""
    return np.repeat(space.node_points.T, space.components, axis=0)


def _on_nodes(solution: SolutionData, rows: csr_array, space: "Space") -> csr_array:
    """Weights on the unknowns, as weights on those of a larger space."""
    if space.size == solution.partition.total:
        return rows
    from sgfem.space.refinement.nesting import node_points  # It needs scikit-fem.

    nodes = np.unique(rows.indices // space.components)
    points = node_points(solution.elements.scalar, nodes)
    return rows[:, space.dofs_of(nodes[None])[0]] @ space.evaluation(points)


def weighted(solution: SolutionData, weights: Any) -> Expansion:
    """weights @ u, for a user's vector or matrix."""
    given = weights if hasattr(weights, "tocsr") else number_array(weights, "weights")
    if given.ndim not in (1, 2):
        raise InputError("expected a vector or a matrix", "weights")
    matrix = csr_array(given)
    if matrix.shape[-1] != (total := solution.partition.total):
        cause = f"expected {total:,} weights in a row, got {matrix.shape[-1]:,}"
        raise InputError(cause, "weights")
    rows = csr_array(matrix.reshape(-1, matrix.shape[-1]))
    quantity = solution.combined(rows, partial(_on_nodes, solution, rows))
    return quantity[0] if matrix.ndim == 1 else quantity


def nodal(solution: SolutionData) -> Expansion:
    """All the spatial unknowns, on one process."""
    every = partial(_on_nodes, solution, eye_array(solution.partition.total, format="csr"))
    correct = partial(SolutionData.corrected, solution.coefficients, every)
    values = solution.expansion(solution.coefficients, solution.noise, correct)
    if (space := solution.space) is None:
        return labelled(values, Labels("u"))
    columns: dict[str, Any] = coordinates(unknown_points(space))
    if space.components > 1:
        columns["of"] = np.resize([*map(component_name, range(space.components))], space.size)
    return labelled(values, Labels("u", columns, "x1" if len(columns) == 1 else ""))


def moments(solution: SolutionData, matrix: csr_array | None = None) -> Floats:
    """The means and the variances of matrix @ u, or of u itself, as two rows."""
    found = [(piece.mean(), piece.variance()) for piece in solution.pieces(matrix)]
    return np.hstack([np.empty((2, 0)), *found])
