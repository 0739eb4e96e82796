"""Time with a flow, and with data that depend on u."""

import numpy as np
import pytest
from scipy.special import erfc
from time_support import assert_within_errors, bar, heated, moments

import sgfem as sg


def test_a_front_arrives_as_ogata_and_banks_found():
    problem = bar(
        mesh=sg.interval(0, 6, 24),
        order=2,
        coefficient=0.1,
        velocity=["0.5 + k / 2"],
        boundary={"left": sg.Value(1)},
        time=sg.Time(1.4, 0),
        quantities={"c": sg.Quantity(at=1)},
        chaos=sg.Adapt(),
    )

    def exact(k):
        v, width = 0.5 + k / 2, 2 * np.sqrt(0.14)
        return (erfc((1 - 1.4 * v) / width) + np.exp(10 * v) * erfc((1 + 1.4 * v) / width)) / 2

    assert_within_errors(sg.solve(problem).quantity("c"), exact, 1e-2)


def test_a_velocity_may_change_with_time():
    """A wave moves by k t^2 as it decays."""
    problem = bar(
        boundary={"left": sg.Periodic("right")},
        order=4,
        coefficient=0.1,
        velocity=["2 * k * t"],
        time=sg.Time(1, "sin(2 * x)", steps=60),
    )
    output = sg.solve(problem).quantity("middle")
    exact = moments(lambda k: np.exp(-0.4) * np.sin(np.pi - 2 * k))
    assert (output.mean(), output.std()) == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "exact"),
    [
        ({"load": "-t * u^4"}, lambda k: (1 + 1.5 / k) ** (-1 / 3)),
        ({"load": 1, "capacity": "k * u"}, lambda k: np.sqrt(1 + 2 / k)),
    ],
)
def test_data_may_depend_on_u(changes, exact):
    problem = heated(end=1, time=sg.Time(1, 1, steps=25), **changes)
    output = sg.solve(problem).quantity("middle")
    assert (output.mean(), output.std()) == pytest.approx(moments(exact), rel=2e-3)


def test_an_adaptive_run_with_a_conductivity_in_u():
    """u = k t + x^2 has (1 + u) u'' + u'^2 = 2 + 2 k t + 6 x^2."""
    problem = bar(
        mesh=sg.interval(0, 1, 2),
        order=1,
        coefficient="1 + u",
        load="k - 2 - 2*k*t - 6*x^2",
        boundary={"right": sg.Value("k*t + 1")},
        time=sg.Time(0.5, "x^2"),
        quantities={"u": sg.Quantity(at=0)},
        chaos=sg.Adapt(),
    )
    solution = sg.solve(problem)
    assert solution.mesh.cell_count * solution.order > 2
    assert_within_errors(solution.quantity("u"), lambda k: k / 2, 1e-2)
    assert sg.check(problem, solution, samples=2).agrees()


def test_a_runaway_gives_no_statistics():
    """u = 1 / (1 - t / k) is infinite before the end if k is below 0.6."""
    problem = heated("u^2", 0.6, time=sg.Time(0.6, 1, steps=8), chaos=sg.Chaos(degree=1))
    with pytest.raises(
        sg.InputError, match=r"no stable solution was found for k = 0\.[56].*at t ="
    ):
        sg.solve(problem)


def test_upwinding_at_an_inlet_with_a_transfer_is_stable():
    """The inlet lets in v times the ambient value, all of which is stored."""
    points = np.r_[0, 0.5 ** np.arange(15, -1, -1)]
    cells = np.arange(len(points) - 1)[:, None] + [0, 1]
    problem = bar(
        mesh=sg.Mesh(points[:, None], cells, boundaries={"in": [[0]], "out": [[len(cells)]]}),
        order=2,
        coefficient=1e-9,
        velocity=["k"],
        boundary={"in": sg.Transfer("k", 1), "out": sg.Value(0)},
        time=sg.Time(1e-4, 0),
        quantities={"stored": sg.Quantity(integral="all")},
        chaos=sg.Chaos(degree=1),
        estimate=False,
    )
    stored = sg.solve(problem).quantity("stored")
    assert stored([1.2]) == pytest.approx(1.2e-4, rel=1e-2)
