import json
import signal
import subprocess

import numpy as np
import pytest
import scipy.io
from support import EXAMPLES, command, run

import sgfem as sg

WALL = EXAMPLES / "wall.toml"


def test_solve_and_then_check(tmp_path):
    done = run("solve", WALL, "--json", "--out", tmp_path, "--threads", 1)
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["converged"], summary["ranks"]) == (0, True, 1)
    assert summary["probes"][0]["mean"] == pytest.approx(5.06866326804, rel=1e-9)
    assert json.loads(run("check", WALL, tmp_path, "--json").stdout)["error"] < 1e-8
    (other := tmp_path / "other.toml").write_text(WALL.read_text().replace("load = 1", "load = 30"))
    assert run("check", other, tmp_path).returncode == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.toml"], "absent.toml: cannot be read"),
        (["solve", WALL, "--out", WALL / "below"], "cannot write to this folder"),
        (["solve", WALL, "--threads", 0], "threads"),
        (["matrices", "g.txt", "--variables", 2, "--degree", 2], ".npz"),
        (["matrices", "g.npz", "--variables", 90, "--degree", 9], "indices would need"),
    ],
)
def test_a_refusal_is_one_line_and_status_2(arguments, message, tmp_path):
    done = run(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("error: ")) == (2, "", 1)
    assert message in done.stderr


def test_a_run_that_falls_short_has_status_1_and_keeps_the_earlier_solution(tmp_path):
    (tmp_path / "short.toml").write_text(WALL.read_text() + "[solver]\nmax_iterations = 2\n")
    (tmp_path / "solution.npz").write_text("earlier")
    done = run("solve", tmp_path / "short.toml", "--out", tmp_path)
    assert (done.returncode, done.stderr.count("was not reached")) == (1, 1)
    run("solve", tmp_path / "short.toml", "--out", tmp_path)
    assert (tmp_path / "earlier-solution-1.npz").read_text() == "earlier"
    assert sg.load_solution(tmp_path / "earlier-solution-2.npz").iterations == 2


def test_ctrl_c_saves_the_last_good_solution(tmp_path):
    text = (EXAMPLES / "adaptive-square.toml").read_text()
    (tmp_path / "long.toml").write_text(text.replace("2e-3", "1e-6"))
    with subprocess.Popen(
        command("solve", "long.toml"),
        stderr=subprocess.PIPE,
        text=True,
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("step 3"))
        process.send_signal(signal.SIGINT)
        assert "was not reached: the run was interrupted" in process.stderr.read()
    assert process.returncode == 1
    assert 0 < sg.load_solution(tmp_path / "long-stopped-1.npz").error_estimate < 0.5


def test_matrices_in_each_format(tmp_path):
    options = [
        "--variables",
        2,
        "--degree",
        3,
        "--term-degree",
        2,
        "--distribution",
        "normal mean=1",
    ]
    for suffix in ("npz", "mat", "mtx"):
        assert run("matrices", tmp_path / f"g.{suffix}", *options).returncode == 0
    indices, terms = sg.total_degree(2, 3), sg.total_degree(2, 2)
    expected = np.array([g.toarray() for g in sg.moment_matrices(indices, terms, sg.Normal(1, 1))])
    packed, matlab, found = (
        np.load(tmp_path / "g.npz"),
        scipy.io.loadmat(tmp_path / "g.mat"),
        0 * expected,
    )
    found[packed["term"], packed["row"], packed["column"]] = packed["value"]
    assert (found == expected).all()
    assert (matlab["G"][0, 4].toarray() == expected[4]).all()
    assert (scipy.io.mmread(tmp_path / "g-G5.mtx").toarray() == expected[4]).all()
    for rows in (packed["indices"], matlab["indices"], scipy.io.mmread(tmp_path / "g-indices.mtx")):
        assert (rows == indices.to_array()).all()


def test_kernels_compile_once_and_say_so(tmp_path):
    arguments = ["matrices", tmp_path / "g.npz", "--variables", 1, "--degree", 1]
    runs = [run(*arguments, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")}) for _ in range(2)]
    assert [done.stderr.count("Compiling kernels") for done in runs] == [1, 0]
