"""Every kind of output gives the same figure on every path, and that is the closed form.

The fields are quadratic in x and linear in the inputs, so the discrete solutions are exact.
"""

import functools
import inspect

import numpy as np
import pytest
from browser_support import CHROMIUM, inputs_of, visit

import sgfem as sg
from sgfem.calibration.surrogate import Surrogate
from sgfem.chaos.expansions.operations import corrected_of
from sgfem.discrete.data import Data
from sgfem.discrete.realization import solve_at
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.outputs.kinds.base import Kind
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.outputs.realized import RealizedOutputs
from sgfem.solution.solution import solution_data_of

Q = sg.Quantity
INPUTS = [1.3, 2.6]  # a and b

# u = s (a + b x - 2 x^2), which a flow of speed 3 carries. s is 1, or else the time.
FLOW = {
    "point": ({"at": 0.25}, lambda a, b: a + b / 4 - 1 / 8),
    "average": ({"average": "all"}, lambda a, b: a + b / 2 - 2 / 3),
    "integral": ({"integral": "right"}, lambda a, b: a + b - 2),
    "maximum": ({"maximum": "all"}, lambda a, b: a + b**2 / 8),
    "minimum": ({"minimum": "all"}, lambda a, b: a),
    "conducted": ({"flux": "left"}, lambda a, b: -b),
    "carried": ({"flux": "left", "with_flow": True}, lambda a, b: 3 * a - b),
    "sum": ({"formula": "point - 2 * conducted"}, lambda a, b: a + 9 * b / 4 - 1 / 8),
    "formula": ({"formula": "maximum - b * point"}, lambda a, b: a - a * b + (b - b**2) / 8),
}
# A bar under its own weight a, and pulled by b: the stress is b + a (1 - x).
SOLID = {
    "point": ({"at": [0.5, 0.5], "of": "stress11"}, lambda a, b: b + a / 2),
    "moved": ({"at": [1, 1], "of": "magnitude"}, lambda a, b: b + a / 2),
    "average": ({"average": "all", "of": "von-mises"}, lambda a, b: b + a / 2),
    "integral": ({"integral": "right", "of": "u1"}, lambda a, b: b + a / 2),
    "maximum": ({"maximum": "all", "of": "von-mises"}, lambda a, b: a + b),
    "reaction": ({"flux": "left", "of": "u1"}, lambda a, b: -a - b),
}
FIGURES = {"steady": FLOW, "transient": FLOW, "solid": SOLID}


def problem_of(case):
    quantities = {name: Q(**given) for name, (given, _) in FIGURES[case].items()}
    common = {
        "random": {"a": sg.Uniform(1, 2), "b": sg.Uniform(2.1, 3)},
        "chaos": sg.Chaos(degree=1),
        "estimate": True,
    }
    if case == "solid":
        return sg.Problem(
            mesh=sg.rectangle([0, 0], [1, 1], 2),
            elasticity=sg.Elasticity(young=1, poisson=0, plane="stress", body_force=["a", 0]),
            boundary={"left": sg.Support(u1=0, u2=0), "right": sg.Traction(["b", 0])},
            quantities=quantities,
            **common,
        )
    u, load = "(a + b * x - 2 * x^2)", "(4 + 3 * (b - 4 * x))"
    if case == "transient":
        u, load = f"t * {u}", f"t * {load} + {u}"
        common |= {"capacity": 1, "time": sg.Time(end=1, initial=0, steps=4)}
        for name, (given, figure) in FLOW.items():  # All grow in size, so the last is the extreme.
            time = "peak" if figure(*INPUTS) > 0 else "trough"
            quantities[f"last_{name}"] = Q(**given, time=time)
    return sg.Problem(
        mesh=sg.interval(0, 1, 4),
        coefficient=1,
        velocity=[3],
        load=load,
        boundary={"all": sg.Value(u)},
        quantities=quantities,
        **common,
    )


@functools.cache
def solved(case):
    problem = problem_of(case)
    return problem, sg.solve(problem)


def germs_of(solution):
    return solution_data_of(solution).variables.to_germs(np.array([INPUTS]))


def system_of(problem, data):
    return System(Data(problem), Subdomain.even(data.elements, data.partition.processes))


def by_solution(problem, solution):
    return {name: solution.quantity(name)(INPUTS) for name in problem.quantities}


def by_correction(source):
    def path(problem, solution):
        quantities = {name: solution.quantity(name) for name in problem.quantities}
        return {name: corrected_of(each)[source](INPUTS) for name, each in quantities.items()}

    return path


def by_time_step(problem, solution):
    return {name: 2 * solution.history(name, 0.5)(INPUTS) for name in FLOW}


def by_sample(problem, solution):
    data, (germs,) = solution_data_of(solution), germs_of(solution)
    found = RealizedOutputs(data)(solve_at(system_of(problem, data), germs), germs)
    return dict(zip(problem.quantities, found))


def by_calibration(problem, solution):
    found = Surrogate(solution_data_of(solution)).of()(germs_of(solution))[0]
    return dict(zip(problem.quantities, found))


PATHS = {
    "solution": by_solution,
    "more polynomials": by_correction("chaos"),
    "larger space": by_correction("mesh"),
    "sample": by_sample,
    "calibration": by_calibration,
}
ROUTES = [pytest.param(c, path, id=f"{c}-{n}") for c in FIGURES for n, path in PATHS.items()]
ROUTES += [
    pytest.param("transient", by_time_step, id="time step"),
    pytest.param("transient", by_correction("time"), id="shorter steps"),
]


def expected(case, name, inputs=INPUTS):
    return FIGURES[case][name.removeprefix("last_")][1](*inputs)


def test_no_kind_is_left_out():
    def concrete(kind):
        own = set() if inspect.isabstract(kind) else {kind}
        return own.union(*map(concrete, kind.__subclasses__()))

    kinds = kinds_of(solution_data_of(solved("steady")[1]))
    assert {*map(type, kinds.values())} == concrete(Kind)


@pytest.mark.parametrize(("case", "path"), ROUTES)
def test_every_kind_gives_the_same_figure_on_every_path(case, path):
    found = path(*solved(case))
    assert found.keys() >= FIGURES[case].keys()
    # A maximum is taken among the points where some other realizations have theirs.
    assert found == pytest.approx({name: expected(case, name) for name in found}, rel=1e-4)


@pytest.mark.parametrize("case", ["steady", "solid"])
def test_the_dual_load_gives_the_same_figure(case):
    """An output is its load times u, plus its prescribed dual values times the reactions."""
    problem, solution = solved(case)
    data = solution_data_of(solution)
    system, count = system_of(problem, data), len(data.indices)
    state = system.solve(data.indices, 1e-12)
    u = np.asarray(state.u)[:, :count]
    reactions = -system.residual(state.u, data.indices, state.krylov)[:, :count]
    weights = np.eye(count)[[data.indices.zero]]
    for name in FIGURES[case].keys() - {"formula"}:  # That is not linear.
        figure = 0
        for slope in Outputs(data).quantity(name).slopes():
            given = system, state.krylov, data.indices, slope.factor * weights
            figure += sum(np.sum(a @ b * u) for a, b in slope.source.loads(*given))
            held = slope.source.prescribed(system, slope.factor * weights)
            figure += sum(np.sum(a @ b * reactions) for a, b in held)
        near = 1e-2 if name == "maximum" else 1e-6  # Its linearization leaves out Var(b) / 4.
        assert figure == pytest.approx(solution.quantity(name).mean(), rel=near), name


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_browser_gives_the_same_figure(tmp_path):
    solutions = {case: solved(case)[1] for case in FIGURES}
    for case, found in visit(solutions, tmp_path).items():
        setting = found["settings"][1]
        inputs = inputs_of(solutions[case], setting)
        shown = {label.split(",")[0].split()[0]: t[0] for label, t in setting["outputs"].items()}
        for name in FIGURES[case]:
            assert float(shown[name]) == pytest.approx(expected(case, name, inputs), abs=2e-3)


def test_components_and_norms_have_histories_with_errors():
    """u = t a (1 + x) (3, 4), whose magnitude is 5 t a (1 + x)."""

    def form(u, v, w):
        return sum(
            a.dt * p + a.grad @ p.grad - n * w.a * (1 + w.x) * p for a, p, n in zip(u, v, (3, 4))
        )

    solution = sg.solve(
        sg.Problem(
            mesh=sg.interval(0, 1, 2),
            random={"a": sg.Uniform(1, 3)},
            equation=sg.WeakForm(form, components=2),
            boundary={"all": sg.Value([f"{n} * t * a * (1 + x)" for n in (3, 4)])},
            time=sg.Time(end=1, initial=[0, 0], steps=2),
            chaos=sg.Chaos(degree=1),
            quantities={
                "second": Q(at=0.5, of="u2"),
                "flux": Q(flux="right", of="u2"),
                "top": Q(maximum="all", of="magnitude"),
                "mean": Q(average="all", of="magnitude"),
            },
        )
    )
    for name, figure in {"second": 6, "flux": 4, "top": 10, "mean": 7.5}.items():
        half = solution.history(name, 0.5)
        assert half.mean() == pytest.approx(figure) and half.mean_error() < 1e-4


def test_a_name_of_both_a_region_and_a_boundary_is_told_apart():
    problem = sg.Problem(
        mesh=sg.interval(0, 1, 4),
        regions={"left": "x < 0.5"},
        coefficient=1,
        boundary={"all": sg.Value("1 + x")},
        quantities={
            "inside": Q(average="region.left"),
            "end": Q(average="boundary.left"),
            "top": Q(maximum="region.left"),
        },
    )
    solution = sg.solve(problem)
    found = [solution.quantity(name).mean() for name in problem.quantities]
    assert found == pytest.approx([1.25, 1, 1.5])
    assert solution.average("boundary.left").mean() == pytest.approx(1)
    with pytest.raises(sg.MeshError, match=r'Write "region\.left" or "boundary\.left"'):
        sg.solve(problem.replace(quantities={"either": Q(average="left")}))
    with pytest.raises(sg.MeshError, match="right"):
        solution.average("region.right")


def test_an_input_that_only_scales_a_flux_is_resolved():
    """The flux is exp(g[1]) over the integral of the rest of 1 / a, and u is free of g[1]."""
    coefficient = "exp(0.95 * g[1] + 0.83 * g[2] * cos(pi * x) + 0.48 * g[3] * cos(2 * pi * x))"
    problem = sg.Problem(
        mesh=sg.interval(0, 1, 10),
        random={"g": [sg.Normal(0, 1)] * 3},
        coefficient=coefficient,
        boundary={"left": sg.Value(1), "right": sg.Value(0)},
        quantities={"flow": Q(flux="left")},
    )
    y, weights = np.polynomial.hermite_e.hermegauss(20)
    x, weights = np.pi * (np.arange(40) + 0.5) / 40, weights / weights.sum()
    rest = 1 / np.exp(0.83 * y[:, None, None] * np.cos(x) + 0.48 * y[:, None] * np.cos(2 * x)).mean(
        2
    )
    mean, square = (weights @ rest**n @ weights * np.exp((0.95 * n) ** 2 / 2) for n in (1, 2))
    flow = sg.solve(problem).quantity("flow")
    assert abs(flow.std() - np.sqrt(square - mean**2)) <= 2 * flow.std_error() < 0.02 * flow.std()


def test_an_input_that_only_scales_a_stress_is_resolved():
    """In pure bending by a prescribed turn, the stress at the top is E h, whatever the ratio."""
    problem = sg.Problem(
        mesh=sg.rectangle([0, 0], [1, 1], 2),
        random={"g": sg.Normal(0, 1), "h": sg.Normal(1, 0.3), "n": sg.Uniform(0.1, 0.3)},
        elasticity=sg.Elasticity(young="exp(g)", poisson="n", plane="stress"),
        boundary={
            "left": sg.Support(u1=0, u2="-n * h * y * (y - 1)"),
            "right": sg.Support(u1="h * (2 * y - 1)"),
        },
        quantities={"top": Q(at=[0.5, 1], of="stress11")},
    )
    top = sg.solve(problem).quantity("top")
    assert top.std() == pytest.approx(np.sqrt(1.09 * np.exp(2) - np.exp(1)), rel=0.01)
