"""Warn where a solve has needed a curve beyond its ends, at which it was held constant."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import eye_array

from sgfem.chaos.expansions.operations import at_germs
from sgfem.core.arrays import Floats
from sgfem.discrete.data import Data
from sgfem.equations.terms import Prescribed, Term
from sgfem.formulas.clock import TIME, has_time
from sgfem.formulas.curves import Curve, warn_beyond
from sgfem.formulas.evaluation import Plan, compute
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import Node, ordered
from sgfem.formulas.unknown import UNKNOWN, has_unknown
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.outputs.formulas import read_formulas
from sgfem.solution.solution_data import SolutionData
from sgfem.space.places import Place

_SAMPLES, _TIMES, _POINTS = 64, 65, 200
_SLACK = 0.01  # of the span of a table, by which a computed argument may pass its ends


def _range_of_u(solution: SolutionData, place: Place, germs: Floats) -> Floats:
    """The least and the greatest u on a place, for each row of germs.

    Between the times that are kept, only the range of the mean in the whole body is known.
    """
    space, found = solution.elements, []
    members = place.members(space.mesh)
    nodes = space.trace(members)[0] if place.on_boundary else np.unique(space.cell_dofs[members])
    for each in [solution, *map(solution.at_time, solution.kept)]:
        for piece in each.pieces(eye_array(space.size, format="csr")[nodes]):
            values = at_germs(piece, germs)
            found += [values.min(axis=1), values.max(axis=1)]
    if solution.recorded_run and not place.on_boundary and len(members) == space.mesh.cell_count:
        found += [np.full(len(germs), end) for end in solution.recorded_run.span]
    return np.array([np.min(found, axis=0), np.max(found, axis=0)])


def _arguments(node: Node, place: Place, solution: SolutionData, data: Data) -> Floats:
    """Those of a table, for samples of the variables, the points, the times and u."""
    count = _SAMPLES if node.random or has_unknown(node) else 1
    germs = data.variables.sample(np.random.default_rng(0), count)
    points = place.some_points(data.space.mesh)
    given: dict[Node, Any] = {}
    if has_unknown(node):
        given[UNKNOWN] = _range_of_u(solution, place, germs)[:, None, :, None]
    if has_time(node) and data.problem.time:
        given[TIME] = np.linspace(0, data.problem.time.end, _TIMES)[:, None, None]
    points, rows = points[:, :: points.shape[1] // _POINTS + 1], germs.T[:, :, None]
    return Plan(node.args, [*given]).last(
        lambda own, args: given[own] if own in given else compute(own, args, points, rows)
    )


def _watched(expression: Expression) -> list[Node]:
    return [own for own in ordered([expression.root]) if own.op == "table" and own.data.watched]


def _in_data(solution: SolutionData, data: Data) -> Iterator[tuple[Node, Floats]]:
    owners: list[Term | Prescribed] = [*data.terms, *data.prescribed]
    uses = [(node, own.place) for own in owners for node in _watched(own.timed or own.datum)]
    for node, place in dict.fromkeys(uses):
        yield node, _arguments(node, place, solution, data)


def _in_quantities(solution: SolutionData, data: Data) -> Iterator[tuple[Node, Floats]]:
    given = solution.quantities, solution.define, solution.variables
    for formula in read_formulas(*given, data.space.mesh.dimension).values():
        for node in _watched(formula.expression):
            germs = data.variables.sample(np.random.default_rng(0), _SAMPLES)
            operands = [Outputs(solution).quantity(name).expansion for name in formula.operands]
            inner = replace(formula, expression=replace(formula.expression, root=node.args[0]))
            yield node, inner(*(at_germs(own, germs) for own in operands), germs=germs)


def warn_of_table_ends(solution: SolutionData, data: Data) -> None:
    """Once for each curve that says nothing of what is beyond its ends."""
    if not any(isinstance(each, Curve) for each in data.problem.define.values()):
        return
    warned = set()
    for node, arguments in chain(_in_data(solution, data), _in_quantities(solution, data)):
        table, low, high = node.data, np.min(arguments), np.max(arguments)
        first, last = table.knots[[0, -1]]
        slack = (_SLACK if node.random or has_unknown(node) else 1e-9) * (last - first)
        if table.name not in warned and (low < first - slack or high > last + slack):
            warned.add(table.name)
            warn_beyond(table, high if high - last > first - low else low)
