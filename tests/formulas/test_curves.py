"""Tables as functions of t, u, x and the variables."""

import numpy as np
import pytest
from scipy.integrate import quad

import sgfem as sg
from sgfem.formulas.curves import is_noisy
from sgfem.formulas.piecewise import Piecewise, fitted

pytestmark = pytest.mark.filterwarnings("error::sgfem.AccuracyWarning")
ROD = sg.interval(0, 1, 2)


def heated(curve, load="p(t)", end=600, **more):
    """u is the integral of the load."""
    return sg.Problem(
        mesh=ROD,
        define={"p": curve},
        **{"coefficient": 1, "capacity": 1, "load": load, "boundary": {"all": sg.Flux(0)}},
        time=sg.Time(end, initial=0),
        **more,
    )


@pytest.mark.parametrize(
    ("points", "load", "heat"),
    [
        ([[0, 0], [300.1, 0], [300.2, 50], [300.3, 0], [600, 0]], "p(t)", 5),
        ([[0, 0], [60, 0], [60, 2], [100, 2], [100, 0], [600, 0]], "p(t)", 80),
        ([[10, 0], [1, 0], [0, 3]], "p(t / 60)", 90),
        ([[0, 0], [1, 4], [2, 0], [200, 0]], "p(t % 200)", 12),
    ],
)
def test_steps_end_at_the_corners(points, load, heat):
    found = sg.solve(heated(sg.Curve(points), load)).at(0.5)
    assert abs(found.mean() - heat) <= found.mean_error() + 1e-6 < 0.01 * heat


def test_a_long_noisy_series_takes_few_steps_and_loses_no_spike():
    times = np.linspace(0, 600, 20_001)
    values = 1 + np.sin(times / 100) + np.random.default_rng(0).normal(0, 1e-3, len(times))
    values[7777] += 5
    table = Piecewise("p", times, values)
    assert times[7777] in table.corners(0, 600) and len(table.corners(0, 600)) < 30
    solution = sg.solve(heated(sg.Curve(np.column_stack([times, values]))))
    assert solution.mean(0.5) == pytest.approx(np.trapezoid(values, times), 1e-3)


def test_a_fit_keeps_the_integral_and_loses_the_noise():
    times = np.sort(np.random.default_rng(0).uniform(0, 6, 5000))
    noisy = np.sin(times) + np.random.default_rng(1).normal(0, 0.1, len(times))
    knots, values = fitted(times, noisy, 20)
    assert np.trapezoid(values, knots) == pytest.approx(np.trapezoid(noisy, times))
    assert (values - np.sin(knots)).std() < 0.02
    assert [is_noisy(sg.Curve(np.c_[times, noisy], None, h)) for h in (None, 0.3)] == [True, False]


def test_bounds_are_sharp():
    random = np.random.default_rng(0)
    for size, linear in ((2, True), (7, True), (16, True), (7, False)):
        table = Piecewise("f", np.arange(size * 1.0), random.normal(size=size + (not linear)))
        low, high = np.sort(random.integers(-4, 4 * size, (2, 100)) / 4, axis=0)
        seen = [table(np.arange(a, b + 0.1, 0.25)) for a, b in zip(low, high)]
        wanted = [[*map(min, seen)], [*map(max, seen)]]
        assert np.array(table.bounds(low, high)) == pytest.approx(np.array(wanted))


def wall(curve, hot=100, **more):
    sides = {"left": sg.Value(0), "right": sg.Value(hot)}
    mesh = sg.interval(0, 1, 16)
    return sg.Problem(mesh=mesh, define={"k": curve}, coefficient="k(u)", boundary=sides, **more)


@pytest.mark.parametrize(
    ("curve", "flux"),
    [
        (sg.Curve([[0, 1], [30, 4], [100, 2]]), 285),
        (sg.Curve([[0, 1], [50, 2]], "constant"), 175),
        (sg.Curve([[20, 1.4], [50, 2]], "linear"), 200),
    ],
)
def test_a_conductivity_gives_kirchhoffs_flux(curve, flux):
    found = sg.solve(wall(curve, quantities={"q": sg.Quantity(flux="right")})).quantity("q")
    assert abs(abs(found.mean()) - flux) <= found.mean_error() + 1e-4 * flux < 0.01 * flux


def test_a_jump_in_u_is_that_of_a_comparison():
    problem = wall(sg.Curve([[0, 1], [40, 1], [40, 2], [100, 2]]))
    typed = sg.solve(problem.replace(coefficient="1 + (u >= 40)")).mean(0.5)
    assert sg.solve(problem).mean(0.5) == pytest.approx(typed) == pytest.approx(60, 0.01)


def test_a_solve_beyond_the_ends_warns():
    curve = sg.Curve([[0, 1], [50, 2]])
    quantities = {"T": sg.Quantity(at=0.5), "life": sg.Quantity(formula="p(T)")}
    cases = {100: wall(curve), 600: heated(curve), 70: heated(curve, "p(70)")}
    cases[60] = heated(curve, 0.1, quantities=quantities)
    for end, problem in cases.items():
        with pytest.warns(sg.AccuracyWarning, match=f"from 0 to 50, but is needed at {end}"):
            sg.solve(problem)


def test_a_curve_of_a_variable_survives_saving_checking_and_the_report(tmp_path):
    points = np.array([[0, 3.0], [2, 1], [5, 2]])
    problem = sg.Problem(
        mesh=ROD,
        random={"y": sg.Uniform(0.5, 1.5)},
        define={"f": sg.Curve(points)},
        **{"coefficient": "f(y)", "load": 8, "position": ["x * f(2 * x) / f(2 * x)"]},
        quantities={"top": sg.Quantity(at=0.5), "life": sg.Quantity(formula="f(4 * top)")},
    )
    sg.write_results(solution := sg.solve(problem), tmp_path)
    life = quad(lambda y: np.interp(4 / (3 - y), *points.T), 0.5, 1.5, points=[1])[0]
    saved = sg.load_solution(tmp_path / "solution.npz")
    assert saved.quantity("life").mean() == pytest.approx(life, 1e-3)
    assert sg.check(problem, saved, samples=3).agrees(0.01)
    assert "curve of 3 points" in (tmp_path / "report.html").read_text("utf-8")
    assert solution.mean(0.5) == pytest.approx(np.log(2.5 / 1.5), 1e-3)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([1, 2], "expected pairs"),
        ([[1, 2]], "two different arguments"),
        ([[0, 0], [2, 0], [1, 0], [3, 0]], "pair 3, 1, is out of order"),
        ([[0, 0], [1, 0], [1, 1], [1, 2]], "pair 4, 1, comes a third time"),
    ],
)
def test_faults(points, words):
    with pytest.raises(sg.InputError, match=words):
        sg.Curve(points)


def test_dated_files_share_their_start(tmp_path):
    for name, hour in (("air", 7), ("log", 8)):
        rows = "".join(f"2024-03-01 {hour + n}:00,{v}\n" for n, v in enumerate([4, "", 8]))
        (tmp_path / f"{name}.csv").write_text("When,T (°C)\n" + rows, "utf-8")

    def load(text):
        start = (
            "mesh = {interval = [0, 1], cells = 2}\nequation = {coefficient = 1, capacity = 1}\n"
        )
        air = "time = {end = 9, initial = 0}\n"
        air += "data.air = {file='air.csv', argument='When', column='T'}\n"
        (tmp_path / "p.toml").write_text(start + air + text)
        return repr(sg.load_problem(tmp_path / "p.toml").define["air"])

    assert "2 points from 0 to 7200" in load("")
    assert "from -3600 to 3600" in load("readings = {file='log.csv', sensors.T=0, noise=1}")
    with pytest.raises(sg.InputError, match=r"data\.b\.start: its dates begin at .* 08:00"):
        load("data.b = {file='log.csv', argument='When', column='T'}")
