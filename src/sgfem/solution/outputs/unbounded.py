"""Outputs that have no finite value, such as the stress at a singular corner."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import MeshError
from sgfem.problem.quantities import kind_of
from sgfem.solution.corrections import MESH
from sgfem.solution.outputs.fields import OutputField
from sgfem.solution.outputs.formulas import read_formulas
from sgfem.solution.outputs.parts import nodes_of, require_one_side
from sgfem.solution.solution_data import SolutionData
from sgfem.space.mesh.grid import describe_point
from sgfem.space.refinement.nesting import node_points

_CHANGE = 0.005  # with a halving of the cells. That at a clamped right angle tends to 0.2.
_FAINT = 1e-6  # of the largest value of the field: less counts as zero
_ON_NODE = 1e-6  # the most weight that other nodes have at a point that is on a corner
_SPREAD = 3  # standard deviations within which a value may have either sign


class UnboundedError(MeshError):
    """An output that grows without bound as the mesh is refined."""


def _sizes(values: Floats) -> Floats:
    return np.sqrt(np.sum(values**2, axis=(1, 2)))


def _growing(solution: SolutionData, field: OutputField, nodes: Integers, sign: int) -> Integers:
    """Those corners at which the load does make the field infinite, with that sign unless 0.

    Without a finer mesh to tell, it does wherever the field is not uniform around the corner.
    """
    space, values = field.nodes, field.at_nodes(nodes, field.coefficients)
    faint, sizes = _FAINT * np.abs(field.coefficients).max(), _sizes(values)
    if MESH in solution.corrections:
        finer = field.corrected(MESH)
        matrix = finer.nodes.evaluation(node_points(space, nodes))
        grows = _sizes(finer.product(matrix, finer.coefficients) - values) > _CHANGE * sizes + faint
    else:
        around = np.unique(space.cell_nodes[np.isin(space.cell_nodes, nodes).any(axis=1)])
        uneven = np.ptp(field.at_nodes(around, field.coefficients), axis=0).max() > faint
        grows = uneven & (sizes > faint)
    if field.norm:
        return nodes[grows & (sign >= 0)]
    means = values[:, 0, solution.indices.zero]
    stds = np.sqrt(np.maximum(sizes**2 - means**2, 0))
    return nodes[grows & (sign * means + _SPREAD * stds >= 0)]


def _refuse(solution: SolutionData, field: OutputField, nodes: Integers, sign: int) -> None:
    if len(nodes) and len(nodes := _growing(solution, field, nodes, sign)):
        worst = nodes[_sizes(field.at_nodes(nodes, field.coefficients)).argmax()]
        raise UnboundedError(
            f"{field.name} does not converge at the singular corner "
            f"{describe_point(field.nodes.node_points[:, worst])}, where it is infinite. Round "
            "the corner, ask at a distance from it, or take an average over a region"
        )


def require_finite_at(solution: SolutionData, of: str, points: Floats) -> None:
    """Refuse points, shaped (dimension, n), that lie on a singular corner or between materials."""
    if (field := OutputField(solution, of)).derived:
        require_one_side(field.space.mesh, points, of)
        weights, corners = abs(field.nodes.evaluation(points)), solution.recovered.corners
        weights = weights[weights.sum(axis=1) - weights[:, corners].sum(axis=1) < _ON_NODE]
        _refuse(solution, field, np.unique(weights.indices[weights.data > _ON_NODE]), 0)


def require_finite_extreme(solution: SolutionData, of: str, part: str, sign: int) -> None:
    """Refuse the maximum or, with a sign of -1, the minimum over a part with a singular corner."""
    if (field := OutputField(solution, of, scalar=True)).derived:
        nodes = nodes_of(field.nodes, part)
        _refuse(solution, field, np.intersect1d(nodes, solution.recovered.corners), sign)


def without(solution: SolutionData, reasons: Mapping[str, str]) -> SolutionData:
    """The solution with some quantities, and the formulas that use them, recorded as unbounded."""
    if not reasons:
        return solution
    dimension, reasons = solution.elements.mesh.dimension, {**solution.record.unbounded, **reasons}
    formulas = read_formulas(solution.quantities, solution.define, solution.variables, dimension)
    while users := {
        name: f"it uses {min(used)}"
        for name, formula in formulas.items()
        if name not in reasons and (used := reasons.keys() & formula.operands)
    }:
        reasons |= users
    kept = {name: each for name, each in solution.quantities.items() if name not in reasons}
    return replace(solution.noting(unbounded=reasons), quantities=kept)


def without_singular(solution: SolutionData) -> SolutionData:
    """The same, for the quantities that a singular corner makes infinite."""
    reasons = {}
    for name, quantity in solution.quantities.items():
        given = getattr(quantity, kind := kind_of(quantity))
        try:
            if kind == "at":
                require_finite_at(solution, quantity.of, np.array(given)[:, None])
            elif kind in ("maximum", "minimum"):
                require_finite_extreme(solution, quantity.of, given, 1 if kind == "maximum" else -1)
        except UnboundedError as error:
            reasons[name] = error.cause
    return without(solution, reasons)


def no_value(name: str, reason: str) -> str:
    """Why a quantity is left out, as a sentence."""
    return f"The quantity {name} has no value: {reason}."


def stopped_if_unbounded(solution: SolutionData) -> SolutionData:
    """A run that cannot give a quantity has not converged, and says why."""
    texts = [no_value(*each) for each in solution.record.unbounded.items()]
    return solution.noting(stopped=" ".join([*texts, solution.record.stopped]).strip())
