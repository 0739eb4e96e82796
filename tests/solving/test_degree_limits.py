"""Solves in which the data limit the degree: normal coefficients, samples and copulas."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import rod

import sgfem as sg

pytestmark = pytest.mark.filterwarnings("error")


def mean_inverse(mean, std, power=1):
    """E[k^-power] for a normal k, without its tail near zero."""
    law = stats.norm(mean, std)
    ends = max(mean - 9 * std, 0.05 * mean), mean + 9 * std
    return integrate.quad(lambda k: law.pdf(k) / k**power, *ends, epsrel=1e-11)[0]


def remarks(solution):
    return " ".join(solution.summary()["remarks"])


@pytest.mark.parametrize("degree", [5, 40, 150])
@pytest.mark.parametrize(("mean", "std", "rel"), [(52, 2.6, 1e-6), (6, 1, 3e-3)])
def test_a_normal_conductivity_at_any_degree(mean, std, rel, degree):
    problem = rod(random={"k": sg.Normal(mean, std)}, load=8, chaos=sg.Chaos(degree=degree))
    solution = sg.solve(problem)
    first, second = (mean_inverse(mean, std, power) for power in (1, 2))
    assert solution.at(0.5).mean() == pytest.approx(first, rel=rel / 100)
    assert solution.at(0.5).std() == pytest.approx(np.sqrt(second - first**2), rel=rel)
    assert f"chance of about {stats.norm.cdf(0, mean, std):.2g}" in remarks(solution)
    assert ("left out" in remarks(solution)) == (len(solution.indices) <= degree)
    assert sg.check(problem, solution, samples=3).error < rel


@pytest.mark.parametrize("chaos", [sg.Chaos(degree=30), sg.Adapt(tolerance=1e-3)])
def test_a_sum_a_product_and_a_transfer(chaos):
    """Each of a and b is only 4.5 standard deviations from zero."""
    half = sg.Normal(4.5, 1)
    problem = rod(
        random={"a": half, "b": half, "c": sg.Normal(1, 0.1)},
        coefficient="(a + b) * c",
        load=0,
        boundary={"left": sg.Flux(1), "right": sg.Transfer("c", 0)},
        chaos=chaos,
    )
    wanted = (mean_inverse(9, 2**0.5) + 1) * mean_inverse(1, 0.1)
    assert sg.solve(problem).at(0).mean() == pytest.approx(wanted, rel=1e-5)


def test_an_affine_normal_field_and_a_normal_reaction():
    field = sg.RandomField("exponential", length=0.3, std=0.15, terms=4)
    problem = rod(
        random={"g": field, "r": sg.Normal(7, 1)},
        coefficient="1 + g",
        reaction="r",
        chaos=sg.Chaos(degree=4),
    )
    solution = sg.solve(problem)
    assert "equation.coefficient is negative in the far tail of g," in remarks(solution)
    assert "equation.reaction is negative in the far tail of r," in remarks(solution)
    assert sg.check(problem, solution, samples=5).error < 1e-3


def test_a_tolerance_that_needs_the_tail_is_not_claimed():
    problem = rod(random={"k": sg.Normal(6, 1)}, chaos=sg.Adapt(tolerance=1e-8))
    with pytest.warns(sg.AccuracyWarning, match="cannot exceed 11 in k"):
        assert not sg.solve(problem).converged


@pytest.mark.parametrize("continuous", [False, True])
def test_samples_take_any_degree(continuous):
    values = np.array([9.5, 10, 10.8])
    problem = rod(random={"k": sg.Samples(values, continuous)}, load=8, chaos=sg.Chaos(degree=9))
    solution = sg.solve(problem)
    assert len(solution.indices) == (10 if continuous else 3)
    assert solution.at(0.5).mean() == pytest.approx(
        np.mean(1 / values), 1e-4 if continuous else 1e-10
    )


@pytest.mark.parametrize("coefficient", ["a * c / b", "hypot(a, c) / (1 + b)"])
def test_correlated_variables_keep_a_positive_operator(coefficient):
    problem = rod(
        random={"a": sg.Triangular(1, 1.3, 3), "b": sg.Lognormal(1, 0.2), "c": sg.Normal(9, 1)},
        correlation={("a", "b"): 0.6, ("b", "c"): 0.3},
        coefficient=coefficient,
        chaos=sg.Chaos(degree=16),
    )
    solution = sg.solve(problem)
    # The factors of a product are expanded one by one, and so to a higher degree.
    assert ("to keep to degree 14 in a, b, c" in remarks(solution)) == ("hypot" in coefficient)
    values = np.array([1.5, 1.1, 8])
    true = 1 / (8 * eval(coefficient, dict(zip("abc", values), hypot=np.hypot)))
    assert solution.at(0.5)(values) == pytest.approx(true, rel=3e-3)


def test_an_adaptive_run_says_that_it_has_reached_the_limit_of_a_copula():
    problem = rod(
        random={"a": sg.Uniform(1, 5), "b": sg.Uniform(1, 2)},
        correlation={("a", "b"): 0.5},
        coefficient="a + b",
        quantities={"middle": sg.Quantity(at=[0.5])},
        chaos=sg.Adapt(accuracy=1e-9, mesh=False),
    )
    with pytest.warns(sg.AccuracyWarning) as caught:
        sg.solve(problem)
    assert any("has reached degree 24 in a, b" in str(each.message) for each in caught)
