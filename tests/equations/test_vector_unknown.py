"""Terms over a vector unknown, tried on linear elasticity with Lamé's constants k and 2 k."""

import numpy as np
import pytest
from equations.manufactured import DIMENSIONS, cube
from support import equation_with, rod

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.assembly.integral import Integral
from sgfem.discrete.data import Data
from sgfem.discrete.fluxes.boundaries import boundary_fluxes
from sgfem.discrete.ordinary import ordinary_solve
from sgfem.discrete.prolongation import carry_over
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.equations.terms import Formulation, Prescribed, Term, squared
from sgfem.space.places import Place
from sgfem.space.refinement.refine import refine
from sgfem.space.space import space_from_arrays, space_to_arrays

INDICES = sg.total_degree(1, 12)
COMPLIANCE = np.log(3) / 2  # the mean of 1 / k


def solid(supports, pulled, **changes):
    """Rollers on some sides, by component, and a unit pull on another."""

    def elasticity(given):
        u, body = given.unknown(given.mesh.dimension), Place("all", on_boundary=False)
        zero, one, shear, lame = (given.scope.read(v, "data") for v in (0, 1, "2 * k", "2 * k"))
        terms = [
            squared(body, shear, u.strain),
            squared(body, lame, u.divergence),
            Term(Place(pulled, on_boundary=True), one, u.normal),
        ]
        held = [Prescribed(Place(side, True), zero, c) for side, c in supports.items()]
        return Formulation(u, terms, held, u.rigid_motions, coercive=True, remedy="Support it")

    data = Data(rod(**changes).replace(equation=equation_with(elasticity)))
    return System(data, Subdomain.even(data.space, Communicator()))


@pytest.mark.parametrize(("expanded", "solver"), [(True, "direct"), (False, "multigrid")])
@pytest.mark.parametrize("shape", ["triangle", "hex"])
def test_a_bar_under_tension(shape, expanded, solver, monkeypatch):
    monkeypatch.setattr(Integral, "_expanded_is_faster", lambda *_: expanded)
    d = DIMENSIONS[shape]
    supports = dict(zip(["left", "bottom", "front"], range(d)))
    system = solid(supports, "right", mesh=cube(shape, 3), mean_solver=solver)
    state, corner = system.solve(INDICES, 1e-12), np.ones((d, 1))
    strains = (np.eye(d)[0] - 1 / (1 + d)) / 2
    assert system.space.evaluation(corner) @ state.u[:, 0] == pytest.approx(COMPLIANCE * strains)
    residual = system.residual(state.u, INDICES, state.krylov)
    assert boundary_fluxes(state, residual)["left.u1"].coefficients[0] == pytest.approx(-1)
    assert boundary_fluxes(state, residual)["bottom.u2"].coefficients[0] == pytest.approx(
        0, abs=1e-9
    )
    nominal = ordinary_solve(system, np.zeros(1))[0]
    assert system.space.evaluation(corner) @ nominal == pytest.approx(strains / 2)
    fine, matrix = carry_over(system, refine(system.space.mesh))
    saved = space_from_arrays(*space_to_arrays(fine.space))
    assert saved.evaluation(corner) @ matrix @ nominal == pytest.approx(strains / 2)


def test_a_thick_tube_has_a_hoop_strain():
    """Lamé's solution u = a r + b / r, for a pull on the outside and none on the inside."""
    mesh = sg.rectangle([1, 0], [2, 1], [12, 1])
    system = solid({"bottom": 1, "top": 1}, "right", mesh=mesh, axisymmetric=True)
    a, b = np.linalg.solve([[6, -2], [6, -2 / 4]], [0, 1])
    found = system.space.evaluation(np.array([[1], [0.5]])) @ system.solve(INDICES, 1e-12).u[:, 0]
    assert found == pytest.approx([COMPLIANCE * (a + b), 0], rel=1e-5, abs=1e-10)


@pytest.mark.parametrize(
    ("supports", "axisymmetric", "motion"),
    [
        ({"left": 0}, False, "a shift along x2"),
        ({"left": 1, "bottom": 0}, False, "a turn about x3"),
        ({"left": 0}, True, "a shift along x2"),
    ],
)
def test_a_body_that_is_free_to_move_is_refused(supports, axisymmetric, motion):
    with pytest.raises(sg.InputError, match=f"nothing fixes {motion}"):
        solid(supports, "right", mesh=cube("quad", 2), axisymmetric=axisymmetric).krylov(INDICES)


@pytest.mark.parametrize("expanded", [True, False])
def test_a_term_may_take_other_things_of_u_and_of_v(expanded, monkeypatch):
    """The integral of k u dv/dx is -2/3 in the mean for u = x^2 and v = 1 - x."""
    monkeypatch.setattr(Integral, "_expanded_is_faster", lambda *_: expanded)

    def transport(given):
        u, speed = given.unknown(), given.scope.read("k", "speed")
        return Formulation(u, [Term(Place("all", False), speed, u.gradient, u.value)], [], ())

    data = Data(rod().replace(equation=equation_with(transport)))
    system, (x,) = System(data, Subdomain.even(data.space, Communicator())), data.space.node_points
    u, image = system.zeros(INDICES), system.zeros(INDICES)
    u[:, 0] = x**2
    system.bilinear[0].part(INDICES).add(u, image)
    assert (1 - x) @ image[:, 0] == pytest.approx(-2 / 3)
