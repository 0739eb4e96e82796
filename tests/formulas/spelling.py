"""Write a formula in another way, at random, without changing its value."""

import ast

# Patterns for any part, `a`. `p` is a positive formula of the position or of the variables.
ANY = [
    "a * p / p",
    "a + p - p",
    "a * (sin(p)**2 + cos(p)**2)",
    "(a + a) / 2",
    "-(0 - a)",
    "0.1 * a + 0.9 * a",
    "a * exp(p) * exp(-p)",
    "a + (sqrt(p)**2 - p) / (1 + p)",
    "a + 0.3 - 0.1 - 0.2",
]
# Patterns by the operation or the function at the top of a part, whose operands are a, b and c.
BY_KIND = {
    "Add": ["b + a", "a - -b", "2 * (a / 2 + b / 2)"],
    "Sub": ["-(b - a)", "-b + a"],
    "Mult": ["b * a", "a * (b + 1) - a", "((a + b)**2 - (a - b)**2) / 4", "3 * a * b / 3"],
    "Div": ["a * (1 / b)", "a * b**-1", "a * b / b**2"],
    "Pow": ["a * a**(b - 1)", "1 / a**-b"],
    "exp": ["e**a", "1 / exp(-a)", "cosh(a) + sinh(a)", "exp(a / 2)**2", "1 + expm1(a)"],
    "sqrt": ["a**0.5", "exp(log(a) / 2)", "a / sqrt(a)"],
    "sin": ["cos(pi / 2 - a)", "2 * sin(a / 2) * cos(a / 2)"],
    "cos": ["sin(a + pi / 2)", "1 - 2 * sin(a / 2)**2"],
    "max": ["where(a > b, a, b)", "-min(-a, -b)", "(a + b + abs(a - b)) / 2"],
    "where": ["where(not a, c, b)", "a * b + (1 - a) * c", "c + (b - c) * a", "b if a else c"],
    "Lt": ["b > a", "a - b < 0", "not a >= b"],
}


def _filled(pattern, parts):
    class Filler(ast.NodeTransformer):
        def visit_Name(self, name):
            return parts.get(name.id, name)

    return Filler().visit(ast.parse(pattern, mode="eval").body)


def _split(tree):
    match tree:
        case ast.BinOp(a, op, b) | ast.Compare(a, [op], [b]):
            return type(op).__name__, [a, b]
        case ast.Call(ast.Name(name), args):
            return name, args
    return "", []


def respelled(formula, positive, random):
    """With a third of its operations rewritten, and one pattern for any part around it all."""

    class Respeller(ast.NodeTransformer):
        def visit(self, tree):
            kind, operands = _split(self.generic_visit(tree))
            if kind in BY_KIND and random.random() < 1 / 3:
                return _filled(random.choice(BY_KIND[kind]), dict(zip("abc", operands)))
            return tree

    a = Respeller().visit(ast.parse(formula, mode="eval").body)
    p = ast.parse(random.choice(positive), mode="eval").body
    return ast.unparse(_filled(random.choice(ANY), {"a": a, "p": p}))
