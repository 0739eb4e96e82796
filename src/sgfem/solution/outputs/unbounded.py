"""Outputs that have no finite value, such as the stress at a singular corner."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import MeshError
from sgfem.solution.corrections import MESH
from sgfem.solution.outputs.fields import OutputField
from sgfem.solution.outputs.kinds.base import Kind
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.solution_data import SolutionData
from sgfem.space.mesh.grid import describe_point
from sgfem.space.refinement.nesting import values_at_nodes

_CHANGE = 0.005  # with a higher order. That at a clamped right angle is about 0.2.
_FAINT = 1e-6  # of the largest value of the field: less counts as zero
_SPREAD = 3  # standard deviations within which a value may have either sign


class UnboundedError(MeshError):
    """An output that grows without bound as the mesh is refined."""


def _sizes(values: Floats) -> Floats:
    return np.sqrt(np.sum(values**2, axis=(1, 2)))


def _growing(solution: SolutionData, field: OutputField, nodes: Integers, sign: int) -> Integers:
    """Those corners at which the load does make the field infinite, with that sign unless 0.

    Without a correction to tell, it does wherever the field is not uniform around the corner.
    """
    space, values = field.nodes, field.at_nodes(nodes, field.coefficients)
    faint, sizes = _FAINT * solution.recovered.largest, _sizes(values)
    if MESH in solution.corrections:
        finer = field.corrected(MESH)
        matrix = values_at_nodes(finer.nodes, space, nodes)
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


def require_finite(solution: SolutionData, kind: Kind) -> None:
    """Refuse an output that takes the value at a singular corner."""
    if taken := kind.pointwise(solution):
        _refuse(solution, OutputField(solution, taken.of), taken.nodes, taken.sign)


def without(solution: SolutionData, reasons: Mapping[str, str]) -> SolutionData:
    """The solution with some quantities, and the formulas that use them, recorded as unbounded."""
    if not reasons:
        return solution
    reasons = {**solution.record.unbounded, **reasons}
    while users := {
        name: f"it uses {min(used)}"
        for name, kind in kinds_of(solution).items()
        if name not in reasons and (used := reasons.keys() & kind.operands)
    }:
        reasons |= users
    kept = {name: each for name, each in solution.quantities.items() if name not in reasons}
    return replace(solution.noting(unbounded=reasons), quantities=kept)


def without_singular(solution: SolutionData) -> SolutionData:
    """The same, for the quantities that a singular corner makes infinite."""
    reasons = {}
    for name, kind in kinds_of(solution).items():
        try:
            require_finite(solution, kind)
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
