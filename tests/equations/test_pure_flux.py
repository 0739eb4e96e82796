import numpy as np
import pytest
from equations.manufactured import DIMENSIONS, cube, orders, scaled
from support import rod

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.data import Data
from sgfem.discrete.functionals import node_volumes
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.equations.conditions import Source
from sgfem.galerkin.solvers.krylov import Stop

SLOPES = np.array([1.0, -0.7, 0.5])
SIDES = [("left", "right"), ("bottom", "top"), ("front", "back")]
INSULATED = {"all": sg.Flux(0)}


@pytest.mark.parametrize(("order", "solver"), [(1, "direct"), (2, "multigrid")])
@pytest.mark.parametrize("shape", DIMENSIONS)
def test_order_of_convergence(shape, order, solver):
    s = SLOPES[: DIMENSIONS[shape]]
    flow = f"(2 + k) * (2 + t) * exp({' + '.join(f'{v} * x{i + 1}' for i, v in enumerate(s))})"
    boundary = {
        side: sg.Flux(f"{sign * slope} * {flow}")
        for slope, sides in zip(s, SIDES)
        for sign, side in zip((-1, 1), sides)
    }
    data = {"coefficient": "2 + k", "load": f"-{s @ s} * {flow}", "boundary": boundary}
    found = orders(
        lambda n: scaled(shape, n, order=order, mean_solver=solver, **data),
        lambda x: np.exp(s @ x) - np.prod(np.expm1(s) / s),
        len(s),
        cells=4,
    )
    assert found == pytest.approx([order + 1] * 2, abs=0.25)


def test_a_pair_of_wells_agrees_with_ordinary_solves():
    wells = {"in": Source("k", at=[0.1, 0.2]), "out": Source("-k", at=[0.8, 0.7])}
    problem = rod(
        mesh=cube("triangle", 4), coefficient="k + x", load=0, sources=wells, boundary=INSULATED
    )
    solution = sg.solve(problem)
    assert sg.check(problem, solution, samples=3).error < 1e-7
    assert solution.average().mean() == pytest.approx(0, abs=1e-13)
    assert "average is zero" in solution.record.remarks[0]


def test_a_jump_inside_a_cell_is_not_taken_for_an_imbalance():
    problem = rod(mesh=sg.interval(0, 1, 40), load="(x < 0.37) - 0.37", boundary=INSULATED)
    ends = sg.solve(problem.replace(coefficient=1)).at([[0], [1]]).mean()
    assert ends[0] - ends[1] == pytest.approx(0.37 * 0.63 / 2, rel=1e-2)


def test_any_residual_gives_a_correction_with_a_zero_average():
    data = Data(rod(mesh=cube("quad", 3), coefficient="k + x", load=0, boundary=INSULATED))
    system, indices = (
        System(data, Subdomain.even(data.space, Communicator())),
        sg.total_degree(1, 2),
    )
    volumes = node_volumes(data.space, data.space.mesh.region("all"))
    krylov, weights = system.krylov(indices), volumes / volumes.sum()
    for load in (np.random.default_rng(0).random(len(weights)), weights):
        u, residual = system.zeros(indices), system.zeros(indices)
        residual[:, 1] = load
        assert krylov.improve(u, residual, Stop(1e-10, 100))[-1] < 1e-10
        assert weights @ u == pytest.approx(0, abs=1e-12)
        assert krylov.image(u)[:, 1] == pytest.approx(load - weights * load.sum(), abs=1e-8)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (1.5, r"add up to 0\.5, which is 20 %"),
        (1.001, r"0\.001,"),
        ("k / 2", "add up to .* for k = "),
    ],
)
def test_an_imbalance_is_refused_with_its_size(load, message):
    with pytest.raises(sg.InputError, match=f"nothing fixes the constant.*{message}"):
        sg.solve(rod(load=load, boundary={"left": sg.Flux(-1)}))
