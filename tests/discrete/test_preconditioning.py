"""The preconditioners for wide data: the same solution as a dense solve, in few iterations."""

import numpy as np
import pytest
from scipy.linalg import lstsq
from support import equation_with, example

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.data import Data
from sgfem.discrete.solvers.preconditioning import addition
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.equations.terms import Formulation, Prescribed, Term, squared
from sgfem.space.places import Place

SQUARE = sg.rectangle([0, 0], [1, 1], 4, "triangle")
ENDS = {"left": sg.Value(1), "right": sg.Value(0)}
INSIDE = "max(abs(x - 0.5), abs(y - 0.5)) < 0.25"
WAVES = "exp(log(a) * cos(3 * x) + log(b) * sin(2 * x + y))"
FLOATING = {"boundary": {"left": sg.Flux(1), "right": sg.Flux(-1)}}
BY_MATERIAL = {
    "one material": {"coefficient": "a * b", "load": 1},
    "in series": {"coefficient": "where(x < 0.5, a, b)"},
    "inside cells": {"coefficient": "where(x + y / 3 < 0.6, a, 1000 * b)"},
    "an inclusion": {"coefficient": f"where({INSIDE}, a, b)"},
    "a checkerboard": {"coefficient": "where((x < 0.5) == (y < 0.5), a, b)"},
    "four layers": {
        "coefficient": "where(x < 0.5, where(x < 0.25, a, 1), where(x < 0.75, b, a * b))"
    },
    "a reaction": {"coefficient": "a", "reaction": "10 * b"},
    "transfer": {"coefficient": "a", "boundary": ENDS | {"right": sg.Transfer("b", 0)}},
    "a contact": {
        "coefficient": "a",
        "boundary": ENDS | {"joint": sg.Contact("b", where="x == 0.5")},
    },
    "a tensor": {"coefficient": [["a", "a / 2"], ["a / 2", "a"]], "reaction": "b"},
    "a null space": {"coefficient": "where(x < 0.5, a, b)", **FLOATING},
    "not lognormal": {
        "coefficient": "where(x < 0.5, a^2, b^2)",
        "random": {"a": sg.Gamma(0.5, 1, 0.001), "b": sg.Uniform(0.001, 1)},
    },
}
BY_DEGREE = {
    "a field": {"coefficient": WAVES},
    "with a factor": {"coefficient": f"(1 + x) * {WAVES} + 0.001", "reaction": 1},
    "a null space": {"coefficient": WAVES, **FLOATING},
}


def wide(**changes):
    random = {"a": sg.Lognormal(1, 4), "b": sg.Lognormal(3, 8)}
    arguments = {"mesh": SQUARE, "order": 1, "random": random, "boundary": ENDS}
    data = Data(sg.Problem(**arguments | changes))
    return System(data, Subdomain.even(data.space, Communicator()))


def dense_solution(system, indices):
    krylov, u = system.krylov(indices), system.impose(system.zeros(indices), indices)
    free = np.ix_(~system.fixed, np.arange(len(indices)))
    columns = []
    for row, column in np.broadcast(*free):
        unit = system.zeros(indices)
        unit[row, column] = 1
        columns.append(krylov.image(unit)[free].ravel())
    load, scale = system.residual(u, indices, krylov)[free].ravel(), np.diag(columns) ** -0.5
    found = lstsq(scale[:, None] * columns * scale, scale * load, 1e-14, lapack_driver="gelsy")[0]
    u[free] = (scale * found).reshape(-1, len(indices))
    return system.impose(u, indices)


def require_fast_and_right(system, indices, words, most):
    state = system.solve(indices, 1e-10)
    assert words in addition(state.krylov.preconditioner)
    assert len(state.residuals) <= most
    expected = dense_solution(system, indices)
    np.testing.assert_allclose(state.u, expected, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize("name", BY_MATERIAL)
def test_materials(name):
    require_fast_and_right(wide(**BY_MATERIAL[name]), sg.total_degree(2, 6), "material", 70)


@pytest.mark.parametrize("name", BY_DEGREE)
def test_fields(name):
    require_fast_and_right(wide(**BY_DEGREE[name]), sg.total_degree(2, 6), "degree", 50)


def test_a_stiff_or_soft_inclusion_in_a_solid():
    def elasticity(given):
        u, body = given.unknown(2), Place("all", on_boundary=False)
        zero, one, modulus = (given.scope.read(v, "data") for v in (0, 1, f"where({INSIDE}, a, b)"))
        terms = [squared(body, modulus, each) for each in (u.strain, u.divergence)]
        terms.append(Term(Place("right", on_boundary=True), one, u.normal))
        held = [Prescribed(Place("left", True), zero, component) for component in range(2)]
        return Formulation(u, terms, held, u.rigid_motions, coercive=True)

    require_fast_and_right(
        wide(equation=equation_with(elasticity)), sg.total_degree(2, 6), "material", 70
    )


@pytest.mark.parametrize("coefficient", [f"where({INSIDE}, a, b)", WAVES])
def test_multigrid(coefficient):
    mesh, indices = sg.rectangle([0, 0], [1, 1], 32), sg.total_degree(2, 5)
    direct, cycled = (
        wide(mesh=mesh, coefficient=coefficient, mean_solver=solver).solve(indices, 1e-9)
        for solver in ("direct", "multigrid")
    )
    assert addition(cycled.krylov.preconditioner)
    assert len(cycled.residuals) <= 2 * len(direct.residuals)
    np.testing.assert_allclose(cycled.u, direct.u, atol=1e-7)


@pytest.mark.parametrize("name", ["wall", "cosine-coarse", "paper-example-1"])
def test_ordinary_problems_keep_the_mean(name):
    data = Data(example(name))
    system = System(data, Subdomain.even(data.space, Communicator()))
    assert not addition(system.krylov(sg.total_degree(len(data.variables), 3)).preconditioner)


def test_no_sweeps_where_a_term_without_a_field_sets_the_pace():
    """The lognormal transfer has the widest range, but the weld decides the iterations."""
    data = Data(example("bracket"))
    system = System(data, Subdomain.even(data.space, Communicator()))
    indices = sg.total_degree(4, 11, weights=[3, 1, 1, 3])
    assert not addition(system.krylov(indices).preconditioner)
