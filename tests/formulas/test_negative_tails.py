"""The chance that a coefficient of normal variables is negative, against closed forms."""

import re

import numpy as np
import pytest
from scipy import stats

import sgfem as sg
from sgfem.chaos.distributions.variables import Variables
from sgfem.formulas.scope import Scope
from sgfem.formulas.signs.positivity import require_positive

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.linspace(0, 1, 201)[None]
VARIABLES = Variables.declare({"g": [sg.Normal(0, 1)] * 30, "k": sg.Uniform(1, 2)})
TAIL = stats.norm.sf


def limits(formula, allow_zero=False):
    expression = Scope(VARIABLES, 1).read(formula, "key")
    return require_positive(expression, VARIABLES, POINTS, "key", allow_zero)


def chance_in(text):
    return float(re.search(r"(?:about|up to) ([\d.e-]*\d)", text)[1])


CHANCES = {
    "{b} + g[1]": TAIL,
    "{b} * sqrt(30) + sum(g[m] for m in range(1, 31))": TAIL,
    "({b} + g[1]) * ({b} - g[2]) * k": lambda b: 2 * TAIL(b),
    "({b} + g[1])^3 * exp(g[2])": TAIL,
    "{b}^2 - g[1]^2": lambda b: 2 * TAIL(b),
    "{b} * k + g[1]": TAIL,
    "where(x < 0.5, {b} + g[1], ({b} + g[2]) * (30 + g[3]))": lambda b: 2 * TAIL(b),
    "(1 + x) * {b} + g[1]": TAIL,
    "{b} + g[1] * cos(7 * x) + g[2] * sin(7 * x)": lambda b: np.exp(-(b**2) / 2),
    "exp({b} / 2) - exp(g[1] / 2)": TAIL,
}


@pytest.mark.parametrize("formula", CHANCES)
def test_the_chance_decides_and_is_stated(formula):
    (limit,) = limits(formula.format(b=6.6))
    assert chance_in(limit.notice) == pytest.approx(CHANCES[formula](6.6), rel=0.15)
    with pytest.raises(sg.NotPositiveError) as caught:
        limits(formula.format(b=5.5), allow_zero=True)
    assert chance_in(str(caught.value)) == pytest.approx(CHANCES[formula](5.5), rel=0.15)


@pytest.mark.parametrize(("formula", "chance"), [("g[1]", 0.5), ("g[1] - 1", 0.841)])
def test_a_large_chance(formula, chance):
    with pytest.raises(sg.NotPositiveError) as caught:
        limits(formula)
    assert chance_in(str(caught.value)) == pytest.approx(chance, rel=0.05)


@pytest.mark.parametrize(
    "formula",
    [
        "80 - sum(g[m]^2 for m in range(1, 31))",  # 2e-6, though 8.9 deviations away
        "1 + 0.01 * g[1] - 0.1 * g[2]^2",
        "(20 + g[1]) * (4 + g[2]) + 0.1",
    ],
)
def test_a_far_design_point_hides_no_larger_chance(formula):
    with pytest.raises(sg.NotPositiveError, match="chance"):
        limits(formula)


@pytest.mark.parametrize("formula", ["1 + 1e-30 * g[1]", "1 + g[1]^2 - 1e-9 * g[1]^4"])
def test_a_remote_tail(formula):
    (limit,) = limits(formula)
    assert limit.degree > 1000
    assert "under 1e-300" in limit.notice


def test_only_the_variables_that_decide_the_sign_are_limited():
    (limit,) = limits("(7 + g[2]) * exp(g[1]) * k")
    assert limit.variables == (1,)


@pytest.mark.parametrize("distance", [6, 7.3, 12, 20])
def test_the_moment_matrix_is_positive_up_to_the_limit(distance):
    (limit,) = limits(f"{distance} + g[1]")
    least = [
        np.linalg.eigvalsh(sg.univariate_moments(sg.Normal(distance, 1), 1, degree))[0]
        for degree in (limit.degree, int(1.2 * limit.degree) + 2)
    ]
    assert least[0] > 0.04 * distance
    assert least[1] < 0
