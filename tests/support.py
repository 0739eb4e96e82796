"""What many tests share."""

import functools
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sgfem as sg
from sgfem.equations.equation import Equation

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
UNIT = sg.Uniform(-1, 1)


def example(name, **changes):
    return sg.load_problem(EXAMPLES / f"{name}.toml").replace(**changes)


@functools.cache
def solution_of(name):
    """That of an example as it stands, which all tests share."""
    return sg.solve(example(name))


def reference(name, **changes):
    """A problem of docs/verification.md."""
    return sg.load_problem(ROOT / "benchmarks" / "references" / f"{name}.toml").replace(**changes)


def benchmark(name):
    """A module of the benchmarks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        return importlib.import_module(name)


def rod(**changes):
    """-(a u')' = 1 on (0, 1), with quadratic elements, which are exact if a is free of x."""
    arguments = {
        "mesh": sg.interval(0, 1, 4),
        "random": {"k": sg.Uniform(1, 3)},
        "coefficient": "k",
        "load": 1,
        "chaos": sg.Chaos(degree=14),
        "estimate": False,
    }
    return sg.Problem(**arguments | changes)


def gauss(count):
    """The Gauss rule for the uniform distribution on [-1, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return nodes, weights / 2


def command(*arguments):
    return [sys.executable, "-m", "sgfem", *map(str, arguments)]


def run(*arguments, cwd=None, launcher=(), env=None):
    """Run the command, which must never show a traceback."""
    done = subprocess.run(
        [*launcher, *command(*arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | (env or {}),
        timeout=200,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def equation_with(formulate):
    """An equation that takes any condition, from a function that gives its terms."""
    members = {"formulate": staticmethod(formulate), "conditions": (sg.Boundary,)}
    return type("Stated", (Equation,), members)()
