"""The low-rank solver gives what the full solver gives, with every feature that it takes."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve
from support import example

import sgfem as sg
from sgfem.chaos.expansions import series
from sgfem.core.communicator import Communicator
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.galerkin.low_rank import enrichment
from sgfem.galerkin.low_rank.block import LowRank
from sgfem.galerkin.solvers.choice import using_solver
from sgfem.reporting.postprocessing import postprocess
from sgfem.solution.solution import solution_data_of

pytestmark = pytest.mark.filterwarnings("ignore::sgfem.AccuracyWarning")

PLATE = """
[mesh]
rectangle = [[0, 0], [1, 1]]
cells = 12
order = 1
[random]
a = {{ distribution = "uniform", low = {low}, high = 1 }}
b = {{ distribution = "lognormal", mean = 2, std = {std} }}
c = {{ distribution = "normal", mean = 1, std = {std} }}
[equation]
{equation}
[boundary]
{boundary}
[output]
probes = [[0.3, 0.6]]
{rest}
"""
MATERIALS = 'coefficient = "where(x < 0.5, a, b)"\nload = "c"'
HELD = 'left = { value = 0 }\nright = { value = "y * c" }'
FIXED = "[chaos]\ndegree = 4\n[solver]\nestimate = false"
CASES = {
    "materials": {},
    "affine": {"equation": 'coefficient = "1 + a * x + a^2 * sin(3 * y)"\nload = "c * x"'},
    "projected": {"equation": 'coefficient = "where(x < 0.5, 1 / a, sqrt(1 + a) * (1 + y))"'},
    "inclusion": {"equation": 'coefficient = "where(hypot(x - 0.3, y - 0.3) < 0.04, b, a)"'},
    "contrast": {"equation": 'coefficient = "where(x < 0.5, 1e9 * a, b)"\nload = "c"'},
    "reaction": {"equation": MATERIALS + '\nreaction = "b * y"'},
    "kelvin": {"boundary": 'left = { value = 3000 }\nright = { transfer = "b", ambient = 3001 }'},
    "stiff": {
        "boundary": 'left = { flux = "c" }\nright = { transfer = "1e12 * b", ambient = 300 }'
    },
    "small scatter": {"low": 0.99999, "std": 1e-5},
    "floating": {
        "equation": 'coefficient = "where(x < 0.5, a, b)"',
        "boundary": 'left = { flux = "c" }\nright = { flux = "-c" }',
    },
    "periodic": {"boundary": 'left = { periodic = "right" }\ntop = { value = "c" }'},
    "multigrid": {"rest": FIXED + '\nmean_solver = "multigrid"', "cells": 30},
}
# The tolerance is one of energy, so a flux is off by up to the root of the contrast times that.
SHARES = {"small scatter": 1e-5, "contrast": 3e-6}


def plate(folder, cells=12, **changes):
    settings = {"low": 0.3, "std": 0.4, "equation": MATERIALS, "boundary": HELD, "rest": FIXED}
    text = PLATE.format(**settings | changes).replace("cells = 12", f"cells = {cells}")
    (folder / "plate.toml").write_text(text)
    return sg.load_problem(folder / "plate.toml")


def is_low_rank(solution):
    return isinstance(solution_data_of(solution).coefficients, LowRank)


@pytest.fixture
def eager():
    """The low-rank solver for problems of any size, and no handing over unless it stalls."""
    with using_solver("low-rank"):
        yield


def full(problem, **changes):
    with using_solver("full"):
        return sg.solve(problem.replace(**changes))


def assert_same(found, wanted, share=1e-7):
    """Against the scatter, so that no level or large mean hides an error."""
    pairs = [(found.nodal(), wanted.nodal())]
    pairs += [(found.flux(name), wanted.flux(name)) for name in ("left", "right", "top")]
    for own, other in pairs:
        allowed = share * np.max(other.std()) + 1e-11 * max(np.max(np.abs(other.mean())), 10)
        assert np.abs(own.coefficients - other.coefficients).max() <= allowed
    assert found.variance() == pytest.approx(found.nodal().variance(), rel=1e-9, abs=1e-20)
    assert found.energy_norm == pytest.approx(wanted.energy_norm, rel=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_both_solvers_agree(case, tmp_path, eager):
    problem = plate(tmp_path, **CASES[case])
    found = sg.solve(problem)
    assert is_low_rank(found)
    assert found.converged
    assert_same(found, full(problem, tolerance=1e-14), SHARES.get(case, 1e-7))


def test_low_rank_is_the_default_for_a_large_system_and_repeats(tmp_path):
    problem = plate(tmp_path, 50, rest=FIXED.replace("4", "7"))
    first, second = sg.solve(problem), sg.solve(problem)
    assert first.record.method.startswith("low-rank")
    assert np.array_equal(first.coefficients, second.coefficients)
    assert not is_low_rank(sg.solve(plate(tmp_path)))


def test_many_digits_on_few_indices_take_the_full_solver():
    problem = example("cosine-speed", mesh=sg.rectangle([0, 0], [1, 1], 32), estimate=False)
    assert not is_low_rank(sg.solve(problem))
    assert is_low_rank(sg.solve(problem.replace(tolerance=1e-4)))


def test_wide_materials_take_the_full_solver(tmp_path):
    solution = sg.solve(plate(tmp_path, 50, std=20, rest=FIXED.replace("4", "7")))
    assert not is_low_rank(solution)


def test_slow_progress_hands_over_to_the_full_solver(tmp_path, eager, monkeypatch):
    problem = plate(tmp_path)
    wanted = full(problem)
    monkeypatch.setattr(enrichment, "_SPAN", 1)
    monkeypatch.setattr(enrichment, "_STALLED", np.inf)
    found = sg.solve(problem)
    assert not is_low_rank(found)
    assert found.iterations < wanted.iterations
    assert_same(found, wanted)


def test_the_limit_of_iterations_is_reported(tmp_path, eager):
    with pytest.warns(sg.AccuracyWarning, match="limit of 2 iterations"):
        assert not sg.solve(plate(tmp_path).replace(max_iterations=2)).converged


@pytest.mark.parametrize("boundary", [HELD, 'left = { value = "a * exp(y)" }'])
def test_errors_agree_and_survive_saving(boundary, tmp_path, eager):
    problem = plate(tmp_path, boundary=boundary, rest="[chaos]\ndegree = 3")
    sg.solve(problem).save(tmp_path / "u.npz")
    found, wanted = sg.load_solution(tmp_path / "u.npz"), full(problem)
    assert is_low_rank(found)
    assert all(
        isinstance(c.scaled_change, LowRank) for c in solution_data_of(found).corrections.values()
    )
    assert_same(found, wanted)
    assert found.record.chaos_error == pytest.approx(wanted.record.chaos_error, rel=0.03)
    assert found.record.mesh_error == pytest.approx(wanted.record.mesh_error, rel=0.03)
    for output in (lambda u: u.at([0.3, 0.6]), lambda u: u.flux("left")):
        expected = pytest.approx(
            output(wanted).std_error(), rel=0.05, abs=1e-5 * output(wanted).std()
        )
        assert output(found).std_error() == expected
    assert found.coefficient_norms() == pytest.approx(wanted.coefficient_norms(), abs=1e-8)
    smaller, other = sg.compress(found, 5), sg.compress(wanted, 5)
    assert smaller.variance_lost == pytest.approx(other.variance_lost)
    assert smaller.solution.variance() == pytest.approx(other.solution.variance())


def test_a_solution_with_few_indices_gets_a_correction_of_low_rank(tmp_path):
    problem = plate(tmp_path, 50, rest="[chaos]\ndegree = 1")
    sg.solve(problem).save(tmp_path / "u.npz")
    found, wanted = sg.load_solution(tmp_path / "u.npz"), full(problem)
    assert not is_low_rank(found)
    assert isinstance(solution_data_of(found).corrections["chaos"].scaled_change, LowRank)
    for output in (lambda u: u.at([0.3, 0.6]), lambda u: u.flux("left"), lambda u: u.nodal()[80]):
        assert output(found).std_error() == pytest.approx(output(wanted).std_error(), rel=0.01)


def test_a_checkpoint_is_a_start_for_either_solver(tmp_path, eager):
    problem, path = plate(tmp_path), tmp_path / "so_far.npz"
    whole = sg.solve(problem, checkpoint=path, checkpoint_seconds=0)
    resumed = sg.solve(problem, start=path)
    assert is_low_rank(resumed)
    assert resumed.iterations < whole.iterations
    assert_same(resumed, whole)
    with using_solver("full"):
        assert_same(sg.solve(problem, start=path), whole)


@pytest.mark.parametrize("probes", [True, False])
def test_an_adaptive_run_writes_no_block_vector_out(probes, tmp_path, eager, monkeypatch):
    problem = plate(tmp_path, 4, rest="[adapt]\naccuracy = 0.03\nmesh = true")
    problem = problem if probes else problem.replace(probes=())
    wanted = full(problem)
    for name in ("written", "__array__"):
        monkeypatch.delattr(LowRank, name)
    found = sg.solve(problem)
    assert is_low_rank(found)
    assert found.converged
    assert found.record.history[-1].unknowns < 1.5 * wanted.record.history[-1].unknowns
    own, other = found.at([0.3, 0.6]), wanted.at([0.3, 0.6])
    assert abs(own.std() - other.std()) <= own.std_error() + other.std_error()


@pytest.mark.parametrize(
    "chaos", ["degree = 3", 'set = "rows"\nrows = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]']
)
def test_the_fields_of_a_report_agree(chaos, tmp_path, eager, monkeypatch):
    problem = plate(tmp_path, rest=FIXED.replace("degree = 4", chaos))
    wanted = postprocess(solution_data_of(full(problem)), "").fields
    for name in ("written", "__array__"):
        monkeypatch.delattr(LowRank, name)
    found = postprocess(solution_data_of(sg.solve(problem)), "").fields
    assert found.keys() == wanted.keys()
    for name, values in found.items():
        assert values == pytest.approx(wanted[name], abs=1e-7, nan_ok=True), name


def test_all_unknowns_and_a_check_work_from_the_factors(tmp_path, eager, monkeypatch):
    problem = plate(tmp_path, 6, rest='[chaos]\ndegree = 3\n[quantity]\nhot = { maximum = "top" }')

    def figures(solution):
        u, y = solution.nodal(), [0.5, 2, 1]
        own = [u.mean(), u.std(), u(y), u.sample(2), u[8:11].coefficients, u.covariance(u[24])]
        own += [u.sobol_total()[24], sg.check(problem, solution, samples=2).errors]
        return own, [u.mean_error()[24], u.std_error()[24], solution.quantity("hot").std_error()]

    wanted, errors = figures(full(problem))
    entries = LowRank.__getitem__

    def few(self, key):
        found = entries(self, key)
        assert found.size <= self.size / 2
        return found

    monkeypatch.setattr(series, "_PIECE", 200)
    monkeypatch.setattr(LowRank, "__getitem__", few)
    monkeypatch.delattr(LowRank, "written")
    solution = sg.solve(problem)
    assert is_low_rank(solution)
    found, own_errors = figures(solution)
    for own, other in zip(found, wanted):
        assert own == pytest.approx(other, abs=1e-7)
    assert own_errors == pytest.approx(errors, rel=0.1)
    monkeypatch.setattr(LowRank, "__getitem__", entries)
    u = solution.nodal()
    assert (2 * u - u + 1).std() == pytest.approx(wanted[1], abs=1e-7)
    assert np.exp(u).mean()[24] == pytest.approx(np.exp(u[24]).mean())
    assert u.curve("a", [0.5]).mean()[0, 24] == pytest.approx(u[24].curve("a", [0.5]).mean()[0])
    assert str(u)


@pytest.mark.parametrize("handing_over", [False, True])
def test_own_matrices_agree_with_a_direct_solve(handing_over, eager, monkeypatch):
    monkeypatch.setattr(enrichment, "_SPAN", 1 if handing_over else 100)
    monkeypatch.setattr(enrichment, "_STALLED", np.inf)
    random, size = np.random.default_rng(1), 80
    slopes = sp.eye_array(size + 1, size) - sp.eye_array(size + 1, size, k=-1)
    springs = [2 + random.random(size + 1), random.random(size + 1), np.arange(size + 1) < 9.0]
    matrices = [slopes.T @ sp.diags_array(1.0 * each) @ slopes for each in springs]
    indices, laws = sg.total_degree(2, 7), [sg.Uniform(-1, 1), sg.Uniform(0, 2)]
    system = sg.GalerkinSystem(matrices, [[0, 0], [1, 0], [0, 2]], indices, laws)
    load = random.random(size)
    found = system.solve(load)
    whole = np.kron(np.arange(len(indices)) == indices.zero, load)
    wanted = spsolve(system.assemble().tocsc(), whole)
    assert is_low_rank(found) != handing_over
    assert found.coefficients.T.ravel() == pytest.approx(wanted, abs=1e-9 * wanted.max())
    assert found.energy_norm == pytest.approx(np.sqrt(whole @ wanted), rel=1e-10)


def springs(size=60):
    slopes = sp.eye_array(size + 1, size) - sp.eye_array(size + 1, size, k=-1)
    stiffnesses = np.full(size + 1, 2.0), 1.0 * (np.arange(size + 1) < 20)
    matrices = [size**2 * slopes.T @ sp.diags_array(each) @ slopes for each in stiffnesses]
    return sg.GalerkinSystem(matrices, [[0], [1]], sg.total_degree(1, 9), sg.Uniform(-1, 1))


def test_an_evolution_of_own_matrices_takes_either_solver():
    system, arguments = (
        springs(),
        (sp.eye_array(60), sg.Time(end=0.05, initial=0, steps=8), np.ones(60)),
    )
    wanted = system.evolve(*arguments)
    with using_solver("low-rank"):
        found = system.evolve(*arguments)
    assert found.record.method.startswith("low-rank")
    assert wanted.record.method.endswith("not in low rank, as the system is small")
    stds = wanted.nodal().std()
    assert found.nodal().std() == pytest.approx(stds, abs=1e-4 * stds.max())


def test_a_study_takes_either_solver(tmp_path):
    problem, errors = plate(tmp_path, 6), []
    for choice in ("low-rank", "full"):
        with using_solver(choice):
            result = sg.study(problem, max_size=10)
        errors.append([trial.variance_error for trial in result.trials[result.recommended]])
    assert errors[0] == pytest.approx(errors[1], rel=1e-6)


def test_the_record_names_the_datum_that_does_not_separate(tmp_path, eager):
    method = sg.solve(plate(tmp_path, equation='coefficient = "exp(x * y * c)"')).record.method
    assert "not in low rank, as equation.coefficient is no short sum" in method


def test_rubber_keeps_its_factors(tmp_path, eager):
    text = PLATE.format(low=0.3, std=0.4, equation="", boundary="", rest="[chaos]\ndegree = 2")
    solid = '[elasticity]\nyoung = "b"\npoisson = "0.499 + 0.0009 * a"\nplane = "strain"'
    held = '[boundary]\nleft = { value = [0, 0] }\nright = { traction = [0, "c"] }'
    text = text.replace("[equation]", solid).replace("[boundary]", held).replace("12", "4")
    (tmp_path / "rubber.toml").write_text(text)
    problem = sg.load_problem(tmp_path / "rubber.toml")
    found, wanted = sg.solve(problem), full(problem)
    assert all(
        isinstance(c.scaled_change, LowRank) for c in solution_data_of(found).corrections.values()
    )
    stds = wanted.nodal().std()
    assert found.nodal().std() == pytest.approx(stds, abs=1e-7 * stds.max())
    assert found.record.mesh_error == pytest.approx(wanted.record.mesh_error, rel=0.02)


def test_inputs_that_only_scale_take_one_vector_for_each_load(tmp_path, eager):
    equation = 'coefficient = "b"\nload = "c + a * x"'
    data = Data(plate(tmp_path, equation=equation, boundary="left = { value = 0 }"))
    system = System(data, Subdomain.even(data.space, Communicator()))
    states = [system.solve(sg.total_degree(3, degree), 1e-10) for degree in (2, 5)]
    assert len(system._basis) == 2
    assert len(states[1].residuals) == 2
