"""Forms that users state, against closed forms and against the built-in equations."""

import meshio
import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

import sgfem as sg
from sgfem.galerkin.solvers.choice import using_solver

LINE, SQUARE = sg.interval(0, 1, 4), sg.rectangle([0, 0], [1, 1], 2)
HELD = {"all": sg.Value(0)}
NODES, WEIGHTS = leggauss(20)


def moments(function, low, high):
    """The mean and the standard deviation, for a uniform argument."""
    values = function(low + (high - low) * (NODES + 1) / 2)
    mean = WEIGHTS @ values / 2
    return pytest.approx([mean, np.sqrt(WEIGHTS @ (values - mean) ** 2 / 2)], rel=3e-3)


def figures(expansion):
    return [expansion.mean(), expansion.std()]


def stated(form, mesh=LINE, boundary=HELD, k=(1, 3), given=None, **options):
    equation = sg.WeakForm(form, **options)
    random = {"k": sg.Uniform(*k)}
    return sg.Problem(mesh=mesh, random=random, equation=equation, boundary=boundary, **given or {})


def orthotropic(u, v, w):
    e, f = u.strain, v.strain
    scale = 1 - w.nu**2 * w.E2 / w.E1
    s11 = (w.E1 * e[0, 0] + w.nu * w.E2 * e[1, 1]) / scale
    s22 = w.E2 * (w.nu * e[0, 0] + e[1, 1]) / scale
    return s11 * f[0, 0] + s22 * f[1, 1] + 4 * w.G * e[0, 1] * f[0, 1]


def isotropic(u, v, w):
    mu, lame = w.k / 2.6, w.k * 0.3 / (1.3 * 0.4)
    stress = 2 * mu * u.strain + lame * np.trace(u.strain) * np.eye(3)
    return np.sum(stress * v.strain) + v[1]


def species(u, v, w):
    (a, b), (p, q) = u, v
    return u.dt @ v + a.grad @ p.grad + 2 * b.grad @ q.grad + w.k * a * (p - q)


PLATE = sg.Problem(
    mesh=sg.rectangle([0, 0], [2, 1], 2),
    random={"E1": sg.Uniform(100, 200)},
    define={"E2": 10, "nu": 0.3, "G": 5},
    equation=sg.WeakForm(orthotropic, solid=True),
    boundary={"left": sg.Support(u1=0), "bottom": sg.Support(u2=0), "right": sg.Traction([3, 0])},
)
REACTOR = stated(species, boundary={"left": sg.Value([1, 0])}, components=2)


@pytest.mark.parametrize("solver", ["low-rank", "full"])
def test_an_orthotropic_plate_in_tension(solver):
    with using_solver(solver):
        solution = sg.solve(PLATE)
    assert ("low-rank" in solution.record.method) == (solver == "low-rank")
    assert figures(solution.at([2, 1], of="u1")) == moments(lambda e: 6 / e, 100, 200)
    assert figures(solution.at([2, 1], of="u2")) == moments(lambda e: -0.9 / e, 100, 200)
    assert solution.at([1, 0.5], of="von-mises").mean() == pytest.approx(3, rel=1e-3)
    assert solution.flux("left", of="u1").mean() == pytest.approx(-3)


def test_an_orthotropic_plate_in_shear():
    shear = {"bottom": sg.Value([0, 0]), "top": sg.Traction([1, 0])}
    shear |= {"left": sg.Traction([0, -1]), "right": sg.Traction([0, 1])}
    solution = sg.solve(PLATE.replace(boundary=shear))
    assert solution.at([1, 1], of="u1").mean() == pytest.approx(1 / 5)
    assert solution.at([1, 0.5], of="stress12").mean() == pytest.approx(1)


def test_an_orthotropic_plate_slides_along_a_face():
    sliding = {"left": sg.Support(normal=0), "bottom": sg.Support(normal=0)}
    solution = sg.solve(PLATE.replace(boundary=PLATE.boundary | sliding))
    assert figures(solution.at([2, 1], of="u2")) == moments(lambda e: -0.9 / e, 100, 200)


@pytest.mark.parametrize(
    "given",
    [
        {"mesh": SQUARE},
        {"mesh": SQUARE, "axisymmetric": True, "position": ["x * (1 + k * y / 9)", "y"]},
        {"mesh": sg.box([0, 0, 0], [1, 1, 1], 1)},
    ],
)
def test_an_isotropic_form_is_the_built_in_solid(given):
    d, is_plane = given["mesh"].dimension, len(given) == 1 and given["mesh"] is SQUARE
    solid = sg.Elasticity(
        young="k", poisson=0.3, plane="strain" if is_plane else None, body_force=[0, -1, 0][:d]
    )
    problem = sg.Problem(
        random={"k": sg.Uniform(1, 3)},
        elasticity=solid,
        boundary={"bottom": sg.Value([0] * d), "right": sg.Pressure(1)},
        chaos=sg.Chaos(degree=2),
        estimate=False,
        quadrature=5,
        **given,
    )
    known, found = map(
        sg.solve, [problem, problem.replace(equation=sg.WeakForm(isotropic, solid=True))]
    )
    for of in ("u2", "stress33", "stress12", "von-mises"):
        assert figures(found.at([0.7] * d, of=of)) == pytest.approx(
            figures(known.at([0.7] * d, of=of))
        )


def test_one_species_turns_into_another(tmp_path):
    """a = cosh(m (1 - x)) / cosh(m) with m^2 = k, and a + 2 b = 1."""
    quantities = {"b": sg.Quantity(at=1, of="u2"), "fed": sg.Quantity(flux="left", of="u1")}
    sg.solve(problem := REACTOR.replace(quantities=quantities)).save(tmp_path / "reactor.npz")
    solution = sg.load_solution(tmp_path / "reactor.npz")
    assert figures(solution.quantity("b")) == moments(lambda k: (1 - 1 / np.cosh(k**0.5)) / 2, 1, 3)
    assert figures(solution.quantity("fed")) == moments(lambda k: k**0.5 * np.tanh(k**0.5), 1, 3)
    assert solution.flux("left").mean().sum() == pytest.approx(0, abs=1e-8)
    assert sg.check(problem, solution).agrees()

    sg.write_results(solution, tmp_path / "results")
    page = (tmp_path / "results" / "report.html").read_text("utf-8")
    assert "Mean of u2" in page and "flux of u2 in through left" in page and "def species" in page
    assert not any(word in page for word in ("force on", "elasticity", "div(A"))
    (grid,) = (tmp_path / "results").glob("*.vtu")
    assert meshio.read(grid).point_data["mean"] @ [1, 2] == pytest.approx(1)


def test_species_in_time():
    """Well mixed, a = exp(-k t)."""
    solution = sg.solve(REACTOR.replace(boundary={}, time=sg.Time(1, [1, 0])))
    assert figures(solution.at(0.3, of="u2")) == moments(lambda k: 1 - np.exp(-k), 1, 3)


def test_each_equation_may_have_its_own_unit():
    def decay(u, v, w):
        return (np.sum(u.grad * v.grad, axis=1) + (w.k * u - 1) * v) @ [1, 1e-10]

    solution = sg.solve(stated(decay, boundary={}, components=2))
    assert figures(solution.at(0.5, of="u2")) == moments(lambda k: 1 / k, 1, 3)


@pytest.mark.parametrize(("unit", "converged"), [(1e-11, False), (1e-7, False), (1e-3, True)])
def test_a_faint_component_is_not_taken_for_zero(unit, converged, recwarn):
    def decay(u, v, w):
        return np.sum(u.grad * v.grad) + w.k * (u[0] * v[0] + 30 * u[1] * v[1])

    problem = stated(decay, boundary={"left": sg.Value([1, unit])}, components=2)
    asked = {"fed": sg.Quantity(flux="left", of="u2")}
    solution = sg.solve(problem.replace(quantities=asked, chaos=sg.Adapt(accuracy=1e-3)))
    assert solution.converged == converged
    assert any("change its unit" in str(each.message) for each in recwarn) != converged
    mean = moments(lambda k: (30 * k) ** 0.5 * np.tanh((30 * k) ** 0.5), 1, 3).expected[0]
    fed = solution.quantity("fed")
    assert abs(fed.mean() - unit * mean) <= fed.mean_error()


def test_a_nominal_solve():
    assert sg.solve(PLATE.nominal()).at([2, 1], of="u1").mean() == pytest.approx(6 / 150)


def test_a_species_that_does_not_move():
    def adsorbed(u, v, w):
        return u[0].grad @ v[0].grad + (w.k * u[1] - u[0]) * v[1] - 8 * v[0]

    solution = sg.solve(stated(adsorbed, boundary={"all": sg.Value([0, None])}, components=2))
    assert figures(solution.at(0.5, of="u2")) == moments(lambda k: 1 / k, 1, 3)


def test_a_scalar_form_is_the_built_in_equation():
    def form(u, v, w):
        flow = w(["20 * k", "x"]) @ u.grad
        return np.exp(w.k / 3) * u.grad @ [[2, 1], [1, 2]] @ v.grad + (flow + u - w("x * y")) * v

    problem = sg.Problem(
        mesh=SQUARE,
        random={"k": sg.Uniform(1, 3)},
        define={"a": "exp(k / 3)"},
        coefficient=[["2 * a", "a"], ["a", "2 * a"]],
        velocity=["20 * k", "x"],
        reaction=1,
        load="x * y",
        boundary={"left": sg.Value(1), "right": sg.Flux(2), "top": sg.Transfer("k", 3)},
        sources={"well": sg.Source(1, at=[0.5, 0.5])},
        chaos=sg.Chaos(degree=2),
        estimate=False,
    )
    equation = sg.WeakForm(form, boundary={"top": lambda u, v, w: w.k * (u - 3) * v})
    others = {name: problem.boundary[name] for name in ("left", "right")}
    known, found = sg.solve(problem), sg.solve(problem.replace(equation=equation, boundary=others))
    assert found.mean() == pytest.approx(known.mean())
    for name in ("left", "top"):
        expected = figures(known.flux(name, with_flow=True))
        assert figures(found.flux(name, with_flow=True)) == pytest.approx(expected)


def test_forms_by_region_and_with_the_normal():
    """The load (1, v') makes k u' = 1, and leaves u = 5 on the left."""
    forms = {
        "first": lambda u, v, w: (w.k * u.grad[0] - 1) * v.grad[0],
        "all": lambda u, v, w: u.grad @ v.grad - v.grad[0],
    }
    ends = {"left": lambda u, v, w: -w.normal[0] * (u - 5) * v}
    problem = stated(forms, boundary={}, given={"regions": {"first": "x < 0.5"}})
    solution = sg.solve(problem.replace(equation=sg.WeakForm(forms, boundary=ends)))
    assert figures(solution.at(1)) == moments(lambda k: 5.5 + 0.5 / k, 1, 3)


def helmholtz(u, v, w):
    return u.grad @ v.grad - w.k**2 * u * v - v


@pytest.mark.parametrize("k", [(1, 2), (4, 5.5), (13, 14.5)])
def test_an_indefinite_form_between_its_resonances(k):
    middle = {"quantities": {"u": sg.Quantity(at=0.5)}}
    solution = sg.solve(stated(helmholtz, sg.interval(0, 1, 12), k=k, given=middle))
    assert figures(solution.quantity("u")) == moments(lambda k: (1 / np.cos(k / 2) - 1) / k**2, *k)


def stokes(u, v, w):
    divergence = [np.trace(each[:2].grad) for each in (u, v)]
    return np.sum(u[:2].grad * v[:2].grad) - u[2] * divergence[1] - v[2] * divergence[0]


def exchange(u, v, w):
    return np.sum(u.grad * v.grad) + (u[0] - w("1 + x") * u[1]) * (v[0] - v[1]) - v[0]


def strains(u, v, w):
    return np.sum((u.grad + u.grad.T) * v.grad)


TWO = {"components": 2}


@pytest.mark.parametrize(
    ("form", "options", "message"),
    [
        (helmholtz, {"k": (3, 3.5)}, r"singular .* and k = 3\. At such a resonance"),
        (helmholtz, {"k": (6.5, 7.3), "mesh": sg.rectangle([0, 0], [1, 1], 6)}, "resonance"),
        (lambda u, v, w: helmholtz(u, v, w) + u.grad[0] * v, {"k": (3, 3.5)}, "resonance"),
        (stokes, {"components": 3, "mesh": SQUARE}, "saddle point problem with u3"),
        (exchange, TWO | {"boundary": {}}, "nothing fixes"),
        (
            lambda u, v, w: u.grad @ v.grad - 12 * u * v - v,
            {"mesh": sg.interval(0, 1, 2), "given": {"order": 1}},
            "no unique solution",
        ),
        (species, TWO | {"boundary": {"left": sg.Value([1, None])}}, "nothing fixes .* of u2"),
        (
            strains,
            TWO
            | {
                "mesh": SQUARE,
                "boundary": {"left": sg.Value([None, 0]), "bottom": sg.Value([0, None])},
            },
            "a turn",
        ),
        (
            lambda u, v, w: u.grad @ [[1, w.k], [w.k, 4]] @ v.grad,
            {"mesh": SQUARE},
            "not elliptic.* k = 3",
        ),
        (lambda u, v, w: u.grad[0] * v, {}, "not elliptic"),
        (lambda u, v, w: u * u.grad @ v.grad, {}, "linear in u"),
        (
            lambda u, v, w: u.grad @ v.grad - np.exp(u) * v,
            {},
            "only data can be an argument of exp",
        ),
        (lambda u, v, w: u.grad @ v.grad - 1, {}, "must have v"),
        (lambda u, v, w: u.grad * v.grad, {}, r"a scalar.* shape \(1,\)"),
        (lambda u, v, w: w.kk * u.grad @ v.grad, {}, "kk"),
        (lambda u, v, w: max(w.k, 2) * u.grad @ v.grad, {}, "as a formula"),
        (lambda u, v: u.grad @ v.grad, {}, "TypeError"),
        (helmholtz, {"given": {"time": sg.Time(1, 0)}}, "needs a term with u.dt"),
    ],
)
def test_refusals(form, options, message):
    with pytest.raises(sg.InputError, match=rf"^(equation\.form|boundary): .*{message}"):
        sg.solve(stated(form, **options))
