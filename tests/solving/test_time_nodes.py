"""Steps at the nodes in y: the enthalpy, the solvers of a stage, and the blame for a failure."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.special import erf, erfc
from time_support import assert_within_errors, bar, heated, moments

import sgfem as sg
from sgfem.discrete.transient import choice
from sgfem.galerkin.solvers.choice import using_solver
from sgfem.galerkin.stepping.column_factors import ColumnFactors, FilledPattern


def test_each_column_is_solved_by_its_own_matrix():
    random = np.random.default_rng(1)
    dofs, fixed = random.permuted(np.tile(np.arange(30), (25, 1)), axis=1)[:, :3], np.arange(30) < 4
    dofs = np.vstack([dofs, np.arange(30).reshape(10, 3)])
    local = random.uniform(-1, 1, (16, len(dofs), 3, 3)) + 4 * np.eye(3)
    dense = np.zeros((16, 30, 30))
    np.add.at(dense, (slice(None), dofs[:, :, None], dofs[:, None]), local)
    pattern = FilledPattern(sp.csr_array(dense[0]), fixed)
    factors, load = ColumnFactors(pattern, 16), random.standard_normal((30, 16))
    for block, own in zip(factors.entries, local.reshape(2, 8, *local.shape[1:])):
        np.add.at(block, pattern.places(dofs), own.transpose(1, 2, 3, 0))
    factors.factorize()
    exact = np.linalg.solve(dense[:, 4:, 4:], load[4:].T[:, :, None])[:, :, 0].T
    assert factors.solve(load) == pytest.approx(np.vstack([np.zeros((4, 16)), exact]))


@pytest.mark.parametrize(
    "peak",
    [
        "3 / sqrt(pi) / 0.01 * exp(-((u - 2 * k) / 0.01)^2)",
        "where(abs(u - 2 * k) < 0.01, 150, 0)",
        "300 * max(1 - abs(u - 2 * k) / 0.01, 0)",
    ],
)
def test_long_steps_conserve_latent_heat_that_lies_at_a_random_temperature(peak):
    """Of the heat of 10 k, the peak takes 3."""
    problem = heated("10 * k", 1, capacity=f"1 + {peak}", time=sg.Time(1, 0, steps=3))
    found = sg.solve(problem.replace(chaos=sg.Chaos(degree=2))).quantity("middle")
    assert (found.mean(), found.std()) == pytest.approx(moments(lambda k: 10 * k - 3), rel=2e-4)


def test_a_wall_freezes_a_melt_as_neumann_found():
    """The melt is at 0.5, freezes at 0 with a latent heat of 1, and the wall is at -k."""

    def temperature(k):
        def balance(front):
            return k / erf(front) - 0.5 / erfc(front) - front * np.pi**0.5 * np.exp(front**2)

        return k * (erf(0.1 / (2 * 0.2**0.5)) / erf(brentq(balance, 0.01, 2)) - 1)

    problem = bar(
        mesh=sg.interval(0, 2, 20),
        order=2,
        coefficient=1,
        capacity="1 + exp(-(u / 0.04)^2) / 0.04 / sqrt(pi)",
        boundary={"left": sg.Value("-k")},
        time=sg.Time(0.2, 0.5, steps=20),
        quantities={"u": sg.Quantity(at=0.1)},
        chaos=sg.Chaos(degree=2),
    )
    found = sg.solve(problem).quantity("u")
    assert (found.mean(), found.std()) == pytest.approx(moments(temperature), rel=5e-3)


def test_a_capacity_need_only_be_positive_where_u_goes():
    """u + 1 / u gains k in a unit of time."""
    problem = heated("k", 1, capacity="1 - 1 / u^2", time=sg.Time(1, 2), chaos=sg.Adapt())
    found = sg.solve(problem).quantity("middle")
    assert_within_errors(found, lambda k: (2.5 + k + np.sqrt((2.5 + k) ** 2 - 4)) / 2, 1e-2)


def test_a_datum_that_loses_its_sign_is_named_and_no_runaway_is():
    problem = heated("k", 1, coefficient="1.2 - u", capacity=1, chaos=sg.Chaos(degree=1))
    with pytest.raises(sg.InputError, match=r"it is not positive where u = 1\.") as caught:
        sg.solve(problem)
    assert caught.value.key == "equation.coefficient" and "runaway" not in str(caught.value)


def drifting(**changes):
    """With upwinding, data in t, and a flux of each kind."""
    sides = {"left": sg.Value("k * sin(3 * t)"), "right": sg.Transfer("k + t", "k")}
    arguments = {
        "order": 2,
        "coefficient": "0.05 * k",
        "velocity": ["k * (1 + t)"],
        "load": "exp(-(x - k * t)^2)",
        "boundary": sides,
        "time": sg.Time(1, "x * k", steps=6),
        "quantities": {name: sg.Quantity(flux=name, with_flow=True) for name in sides},
    }
    return bar(**arguments | changes)


@pytest.mark.filterwarnings("ignore::sgfem.AccuracyWarning")
def test_the_nodes_give_the_galerkin_solution(monkeypatch):
    at_nodes = sg.solve(drifting())
    monkeypatch.setattr(choice, "_needs_galerkin", lambda *_: True)
    galerkin = sg.solve(drifting())
    assert "nodes" in at_nodes.record.method and "operator" in galerkin.record.method
    assert at_nodes.coefficients == pytest.approx(galerkin.coefficients, abs=2e-4)
    for name in ("left", "right"):
        own, other = (each.history(name).coefficients for each in (at_nodes, galerkin))
        assert own == pytest.approx(other, abs=2e-4)


def test_one_factorization_serves_all_nodes():
    sides = {"left": sg.Value("k"), "right": sg.Flux("1 - u^4")}
    problem = bar(coefficient="k * (1 + u)", capacity="1 + u^2", boundary=sides, order=2)
    problem = problem.replace(time=sg.Time(1, "sin(x)", steps=5))
    with using_solver("full"):
        own, shared = sg.solve(problem), sg.solve(problem.replace(mean_solver="multigrid"))
    assert "mean matrix" in shared.record.method and "mean matrix" not in own.record.method
    assert shared.coefficients == pytest.approx(own.coefficients, abs=1e-4)


def test_a_first_run_that_is_out_of_time_still_reaches_the_end():
    with pytest.warns(sg.AccuracyWarning, match="time limit"):
        solution = sg.solve(bar(chaos=sg.Adapt(accuracy=1e-5, max_seconds=1e-9)))
    assert not solution.converged and len(solution.times) < 12
    assert solution.quantity("middle").mean() == pytest.approx(
        moments(lambda k: np.exp(-k))[0], 0.02
    )
