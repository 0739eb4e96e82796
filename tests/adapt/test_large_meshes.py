"""What a run does where spatial solves are dear. Small meshes stand in for large ones."""

import math
import time

import numpy as np
import pytest
from scipy.special import ndtr

import sgfem as sg
from sgfem.adapt import advance, loop
from sgfem.adapt.estimators import candidates, estimate
from sgfem.adapt.goals import outputs
from sgfem.adapt.marking import refining
from sgfem.chaos.expansions.rare_events.tails import Tail
from sgfem.core import progress
from sgfem.discrete.assembly import unassembled
from sgfem.galerkin.solvers.choice import using_solver


@pytest.fixture
def as_if_large(monkeypatch):
    for module in (advance, loop, candidates, outputs, refining):
        monkeypatch.setattr(module, "LARGE", 0)
    monkeypatch.setattr(unassembled, "_FEW", 0)
    monkeypatch.setattr(estimate, "_FEW_CELLS", {"tetrahedron": 0})


def bar(scatter, **more):
    """Under a load sin(pi x / 2) along it, the stress is f cos(pi x / 2) 2 / pi, whatever E is."""
    asked = {
        "tip": sg.Quantity(at=[1, 0.1, 0.1], of="u1"),
        "aside": sg.Quantity(at=[1, 0.1, 0.1], of="u2"),
        "stress": sg.Quantity(at=[0.3, 0.1, 0.1], of="stress11"),
        "reaction": sg.Quantity(flux="left", of="u1"),
    }
    return sg.Problem(
        mesh=sg.box([0, 0, 0], [1, 0.2, 0.2], [3, 1, 1], "tetrahedron"),
        random={"E": sg.Lognormal(median=2, log_std=scatter)},
        elasticity=sg.Elasticity(young="E", poisson=0, body_force=["sin(pi * x / 2)", 0, 0]),
        boundary={"left": sg.Value([0, 0, 0])},
        **{"quantities": asked} | more,
    )


@pytest.mark.parametrize("scatter", [0.01, 0.5])
def test_rough_solves_give_right_figures_and_no_false_scatter(as_if_large, scatter):
    with using_solver("low-rank"):
        solution = sg.solve(bar(scatter, chaos=sg.Adapt(accuracy=3e-3)))
    assert solution.converged and solution.order == 3
    assert "lower order" in solution.record.method
    mean = 2 / math.pi**2 * math.exp(scatter**2 / 2)
    expected = {
        "tip": (mean, mean * math.sqrt(math.expm1(scatter**2))),
        "aside": (0, 0),
        "stress": (2 / math.pi * math.cos(0.15 * math.pi), 0),
        "reaction": (-0.08 / math.pi, 0),
    }
    for name, (mean, std) in expected.items():
        found = solution.quantity(name)
        assert abs(found.mean() - mean) <= 2 * found.mean_error() + 1e-7, name
        assert abs(found.std() - std) <= 2 * found.std_error() + 1e-7, name
        assert found.std_error() < 3e-3 * (std or 0.1), name


def test_a_tiny_mean_is_not_taken_for_zero(as_if_large):
    """Far from the held end, u = sinh(m (1 - x)) / sinh(m) with m^2 = c."""
    problem = sg.Problem(
        mesh=sg.interval(0, 1, 200),
        random={"c": sg.Uniform(200, 900)},
        coefficient=1,
        reaction="c",
        boundary={"left": sg.Value(1), "right": sg.Value(0)},
        quantities={"far": sg.Quantity(at=0.9)},
    )
    found = sg.solve(problem).quantity("far")
    nodes, weights = np.polynomial.legendre.leggauss(40)
    values = np.sinh(0.1 * (m := np.sqrt(550 + 350 * nodes))) / np.sinh(m)
    mean = weights @ values / 2
    assert found.mean() == pytest.approx(mean, rel=0.01)
    assert found.std() == pytest.approx(np.sqrt(weights @ values**2 / 2 - mean**2), rel=0.02)


def test_a_failed_estimate_of_the_mesh_keeps_the_answer(monkeypatch):
    def refuse(*_):
        raise sg.TooLargeError("no room")

    monkeypatch.setattr(estimate.FinerLevel, "estimate", refuse)
    with pytest.warns(sg.AccuracyWarning, match="no room.*leave out that of the mesh"):
        solution = sg.solve(bar(0.01))
    assert not solution.converged
    assert solution.quantity("tip").mean() == pytest.approx(2 / math.pi**2, rel=0.01)


def test_the_time_limit_covers_the_first_estimate(as_if_large):
    with pytest.warns(sg.AccuracyWarning, match="time limit.*are unknown"):
        solution = sg.solve(bar(0.01, chaos=sg.Adapt(max_seconds=1e-6)))
    tip = solution.quantity("tip")
    assert (tip.mean(), tip.mean_error()) == (pytest.approx(2 / math.pi**2, rel=0.01), None)


def test_progress_goes_on_through_work_without_ticks(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LOG_PAUSE", 0.01)
    monkeypatch.setattr(progress, "_LOOK", 0.01)
    shown, until = "", time.monotonic() + 60
    with progress.showing_progress(), progress.working_on("the job"):
        progress.tick("its part")
        while shown.count("the job: its part (") < 2 and time.monotonic() < until:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    assert shown.count("the job: its part (") >= 2


def test_the_error_of_a_rough_tail_covers_the_true_one():
    """The correction shows 60 % of the shift of a normal quantity, and 8 % of its probability."""
    own, true = -4.4, -2.33
    found, corrected = ndtr([own, own + 0.6 * (true - own)])
    tail = Tail(found, 0, {"mesh": corrected - found}, None, None, True)
    assert 1 < tail.error / (ndtr(true) - found) < 3
