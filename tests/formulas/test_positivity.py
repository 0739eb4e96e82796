import re
from math import comb

import numpy as np
import pytest

import sgfem as sg
from sgfem.chaos.distributions.variables import Variables
from sgfem.core.errors import AccuracyWarning, FormulaError, NotPositiveError
from sgfem.formulas.evaluation import Plan
from sgfem.formulas.scope import Scope
from sgfem.formulas.signs.intervals import bounds, box
from sgfem.formulas.signs.positivity import require_positive
from sgfem.formulas.signs.search import scattered

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.linspace(0, 1, 201)[None]


def check(scope, given, allow_zero=False):
    require_positive(scope.read(given, "key"), scope.variables, POINTS, "key", allow_zero)


@pytest.mark.parametrize(
    "given",
    [
        "1 + L^4",
        "1e-20 * k",
        "exp(30 * L)",
        "1.0001 + y[1] * x",
        "y[1]^2 - 0.6 * y[1] + 0.0901",
        "1 + g[1]^2 - 2 * g[1] * g[2] + g[2]^2",
        "1 + g[1] + g[1]^2",
        "w * (2 + sin(g[1]))",
        "s",
        "sqrt(t)",
        "(d - 0.3) * (d - 0.6)",
        "where(x < 0.5, k, sqrt(x - 0.5) + w)",
    ],
)
def test_positive(scope, given):
    check(scope, given)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("x - 0.25", "-0.25 at x = 0"),
        ("x * k", "is 0 at x = 0 for all"),
        (0, "is 0"),
        ("1 + 1.5 * x * y[2]", r"-0.5 at x = 1 for y\[2\] = -1"),
        ("(y[1] - 0.3)^2 - 1e-4", r"y\[1\] = 0\.(3|29)"),
        ("(y[1] - 0.3)^2 + (k - 1.7)^2 + (x - 0.4)^2 - 1e-6", r"x = 0.4 .* k = 1.(7|69)"),
        ("0.01 + L^3", "negative"),
        ("1 + g[1] / 5", "truncated normal"),
        ("t + 1000 - s", "negative"),
        ("t * (k - 1.1)", "negative"),
        ("1000 - s", "negative"),
        ("w - 0.5", "negative"),
        ("d - 0.5", "-0.5 .* d = "),
        (lambda x, y: np.asarray(y[0] * y[1]) + 0.99, "-0.01"),
    ],
)
def test_negative(scope, given, words):
    with pytest.raises(NotPositiveError, match=words):
        check(scope, given)


def test_nan_for_possible_values(scope):
    with pytest.raises(FormulaError, match="NaN"):
        check(scope, "1 + sqrt(y[1])")


@pytest.mark.parametrize("given", ["u", "k - 1", "u * w", "y[1]^2 - 0.6 * y[1] + 0.09"])
def test_reaching_zero(scope, given):
    with pytest.warns(AccuracyWarning, match="may not exist"):
        check(scope, given)
    check(scope, given, allow_zero=True)


@pytest.mark.parametrize("given", [0, "x * k", "sin(pi * (1 - x)) - sin(pi) * x", "g[1]^2"])
def test_zero_may_be_allowed(scope, given):
    check(scope, given, allow_zero=True)


def test_the_expanded_terms_of_a_positive_polynomial():
    """1 + (1 + y1 + c y2)^6, whose terms have no positive bound by the triangle inequality."""
    scope = Scope(Variables.declare({"y": [sg.Uniform(-1, 1)] * 2}), 1)
    terms = [
        ((i, j), comb(6, i) * comb(6 - i, j) * 2 ** (-1.5 * j))
        for i in range(7)
        for j in range(7 - i)
    ]
    check(scope, sg.Terms([*terms, ((0, 0), 1)]))
    with pytest.raises(NotPositiveError):
        check(scope, sg.Terms([*terms, ((0, 0), -1e-3)]))


def test_a_thousand_variables():
    scope = Scope(Variables.declare({"y": [sg.Uniform(-1, 1)] * 1000}), 1)
    least = 1 - np.abs(np.cos(np.arange(1, 1001)[:, None] * (POINTS + 1))).sum(0).max() / 600
    with pytest.raises(NotPositiveError, match="988 more") as caught:
        check(scope, "1 + sum(cos(m * (x + 1)) * y[m] for m in range(1, 1001)) / 600")
    assert float(re.search(r"-\d\.\d+", str(caught.value))[0]) == pytest.approx(least, rel=1e-5)


def test_intervals_hold_every_value(scope):
    rng = np.random.default_rng(4)
    leaves = ["x", "y[1]", "y[2]", "k", "u", "(x - 0.5)"]
    joins = [
        *(f"({{}} {op} {{}})" for op in "+-*/^"),
        *(f"{name}({{}} + {{}})" for name in ["sin", "cos", "cosh", "abs", "tanh", "erfc", "sqrt"]),
        *(f"({{}} - {{}})^{power}" for power in (2, 3, -1, -2)),
        *("max({}, {})", "hypot({}, {})", "where(x < 0.5, {}, {})", "where(u < 0.5, {}, {})"),
    ]

    def formula(depth):
        return (
            rng.choice(joins).format(formula(depth - 1), formula(0))
            if depth
            else rng.choice(leaves)
        )

    ends, points = box(scope.variables.germs, margin=-1e-9), rng.random((1, 9))
    for _ in range(300):
        given = f"{formula(2)} * {formula(1)}"
        plan = Plan([scope.read(given, "key").root])
        values = plan.value(points, scattered(ends, 200)[:, :, None])
        low, high = bounds(plan, points, ends)
        values = np.where(np.isfinite(values), values, np.nan)
        slack = 1e-12 * np.abs(values)
        assert not ((values + slack < low) | (values - slack > high)).any(), given
