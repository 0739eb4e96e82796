"""Graphs as plain lists, for JSON."""

from collections.abc import Sequence
from typing import Any

from sgfem.chaos.distributions.variables import Variables
from sgfem.formulas.graph import Node, make, ordered
from sgfem.formulas.piecewise import Piecewise


def listing(roots: Sequence[Node], given: Sequence[Node], variables: Variables) -> dict[str, Any]:
    """Each step as its operation, operands and data. All calls and rows must be `given`."""
    numbers, steps = {node: number for number, node in enumerate(given)}, []
    for node in ordered(roots, set(given)):
        if node not in numbers:
            numbers[node], data = len(numbers), node.data
            if node.op == "quantile":
                data = variables.marginals.index(data)
            elif node.op == "table":
                data = data.plain()
            steps.append([node.op, [numbers[arg] for arg in node.args], data])
    return {"steps": steps, "roots": [numbers[root] for root in roots]}


def from_listing(saved: dict[str, Any], given: Sequence[Node], variables: Variables) -> list[Node]:
    """The roots of a listing."""
    nodes = list(given)
    for op, operands, data in saved["steps"]:
        own = variables.marginals[data] if op == "quantile" else data
        own = Piecewise.from_plain(data) if op == "table" else own
        nodes.append(make(op, tuple(nodes[number] for number in operands), own))
    return [nodes[number] for number in saved["roots"]]
