"""What is done with transient runs: saving, resuming, checking, writing, and other solvers."""

import csv
import tracemalloc
import xml.etree.ElementTree as ET

import meshio
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from support import gauss
from time_support import assert_within_errors, bar

import sgfem as sg
from sgfem.galerkin.low_rank import growing_basis
from sgfem.galerkin.solvers.choice import using_solver
from sgfem.solving.checkpoints import Checkpoints


def slab(**changes):
    arguments = {
        "mesh": sg.interval(0, 1, 6),
        "random": {"k": sg.Uniform(0.5, 1.5), "s": sg.Normal(10, 1)},
        "coefficient": "k",
        "capacity": 2,
        "boundary": {"left": sg.Value("where(t < 0.5, s, 0)")},
        "time": sg.Time(1, "s * x", times=[0, 0.25], steps=12),
        "quantities": {
            "early": sg.Quantity(at=0.3, time=0.4),
            "peak": sg.Quantity(average="all", time="peak"),
            "inflow": sg.Quantity(flux="left"),
        },
        "probes": [0.5],
        "chaos": sg.Chaos(degree=4),
        "estimate": False,
    }
    return sg.Problem(**arguments | changes)


@pytest.fixture(scope="module")
def solution():
    return sg.solve(slab(estimate=True))


def test_a_saved_solution_keeps_its_histories_fields_and_errors(solution, tmp_path):
    solution.save(tmp_path / "saved.npz")
    loaded = sg.load_solution(tmp_path / "saved.npz")
    assert loaded.summary() == solution.summary()
    for read in (lambda s: s.history("inflow"), lambda s: s.at_time(0.25).at([0.1, 0.7])):
        assert np.array_equal(read(loaded).std_error(), read(solution).std_error())
    assert loaded.at_time(0).variance(0.5) == pytest.approx(0.25)
    with pytest.raises(sg.InputError, match=r"kept at 0, 0.25, 0.4, 1, but not at 0.3"):
        loaded.at_time(0.3)


def test_the_result_files_hold_histories_and_a_series(solution, tmp_path):
    sg.write_results(solution, tmp_path)
    with (tmp_path / "history.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["quantity"] == "early"]
    assert [float(row["t"]) for row in rows] == solution.times.tolist()
    assert [float(row["std"]) for row in rows] == pytest.approx(solution.history("early").std())
    series = {
        float(e.get("timestep")): e.get("file")
        for e in ET.parse(tmp_path / "series.pvd").iter("DataSet")
    }
    assert list(series) == [0, 0.25, 0.4, 1]
    field = meshio.read(tmp_path / series[0.25])
    assert field.point_data["mean"] == pytest.approx(
        solution.at_time(0.25).mean(field.points[:, 0])
    )
    assert "<h2>Histories</h2>" in (tmp_path / "report.html").read_text()
    sg.write_results(sg.solve(slab(time=None, quantities={}, boundary={})), tmp_path)
    assert not [*tmp_path.glob("series/*"), *tmp_path.glob("*.pvd"), *tmp_path.glob("hist*")]


def test_check_tells_a_good_set_from_a_poor_one(solution):
    assert sg.check(slab(), solution, samples=4).agrees(2e-3)
    poor = sg.solve(slab(chaos=sg.IndexSet([[0, 0], [0, 1]])))
    assert sg.check(slab(), poor, samples=4).scatter["early"] > 0.02


@pytest.mark.parametrize("steps", [60, None])
def test_a_killed_run_goes_on_from_its_checkpoint(steps, tmp_path, monkeypatch):
    problem, path = slab(time=sg.Time(1, "s * x", times=[0.25], steps=steps)), tmp_path / "c.npz"
    offer = Checkpoints.offer

    def killing(self, solution):
        if solution().recorded_run.time > 0.3:
            offer(self, solution)
            raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Checkpoints, "offer", killing)
        sg.solve(problem, checkpoint=path, checkpoint_seconds=0)
    resumed, whole = sg.solve(problem, start=path), sg.solve(problem)
    assert "went on from a checkpoint at t = 0.3" in resumed.record.remarks[-1]
    assert resumed.iterations < 0.9 * whole.iterations
    assert np.array_equal(resumed.at_time(0.25).coefficients, whole.at_time(0.25).coefficients)
    for name in problem.quantities:
        assert resumed.quantity(name).std() == pytest.approx(whole.quantity(name).std(), rel=1e-3)
    assert not sg.solve(problem.replace(capacity=3), start=path).record.remarks


def test_a_killed_adaptive_run_goes_on_from_its_last_mesh_and_set(tmp_path, monkeypatch):
    middle = {"middle": sg.Quantity(at=np.pi / 2)}
    problem = bar(order=2, chaos=sg.Adapt(accuracy=3e-3), quantities=middle, estimate=None)
    offer, path = Checkpoints.offer, tmp_path / "c.npz"

    def killing(self, solution):
        offer(self, solution)
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Checkpoints, "offer", killing)
        sg.solve(problem, checkpoint=path, checkpoint_seconds=0)
    saved, resumed = sg.load_solution(path), sg.solve(problem, start=path)
    assert not saved.converged and resumed.converged
    assert resumed.record.history[0] == saved.record.history[0]
    assert_within_errors(resumed.quantity("middle"), lambda k: np.exp(-k), 3e-3)


def test_memory_does_not_grow_with_the_steps():
    def peak(steps):
        problem = slab(mesh=sg.interval(0, 1, 450), quantities={}, estimate=None)
        tracemalloc.start()
        sg.solve(problem.replace(time=sg.Time(1, 0, steps=steps), estimate=False))
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    field = 8 * 901 * 16
    peak(2)
    assert peak(60)[0] < peak(10)[0] + 3 * field


@pytest.mark.parametrize(
    ("room", "transfer", "changes"),
    [
        (320, "k", {}),
        (12, "k", {}),
        (320, "k * (1 + u^2 / 9)", {}),
        (320, "k", {"coefficient": "k * (1 + u / 4)", "capacity": "1 + x * u^2 / 9"}),
        (320, "k", {"velocity": ["3 * k", "x"], "time": sg.Time(1, "s * x^k")}),
    ],
)
def test_a_spatial_basis_gives_the_answer_of_the_full_solver(room, transfer, changes, monkeypatch):
    top = sg.Transfer(f"where(t < 0.5, {transfer}, 3)", 5)
    sides = {"left": sg.Value("s * t * y"), "top": top}
    quantities = {"in": sg.Quantity(flux="left", time="peak"), "u": sg.Quantity(at=[0.5, 0.5])}
    mesh = sg.rectangle([0, 0], [1, 1], 8)
    problem = slab(mesh=mesh, boundary=sides, load="s * t * x", probes=(), quantities=quantities)
    problem = problem.replace(**changes)
    problem = problem.replace(time=sg.Time(1, problem.time.initial, steps=16))
    monkeypatch.setattr(growing_basis, "MOST_VECTORS", room)
    with using_solver("low-rank"):
        reduced = sg.solve(problem)
    with using_solver("full"):
        full = sg.solve(problem)
    assert ("in a basis" in reduced.record.method) == (room > 12)
    assert "own factorization" in full.record.method
    for name in quantities:
        assert reduced.history(name).std() == pytest.approx(full.history(name).std(), rel=2e-4)


@pytest.mark.parametrize("drift", [0, 0.5])
def test_own_matrices_with_a_random_mass(drift, tmp_path):
    stiffness = sp.diags_array([-1.0 - drift, 2.0, -1.0 + drift], offsets=[-1, 0, 1], shape=(6, 6))
    mass, start, load = sp.diags_array(np.arange(1.0, 7)), np.arange(6.0), np.ones(6)
    space = sg.total_degree(1, 6), sg.Uniform(1, 2)
    solution = sg.GalerkinSystem([stiffness], [[0]], *space).evolve(
        sg.GalerkinSystem([mass], [[1]], *space),
        sg.Time(4, ([start], [[1]]), times=[1]),
        lambda t: load * (t > 1),
        outputs=np.eye(6)[2],
    )
    solution.save(tmp_path / "saved.npz")
    solution, steady = (
        sg.load_solution(tmp_path / "saved.npz"),
        np.linalg.solve(stiffness.toarray(), load),
    )
    for y in 1.5 + gauss(3)[0] / 2:
        rate = np.linalg.solve(y * mass.toarray(), stiffness.toarray())
        first = scipy.linalg.expm(-rate) @ (y * start)
        last = steady + scipy.linalg.expm(-3 * rate) @ (first - steady)
        assert solution.at_time(1).nodal()([y]) == pytest.approx(first, rel=2e-3)
        assert solution.history(times=[1, 4])([y])[:, 0] == pytest.approx(
            [first[2], last[2]], rel=1e-3
        )
