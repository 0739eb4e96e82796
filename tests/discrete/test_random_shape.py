"""The shared terms of a large body with a random position give what exact data give."""

import numpy as np
import pytest

import sgfem as sg
from sgfem.chaos.expansions.basis import values_at
from sgfem.chaos.indices.index_set import zero_set
from sgfem.core.communicator import Communicator
from sgfem.core.simd import aligned_zeros
from sgfem.discrete.assembly import unassembled
from sgfem.discrete.data import Data
from sgfem.discrete.derived.recovery import recovered, recovery_of
from sgfem.discrete.energies import cell_energies
from sgfem.discrete.realization import solve_at
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.factoring.shared_terms import SharedTerms
from sgfem.galerkin.low_rank.block import written
from sgfem.galerkin.operators.pointwise import Expander
from sgfem.galerkin.solvers.choice import using_solver
from sgfem.space.space import Space

PLATE = """
[mesh]
box = [[0, 0, 0], [20, 5, 1]]
cells = [6, 3, 1]
shape = "tetrahedron"
position = ["x", "y + b * sin(x / 7)", "z * (1 + a * x / 20) + a * y^2 / 25"]
[random]
a = {{ distribution = "uniform", low = -{scatter}, high = {scatter} }}
b = {{ distribution = "normal", mean = 0, std = {scatter} }}
[elasticity]
young = 1e5
poisson = 0.3
[boundary]
left = {{ value = [0, 0, 0] }}
right = {{ traction = [0, 0.2, 1] }}
"""


def system_of(folder, scatter):
    (folder / "plate.toml").write_text(PLATE.format(scatter=scatter))
    data = Data(sg.load_problem(folder / "plate.toml"))
    return System(data, Subdomain.even(data.space, Communicator()))


@pytest.mark.parametrize(("scatter", "degree"), [(0.05, 3), (1e-4, 1)])
def test_a_slender_plate_agrees_with_an_ordinary_solve(scatter, degree, tmp_path):
    system, indices, germs = system_of(tmp_path, scatter), sg.total_degree(2, degree), [0.8, -1.2]
    assert 1 < sum(each.term_count for each in system.bilinear) <= 15
    with using_solver("low-rank"):
        state = system.solve(indices, 1e-10)
    assert not state.why_full
    ordinary = solve_at(system, np.array(germs))
    values = np.ravel(polynomials_at(indices, system, germs))
    for block, wanted in (
        (state.u, ordinary.u),
        (recovered(state).coefficients, recovered(ordinary).coefficients),
    ):
        own = written(block)[:, : len(indices)]
        change = wanted[:, 0] - own[:, 0]
        assert np.abs(own @ values - wanted[:, 0]).max() < 5e-3 * np.abs(change).max()


def polynomials_at(indices, system, germs):
    return values_at(indices, system.data.variables.germs, np.eye(len(indices)), np.array([germs]))


def test_the_recovery_has_its_transpose(tmp_path):
    system, indices = system_of(tmp_path, 0.05), sg.total_degree(2, 1)
    recovery, random = recovery_of(system), np.random.default_rng(0)
    u = random.standard_normal((system.space.size, 3))
    vectors, weights = random.standard_normal((recovery.space.size, 2)), random.random((2, 3))
    loads = sum(basis @ own for basis, own in recovery.transposed(vectors, weights, indices))
    assert np.vdot(loads, u) == pytest.approx(np.vdot(vectors @ weights, recovery(u, indices)))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_shared_terms_meet_their_tolerance_at_new_points(tolerance):
    random = {"a": sg.Uniform(-0.2, 0.2), "b": sg.Uniform(1, 2)}
    scope = Data(sg.Problem(mesh=sg.interval(0, 1, 2), random=random, coefficient=1)).scope
    formulas = [scope.read(text, "f") for text in ("b / (1 + a * x)", "b * a * x^2", "x")]
    shared = SharedTerms.fit(formulas, np.linspace(0, 1, 50)[None], tolerance)
    assert len(shared) <= 2 - np.log10(tolerance)
    x, none = np.random.default_rng(0).random((1, 30)), zero_set(2)
    means = [
        Expander(each, none, formulas[0].declared.germs)(x[:, :1]).item()
        for each in shared.functions
    ]
    wanted = [1.5 * np.arctanh(0.2 * x[0]) / (0.2 * x[0]), 0 * x[0], x[0]]
    assert np.tensordot(means, shared.factors(x), 1) == pytest.approx(
        np.array(wanted), abs=3 * tolerance
    )


def test_the_energies_of_the_cells_add_up(tmp_path):
    system = system_of(tmp_path, 0.05)
    u = np.random.default_rng(0).standard_normal((system.space.size, 2))
    whole = np.vdot(u, system.mean_matrix @ u)
    assert cell_energies(system, system.bilinear, u).sum() == pytest.approx(whole)


def test_unassembled_matrices_are_the_assembled_ones(tmp_path, monkeypatch):
    data, images = system_of(tmp_path, 0.05).data, []
    space = Space(data.space.mesh, 3, 3)
    u = aligned_zeros(space.size, 8)
    u[:, :3] = np.random.default_rng(0).standard_normal((space.size, 3))
    for fewest in (np.inf, 0):
        monkeypatch.setattr(unassembled, "_FEW", fewest)
        system = System(data, Subdomain.even(space, Communicator()))
        mean = system.mean_matrix @ u
        system._operator(sg.total_degree(2, 1)).apply(u, image := aligned_zeros(*u.shape))
        images.append(np.hstack([mean, image]))
    assert system.is_unassembled
    assert np.abs(images[1] - images[0]).max() < 1e-6 * np.abs(images[0]).max()
