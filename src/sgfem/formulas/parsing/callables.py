"""Python functions f(x), f(x, y) and f(x, y, u), as nodes."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import FormulaError
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.graph import Node, germs_of, make
from sgfem.formulas.parsing.tracing import trace
from sgfem.formulas.unknown import UNKNOWN

_TRIALS = 37
_CONVENTION = "x has shape (dimension, n), y has shape (variables, n), and the result shape (n,)"


@dataclass(frozen=True, eq=False)
class Opaque:
    """A user's function, called with the coordinates and then the variables, one by one."""

    function: Callable[..., Any]
    dimension: int
    key: str
    name: str  # in messages
    takes_u: bool = False  # as the last operand

    def __call__(self, *operands: Any) -> Floats:
        shape = np.broadcast_shapes(*map(np.shape, operands))
        rows = np.empty((len(operands), *shape))
        for number, operand in enumerate(operands):
            rows[number] = operand
        rows = rows.reshape(len(operands), -1)
        x, y = rows[: self.dimension], rows[self.dimension :]
        further = (y[:-1], y[-1]) if self.takes_u else (y,) * bool(len(y))
        try:
            result = np.asarray(self.function(x, *further))
        except Exception as error:
            cause = f"the callable raised {type(error).__name__}: {error}. Note that {_CONVENTION}"
            raise FormulaError(cause, self.key) from error
        count = rows.shape[1]
        if result.dtype.kind not in "biuf" or result.shape not in ((), (count,), (1, count)):
            cause = (
                f"the callable returned {result.dtype} values of shape {result.shape} for "
                f"n = {count} points. Expected real numbers: {_CONVENTION}"
            )
            raise FormulaError(cause, self.key)
        return np.broadcast_to(result.astype(float), (1, count)).reshape(shape)


def _takes_u(function: Callable[..., Any]) -> bool:
    """Whether it requires three parameters, of which the last is named u."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    return [p.name for p in parameters if p.default is p.empty][2:] == ["u"]


def _takes_y(function: Callable[..., Any], key: str) -> bool:
    """Whether the second parameter is required or is named y. Others may hold defaults."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    positional = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    required = sum(p.default is p.empty for p in positional)
    if required > 2 or not parameters:
        cause = f"expected a callable f(x) or f(x, y), or else f(x, y, u), where {_CONVENTION}"
        raise FormulaError(cause, key)
    return required == 2 or [p.name for p in positional[1:2]] == ["y"]


def takes_variables(value: Any) -> bool:
    """Whether it is a function f(x, y) or f(x, y, u)."""
    try:
        return callable(value) and (_takes_u(value) or _takes_y(value, ""))
    except FormulaError:  # It is no datum at all.
        return False


def _agree(traced: Node, opaque: Node, dimension: int) -> bool:
    """Whether two nodes have the same values at seeded points of many sizes."""
    rng = np.random.default_rng(0)
    points = rng.random((dimension, _TRIALS))
    points[:, ::3] *= rng.choice([-1e3, -3, -1, 1e-3, 3, 1e3], points[:, ::3].shape)
    germs = {m: rng.uniform(-1.7, 1.7, _TRIALS) for m in germs_of(opaque)}
    found, wanted = (Plan([node]).value(points, germs) for node in (traced, opaque))
    sizes = np.abs(wanted[np.isfinite(wanted)])
    if not len(sizes):
        return False
    return np.allclose(found, wanted, rtol=1e-11, atol=1e-12 * np.median(sizes), equal_nan=True)


def function_of_x(function: Callable[..., Any], x: list[Node], name: str, key: str) -> Node:
    """A call to a function that has this name in formulas."""
    if _takes_y(function, key):
        cause = "expected a function f(x) of position alone. Coordinates are x[0], x[1]"
        raise FormulaError(cause, key)
    return make("call", tuple(x), Opaque(function, len(x), key, name))


def read_callable(function: Callable[..., Any], x: list[Node], y: list[Node], key: str) -> Node:
    """The graph of what the function computes if it can be traced, and else a call to it."""
    name = str(getattr(function, "__name__", "f")).replace("<lambda>", "f")
    call = Opaque(function, len(x), key, name, _takes_u(function))
    if call.takes_u:
        return make("call", (*x, *y, UNKNOWN), call)
    if not _takes_y(function, key):
        return make("call", tuple(x), call)
    if not y:
        cause = "f(x, y) needs random variables y, and none is declared. Coordinates are x[0], x[1]"
        raise FormulaError(cause, key)
    opaque = make("call", (*x, *y), call)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            traced = trace(function, x, y)
            return traced if _agree(traced, opaque, len(x)) else opaque
    except Exception:  # Whatever stops a trace, the function may still work on numbers.
        return opaque
