"""Read the [define] table."""

import ast
import graphlib
import numbers
import reprlib
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any, cast

from sgfem.core.errors import FormulaError
from sgfem.formulas.curves import Curve
from sgfem.formulas.parsing.formula import ARGUMENT, Definition, Lookup
from sgfem.formulas.parsing.syntax import Checker, parse


def tree_of(value: Any, key: str, wanted: str = "a number or a formula") -> ast.expr:
    """The syntax tree of a number or a formula."""
    if isinstance(value, str):
        return parse(value, key)
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise FormulaError(f"expected {wanted}, got {reprlib.repr(value)}", key)
    if not -sys.float_info.max < cast(float, value) < sys.float_info.max:
        raise FormulaError("expected a finite number, not NaN or one beyond 1.8e308", key)
    return ast.Constant(float(value))


def _head(text: Any) -> tuple[str, tuple[str, ...] | None]:
    """The name and the parameters in a key such as "s" or "k(m, n)"."""
    with suppress(FormulaError):
        match parse(str(text), ""):
            case ast.Name(name):
                return name, None
            case ast.Call(ast.Name(name), args, []):
                parameters = tuple(arg.id for arg in args if isinstance(arg, ast.Name))
                if len(set(parameters)) == len(args):
                    return name, parameters
    cause = 'expected a name such as s, or a function with distinct parameters such as "k(m, n)"'
    raise FormulaError(cause, f"define.{text}")


def read_definitions(
    define: Mapping[str, Any], taken: Collection[str]
) -> tuple[dict[str, Definition], dict[str, Callable[..., Any]]]:
    """The formulas by name, and the callables. None may have a name that is `taken`."""
    definitions: dict[str, Definition] = {}
    callables: dict[str, Callable[..., Any]] = {}
    for text, value in define.items():
        name, parameters = _head(text)
        key = f"define.{name}"
        if name in taken:
            cause = f"{name!r} is already a random variable or a coordinate; choose another name"
            raise FormulaError(cause, key)
        if name in definitions or name in callables:
            raise FormulaError(f"{name!r} is defined twice", key)
        if isinstance(value, Curve):
            if len(parameters or "1") != 1:
                raise FormulaError("a curve has one argument", key)
            definitions[name] = Definition(f"data.{name}", (ARGUMENT,), Lookup(name, value))
        elif callable(value) and parameters is None:
            callables[name] = value
        else:
            definitions[name] = Definition(key, parameters, tree_of(value, key))
    return definitions, callables


def in_order(
    definitions: Mapping[str, Definition], names: Collection[str], functions: Mapping[str, int]
) -> list[str]:
    """Check every entry, and list the entries so that each comes after those it uses."""
    uses = {}
    for name, definition in definitions.items():
        checker = Checker(names, functions, definition.key)
        if not isinstance(definition.body, Lookup):
            checker.check(definition.body, frozenset(definition.parameters or ()))
        uses[name] = sorted(checker.used & definitions.keys())
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"a definition cannot refer to itself: {' uses '.join(cycle)}"
        raise FormulaError(cause, definitions[cycle[0]].key) from None
