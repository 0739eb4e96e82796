"""Data that depend on u."""

import itertools

import numpy as np
import pytest
import skfem
from equations.closed_forms import ENDS, assert_within_errors, moments
from scipy.optimize import brentq
from skfem.helpers import dot, grad
from support import example, reference, rod, solution_of

import sgfem as sg
from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.collocation import collocation

SIGMA = 5.670374419e-8


def solved(quantity, accuracy=0.01, **changes):
    problem = rod(quantities={"q": quantity}, chaos=sg.Adapt(accuracy=accuracy), **changes)
    solution = sg.solve(problem)
    assert solution.converged
    return solution.quantity("q")


def slab(right):
    """NAFEMS T2, with its radiation stated in another way."""
    problem = reference("nafems-t2", chaos=sg.Chaos(degree=0), estimate=False)
    return problem.replace(boundary={**problem.boundary, "right": right})


@pytest.mark.parametrize(
    "right",
    [
        sg.Flux(f"0.98 * {SIGMA} * (300^4 - u^4)"),
        sg.Transfer(f"0.98 * {SIGMA} * (u^2 + 300^2) * (u + 300)", 300),
        sg.Flux(lambda x, y, u: 0.98 * SIGMA * (300.0**4 - u**4)),
    ],
)
def test_nafems_t2(right):
    solution = sg.solve(slab(right))
    assert solution.mean(0.1) == pytest.approx(927.0, abs=0.05)
    conducted = 556 * (1000 - solution.mean(0.1))
    fluxes = [solution.flux(name).mean() for name in ("left", "right")]
    assert fluxes == pytest.approx([conducted, -conducted], rel=1e-8)


def test_radiation_alone_holds_a_load_that_scatters_by_100_percent():
    found = solved(
        sg.Quantity(at=1),
        random={"q": sg.Lognormal(mean=1e4, std=1e4)},
        coefficient=50,
        load=0,
        boundary={"left": sg.Flux("q"), "right": sg.Flux(f"-{SIGMA} * u^4")},
    )
    mean = (1e4 / SIGMA) ** 0.25 * 2 ** (-3 / 32)
    assert_within_errors(found, mean, mean * np.sqrt(2 ** (1 / 16) - 1))


@pytest.mark.parametrize(
    ("coefficient", "integral"),
    [
        ("exp(a * u) * m", lambda a, m: m * np.expm1(a) / a),
        ("1 + a * min(max(u - m, 0), 0.2)", lambda a, m: 1 + a * (0.18 - 0.2 * m)),
        ("where(u > 0 and u < m, 1, a)", lambda a, m: m + a * (1 - m)),
        ("a * u + m", lambda a, m: a / 2 + m),
    ],
)
def test_the_heat_is_the_integral_of_the_conductivity(coefficient, integral):
    random = {"a": sg.Uniform(2, 5), "m": sg.Uniform(0.3, 0.5)}
    found = solved(
        sg.Quantity(flux="right"), random=random, coefficient=coefficient, load=0, boundary=ENDS
    )
    assert_within_errors(found, *moments(integral, (2, 5), (0.3, 0.5)))


@pytest.mark.parametrize("cells", [4, 7])
@pytest.mark.parametrize("step", [13, 40, 71])
def test_the_error_covers_a_step_of_the_conductivity_along_the_cells(cells, step):
    """All the points of a rule cross the step together, so their errors do not cancel."""
    found = solved(
        sg.Quantity(flux="right"),
        mesh=sg.rectangle([0, 0], [1, 1], [cells, 1]),
        random={"k": sg.Uniform(0.99, 1.01)},
        coefficient=f"k * (1 + (u >= {step}))",
        load=0,
        boundary={"left": sg.Value(0), "right": sg.Value(100)},
    )
    assert abs(found.mean() - (200 - step)) <= found.mean_error()


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_fluxes_through_sides_that_share_a_corner(solver):
    """u = s (x + y), where the coefficient is 1 + u."""
    problem = rod(
        mesh=sg.rectangle([0, 0], [1, 1], 3),
        random={"s": sg.Uniform(1, 2)},
        coefficient="1 + u",
        load="-2 * s^2",
        boundary={"all": sg.Value("s * (x + y)")},
        chaos=sg.Chaos(degree=2),
        mean_solver=solver,
    )
    found = sg.solve(problem).flux("left")
    wanted = moments(lambda s: -s * (1 + s / 2), (1, 2))
    assert (found.mean(), found.std()) == pytest.approx(wanted, rel=1e-8)


def test_a_source_just_short_of_runaway():
    """Bratu's problem, which has solutions up to 3.5138."""

    @np.vectorize
    def peak(rate):
        root = brentq(lambda t: t - np.sqrt(2 * rate) * np.cosh(t / 4), 0, 4.7987)
        return 2 * np.log(np.cosh(root / 4))

    random = {"k": sg.Uniform(1, 3.4)}
    found = solved(sg.Quantity(at=0.5), random=random, coefficient=1, load="k * exp(u)")
    assert_within_errors(found, *moments(peak, (1, 3.4), count=60))


@pytest.mark.parametrize(
    ("law", "load", "message"),
    [
        (sg.Uniform(2, 5), "k * exp(u)", r"for k = [34]\..* in \d+ of 24 random samples"),
        (sg.Uniform(1, 3.53), "k * exp(u)", r"for k = 3\.5[23].* is rare"),  # beyond every node
        (sg.Uniform(12, 14), "1 + k * u", "the steady state is unstable"),
    ],
)
def test_runaway_gives_no_statistics(law, load, message):
    problem = rod(random={"k": law}, coefficient=1, load=load, chaos=sg.Chaos(degree=3))
    with pytest.raises(sg.InputError, match=f"no stable solution.*{message}.*No statistics"):
        sg.solve(problem)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (sg.Flux(f"{SIGMA} * (20^4 - u^4)"), "the surroundings are at about 20"),
        (sg.Transfer(f"{SIGMA} * (u^2 + 400) * (u + 20)", 20), "the surroundings are at about 20"),
        (sg.Flux(f"-{SIGMA} * u * u * u * u - 5e5"), "u is as low as 100"),
    ],
)
def test_degrees_celsius_are_doubted(right, message):
    with pytest.warns(sg.AccuracyWarning, match=f"boundary.right.*{message}.*273.15"):
        sg.solve(slab(right))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("flux", [f"{SIGMA} * (293.15^4 - (u + 273.15)^4)", "1 - u^4"])
def test_converted_and_dimensionless_temperatures_are_not(flux):
    boundary = {"left": sg.Value(2), "right": sg.Flux(flux)}
    assert sg.solve(rod(boundary=boundary, chaos=sg.Chaos(degree=1))).converged


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"boundary": {"left": sg.Value("u")}}, "boundary.left.value: only the coefficient"),
        ({"coefficient": "2 - k * u", "boundary": ENDS}, "where u = 0.99, it must be positive"),
        ({"coefficient": "sqrt(u - 1)"}, "coefficient: where u = 0, the formula gives NaN"),
        ({"load": "u", "chaos": sg.Adapt(tolerance=0.1)}, "not work with data that depend on u"),
        (
            {"coefficient": "1 + u^2", "boundary": {"left": sg.Flux(0)}},
            "nothing fixes the constant",
        ),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(sg.InputError, match=message):
        sg.solve(rod(**changes))


def test_a_variable_may_still_be_named_u():
    solution = sg.solve(rod(random={"u": sg.Uniform(1, 3)}, coefficient="u"))
    assert solution.mean(0.5) == pytest.approx(np.log(3) / 16)


@pytest.mark.parametrize("count", [1, 3, 12])
def test_the_nodes_reproduce_the_polynomials_of_a_set(count):
    laws = itertools.cycle([sg.Normal(0, 1), sg.Uniform(0, 1), sg.Beta(2, 5)])
    germs = Variables.declare({f"y{m}": next(laws) for m in range(count)}).germs
    nodes = collocation(indices := sg.total_degree(count, 2), germs)
    assert np.allclose(nodes.basis @ nodes.fit, np.eye(len(indices)))
    assert np.linalg.norm(nodes.fit, 2) * np.linalg.norm(nodes.basis, 2) < 30


def test_a_random_field_with_check_and_truncation():
    """With many variables the nodes are a sample. The heat is 1.5 over the resistance."""
    problem = rod(
        mesh=sg.interval(0, 1, 8),
        random={"g": sg.RandomField("exponential", std=0.3, length=0.5, terms=7)},
        coefficient="exp(g) * (1 + u)",
        load=0,
        boundary=ENDS,
        quantities={"heat": sg.Quantity(flux="right")},
        chaos=sg.Chaos(degree=2),
        estimate=None,
    )
    solution, linear = sg.solve(problem), sg.solve(problem.replace(coefficient="1.5 * exp(g)"))
    found, wanted = (each.summary()["quantities"]["heat"] for each in (solution, linear))
    assert found["mean"] == pytest.approx(wanted["mean"], rel=1e-3)
    assert found["std"] == pytest.approx(wanted["std"], rel=2e-3)
    assert found["truncation"]["mean"] == pytest.approx(wanted["truncation"]["mean"], rel=0.2)
    assert sg.check(problem, solution, samples=4).agrees()


def fin_by_fixed_points(k, emissivity, h):
    """The temperature at the tip, with scikit-fem alone."""
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 0.08, 9), np.linspace(0, 0.02, 4))
    cells = skfem.Basis(mesh, skfem.ElementQuad2())
    cooled = cells.boundary(lambda x: (x[0] > 0.0799) | (x[1] > 0.0199))

    @skfem.BilinearForm
    def conduction(u, v, w):
        return k * (1 - 0.0006 * (np.minimum(w.t, 1073) - 300)) * dot(grad(u), grad(v))

    @skfem.BilinearForm
    def transfer(u, v, w):
        return (h + emissivity * SIGMA * (w.t**2 + 300**2) * (w.t + 300)) * u * v

    t, hot = cells.zeros() + 1150, cells.get_dofs(lambda x: x[0] == 0)
    for _ in range(12):
        cooling = transfer.assemble(cooled, t=t)
        matrix, load = conduction.assemble(cells, t=t) + cooling, cooling @ (0 * t + 300)
        t = 0.2 * t + 0.8 * skfem.solve(*skfem.condense(matrix, load, x=t, D=hot))
    return (cells.probes(np.array([[0.08], [0]])) @ t).item()


def test_the_fin_agrees_with_another_code():
    tip = sg.solve(example("radiating-fin", chaos=sg.Chaos(degree=4), estimate=False)).quantity(
        "tip"
    )
    for y in [(50, 0.7, 25), (48, 0.8, 35), (52, 0.55, 18)]:
        assert tip(y) == pytest.approx(fin_by_fixed_points(*y), abs=0.05)
    assert_within_errors(solution_of("radiating-fin").quantity("tip"), tip.mean(), tip.std())


@pytest.mark.parametrize("mixed", ["0.5 * (1 + u)", "0.5 - u"])
def test_a_mixed_entry_may_have_any_sign_under_a_shear(mixed):
    """u depends on x alone, so the mixed entry adds nothing to the flux along x."""
    problem = sg.Problem(
        mesh=sg.rectangle([0, 0], [1, 1], 2),
        position=["x", "y + 0.3 * x"],
        random={"k": sg.Uniform(1, 2)},
        coefficient=[["k * (1 + u)", mixed], [mixed, "k * (1 + u)"]],
        boundary={"left": sg.Value(1), "right": sg.Value(0), "bottom": sg.Periodic("top")},
        quantities={"heat": sg.Quantity(flux="left")},
        chaos=sg.Chaos(degree=1),
        estimate=False,
    )
    heat = sg.solve(problem).quantity("heat")
    assert (heat.mean(), heat.std()) == pytest.approx((2.25, 1.5 / 12**0.5), rel=1e-5)
