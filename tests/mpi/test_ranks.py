import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import EXAMPLES, command, run

import sgfem as sg

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
pytestmark = pytest.mark.skipif(not MPIEXEC, reason="needs mpiexec")

# Both kinds of operator, a field, and every kind of boundary condition.
PROBLEM = """
mesh = { rectangle = [[0, 0], [2, 1]], cells = [5, 3], shape = "triangle" }
random.k = { distribution = "uniform", low = 1, high = 2 }
field.g = { covariance = "gaussian", length = 1, std = 0.3, terms = 2 }
equation = { coefficient = "k * exp(g)", reaction = "k^2", load = "x1 + k * (x1 > 0.9)" }
chaos = { degree = 4, weights = "auto" }
solver = { estimate = true, tolerance = 1e-12 }
output.probes = [[0.5, 0.5], [1.9, 0.1]]
[boundary]
left = { value = "k" }
bottom = { value = "k * (1 + x1)" }
top = { flux = "k" }
right = { transfer = "k", ambient = 3 }
"""
TINY = """
mesh = { interval = [0, 1], cells = 2 }
random.k = { distribution = "uniform", low = 1, high = 2 }
equation = { coefficient = "k", load = 1 }
chaos.degree = 1
"""


def on(ranks):
    return [MPIEXEC, "-n", str(ranks)]


def written(tmp_path, text):
    (tmp_path / "problem.toml").write_text(text)
    return tmp_path / "problem.toml"


@pytest.mark.parametrize(
    ("text", "ranks"),
    [(PROBLEM, 1), (PROBLEM, 2), (PROBLEM, 3), (TINY, 3)],
    ids=["1", "2", "3", "more ranks than indices and cells"],
)
def test_ranks_agree_with_one_process(text, ranks, tmp_path):
    path = written(tmp_path, text)
    serial = sg.solve(sg.load_problem(path))
    done = run("solve", path, "--json", "--out", tmp_path, launcher=on(ranks))
    summary, expected = json.loads(done.stdout), serial.summary()
    assert summary["ranks"] == ranks
    assert summary["energy_norm"] == pytest.approx(expected["energy_norm"], rel=1e-9)
    assert summary["error_estimate"] == pytest.approx(expected["error_estimate"], rel=1e-6)
    pairs = [*zip(summary["probes"], expected["probes"], strict=True)]
    for found, wanted in pairs:
        for key in ("point", "sobol_first", "sobol_total"):
            assert found[key] == pytest.approx(wanted[key], rel=1e-9)
    pairs += [(summary["fluxes"][name], wanted) for name, wanted in expected["fluxes"].items()]
    for found, wanted in pairs:
        for key in ("mean", "variance"):
            assert found[key] == pytest.approx(wanted[key], rel=1e-9)
        for key in ("mean_error", "std_error"):
            assert found[key] == pytest.approx(wanted[key], rel=1e-3, abs=10 * wanted["noise"])
    saved = sg.load_solution(tmp_path / "solution.npz")
    np.testing.assert_allclose(saved.coefficients, serial.coefficients, atol=1e-10)


def test_a_saved_solution_opens_in_shares(tmp_path):
    serial = sg.solve(sg.load_problem(written(tmp_path, PROBLEM)))
    serial.save(tmp_path / "saved.npz")
    script = """
import json, sgfem as sg
from mpi4py import MPI
u = sg.load_solution("saved.npz", communicator=MPI.COMM_WORLD)
found = [len(u.coefficients), u.variance().tolist(), u.coefficient_norms().tolist()]
MPI.COMM_WORLD.rank == 2 and print(json.dumps(found))
"""
    done = subprocess.run(
        [*on(3), sys.executable, "-c", script], capture_output=True, cwd=tmp_path, timeout=200
    )
    rows, variance, norms = json.loads(done.stdout)
    assert rows < len(serial.coefficients) / 2
    assert variance == pytest.approx(serial.variance(), rel=1e-12)
    assert norms == pytest.approx(serial.coefficient_norms(), rel=1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TINY.replace('"k"', '"where(x > 0.9, k - 1.5, k)"'), "equation.coefficient"),
        (TINY.replace("chaos.degree = 1", ""), "adaptivity does not work with MPI"),
    ],
    ids=["on the last rank alone", "adaptivity"],
)
def test_an_error_ends_every_rank_with_one_message(text, message, tmp_path):
    done = run("solve", written(tmp_path, text), launcher=on(2))
    (error,) = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    assert (done.returncode, message in error) == (2, True)


def test_a_folder_that_the_first_rank_cannot_make_ends_every_rank(tmp_path):
    path = written(tmp_path, TINY)
    done = run("solve", path, "--out", path / "results", launcher=on(2))
    assert (done.returncode, done.stderr.count("cannot write to this folder")) == (2, 1)


def test_without_mpi4py_it_does_not_run_copies(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError")
    done = run("solve", EXAMPLES / "wall.toml", launcher=on(2), cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("mpi4py")) == (2, "", 1)


@pytest.mark.parametrize(("before", "after"), [(1, 2), (2, 1)])
def test_a_killed_run_resumes_from_its_checkpoint(before, after, tmp_path):
    path, checkpoint = EXAMPLES / "paper-example-3.toml", tmp_path / "checkpoint.npz"
    arguments = ["solve", path, "--out", tmp_path, "--json"]
    with subprocess.Popen([*on(before), *command(*arguments, "--checkpoint", 0)]) as process:
        while process.poll() is None and not (
            checkpoint.exists() and sg.load_solution(checkpoint).iterations >= 10
        ):
            time.sleep(0.01)
        for member in psutil.Process(process.pid).children(recursive=True):
            member.kill()
    assert not (tmp_path / "solution.npz").exists()
    summary = json.loads(run(*arguments, "--resume", launcher=on(after)).stdout)
    assert summary["energy_norm"] == pytest.approx(0.537490634512, rel=1e-9)
    assert sg.load_solution(tmp_path / "solution.npz").record.residuals[0] < 0.1
    assert not checkpoint.exists()


def test_sigterm_to_one_rank_leaves_a_checkpoint_of_all(tmp_path):
    script = """
import signal, sgfem.discrete.system as system
from mpi4py import MPI
from sgfem.cli.app import main
def show_residual(drops):
    if len(drops) == 5 and MPI.COMM_WORLD.rank == 1:
        signal.raise_signal(signal.SIGTERM)
system.show_residual = show_residual
main()
"""
    arguments = [
        "solve",
        written(tmp_path, PROBLEM.replace(', weights = "auto"', "")),
        "--out",
        ".",
    ]
    done = subprocess.run(
        [*on(2), sys.executable, "-c", script, *arguments],
        capture_output=True,
        cwd=tmp_path,
        timeout=200,
    )
    assert done.stderr.count(b"Go on with --resume") == 1
    assert sg.load_solution(tmp_path / "checkpoint.npz").iterations == 4


def test_tasks_with_different_problems_solve_their_own(tmp_path):
    for load in (1, 2):
        (tmp_path / f"{load}.toml").write_text(TINY.replace("load = 1", f"load = {load}"))
    first = [*on(1), *command("solve", "1.toml", "--json"), ":", "-n", "1"]
    done = run("solve", "2.toml", "--json", launcher=first, cwd=tmp_path)
    small, large = sorted(map(float, re.findall(r'"energy_norm": ([\d.]+)', done.stdout)))
    assert large == pytest.approx(2 * small)
    assert done.stdout.count('"ranks": 1') == 2


def test_the_mean_matrix_goes_in_messages_of_bounded_size():
    script = """
import pickle, numpy as np, scipy.sparse as sp
from mpi4py import MPI
from sgfem.core import communicator as team
from sgfem.galerkin.distributed import Partition
class Narrow(MPI.Intracomm):
    def allgather(self, value):
        assert len(pickle.dumps(value)) <= 1000
        return super().allgather(value)
    def Bcast(self, buffer, root):
        assert buffer.nbytes <= 1000
        super().Bcast(buffer, root)
team._MESSAGE, ranks = 1000, team.MpiTeam(Narrow(MPI.COMM_WORLD))
own, expected = np.arange(1600.0).reshape(40, 40), np.zeros((70, 70))
expected[:40, :40] += own
expected[30:, 30:] += own
with ranks.together():
    partition = Partition(ranks, np.arange(40) + 30 * ranks.rank, 70)
    assert (partition.total_matrix(sp.csr_array(own)).toarray() == expected).all()
"""
    subprocess.run([*on(2), sys.executable, "-c", script], check=True, timeout=200)
