import math

import numpy as np
import pytest
from scipy import stats
from support import UNIT, example, gauss, rod

import sgfem as sg
from sgfem.adapt import loop


def true_error(energy_norm, true_square):
    return math.sqrt(1 - energy_norm**2 / true_square)


def effectivities(solution, true_square):
    steps = solution.record.history
    return np.array([s.error_estimate / true_error(s.energy_norm, true_square) for s in steps])


def test_the_estimate_follows_the_true_error_of_example_1():
    y, weights = gauss(120)
    true = 2 / 3 * weights @ (1 / (1 + (1 + y[:, None] + 2**-1.5 * y) ** 6)) @ weights
    solution = sg.solve(example("paper-example-1", chaos=sg.Adapt(1e-5, mesh=False)))
    assert effectivities(solution, true) == pytest.approx(1, abs=0.15)
    assert solution.error_estimate <= 1e-5


def test_the_estimate_follows_the_true_error_on_the_square():
    solution = sg.solve(example("adaptive-square", chaos=sg.Adapt(1e-2)))
    assert effectivities(solution, 0.190117126**2) == pytest.approx(1, abs=0.3)
    assert 2 < solution.record.history[-1].active_variables < 20


@pytest.mark.parametrize(
    "coefficient", ["1 + k^2", "1.1 + k * p * q", "1 + 0.98 * k", "1.5 + (35*k^4 - 30*k^2 + 3) / 8"]
)
def test_awkward_coefficients_do_not_stall_it(coefficient):
    y, weights = gauss(100)
    names = dict(zip("kpq", np.meshgrid(y, y, y, indexing="ij")))
    inverse = 1 / eval(coefficient.replace("^", "**"), names)
    true = inverse @ weights @ weights @ weights / 12
    problem = rod(random=dict.fromkeys("kpq", UNIT), coefficient=coefficient)
    solution = sg.solve(problem.replace(chaos=sg.Adapt(1e-3, mesh=False)))
    assert solution.converged
    assert true_error(solution.energy_norm, true) < 1e-3 / 0.7


def test_random_data_with_no_mean_are_found():
    random = {"f": sg.Normal(0, 1), "t": sg.Normal(0, 2)}
    boundary = {"left": sg.Value(0), "right": sg.Value("t")}
    problem = rod(
        random=random, coefficient=1, load="8 * f", boundary=boundary, chaos=sg.Adapt(1e-6)
    )
    assert sg.solve(problem).variance(0.5) == pytest.approx(2)


def test_a_flux_varies_although_the_solution_does_not():
    ends = {"left": sg.Value(1), "right": sg.Value(0)}
    solution = sg.solve(rod(coefficient="k^2", load=0, boundary=ends, chaos=sg.Adapt(1e-3)))
    assert solution.flux("left").variance() == pytest.approx(242 / 10 - (13 / 3) ** 2)
    assert np.isnan(solution.at(0.5).sobol_total()).all()


def test_a_fixed_set_says_which_part_to_improve():
    coarse_set = sg.solve(rod(chaos=sg.Chaos(degree=1), estimate=None))
    true = true_error(coarse_set.energy_norm, math.log(3) / 24)
    assert coarse_set.error_estimate == pytest.approx(true, rel=0.02)
    coarse_mesh = sg.solve(rod(order=1, estimate=None))
    assert coarse_mesh.error_estimate == pytest.approx(1 / 4, rel=0.05)
    assert (coarse_set.record.improve, coarse_mesh.record.improve) == ("chaos", "mesh")
    assert sg.solve(rod()).error_estimate is None


def test_local_refinement_beats_the_singularity():
    problem = example("adaptive-l-shape", random={}, define={}, coefficient=1, chaos=sg.Adapt(3e-3))
    steps = sg.solve(problem).record.history
    rate = -np.polyfit(*np.log([(s.spatial_dofs, s.mesh_error) for s in steps[3:]]).T, 1)[0]
    assert rate > 0.85  # Uniform refinement gives 1/3.


@pytest.mark.parametrize("shape", ["tetrahedron", "hex"])
def test_named_boundaries_survive_in_three_dimensions(shape):
    boundary = {"left": sg.Value(0), "right": sg.Flux(0)}
    mesh = sg.box([0, 0, 0], [1, 1, 1], 1, shape)
    solution = sg.solve(
        rod(mesh=mesh, order=1, boundary=boundary, chaos=sg.Adapt(0.15, max_order=1))
    )
    assert solution.mesh.cell_count > {"tetrahedron": 8, "hex": 2}[shape] * mesh.cell_count
    assert solution.flux("left").mean() == pytest.approx(-1)
    assert true_error(solution.energy_norm, math.log(3) / 6) < 0.15 / 0.7


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ({"max_unknowns": 500}, "500 unknowns"),
        ({"max_seconds": 1e-3}, "time"),
        ({"max_memory_gb": 0.01}, "memory"),
    ],
)
def test_a_limit_ends_the_run_with_the_last_good_solution(limit, reason):
    with pytest.warns(sg.AccuracyWarning, match=f"not reached.*{reason}"):
        solution = sg.solve(example("paper-example-2", chaos=sg.Adapt(1e-9, **limit)))
    assert not solution.converged
    assert solution.error_estimate == solution.record.history[-1].error_estimate
    assert len(solution.indices) == solution.record.history[-1].indices


def test_an_interrupted_run_can_be_continued(monkeypatch, tmp_path):
    def interrupt(text):
        if text.startswith("step 4"):
            raise KeyboardInterrupt

    problem = rod(order=1, chaos=sg.Adapt(2e-3, max_order=1))
    with monkeypatch.context() as patch, pytest.warns(sg.AccuracyWarning, match="interrupted"):
        patch.setattr(loop, "note", interrupt)
        sg.solve(problem).save(tmp_path / "stopped.npz")
    continued, whole = sg.solve(problem, start=tmp_path / "stopped.npz"), sg.solve(problem)
    assert continued.converged
    assert len(continued.record.history) == pytest.approx(len(whole.record.history), abs=1)
    assert true_error(continued.energy_norm, math.log(3) / 24) < 2.1e-3


def test_a_run_goes_on_from_one_that_left_the_mesh_alone():
    problem = rod(coefficient="k + x", order=3)
    first = sg.solve(problem.replace(chaos=sg.Adapt(1e-12, mesh=False)))
    second = sg.solve(problem.replace(chaos=sg.Adapt(1e-8)), start=first)
    assert second.converged
    fixed = sg.solve(problem.replace(mesh=second.mesh, chaos=second.indices), start=second)
    assert fixed.iterations <= 1


@pytest.mark.parametrize(("shape", "dimension"), [("triangle", 2), ("tetrahedron", 3), ("hex", 3)])
def test_a_smooth_solution_gets_a_higher_order_and_no_more_cells(shape, dimension, tmp_path):
    mesh = (sg.rectangle, sg.box)[dimension - 2]([0] * dimension, [1] * dimension, 4, shape)
    boundary = {"left": sg.Value(0), "right": sg.Value(0)}
    asked = {"quantities": {"mean": sg.Quantity(average="all")}, "chaos": sg.Adapt(accuracy=1e-3)}
    problem = rod(mesh=mesh, order=1, load="sin(pi * x)", boundary=boundary, **asked)
    solution = sg.solve(problem)
    assert solution.converged and solution.order > 1
    assert solution.mesh.cell_count == mesh.cell_count
    assert solution.quantity("mean").mean() == pytest.approx(math.log(3) / math.pi**3, rel=1e-3)
    solution.save(tmp_path / "raised.npz")
    assert sg.solve(problem, start=tmp_path / "raised.npz").order == solution.order


def test_a_singularity_of_infinite_energy_ends_the_run_with_a_solution():
    boundary = {"left": sg.Value(0), "top": sg.Value(1)}
    mesh = sg.rectangle([1e5, 1e5], [1e5 + 1, 1e5 + 1], 2, "triangle")
    problem = rod(mesh=mesh, random={}, coefficient=1, boundary=boundary, chaos=sg.Adapt(1e-2))
    with pytest.warns(sg.AccuracyWarning, match="not reached.*too small"):
        assert not sg.solve(problem).converged


def test_a_heavy_tail_is_followed_as_far_as_its_moments_go():
    solution = sg.solve(rod(random={"k": stats.pareto(12)}, chaos=sg.Adapt(1e-2, mesh=False)))
    assert solution.converged
    assert solution.mean(0.5) == pytest.approx(12 / 13 / 8, rel=1e-4)
