"""Multigrid on thin and flat cells, and the choice between it and a factorization."""

import numpy as np
import pytest
import scipy.sparse as sp

import sgfem as sg
from sgfem.galerkin.preconditioners import mean
from sgfem.galerkin.preconditioners.mean import MeanPreconditioner
from sgfem.galerkin.preconditioners.unsymmetric import UnsymmetricPreconditioner
from sgfem.galerkin.vectors import block_vector

ONCE = {"random": {"p": sg.Uniform(1, 3)}, "chaos": sg.Chaos(degree=0), "estimate": False}


def slab(shape, order, cells, solver="multigrid"):
    """Fifty times as wide as it is thick. The exact solution is x1 (2 - x1)."""
    mesh = sg.box([0, 0, 0], [1, 1, 0.02], cells, shape)
    given = {"coefficient": 1, "load": "p", "boundary": {"left": sg.Value(0)}}
    return sg.solve(sg.Problem(mesh=mesh, order=order, mean_solver=solver, **given, **ONCE))


def plate(solver):
    """A cantilever of slenderness 300, whose tip sinks by 1.5 p L^4 / (E t^3) = 3."""
    problem = sg.Problem(
        mesh=sg.box([0, 0, 0], [1, 0.5, 1 / 300], [12, 6, 1]),
        order=2,
        elasticity=sg.Elasticity(young=300.0**3, poisson=0),
        boundary={"left": sg.Value([0, 0, 0]), "back": sg.Pressure("p")},
        quantities={"tip": sg.Quantity(at=[1, 0.25, 0], of="u3")},
        mean_solver=solver,
        **ONCE,
    )
    return sg.solve(problem)


def cube(side):
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(sp.kronsum(line, line), line)), np.zeros(side**3, bool)


@pytest.mark.parametrize(
    ("shape", "order", "cells"), [("hex", 1, 14), ("hex", 2, 6), ("tetrahedron", 2, 6)]
)
def test_flat_cells_take_few_iterations(shape, order, cells):
    solution = slab(shape, order, cells)
    assert "multigrid" in solution.record.method
    assert len(solution.record.residuals) < 40  # Smoothing node by node takes hundreds.
    assert solution.mean([1, 0.5, 0.01]) == pytest.approx(1, rel=1e-6)


def test_a_thin_plate_converges_by_multigrid_but_is_left_to_the_factorization(monkeypatch):
    monkeypatch.setattr(mean, "_RIVAL", 100)  # Its factorization takes about 200.
    forced, chosen = plate("multigrid"), plate("auto")
    assert forced.converged and "factorization" in chosen.record.method
    for each in (forced, chosen):
        assert each.quantity("tip").mean() == pytest.approx(-3, rel=0.01)


@pytest.mark.parametrize("kind", [MeanPreconditioner, UnsymmetricPreconditioner])
def test_a_factor_that_does_not_fit_is_avoided(kind, monkeypatch):
    assert kind(*cube(16)).exact
    monkeypatch.setenv("SGFEM_MEMORY_GB", "0.008")
    assert not kind(*cube(16)).exact


def test_a_cycle_of_several_levels_is_symmetric_and_contracts(monkeypatch):
    monkeypatch.setattr(mean, "_RIVAL", 1)
    monkeypatch.setattr(mean, "_FEW", 20)
    matrix, fixed = cube(9)
    fixed[::11] = True
    solver, inverse = MeanPreconditioner(matrix, fixed), block_vector(729, 729)
    assert not solver.exact and not solver._solver._coarse.exact
    np.fill_diagonal(inverse, 1)
    solver.apply(inverse, inverse)
    assert not inverse[fixed].any()
    own = inverse[:, :729][~fixed][:, ~fixed]
    np.testing.assert_allclose(own, own.T, atol=1e-13)
    lower = np.linalg.cholesky(matrix.toarray()[~fixed][:, ~fixed])
    values = np.linalg.eigvalsh(lower.T @ own @ lower)
    assert values[0] > 0.3 and values[-1] < 1 + 1e-10


@pytest.mark.parametrize("size", [1, 2, 300])
def test_multigrid_where_nothing_is_left_for_a_coarse_level(size):
    matrix, loads = sp.diags_array(np.arange(1.0, size + 1), format="csr"), block_vector(size, 1)
    loads[:, 0] = matrix.diagonal()
    MeanPreconditioner(matrix, np.zeros(size, bool), "multigrid").apply(loads, loads)
    np.testing.assert_allclose(loads[:, 0], 1, rtol=0.1)
