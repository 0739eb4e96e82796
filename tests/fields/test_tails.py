"""Functions of variables with thin tails or isolated values, against plain quadrature."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy import stats
from support import rod

import sgfem as sg

OUTLIER = np.append(np.linspace(1, 2, 30), 100)


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("(2 + tanh(g))^3", lambda g: (2 + np.tanh(g)) ** 3),
        ("log(1 + exp(g))^3", lambda g: np.log1p(np.exp(g)) ** 3),
        ("(2 + atan(g)) * sqrt(1 + g^2)", lambda g: (2 + np.arctan(g)) * np.hypot(1, g)),
        ("exp(6*g) / (1 + exp(2*g))^2", lambda g: np.exp(6 * g) / (1 + np.exp(2 * g)) ** 2),
    ],
)
def test_products_of_projected_factors(formula, function):
    nodes, weights = hermegauss(250)
    basis = hermevander(nodes, 4)
    matrix = basis.T @ (basis * (weights * function(nodes))[:, None])
    mean = np.linalg.solve(matrix, weights @ basis)[0] / 8
    problem = rod(random={"g": sg.Normal(0, 1)}, coefficient=formula, chaos=sg.Chaos(degree=4))
    assert sg.solve(problem).mean(0.5) == pytest.approx(mean, rel=1e-7)


@pytest.mark.parametrize("coefficient", ["k", "1 / (1 / k)", "exp(log(k))"])
def test_an_expansion_on_samples_is_right_at_each_of_them(coefficient):
    problem = rod(random={"k": OUTLIER}, coefficient=coefficient, chaos=sg.Chaos(degree=30))
    quantity = sg.solve(problem).at(0.5)
    assert quantity(OUTLIER[:, None]) == pytest.approx(1 / 8 / OUTLIER, rel=1e-7)
    assert quantity.quantile([0.01, 0.99]) == pytest.approx([1 / 800, 1 / 8], rel=1e-7)


@pytest.mark.parametrize(
    ("formula", "function"),
    [("1 / (1 + k)", lambda k: 1 / (1 + k)), ("exp(k / 2)", lambda k: np.exp(k / 2))],
)
def test_functions_of_a_poisson_variable(formula, function):
    problem = rod(random={"k": stats.poisson(3)}, coefficient=1, load=formula)
    mean = stats.poisson(3).pmf(np.arange(100)) @ function(np.arange(100))
    assert sg.solve(problem).mean(0.5) == pytest.approx(mean / 8, rel=1e-12)


@pytest.mark.parametrize(
    "law", [stats.poisson(5), sg.Gamma(1, 1), sg.TruncatedNormal(1, 1, 0, np.inf)]
)
def test_an_unbounded_coefficient_that_reaches_zero_is_doubted(law):
    with pytest.warns(sg.AccuracyWarning, match="reaches zero"):
        sg.solve(rod(random={"k": law}, chaos=sg.Chaos(degree=2)))


def test_a_normal_numerator_can_be_negative():
    with pytest.raises(sg.NotPositiveError, match="normal variable"):
        sg.solve(rod(random={"k": sg.Normal(200, 5), "q": sg.Uniform(1, 2)}, coefficient="k / q"))
