"""Formulas of other quantities and the random variables."""

import graphlib
import numbers
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.core.arrays import Floats
from sgfem.core.errors import FormulaError
from sgfem.formulas.curves import Curve, plain_curve
from sgfem.formulas.expression import Expression
from sgfem.formulas.graph import make
from sgfem.formulas.scope import Scope
from sgfem.problem.quantities import Quantity


def _words(text: Any) -> set[str]:
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*", unicodedata.normalize("NFKC", str(text))))


def _head(entry: str) -> str:
    return unicodedata.normalize("NFKC", str(entry)).partition("(")[0].strip()


def needed_definitions(quantities: Mapping[str, Quantity], define: Mapping[str, Any]) -> dict:
    """The entries of `define` that formulas use, at first or second hand, as plain data."""
    words = set().union(*(_words(each.formula or "") for each in quantities.values()))
    needed: dict[str, Any] = {}
    while new := [entry for entry in define if _head(entry) in words and entry not in needed]:
        for entry in new:
            if isinstance(value := define[entry], tuple):  # a list of variables that is held
                needed[entry] = value
                continue
            if isinstance(value, Curve):
                needed[entry] = plain_curve(value)
                continue
            if not isinstance(value, str | numbers.Real):
                cause = "it depends on x, so the formula of a quantity cannot use it"
                raise FormulaError(cause, f"define.{entry}")
            needed[entry] = value if isinstance(value, str) else float(value)
            words |= _words(value)
    return needed


def _from_plain(value: Any) -> Any:
    if isinstance(value, dict):
        return Curve(**value)
    return tuple(value) if isinstance(value, list) else value


@dataclass(frozen=True)
class QuantityFormula:
    """An expression in which quantity number j stands as the germ after the last, plus j."""

    expression: Expression
    operands: dict[str, int]  # the germ of each quantity that it uses

    def __call__(self, *values: Floats, germs: Floats) -> Floats:
        """Its values for rows of germs, and the operands' values there."""
        given = dict(enumerate(germs.T)) | dict(zip(self.operands.values(), values))
        return np.broadcast_to(self.expression.plan.value(np.empty((0, 1)), given), len(germs))


def _require_distinct(names: Collection[str], taken: Collection[str], key: str) -> None:
    if twice := sorted({*names} & {*taken}):
        cause = f"{twice[0]!r} names a quantity and also a variable or a definition. Rename one"
        raise FormulaError(cause, key)


def read_formulas(
    quantities: Mapping[str, Quantity], define: Mapping[str, Any], variables: Variables, axes: int
) -> dict[str, QuantityFormula]:
    """The formula of each quantity that has one. `define` is from `needed_definitions`."""
    texts = {name: each.formula for name, each in quantities.items() if each.formula is not None}
    if not texts:
        return {}
    taken = {*variables.groups, *map(_head, define)}
    germs = {name: len(variables) + number for number, name in enumerate(quantities)}
    nodes = {unicodedata.normalize("NFKC", name): make("germ", (), m) for name, m in germs.items()}
    define = {name: _from_plain(value) for name, value in define.items()}
    scope = Scope(variables, axes, define, given={n: nodes[n] for n in nodes if n not in taken})
    formulas = {}
    for name, text in texts.items():
        key = f"quantity.{name}.formula"
        _require_distinct(_words(text) & (nodes.keys() - {name}), taken, key)
        expression = scope.read(text, key)
        if expression.root.spatial:
            raise FormulaError("a quantity is one number, so it cannot depend on x", key)
        used = {other: m for other, m in germs.items() if m in expression.variables}
        formulas[name] = QuantityFormula(expression, used)
    try:
        graphlib.TopologicalSorter({n: f.operands for n, f in formulas.items()}).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"a quantity cannot refer to itself: {' uses '.join(cycle)}"
        raise FormulaError(cause, f"quantity.{cycle[0]}.formula") from None
    return formulas
