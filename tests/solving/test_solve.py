import math

import numpy as np
import pytest
import scipy.stats
from support import UNIT, example, gauss, rod

import sgfem as sg
from sgfem.discrete.assembly.integral import Integral

LOG3 = math.log(3)


def test_statistics_match_the_closed_form():
    solution = sg.solve(rod())
    x = np.array([0.1, 0.5, 0.83])
    shape, variance = x * (1 - x) / 2, 1 / 3 - LOG3**2 / 4
    assert solution.mean(x) == pytest.approx(shape * LOG3 / 2, rel=1e-12)
    assert solution.variance(x) == pytest.approx(shape**2 * variance, rel=1e-10)
    assert solution.mean(0.5) == pytest.approx(LOG3 / 16, rel=1e-12)
    assert solution.at(x).covariance() == pytest.approx(np.outer(shape, shape) * variance)
    assert solution.at(x)([2.5]) == pytest.approx(shape / 2.5, rel=1e-7)
    assert solution.average().mean() == pytest.approx(LOG3 / 24, rel=1e-12)
    assert solution.energy_norm**2 == pytest.approx(LOG3 / 24, rel=1e-12)
    assert solution.coefficient_norms()[0] == pytest.approx(LOG3 / 2 / math.sqrt(12))
    assert solution.at(0.5).quantile(0.25) == pytest.approx(1 / 8 / 2.5, rel=5e-3)
    assert solution.at(0.5).exceedance(1 / 8 / 1.5) == pytest.approx(0.25, abs=5e-3)


@pytest.mark.parametrize(
    ("distribution", "coefficient", "mean_of_inverse"),
    [
        (sg.Lognormal(2, 1), "k", 1.25 / 2),
        (sg.Lognormal(2, 1), "1 / k", 2),
        (sg.Normal(1, 0.5), "exp(-k)", math.exp(1.125)),
        (sg.Uniform(0, 2), "exp(k)", (1 - math.exp(-2)) / 2),
        (sg.Gamma(3, 0.1), "exp(-k)", 0.9**-3),
        (sg.Uniform(1, 3), "1 / k", 2),
        (sg.Uniform(1, 4), "sqrt(k)", 2 / 3),
        (sg.Uniform(1, 3), lambda x, y: np.interp(y[0], [0, 4], [0, 4]), LOG3 / 2),
        (sg.Uniform(1, 3), sg.Terms({(2,): 1.0}), 1 / 3),
        (sg.Beta(2, 5, 0, 1), "1 / (1 + k)", 1 + 2 / 7),
        (scipy.stats.triang(0.25, 1, 2), "1 / k", 1 + 2.5 / 3),
    ],
)
def test_kinds_of_dependence(distribution, coefficient, mean_of_inverse):
    solution = sg.solve(rod(random={"k": distribution}, coefficient=coefficient))
    assert 8 * solution.mean(0.5) == pytest.approx(mean_of_inverse, rel=1e-9)


def test_measured_samples_are_solved_exactly():
    values = np.array([1.0, 1.5, 1.5, 4.0])
    problem = rod(random={"k": values}, coefficient="1 + k^3", chaos=sg.Chaos(degree=2))
    for chaos in (problem.chaos, sg.Chaos(degree=3), sg.Adapt(1e-8, mesh=False)):
        found = 8 * sg.solve(problem.replace(chaos=chaos)).mean(0.5)
        assert found == pytest.approx(np.mean(1 / (1 + values**3)), rel=1e-10)


def test_an_exponential_times_and_plus_polynomials():
    (y, weights), random = gauss(40), {"k": UNIT, "g": sg.Normal(0, 0.3)}
    g, more = np.polynomial.hermite_e.hermegauss(40)
    expected = weights @ (1 / (0.5 + np.outer(2 + y, np.exp(0.3 * g)))) @ more / more.sum()
    solution = sg.solve(rod(random=random, coefficient="0.5 + (2 + k) * exp(g)"))
    assert 8 * solution.mean(0.5) == pytest.approx(expected, rel=1e-10)


def test_a_projected_function_of_a_normal_variable():
    y, weights = np.polynomial.hermite_e.hermegauss(150)
    problem = rod(random={"k": sg.Normal(0, 1)}, coefficient="2 + tanh(k)", estimate=True)
    for chaos in (sg.Chaos(degree=14), sg.Adapt(3e-3)):
        solution = sg.solve(problem.replace(chaos=chaos))
        expected = np.average(1 / (2 + np.tanh(y)), weights=weights)
        assert 8 * solution.mean(0.5) == pytest.approx(expected, rel=2 * solution.error_estimate**2)
    with pytest.raises(sg.DistributionError, match="rounding would swamp"):
        sg.solve(problem.replace(chaos=sg.Chaos(degree=60)))


def test_a_random_boundary_value_keeps_its_small_spread():
    boundary = {"left": sg.Value("t")}
    problem = rod(random={"t": sg.Normal(10, 0.1)}, coefficient=1, load=0, boundary=boundary)
    end = sg.solve(problem.replace(chaos=sg.Chaos(degree=6))).at(1.0)
    assert (end.mean(), end.std()) == pytest.approx((10, 0.1), rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_both_solvers_give_the_same_solution(seed, monkeypatch):
    c = np.random.default_rng(seed).uniform(-0.5, 0.5, 3).tolist()
    problem = rod(
        mesh=sg.rectangle([0, 0], [1, 2], 3, ["quad", "triangle"][seed % 2]),
        random={"p": UNIT, "q": sg.Beta(2, 3), "r": sg.Normal(1, 0.2)},
        coefficient=f"1 + ({c[0]} * p * x1 + q)^2 * (1 + {c[1]} * r * x2 + {c[2]} * p)^2",
        reaction="(p + x1 * q)^2",
        chaos=sg.factorial_total_degree([1.2, 1.2, 1.2], 0.02),
    )
    solutions = []
    for expanded in (True, False):
        forced = lambda self, _, expanded=expanded: expanded  # noqa: E731
        monkeypatch.setattr(Integral, "_expanded_is_faster", forced)
        solutions.append(sg.solve(problem))
    assert [s.record.method.split()[0] for s in solutions] == ["expanded", "factored"]
    np.testing.assert_allclose(solutions[0].coefficients, solutions[1].coefficients, atol=1e-11)


def test_multigrid_agrees_with_the_factorization():
    problem = rod(
        mesh=sg.box([0, 0, 0], [1, 1, 1], 6), coefficient="k + x1", chaos=sg.Chaos(degree=3)
    )
    direct, multigrid = (sg.solve(problem.replace(mean_solver=s)) for s in ("direct", "multigrid"))
    assert "multigrid" in multigrid.record.method
    np.testing.assert_allclose(direct.coefficients, multigrid.coefficients, atol=1e-10)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("shape", ["triangle", "quad"])
def test_the_mean_solve_is_exact(shape, order):
    problem = rod(mesh=sg.rectangle([0, 0], [1, 1], 50, shape), order=order, max_iterations=3)
    assert sg.solve(problem.replace(chaos=sg.Chaos(degree=0))).iterations == 1


def test_the_order_of_the_indices_does_not_matter():
    backward = sg.IndexSet(sg.total_degree(1, 14).to_array()[::-1])
    assert sg.solve(rod(chaos=backward)).mean(0.5) == pytest.approx(LOG3 / 16, rel=1e-12)


def test_a_problem_without_variables():
    solution = sg.solve(sg.Problem(mesh=sg.interval(0, 1, 3), coefficient=2, load=1, probes=[0.5]))
    assert solution.mean(0.5) == pytest.approx(1 / 16)
    assert solution.summary()["probes"][0]["variance"] == 0


def test_sobol_indices_are_undefined_where_nothing_varies():
    ends = {"left": sg.Value(300), "right": sg.Value(301)}
    solution = sg.solve(rod(load=0, boundary=ends, probes=[0, 0.3]))
    assert [probe["sobol_total"] for probe in solution.summary()["probes"]] == [[None], [None]]
    assert np.isnan(sg.solve(rod()).flux("left").sobol_first()).all()


def test_the_default_quadrature_follows_the_coefficient():
    problem = rod(mesh=sg.interval(0, 1, 3), coefficient="k + sin(60 * x)^2")
    exact = sg.solve(problem.replace(quadrature=99)).energy_norm
    assert sg.solve(problem).energy_norm == pytest.approx(exact, rel=1e-5)
    assert sg.solve(problem.replace(quadrature=4)).energy_norm != pytest.approx(exact, rel=1e-3)


def test_a_start_saves_iterations():
    problem = example("paper-example-2", chaos=sg.Chaos(degree=6))
    cold = sg.solve(problem)
    warm = sg.solve(problem, start=sg.solve(problem.replace(tolerance=1e-6)))
    assert warm.iterations < 0.6 * cold.iterations
    np.testing.assert_allclose(warm.coefficients, cold.coefficients, atol=1e-10)
    with pytest.raises(sg.InputError, match="another mesh"):
        sg.solve(rod(), start=cold)


def test_a_solve_that_falls_short_says_so():
    with pytest.warns(sg.AccuracyWarning, match="not reached"):
        assert not sg.solve(rod(max_iterations=2)).converged


def test_a_threshold_sequence_may_be_a_formula():
    chaos = sg.Chaos("threshold", sequence="1 / (m + s)", epsilon=0.05)
    solution = sg.solve(
        rod(random={"k": sg.Uniform(1, 3), "y": [UNIT] * 2}, define={"s": 1}, chaos=chaos)
    )
    assert solution.indices == sg.threshold_set([1 / 2, 1 / 3, 1 / 4], 0.05)


def two_rods():
    return sg.Mesh([[0], [1], [2], [3]], [[0, 1], [2, 3]], boundaries={"start": [[0]]})


def layers():
    return sg.Mesh([[0], [1], [2]], [[0, 1], [1, 2]], regions={"brick": [0], "foam": [1]})


def test_coefficients_by_region():
    problem = rod(mesh=layers(), coefficient={"brick": "k", "all": 1}, load={"foam": 2})
    assert sg.solve(problem).mean(1.0) == pytest.approx(math.log(2) / 2, rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"coefficient": "k - 1.5 * x"}, sg.NotPositiveError, r"equation.coefficient.*k = 1"),
        ({"random": {"k": sg.Normal(4, 1)}}, sg.NotPositiveError, "truncated"),
        ({"reaction": "1 - k"}, sg.NotPositiveError, "equation.reaction"),
        ({"load": "sqrt(x - 0.5)"}, sg.FormulaError, "equation.load"),
        ({"probes": [[1.5]]}, sg.MeshError, "output.probes"),
        ({"boundary": {"rigth": sg.Value(0)}}, sg.MeshError, "boundary.rigth.*right"),
        ({"boundary": {"left": sg.Flux(1)}}, sg.InputError, "nothing fixes the constant"),
        ({"mesh": two_rods(), "boundary": {"start": sg.Value(0)}}, sg.InputError, r"piece.*2\.5"),
        ({"mesh": layers(), "coefficient": {"brick": 1}}, sg.MeshError, "region 'foam'"),
        ({"chaos": sg.IndexSet([[1]])}, sg.InputError, "zero index"),
        ({"chaos": sg.total_degree(2, 2)}, sg.InputError, "2 variables"),
        ({"order": 3, "quadrature": 2}, sg.InputError, "mesh.quadrature"),
        ({"random": {"k": sg.Gamma(2, 2)}, "coefficient": "exp(k)"}, sg.InputError, "too fast"),
        (
            {"random": {"k": sg.Uniform(1, 2), "y": [UNIT] * 29}},
            sg.TooLargeError,
            "114,955,808,528",
        ),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        sg.solve(rod(**changes))
