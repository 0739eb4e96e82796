"""Points, values of the variables and subexpressions, as messages show them."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.core.arrays import Floats
from sgfem.formulas.graph import MINUS_ONE, Node, ordered
from sgfem.formulas.leaves import variable_values
from sgfem.formulas.operations import COMPARISONS

_MOST_LISTED = 12
_DEEPEST = 7
_LONGEST = 100
_BINDING = {**dict.fromkeys(COMPARISONS, 1), "+": 2, "*": 3, "/": 3, "%": 3, "^": 4}


def listed(items: Sequence[str]) -> str:
    """The items with commas between them, cut short if there are many."""
    rest = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def named(numbers: Collection[int], variables: Variables) -> str:
    """Some variables as a list, with the name of a group for all of its members."""
    chosen, names = set(numbers), []
    for name, members in variables.groups.items():
        own = [variables.names[m] for m in members if m in chosen]
        names += [name] if len(own) == len(members) > 1 else own
    return listed(names)


def place(point: Floats, germs: Mapping[int, float], variables: Variables) -> str:
    """Such as 'at x = (0.5, 1) for k = 2', with the variables in their own units."""
    position = ", ".join(f"{value + 0:.6g}" for value in point)
    text = f"at x = ({position})" if len(point) > 1 else f"at x = {position}"
    return f"{text} for {settings(germs, variables)}" if germs else text


def settings(germs: Mapping[int, float], variables: Variables) -> str:
    """Such as 'k = 2, h = 1', in the variables' own units."""
    every = np.array([[germs.get(m, 0) for m in range(len(variables))]], float)
    with np.errstate(over="ignore"):
        values = variables.to_values(every)[0]
    return listed([f"{variables.names[m]} = {values[m]:.6g}" for m in germs])


def spelled(root: Node, variables: Variables) -> str:
    """A node as a formula, with dots for what lies deep."""
    names = dict(zip(variable_values(variables), variables.names))
    for value, name in [*names.items()]:
        names |= {node: name for node in ordered([value]) if node.op == "quantile"}

    def spell(node: Node, outside: int, depth: int) -> str:
        if node in names or not node.args or node.op in ("row", "call"):
            return names.get(node) or _leaf(node)
        if depth > _DEEPEST:
            return "..."
        if node.op not in _BINDING:
            name = node.data.name if node.op == "table" else node.op
            return f"{name}({', '.join(spell(arg, 0, depth + 1) for arg in node.args)})"
        binding = _BINDING[node.op]
        left = spell(node.args[0], binding + (node.op == "^"), depth + 1)
        right = spell(node.args[1], binding + (node.op not in "+*"), depth + 1)
        sign = node.op if binding > 2 else f" {node.op} "
        text = f"-{right}" if node.op == "*" and node.args[0] is MINUS_ONE else left + sign + right
        return f"({text})" if binding < outside else text

    text = spell(root, 0, 0).replace("+ -", "- ")
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "..."


def _leaf(node: Node) -> str:
    match node.op:
        case "constant":
            return f"{node.data:.6g}"
        case "coordinate":
            return f"x{node.data + 1}"
        case "row":
            return f"mode{node.data + 1}(x)"
    return f"{node.data.name}(x, y)" if node.random else f"{node.data.name}(x)"
