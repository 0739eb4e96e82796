"""The surfaces in space at which a formula changes from one piece to another.

Each is the zero set of a *level* function, and a *switch* is on where its level is positive.
Comparisons, min and max give them, and so do steep smooth steps and bumps.
"""

from collections import defaultdict
from collections.abc import Container
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats
from sgfem.formulas.evaluation import Plan, compute
from sgfem.formulas.graph import (
    ONE,
    ZERO,
    Node,
    add,
    apply,
    constant,
    looked_up,
    make,
    multiply,
    ordered,
    subtract,
    total,
)
from sgfem.formulas.operations import OPERATIONS
from sgfem.formulas.signs.intervals import bounds

_ORDERINGS = ("<", "<=", ">", ">=")
_STEPS = ("tanh", "erf", "erfc", "atan")
_LOGIC = ("+", "*", "where", "==", "!=")
_FOOT = 4.0  # A bump exp(g) ends where g is this far below 0, at 2 % of its height.
_STEEP = 25.0  # A smooth function is a switch only if its level gets this far from 0.
_NO_POINTS = np.empty((0, 1))


def _without_powers(exponent: Node) -> Node:
    """An exponent without its terms c log(a). They make the power a^c, which is no bump."""
    new: dict[Node, Node] = {}
    for node in ordered([exponent]):
        args = [new[arg] for arg in node.args]
        scales = node.op in ("*", "/") and node.args[node.op == "/"].is_constant
        if node.op == "+" or scales:
            new[node] = apply(node.op, *args)
        else:
            new[node] = ZERO if node.op == "log" and node.spatial else node
    return new[exponent]


def _level(node: Node) -> tuple[Node, bool] | None:
    """The level of a node that may be a switch, and whether the node is smooth there."""
    args = node.args
    if node.op in (">", ">=", "max"):
        return subtract(*args), False
    if node.op in ("<", "<=", "min"):
        return subtract(*args[::-1]), False
    if node.op == "sign":
        return args[0], False
    if node.op in _STEPS and not node.random:
        return args[0], True
    if node.op == "exp" and not node.random:
        return add(_without_powers(args[0]), constant(_FOOT)), True
    if node.op == "/" and args[1].spatial and not args[1].random:  # 1 / (1 + d^2), 1 / cosh(d)
        parts = args[1].args if args[1].op == "+" else ()
        least = next((part for part in parts if part.is_constant and part.data > 0), ONE)
        return subtract(constant(_FOOT), apply("/", args[1], least)), True
    return None


def _over_boxes(level: Node, germs: Floats) -> Plan | None:
    """A level for fixed germs, with the coordinates as germs so that `bounds` applies to it."""
    new: dict[Node, Node] = {}
    for node in ordered([level]):
        args = [new[arg] for arg in node.args]
        if node.op == "coordinate":
            new[node] = make("germ", (), node.data)
        elif node.op in ("germ", "constant"):
            new[node] = constant(germs[node.data]) if node.random else node
        elif node.op == "table":
            new[node] = looked_up(node.data, *args)
        elif node.op not in OPERATIONS:
            return None  # Nothing is known of a callable between points.
        elif node.op == "%":
            new[node] = subtract(args[0], multiply(args[1], apply("floor", apply("/", *args))))
        elif node.spatial and node.op in (*_ORDERINGS, "==", "!="):
            sign = apply("sign", subtract(*(args[::-1] if "<" in node.op else args)))
            holds = apply("max", sign, ZERO) if node.op in _ORDERINGS else apply("abs", sign)
            new[node] = subtract(ONE, holds) if node.op == "==" else holds
        else:
            new[node] = apply(node.op, *args)
    return Plan([new[level]])


class Switches:
    """The switches of a formula within a box shaped (2, dimension), for fixed germs.

    Their states are arrays with a row for each switch: 1 for on, 0 for off, NaN for either.
    `sharp` lists those at which the formula may jump, in the same place for any germs, but for
    the `slight` nodes.
    """

    def __init__(
        self, root: Node, germs: Floats, box: Floats, slight: Container[Node] = ()
    ) -> None:
        self._slight = slight
        self._levels: list[Plan] = []
        self._numbers: dict[tuple[Node, bool], int] = {}
        self.sharp: list[int] = []
        self._random = np.random.default_rng(0)
        nodes = ordered([root])
        conditions = {node for node in nodes if node.op in _ORDERINGS}
        outlines: dict[Node, Node] = {}
        for node in ordered([root], conditions):
            state = self._switch(node, germs, box) if node.spatial else None
            if state or (node not in conditions and any(arg in outlines for arg in node.args)):
                outlines[node] = self._outline(node, state, outlines)
        self._outline_root = outlines.get(root, ZERO)
        self._plan = Plan([self._outline_root])

    def __len__(self) -> int:
        return len(self._levels)

    def _switch(self, node: Node, germs: Floats, box: Floats) -> Node | None:
        """The node for the state of a switch, if this is one."""
        if not (found := _level(node)):
            return None
        if found not in self._numbers:  # A kink and the jump of its derivative are one switch.
            if not (plan := _over_boxes(found[0], germs)):
                return None
            low, high = bounds(plan, _NO_POINTS, box)
            if found[1] and not (low < 0 < high and max(-low, high) > _STEEP):
                return None
            self._numbers[found] = len(self)
            self._levels.append(plan)
        number = self._numbers[found]
        jumps = node.op in (*_ORDERINGS, "sign") and not node.random and node not in self._slight
        if jumps and number not in self.sharp:
            self.sharp.append(number)
        return make("germ", (), number)

    def _outline(self, node: Node, state: Node | None, outlines: dict[Node, Node]) -> Node:
        """A function of the states alone, which has one value on each piece of the node."""
        if state and node.op in _ORDERINGS:
            return state
        args = [
            outlines.get(arg) or (arg if arg.is_constant else self._number()) for arg in node.args
        ]
        if node.op in _LOGIC:
            return apply(node.op, *args)
        if state and node.op in ("min", "max"):
            return apply("where", state, *args)
        mixed = total([self._number(), *(multiply(self._number(), arg) for arg in args)])
        if not state:
            return mixed
        return multiply(state, mixed) if node.op == "exp" else add(state, mixed)

    def _number(self) -> Node:
        return constant(self._random.uniform(1, 2))

    def level(self, switch: int, points: Floats) -> Floats:
        """The level of one switch at points shaped (dimension, ...)."""
        return np.broadcast_to(self._levels[switch].value(_NO_POINTS, points), points.shape[1:])

    def at(self, points: Floats) -> Floats:
        """The states at points shaped (dimension, ...)."""
        states = np.empty((len(self), *points.shape[1:]))
        for state, level in zip(states, self._levels):
            state[...] = level.value(_NO_POINTS, points) > 0
        return states

    def within(self, boxes: Floats) -> Floats:
        """The states in boxes shaped (2, dimension, n), by interval arithmetic."""
        states = np.empty((len(self), boxes.shape[2]))
        for state, level in zip(states, self._levels):
            low, high = bounds(level, _NO_POINTS, boxes)
            state[...] = np.where(low > 0, 1, np.where(high <= 0, 0, np.nan))
        return states

    def piece(self, states: Floats) -> Floats:
        """A number that tells the pieces of the formula apart."""
        return np.broadcast_to(self._plan.value(_NO_POINTS, states), states.shape[1:])

    def matter(self, states: Floats) -> Array:
        """Whether each switch can change the piece, given the states of the others."""
        values = dict(self._plan.walk(lambda node, args: _partly_known(node, args, states)))
        matters: dict[Node, Any] = defaultdict(bool, {self._outline_root: True})
        found = np.zeros(states.shape, bool)
        for node in reversed(values):
            if node.op == "germ":
                found[node.data] = matters[node]
            args = [values[arg] for arg in node.args]
            passes = [True] * len(args)
            if node.op == "*":
                passes = [args[1] != 0, args[0] != 0]
            elif node.op == "where":
                passes = [args[1] != args[2], args[0] != 0, ~(np.abs(args[0]) > 0)]
            for arg, passed in zip(node.args, passes):
                matters[arg] = matters[arg] | (matters[node] & passed)
        return found


def _partly_known(node: Node, args: list[Any], states: Floats) -> Any:
    """The value of a node where NaN stands for an unknown one, which need not always matter."""
    value = compute(node, args, _NO_POINTS, states)
    if node.op == "*":
        return np.where((args[0] == 0) | (args[1] == 0), 0, value)
    return np.where(args[1] == args[2], args[1], value) if node.op == "where" else value
