"""A calibration is kept, whatever happens to the files or the process."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

import sgfem as sg
from sgfem.calibration.ordinary import OrdinarySolves
from sgfem.cli.app import app
from sgfem.cli.streams import _Stream
from sgfem.core.files import writing_alone
from sgfem.reporting import calibration_files

ROD = """
mesh = { interval = [0, 1], cells = 4 }
random.k = { distribution = "uniform", low = 1, high = 3 }
data.f = { file = "f.csv" }
equation = { coefficient = "k", load = "f" }
chaos.degree = 6
solver.estimate = false
quantity.top = { at = 0.5 }
readings.quantity.top = { value = 0.5, noise = 0.05 }
"""
RESULTS = {"calibration.json", "calibration.html", "posterior.csv", "misfits.csv"}
SAVED = {"calibration-checkpoint.npz", "calibration-checkpoint-prior.npz"}
ARGUMENTS = ["calibrate", "rod.toml", "--out", "out", "--samples", "100"]
SIGNALLING = """
import os, signal, sys
from sgfem.calibration import ordinary
number = getattr(signal, sys.argv.pop(1))
ordinary.tick = lambda text: text.endswith(" 6") and os.kill(os.getpid(), number)
from sgfem.cli.app import main; main()
"""


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(calibration_files, "calibration_page", lambda *_: "a page")
    Path("rod.toml").write_text(ROD)
    Path("f.csv").write_text("x,value\n0,8\n1,8\n")
    Path("out").mkdir()
    return Path("out")


@pytest.fixture
def solves(monkeypatch):
    """The germs of the ordinary solves that are really made."""
    made, solve = [], OrdinarySolves.solve
    monkeypatch.setattr(OrdinarySolves, "solve", lambda o, y: made.append(y) or solve(o, y))
    return made


def calibrate(*options):
    return CliRunner().invoke(app, [*ARGUMENTS, *options])


def posterior(folder):
    return json.loads((folder / "calibration.json").read_text())["posterior"]["k"]["interval"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_resumed_run_repeats_no_solve_and_ends_the_same(name, status, out, solves):
    often = ["--checkpoint", "0"] * (name == "SIGKILL")
    line = [sys.executable, "-c", SIGNALLING, name, *ARGUMENTS, *often]
    done = subprocess.run(line, capture_output=True, text=True, timeout=300)
    assert (done.returncode, {*os.listdir(out)} >= SAVED) == (status, True)
    assert ("Go on with --resume" in done.stderr) == (status > 0)
    assert calibrate("--resume").exit_code == 0
    resumed, count = posterior(out), len(solves)
    assert {*os.listdir(out)} == RESULTS
    calibrate()
    assert (posterior(out), len(solves) - count) == (pytest.approx(resumed), count + 5)


def test_ctrl_c_and_then_a_changed_file_of_data(out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sgfem.calibration.search.long_run", lambda *_: signal.raise_signal(2))
        assert (calibrate().exit_code, {*os.listdir(out)}) == (130, SAVED)
    Path("f.csv").write_text("x,value\n0,8\n0.5,4\n1,8\n")
    assert "the problem has changed" in calibrate("--resume").output
    (out / "calibration-checkpoint.npz").write_text("damaged")
    assert "is no checkpoint" in str(calibrate("--resume").exception)


def test_on_a_full_disk_the_results_go_elsewhere(out, monkeypatch):
    for name in RESULTS:
        (out / name).write_text("earlier")
    write = calibration_files.write_csv

    def full(path, *rest):
        if path.parent.name == "out":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, *rest)

    monkeypatch.setattr(calibration_files, "write_csv", full)
    message = str(calibrate().exception)
    assert "Still from an earlier run: calibration.json" in message
    assert message.endswith("are in calibration-1")
    assert {*os.listdir("calibration-1")} == RESULTS
    assert {*os.listdir(out)} == RESULTS | SAVED
    assert all((out / name).read_text() == "earlier" for name in RESULTS)


@pytest.mark.parametrize(
    ("command", "name", "kept"),
    [
        ("calibrate", "calibration.json", "earlier-calibration-1/calibration.json"),
        ("solve", "solution.npz", "earlier-solution-1.npz"),
    ],
)
def test_two_runs_that_end_together_take_turns(command, name, kept, out, monkeypatch):
    monkeypatch.setattr("sgfem.reporting.folder.report", lambda *_: "a page")
    holding, waiting, seen = threading.Event(), threading.Event(), []

    def other_run():
        with writing_alone(out):
            holding.set()
            waiting.wait(60)
            seen.extend(path.name for path in out.iterdir())
            (out / name).write_text("the other")

    (other := threading.Thread(target=other_run)).start()
    holding.wait()
    monkeypatch.setattr(time, "sleep", lambda _: waiting.set())
    result = CliRunner().invoke(app, [command, "rod.toml", "--out", "out"])
    other.join()
    assert (result.exit_code, name in seen, "warning" in result.output) == (0, False, True)
    assert (out / kept).read_text() == "the other"


def test_control_characters_do_not_reach_the_terminal(tmp_path):
    quantities = {"a\x1b[2J": sg.Quantity(at=0.5, unit="K\x07\n\x9b")}
    rod = sg.Problem(mesh=sg.interval(0, 1, 2), coefficient=1, load=1, quantities=quantities)
    assert r"a\x1b[2J [K\x07\n\x9b]" in str(sg.solve(rod))
    with (tmp_path / "terminal").open("w") as file:
        _Stream(file).write("\r\x1b[Kstep\x1b]0;title\x07\n")
    assert (tmp_path / "terminal").read_bytes().rstrip() == b"\r\x1b[Kstep\\x1b]0;title\\x07"
