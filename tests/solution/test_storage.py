import json

import numpy as np
import pytest
import scipy.stats
from support import rod

import sgfem as sg
from sgfem.galerkin.solvers.choice import using_solver


@pytest.fixture(scope="module")
def solution():
    random = {
        "k": scipy.stats.weibull_min(2, loc=1),
        "g": sg.RandomField("gaussian", length=1, std=0.2, terms=2),
    }
    mesh = sg.rectangle([0, 0], [1, 1], 3, "triangle")
    problem = rod(mesh=mesh, random=random, coefficient="k * exp(g)", probes=[[0.3, 0.4]])
    return sg.solve(problem.replace(chaos=sg.Adapt(0.05)))


def test_a_saved_solution_gives_every_statistic_again(solution, tmp_path):
    solution.save(tmp_path / "saved")
    again = sg.load_solution(tmp_path / "saved")
    assert again.summary() == solution.summary()
    assert again.record == solution.record
    assert again.indices == solution.indices
    assert again.flux("top").quantile(0.9) == solution.flux("top").quantile(0.9)
    assert again.average().std() == solution.average().std()
    assert (again.coefficient_norms() == solution.coefficient_norms()).all()
    with np.load(tmp_path / "saved", allow_pickle=False) as archive:
        assert (archive["coefficients"] == solution.coefficients).all()


def test_damaged_and_newer_files_are_refused(solution, tmp_path):
    path = tmp_path / "saved.npz"
    solution.save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    spot = whole.index(solution.coefficients[-1].tobytes())
    for damaged in (b"", whole[:100], whole[:-30], whole[:spot] + b"x" + whole[spot + 1 :]):
        path.write_bytes(damaged)
        with pytest.raises(sg.FileError, match="truncated"):
            sg.load_solution(path)
    header = json.loads(arrays["header"].item()) | {"version": 99}
    np.savez(path, **arrays | {"header": json.dumps(header)})
    with pytest.raises(sg.FileError, match="newer sgfem"):
        sg.load_solution(path)
    np.savez(path, other=[1])
    with pytest.raises(sg.FileError, match="not a solution"):
        sg.load_solution(path)


def test_a_failed_save_leaves_the_earlier_file(solution, tmp_path, monkeypatch):
    path = tmp_path / "saved.npz"
    path.write_text("earlier")

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(sg.FileError, match="No space"):
        solution.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_an_interrupted_solve_leaves_a_checkpoint(monkeypatch, tmp_path):
    def interrupt(residuals):
        if len(residuals) > 5:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("sgfem.discrete.system.show_residual", interrupt)
        sg.solve(rod(), checkpoint=tmp_path / "saved.npz")
    resumed = sg.solve(rod(), start=tmp_path / "saved.npz")
    assert resumed.record.residuals[0] < 0.01
    assert resumed.mean(0.5) == pytest.approx(np.log(3) / 16)


def test_a_stress_of_low_rank_is_saved_in_its_factors(tmp_path):
    problem = sg.Problem(
        mesh=sg.rectangle([0, 0], [1, 1], 3),
        random={"E": sg.Uniform(1, 2), "p": sg.Normal(5, 1)},
        elasticity=sg.Elasticity(young="E", poisson=0, plane="stress"),
        boundary={"left": sg.Support(u1=0, u2=0), "right": sg.Traction(["p", 0])},
        chaos=sg.Chaos(degree=5),
        estimate=False,
    )
    with using_solver("low-rank"):
        sg.solve(problem).save(path := tmp_path / "bar.npz")
    assert "derived.coefficients.basis" in np.load(path)
    stress = sg.load_solution(path).at([0.3, 0.6], of="stress11")
    assert (stress.mean(), stress.std()) == pytest.approx((5, 1), rel=1e-6)
