"""Parse the text of a formula, and check that it is mathematics with known names."""

import ast
import itertools
import re
import sys
import warnings
from collections.abc import Collection, Mapping

from sgfem.core.errors import FormulaError, unknown
from sgfem.formulas.operations import FUNCTIONS
from sgfem.formulas.parsing.typos import advice, warn_of_slips

MAX_LENGTH = 500_000
MAX_DEPTH = 100
MAX_DEGREE = 128

BINARY = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "^",
}
COMPARE = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
SYNONYMS = {"ln": "log", "pow": "^", "mod": "%", "minimum": "min", "maximum": "max"} | {
    "arc" + name[1:]: name for name in ("acos", "acosh", "asin", "asinh", "atan", "atan2", "atanh")
}
REDUCTIONS = ("sum", "prod", "min", "max")
ARITIES = (
    {name: function.nin for name, function in FUNCTIONS.items()}
    | {name: FUNCTIONS[same].nin if same in FUNCTIONS else 2 for name, same in SYNONYMS.items()}
    | {"where": 3, "sum": 1, "prod": 1}
)

_TOKEN = re.compile(r"[\d.]+[eE][-+]\d+|\w+|\S")
_RUN = 100


def _regrouped(text: str) -> str:
    """Bracket the terms of a long sum in runs, because Python's parser recurses on a chain."""
    cuts, depth, previous = [], 0, "("
    for match in _TOKEN.finditer(text):
        token = match[0]
        depth += (token in "([") - (token in ")]")
        if depth == 0 and token in "+-" and previous not in "(+-*/%":
            cuts.append(match.start())
        elif depth < 0 or (depth == 0 and token in {*"<>=&|,", "if", "and", "or", "not", "for"}):
            return text
        previous = token
    ends = [0, *cuts[_RUN::_RUN], len(text)]
    runs = [text[start:end] for start, end in itertools.pairwise(ends)]
    return "(" + ") + (0 ".join(runs) + ")" if len(runs) > 1 else text


def parse(text: str, key: str) -> ast.expr:
    """The syntax tree of a formula. Nothing is executed."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"the formula is longer than {MAX_LENGTH:,} characters; use sum()", key)
    line = " ".join(re.sub("#.*", "", text).split())
    if not line:
        raise FormulaError("the formula is empty", key)
    source = _regrouped(line.replace("^", "**"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep(key) from None
    except (SyntaxError, ValueError) as error:
        reason = str(getattr(error, "msg", error)).split(". ")[0].split(";")[0]
    else:
        if not (advice(line) and any(isinstance(node, ast.Tuple) for node in ast.walk(tree))):
            warn_of_slips(source, tree, key)
            return tree
        reason = "a comma stands only between the arguments of a function"
    if re.search(r"\b\d+\.?\d* ?(?![eE][-+]?\d|if|else|for|and|or)[A-Za-z(]|\) ?\(", line):
        reason += ". Write products with *, as in 2*x"
    raise FormulaError(f"cannot read the formula {_short(line)!r}: {reason}{advice(line)}", key)


def too_deep(key: str) -> FormulaError:
    """The error for deep nesting."""
    return FormulaError(f"the formula is nested too deeply; the limit is {MAX_DEPTH} levels", key)


def _short(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."


def quoted(tree: ast.AST) -> str:
    """A part of a formula, for a message."""
    return repr(_short(ast.unparse(tree).replace(" ** ", "^")))


def left_chain(tree: ast.expr) -> tuple[ast.expr, list[ast.BinOp]]:
    """a + b - c as its first operand and the operations that follow, in order."""
    links = []
    while isinstance(tree, ast.BinOp) and type(tree.op) in BINARY:
        links.append(tree)
        tree = tree.left
    return tree, links[::-1]


def _is_condition(tree: ast.expr) -> bool:
    joined = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.BitAnd | ast.BitOr)
    return joined or isinstance(tree, ast.Compare | ast.BoolOp)


class Checker:
    """Checks every part of a formula, also those that its evaluation would skip.

    `used` collects the names and the functions that the formula refers to.
    """

    def __init__(self, names: Collection[str], functions: Mapping[str, int], key: str) -> None:
        self._names, self._functions, self._key = names, functions, key
        self.used: set[str] = set()

    def check(self, tree: ast.expr, bound: frozenset[str] = frozenset(), depth: int = 0) -> None:
        """Raise FormulaError for the first fault. `bound` holds parameters and loop indices."""
        if depth > MAX_DEPTH:
            raise too_deep(self._key)
        match tree:
            case ast.Call(ast.Name(name), [ast.GeneratorExp() | ast.ListComp() as loop], []) if (
                name in REDUCTIONS and name not in self._functions
            ):
                for clause in loop.generators:
                    for limit in self._limits(clause):
                        self.check(limit, bound, depth + 1)
                    bound |= {ast.unparse(clause.target)}
                parts = [loop.elt, *(test for clause in loop.generators for test in clause.ifs)]
            case _:
                parts = self._parts(tree, bound)
        for part in parts:
            self.check(part, bound, depth + 1)

    def _parts(self, tree: ast.expr, bound: frozenset[str]) -> list[ast.expr]:
        match tree:
            case ast.Constant(int(value) | float(value)):
                if abs(value) > sys.float_info.max:
                    raise FormulaError("a number is beyond the limit of 1.8e308", self._key)
                return []
            case ast.Name(name):
                return self._name(name, bound)
            case ast.Subscript(ast.Name() as group, index):
                return [group, index]
            case ast.BinOp(op=op) if type(op) in BINARY:
                first, links = left_chain(tree)
                return [first, *(link.right for link in links)]
            case ast.BinOp(a, ast.BitAnd() | ast.BitOr(), b) if all(map(_is_condition, (a, b))):
                return [a, b]
            case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Not(), operand):
                return [operand]
            case ast.Compare(first, ops, others) if all(type(op) in COMPARE for op in ops):
                return [first, *others]
            case ast.BoolOp(values=values):
                return values
            case ast.IfExp(test, chosen, other):
                return [test, chosen, other]
            case ast.Call(ast.Name(name), args, []):
                self._call(name, len(args))
                return args
        raise FormulaError(
            f"{quoted(tree)} is not mathematics. A formula has numbers, names, + - * / ^, "
            "comparisons with and/or, functions such as sin(x), and sum(... for m in range(...))",
            self._key,
        )

    def _name(self, name: str, bound: frozenset[str]) -> list[ast.expr]:
        if name in bound:
            return []
        if name in self._names:
            self.used.add(name)
            return []
        if name in self._functions or name in ARITIES:
            raise FormulaError(f"{name!r} is a function; write {name}(...)", self._key)
        cause = unknown("name", name, [*sorted(bound), *self._names])
        if name in ("x2", "x3", "y", "z"):
            cause = f"unknown name {name!r}: the mesh has no such coordinate, nor is it declared"
        if name == "t":
            cause += " It is the time only in the data of a problem with [time]."
        raise FormulaError(cause, self._key)

    def _call(self, name: str, count: int) -> None:
        wanted = self._functions.get(name, ARITIES.get(name))
        if wanted is None and name in self._names:
            cause = f"{name!r} is not a function. Write an index in [ ] and a product with *"
        elif wanted is None:
            cause = unknown("function", name, [*self._functions, *ARITIES])
        elif name in self._functions and count == wanted:
            self.used.add(name)
            return
        elif name in REDUCTIONS and name not in self._functions:
            if name in ("min", "max") and count >= 2:
                return
            cause = f"write {name}(... for m in range(first, last + 1))"
        elif count == wanted:
            return
        else:
            cause = f"{name}() takes {wanted} argument{'s' * (wanted != 1)}, not {count}"
        raise FormulaError(cause, self._key)

    def _limits(self, clause: ast.comprehension) -> list[ast.expr]:
        match clause:
            case ast.comprehension(ast.Name(), ast.Call(ast.Name("range"), limits, []), _, 0):
                if 1 <= len(limits) <= 3:
                    return limits
        raise FormulaError("write a loop as `for m in range(first, last + 1)`", self._key)
