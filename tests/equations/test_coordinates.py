"""An equation mapped by a random change of coordinates, against solves on the moved mesh."""

import numpy as np
import pytest
from equations.manufactured import cube
from support import UNIT, equation_with, rod

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.data import Data
from sgfem.discrete.ordinary import ordinary_solve
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.equations.conditions import Contact
from sgfem.equations.terms import Formulation, Prescribed, Term, squared
from sgfem.space.places import Place

POSITION = ["x + k * x * y / 5", "1.5 * y + k * x / 10"]


def moved(mesh, k):
    grid = mesh._grid
    x, y = grid.points
    sides = {name: grid.facet_vertices(facets) for name, facets in mesh.boundaries.items()}
    points = np.column_stack([x + k * x * y / 5, 1.5 * y + k * x / 10])
    return sg.Mesh(points, grid.cells, boundaries=sides)


def elasticity(given):
    u, body, read = given.unknown(2), Place("all", False), given.scope.read
    terms = [
        squared(body, read(2, "shear"), u.strain),
        squared(body, read(3, "bulk"), u.divergence),
        Term(Place("right", True), read(1, "pull"), u.normal),
    ]
    held = [Prescribed(Place("bottom", True), read(0, "held"), c) for c in range(2)]
    return Formulation(u, terms, held, u.rigid_motions, coercive=True)


def system_of(problem, state, position=None):
    problem = problem.replace(equation=equation_with(state)) if state else problem
    data = Data(problem.replace(position=position))
    return System(data, Subdomain.even(data.space, Communicator()))


@pytest.mark.parametrize("axisymmetric", [False, True])
@pytest.mark.parametrize("state", [None, elasticity])
def test_it_is_the_solve_on_the_moved_mesh(state, axisymmetric):
    boundary = {
        "bottom": sg.Value(1),
        "right": sg.Transfer(2, 3),
        "top": sg.Flux(1),
        "joint": Contact(4, where="y == 0.5"),
    }
    problem = rod(
        mesh=cube("quad", 2),
        axisymmetric=axisymmetric,
        quadrature=7,
        random={"k": UNIT},
        coefficient=[[2, 0.5], [0.5, 1]],
        reaction=1,
        boundary=boundary if state is None else {},
    )
    system, k = system_of(problem, state, POSITION), 0.6
    joint = {"joint": Contact(4)} if state is None else {}
    real = problem.replace(mesh=moved(system.space.mesh, k), boundary=problem.boundary | joint)
    expected = ordinary_solve(system_of(real, state), np.zeros(1))[0]
    indices = sg.total_degree(1, 7)
    u = system.solve(indices, 1e-12).u[:, : len(indices)]
    legendre = np.polynomial.legendre.legvander(k, 7)[0] * np.sqrt(2 * np.arange(8) + 1)
    assert u @ legendre == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


def test_a_map_that_can_turn_a_cell_inside_out_is_refused():
    folding = ["x + k * x^2 / 2 + y", "x + 1.5 * y"]
    problem = rod(mesh=cube("quad", 2), random={"k": sg.Uniform(-0.5, 0.5)})
    with pytest.raises(sg.NotPositiveError, match=r"position: may not turn.*for k = -0.5"):
        system_of(problem, None, folding).krylov(sg.total_degree(1, 1))
