"""Visit reports in headless Chromium, and move their sliders as `reporting/user.js` does."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import scipy.stats as st

import sgfem as sg

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)


def visit(solutions, folder, title="Results"):
    """By name, what the page of each solution showed. One run of the browser visits them all."""
    pages = {}
    for name, solution in solutions.items():
        sg.write_results(solution, folder, title=title)
        pages[name] = (folder / "report.html").read_text("utf-8")
    return browse(pages, "user.js", folder)


def browse(pages, script, folder):
    """By name, what a script in `reporting` found on each page."""
    frames = [
        f'<iframe name="{name}" width="900" srcdoc="{html.escape(page)}"></iframe>'
        for name, page in pages.items()
    ]
    user = (Path(__file__).parent / "reporting" / script).read_text()
    start = f'<!doctype html><meta charset="utf-8"><script>{user}</script>'
    (path := folder / "visit.html").write_text(start + "".join(frames), "utf-8")
    flags = [*FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0)
    done = subprocess.run([CHROMIUM, *flags, path.as_uri()], capture_output=True, timeout=120)
    body = re.search("<body>(.*)</body>", done.stdout.decode(), re.S)
    assert body and body[1].startswith("{"), body[1][:500] if body else done.stderr
    found = json.loads(html.unescape(body[1]))
    assert not [error for own in found.values() for error in own["errors"]]
    return found


def inputs_of(solution, setting):
    """Only faint inputs have no slider, and stay at their median."""
    median = st.lognorm(np.sqrt(np.log1p(1e-4)), scale=1 / np.sqrt(1 + 1e-4)).median()
    return [setting["inputs"].get(name, median) for name in solution.variable_names]
