"""Matrices of high order that are applied cell by cell, and the solver on a lower order."""

import numpy as np
import pytest
from space.sample_meshes import irregular

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.discrete.assembly import unassembled
from sgfem.discrete.data import Data
from sgfem.discrete.energies import cell_energies
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System

RANDOM = {"k": sg.Uniform(1, 3), "f": sg.Normal(1, 0.2)}


def problem(kind, mesh, **more):
    if kind == "solid":
        sides = {"left": sg.Value([0, 0, "0.1 * f"]), "right": sg.Traction([0, "f", 0])}
        own = {
            "elasticity": sg.Elasticity(young="k * (1 + x)", poisson="0.1 * k"),
            "boundary": sides,
        }
    else:
        sides = {"left": sg.Value(300), "right": sg.Transfer("k", 290)}
        own = {"coefficient": "exp(k * y)", "reaction": "x", "load": "f", "boundary": sides}
    return sg.Problem(mesh=mesh, order=3, random=RANDOM, **own | more)


def system(given, few, monkeypatch):
    monkeypatch.setattr(unassembled, "_FEW", few)
    data = Data(given)
    return System(data, Subdomain.even(data.space, Communicator()))


@pytest.mark.parametrize("kind", ["solid", "heat"])
@pytest.mark.parametrize("shape", ["tetrahedron", "hex"])
def test_it_acts_as_the_assembled_matrix(kind, shape, monkeypatch):
    given = problem(kind, irregular(shape, 2, curved=True))
    free, plain = (system(given, few, monkeypatch) for few in (0, np.inf))
    assert free.is_unassembled and not plain.is_unassembled
    x = np.random.default_rng(0).normal(size=(free.space.size, 11))
    for columns in (x, x[:, 0], 1.0 * (np.arange(len(x)) == 7)):
        assert free.mean_matrix @ columns == pytest.approx(plain.mean_matrix @ columns, abs=1e-10)
    assert free.mean_matrix.diagonal() == pytest.approx(plain.mean_matrix.diagonal())
    energies = [cell_energies(each, each.bilinear, x) for each in (free, plain)]
    assert energies[0] == pytest.approx(energies[1])


@pytest.mark.parametrize("kind", ["solid", "heat"])
@pytest.mark.parametrize("thickness", [1, 0.01])
def test_it_solves_in_few_iterations_even_on_flat_cells(kind, thickness, monkeypatch):
    mesh = sg.box([0, 0, 0], [1, 1, thickness], [3, 3, 2], "tetrahedron")
    given, indices = problem(kind, mesh, tolerance=1e-8), sg.total_degree(2, 2)
    free, plain = (system(given, few, monkeypatch).solve(indices, 1e-8) for few in (0, np.inf))
    assert len(free.residuals) < len(plain.residuals) + 25
    found, wanted = (np.asarray(each.u)[:, : len(indices)] for each in (free, plain))
    assert found == pytest.approx(wanted, abs=1e-5 * np.ptp(wanted[:, 0]))
