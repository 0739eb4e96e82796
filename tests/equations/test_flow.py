"""Diffusion with a flow."""

import numpy as np
import pytest
from equations.closed_forms import ENDS, assert_within_errors, moments
from equations.manufactured import cube
from support import gauss, rod, solution_of

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System


def channel(**changes):
    arguments = {
        "random": {"v": sg.Uniform(0.5, 1.5), "D": sg.Uniform(0.001, 0.003)},
        "coefficient": "D",
        "velocity": ["v"],
        "load": 0,
        "boundary": ENDS,
        "chaos": sg.Chaos(degree=4),
    }
    return rod(**arguments | changes)


@pytest.mark.parametrize(("slow", "fast", "size"), [(0.5, 1.5, 1e-6), (-0.5, 1.5, 0.04)])
def test_a_point_in_a_boundary_layer(slow, fast, size):
    """The layer is a millionth of the cells, or moves to the other end as the flow turns."""
    x = 1 - size
    problem = channel(
        random={"v": sg.Uniform(slow, fast), "D": sg.Uniform(size, 2 * size)},
        quantities={"c": sg.Quantity(at=x)},
        chaos=sg.Adapt(),
    )

    def exact(v, d):
        return (np.exp(v / d * (x - 1)) - np.exp(-v / d)) / -np.expm1(-v / d)

    found = sg.solve(problem).quantity("c")
    assert_within_errors(found, *moments(exact, (slow, fast), (size, 2 * size), count=80))


def test_a_layer_is_found_although_no_scatter_betrays_it():
    problem = channel(
        random={"top": sg.Uniform(1, 2)},
        coefficient=1e-5,
        velocity=1,
        boundary=ENDS | {"right": sg.Value("top")},
        probes=[1 - 1e-5],
    )
    found = sg.solve(problem.replace(chaos=sg.Adapt())).at(1 - 1e-5)
    assert found.mean() == pytest.approx(1.5 / np.e, abs=0.01)
    with pytest.warns(sg.AccuracyWarning, match="boundary layer that is thinner than its cell"):
        sg.solve(problem)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_coarse_cells_do_not_spoil_the_solution_upstream(order):
    solution = sg.solve(channel(mesh=sg.interval(0, 1, 20), order=order))
    assert np.abs(solution.mean(np.linspace(0, 0.6, 50))).max() < 1e-3


@pytest.mark.parametrize("shape", ["interval", "triangle", "quad", "tetrahedron", "hex"])
def test_upwinding_leaves_a_quadratic_solution_exact(shape):
    """u = s x^2, with a coefficient that varies in x, and a load that matches."""
    mesh = cube(shape, 2)
    problem = channel(
        mesh=mesh,
        random={"v": sg.Uniform(20, 30), "s": sg.Normal(2, 1)},
        coefficient="(1 + x) / 10",
        velocity=["v", 5, -3][: mesh.dimension],
        reaction=2,
        load="s * (2 * v * x - (2 + 4 * x) / 10 + 2 * x^2)",
        boundary={"all": sg.Value("s * x^2")},
        chaos=sg.Chaos(degree=2),
    )
    assert (data := Data(problem)).streamlines(data.space)
    found = sg.solve(problem).at([0.3] * mesh.dimension)
    assert (found.mean(), found.std()) == pytest.approx((0.18, 0.09), rel=1e-8)


def test_upwinding_is_consistent_about_an_axis():
    problem = channel(
        mesh=cube("triangle", 2),
        axisymmetric=True,
        velocity=["v * x", "9 * v"],
        load="2 * v * x^2 + 9 * v - 4 * D",
        boundary={"all": sg.Value("x^2 + y")},
    )
    assert sg.solve(problem).mean([0.3, 0.6]) == pytest.approx(0.69, rel=1e-8)


def test_fluxes_come_without_and_with_the_flow(tmp_path):
    """All that the load feeds in leaves by the outlet, and nothing is conducted there."""
    problem = channel(
        load=2,
        boundary={"left": sg.Value(3)},
        quantities={"out": sg.Quantity(flux="right", with_flow=True)},
    )
    sg.solve(problem).save(tmp_path / "flow.npz")
    solution = sg.load_solution(tmp_path / "flow.npz")
    total, summary = solution.flux("all", with_flow=True), solution.summary()
    assert (total.mean(), total.std()) == pytest.approx((-2, 0), abs=1e-8)
    assert solution.flux("right").mean() == 0
    wanted = moments(lambda v, d: -3 * v - 2 + 2 * d / v, (0.5, 1.5), (0.001, 0.003))
    out = solution.quantity("out")
    assert (out.mean(), out.std()) == pytest.approx(wanted, rel=1e-3)
    flags = [summary["fluxes"][name]["with_flow"] for name in ("left", "left (with flow)")]
    assert flags == [False, True] and summary["quantities"]["out"]["with_flow"]
    assert summary["energy_norm"] is None and np.isnan(solution.energy_norm)


def test_check_tells_a_good_set_from_a_poor_one():
    problem = channel(random={"v": sg.Uniform(1, 9), "D": sg.Uniform(1, 2)})
    assert sg.check(problem, sg.solve(problem), samples=4).agrees()
    assert not sg.check(problem, sg.solve(problem.replace(chaos=sg.Chaos(degree=0)))).agrees()


@pytest.mark.parametrize(
    "changes",
    [
        {"random": {"v": sg.Lognormal(mean=1, std=1), "D": sg.Lognormal(mean=0.01, std=0.01)}},
        {"velocity": ["exp(v * x + D)"]},
        {"coefficient": "D * (1 + u^2)", "reaction": "1 + u^2", "load": "sin(u)"},
    ],
)
def test_the_dual_solver_has_the_transposes(changes):
    data, indices = Data(channel(**changes)), sg.total_degree(2, 4)
    system, random = (
        System(data, Subdomain.even(data.space, Communicator())),
        np.random.default_rng(0),
    )
    u, v, first, second = (system.zeros(indices) for _ in range(4))
    u[:, :15], v[:, :15] = random.normal(size=(2, len(u), 15)) / 10
    linear = system.krylov(indices).linearized(u)
    for name in ("operator", "preconditioner"):
        getattr(linear, name).apply(u, first)
        getattr(linear.transposed(), name).apply(v, second)
        assert np.vdot(v, first) == pytest.approx(np.vdot(second, u), rel=1e-9)


def test_wide_lognormals_take_far_fewer_iterations_than_with_the_mean(monkeypatch):
    random = {"v": sg.Lognormal(mean=1, std=1), "D": sg.Lognormal(mean=0.1, std=0.1)}
    problem = channel(mesh=sg.interval(0, 1, 32), random=random, chaos=sg.Chaos(degree=5))
    clustered = sg.solve(problem)
    monkeypatch.setattr("sgfem.discrete.system.by_clusters", lambda *arguments: None)
    plain = sg.solve(problem)
    assert 2 * clustered.iterations < plain.iterations
    assert clustered.variance(0.9) == pytest.approx(plain.variance(0.9), rel=1e-6)


def test_an_inlet_without_a_value_is_doubted():
    with pytest.warns(sg.AccuracyWarning, match="Give the inlet a value"):
        sg.solve(channel(coefficient=0.04, load=1, boundary={"right": sg.Value(0)}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"velocity": [1, 2]}, "equation.velocity: .*list of 1 component"),
        ({"velocity": ["u"]}, r"equation.velocity\[1\]: only the coefficient"),
        ({"boundary": {"left": sg.Flux(0)}, "coefficient": 1}, "nothing fixes the constant"),
        ({"chaos": sg.Adapt(tolerance=1e-3)}, "energy norm does not work with a velocity"),
        ({"boundary": ENDS | {"joint": sg.Contact(1, where="x == 0.5")}}, "crosses a contact"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(sg.InputError, match=message):
        sg.solve(channel(**changes))


def test_the_plume_agrees_with_its_fourier_integral():
    waves = np.linspace(0, 2.5, 126)
    amplitudes = np.exp(-4.5 * waves**2) * 3 * np.sqrt(2 / np.pi) * np.cos(4 * waves)
    scores, weights = np.polynomial.hermite_e.hermegauss(12)
    sigma, (nodes, shares) = np.sqrt(np.log(1.09)), gauss(8)
    speed = 0.5 * np.exp(sigma * scores - sigma**2 / 2)[:, None, None, None]
    spread, decay = 0.125 + 0.075 * nodes[:, None, None], 0.0025 + 0.0015 * nodes[:, None]
    rates = (1 - np.sqrt(1 + 4 * (spread * waves**2 + decay / speed))) / 2
    values = np.trapezoid(amplitudes * np.exp(80 * rates), waves)
    weights = np.einsum("i,j,k->ijk", weights / weights.sum(), shares, shares)
    mean = np.sum(weights * values)
    found = solution_of("plume").quantity("well")
    assert_within_errors(found, mean, np.sqrt(np.sum(weights * (values - mean) ** 2)))
