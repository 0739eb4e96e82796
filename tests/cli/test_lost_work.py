"""A finished solve is kept, whatever happens to the output, the files or the process."""

import errno
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from support import EXAMPLES, command, rod
from typer.testing import CliRunner

import sgfem as sg
from sgfem.cli.app import app
from sgfem.core import files

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and /dev")

ROD = """
mesh = { interval = [0, 1], cells = 4 }
random.k = { distribution = "uniform", low = 1, high = 3 }
equation = { coefficient = "k", load = 1 }
chaos.degree = 14
solver.estimate = false
"""
MEAN = pytest.approx(1.0986122886681098 / 16)  # log(3) / 16, at the middle
RESULTS = {
    *("solution.npz", "solution.vtu", "summary.json"),
    *("probes.csv", "quantities.csv", "report.html"),
}
# Sends a signal twice, as `timeout` does, from the fourth iteration.
SIGNALLING = """
import signal, sys, sgfem as sg, sgfem.discrete.system as system
number = getattr(signal, sys.argv.pop(1))
signal.signal(number, signal.SIG_DFL)
def interrupt(drops):
    if len(drops) == 5:
        try: signal.raise_signal(number)
        finally: signal.raise_signal(number)
system.show_residual = interrupt
"""


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rod.toml").write_text(ROD)
    Path("out").mkdir()
    return Path("out")


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("sgfem.reporting.folder.report", lambda *_: "a page")


def solve(*options):
    return CliRunner().invoke(app, ["solve", "rod.toml", "--out", "out", *options])


def refuse(monkeypatch, chosen, code):
    """Let it fail to replace or delete the chosen paths."""

    def guarded(method):
        def call(*paths, **options):
            if chosen(paths[-1]):
                raise OSError(code, os.strerror(code))
            return method(*paths, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))


@posix
@pytest.mark.parametrize(
    ("redirection", "status"), [("", 0), (">/dev/full 2>/dev/full", 2), (">&- 2>&-", 0)]
)
def test_results_are_written_if_nothing_can_be_printed(redirection, status, out):
    if "full" in redirection and not os.path.exists("/dev/full"):
        pytest.skip("needs /dev/full")
    reader, writer = os.pipe()
    os.close(reader)
    line = ["sh", "-c", f'"$@" {redirection}', "sh", *command("solve", "rod.toml", "--out", out)]
    assert subprocess.run(line, stdout=writer, stderr=writer, timeout=200).returncode == status
    os.close(writer)
    assert set(os.listdir(out)) == RESULTS


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_a_checkpoint_to_resume_from(name, out, no_plots):
    script = SIGNALLING + "from sgfem.cli.app import main; main()"
    line = [sys.executable, "-c", script, name, "solve", "rod.toml", "--out", out]
    done = subprocess.run(line, capture_output=True, text=True, timeout=200)
    assert (done.returncode, os.listdir(out)) == (130, ["checkpoint.npz"])
    assert "Interrupted. Go on with --resume." in done.stderr
    assert solve("--resume").exit_code == 0
    resumed = sg.load_solution(out / "solution.npz")
    assert (resumed.mean(0.5), resumed.record.residuals[0] < 0.1) == (MEAN, True)
    assert set(os.listdir(out)) == RESULTS


@posix
def test_a_script_saves_its_checkpoint_and_then_ends_as_it_was_told(out):
    script = SIGNALLING + "sg.solve(sg.load_problem('rod.toml'), checkpoint='saved.npz')"
    done = subprocess.run([sys.executable, "-c", script, "SIGTERM"], timeout=200)
    assert done.returncode == -signal.SIGTERM
    assert sg.load_solution("saved.npz").iterations >= 3


@posix
def test_sigterm_ends_an_adaptive_run_with_its_last_good_solution(out):
    text = (EXAMPLES / "adaptive-square.toml").read_text()
    Path("long.toml").write_text(text.replace("2e-3", "1e-6"))
    with subprocess.Popen(command("solve", "long.toml"), stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if line.startswith("step 3"))
        run.terminate()
        assert "was not reached: the run was interrupted" in run.stderr.read()
    assert 0 < sg.load_solution("long-stopped-1.npz").error_estimate < 0.5


def test_a_file_that_is_open_elsewhere_costs_only_itself(out, monkeypatch, no_plots):
    for name in RESULTS:
        (out / name).write_text("earlier")
    refuse(monkeypatch, lambda path: path.name == "probes.csv", errno.EACCES)
    result = solve()
    assert "probes.csv: cannot be written: Permission denied, so it is still that of an" in str(
        result.exception
    )
    assert "Energy norm" in result.stdout
    assert [p.name for p in out.iterdir() if p.read_bytes() == b"earlier"] == ["probes.csv"]
    assert sg.load_solution(out / "solution.npz").mean(0.5) == MEAN


def test_a_failure_leaves_the_new_solution_and_nothing_of_the_earlier_run(out, monkeypatch):
    for name in RESULTS:
        (out / name).write_text("earlier")
    monkeypatch.setattr("sgfem.reporting.folder.postprocess", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sg.write_results(sg.solve(rod()), out)
    assert os.listdir(out) == ["solution.npz"]
    assert sg.load_solution(out / "solution.npz").mean(0.5) == MEAN


@pytest.mark.parametrize(("full", "place"), [(["out"], "."), (["out", "."], "temporary")])
def test_on_a_full_disk_the_solution_goes_elsewhere(full, place, out, monkeypatch):
    Path("temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", "temporary")
    (out / "summary.json").write_text("earlier")
    folders = [Path(name).resolve() for name in full]
    refuse(monkeypatch, lambda p: p.parent in folders and p.name[0] != ".", errno.ENOSPC)
    saved = Path(place, "solution-1.npz")
    assert str(solve().exception).endswith(f"go on from it with --start {saved}")
    assert sg.load_solution(saved).mean(0.5) == MEAN
    assert os.listdir(out) == ["summary.json"]


def test_a_checkpoint_that_cannot_be_written_is_one_warning(out, monkeypatch):
    refuse(monkeypatch, lambda path: path.name == "saved.npz", errno.ENOSPC)
    with pytest.warns(RuntimeWarning, match="no checkpoint was saved.*saved.npz") as caught:
        solution = sg.solve(rod(), checkpoint=out / "saved.npz", checkpoint_seconds=0)
    assert (len(caught), solution.mean(0.5)) == (1, MEAN)


def test_a_second_run_deletes_partial_files_only_once_their_run_is_dead(out, no_plots):
    script = (
        "from sgfem.core.files import replacing\n"
        "with replacing('out/solution.npz') as path: path.touch(); print(path.name); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-uc", script], **pipes) as first:
        partial = first.stdout.readline().strip()
        sg.solve(rod()).save(out / "checkpoint.npz")
        assert "another run is writing" in solve("--resume").output
        assert set(os.listdir(out)) == {*RESULTS, partial, "checkpoint.npz"}
        first.kill()
    solve("--resume")
    assert set(os.listdir(out)) == RESULTS


def test_partial_files_from_another_machine_stay_for_a_day(out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("platform.node", lambda: "another")
        fresh, old = (files.scratch_path(out, ".npz") for _ in range(2))
    fresh.touch()
    old.touch()
    os.utime(old, (time.time() - 1e5,) * 2)
    files.remove_scratch(out)
    assert list(out.iterdir()) == [fresh]


@posix
def test_only_a_plain_file_is_replaced(out):
    os.mkfifo("pipe")
    with pytest.raises(sg.FileError, match="a device has this name"):
        sg.solve(rod()).save("pipe")
    assert Path("pipe").is_fifo()
