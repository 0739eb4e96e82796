"""How close the kernels come to this machine's limits, and where the time goes."""

import time
from typing import Any

import numpy as np
from harness import EXAMPLES, THREADS, fastest, measure, table

import sgfem as sg
from sgfem.core.communicator import Communicator
from sgfem.core.threads import spread, using_threads
from sgfem.discrete.data import Data
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.galerkin.operators.factored import FactoredPart
from sgfem.galerkin.vectors import combine, copied
from sgfem.solving.choice import choose_indices


def machine() -> dict[str, Any]:
    """The arithmetic rate of a dense product, and the bandwidth of x += y."""
    matrix, (x, y) = np.ones((2000, 2000)), np.ones((2, 30_000_000))

    def add(start: int, stop: int) -> None:
        x[start:stop] += y[start:stop]

    return {
        "flops": 2 * 2000**3 / fastest(lambda: matrix @ matrix)[0],
        "bytes": 3 * x.nbytes / fastest(lambda: spread(add, len(x), len(x)))[0],
    }


def _operator_flops(part: Any) -> float:
    if isinstance(part, FactoredPart):
        cells, tiles, local, lanes = part._layout.shapes.shape
        summands, modes = len(part._program.steps.values), part._program.inputs
        return cells * tiles * lanes * (3 * summands + 4 * local * modes)
    return 64 * len(part._plan[0]) * len(part._stack.columns) + 2 * len(part._rows) * len(
        part._plan[3]
    )


def profile(name: str) -> dict[str, Any]:
    """Seconds, operations and bytes of each stage of a solve."""
    problem = sg.load_problem(EXAMPLES / f"{name}.toml")
    sg.solve(problem)
    with using_threads(None):
        began, data = time.perf_counter(), Data(problem)
        system = System(data, Subdomain.even(data.space, Communicator()))
        indices = choose_indices(problem.chaos, system)[0]
        system.krylov(indices)
        setup = time.perf_counter() - began
        state = system.solve(indices, problem.tolerance)
        u, out, krylov, count = state.u, copied(state.u), state.krylov, len(state.residuals) - 1
        solve_flops = 2 * len(system.mean_solver._solver._values) * u.shape[1]
        stages = [
            (
                "operator",
                lambda: krylov.operator.apply(u, out),
                _operator_flops(krylov.operator.parts[0]),
                4,
            ),
            ("mean solve", lambda: krylov.preconditioner.apply(u, out), solve_flops, 3),
            ("vector update", lambda: combine(0.5, u, 0.5, out), 3 * u.size, 3),
        ]
        timed = [
            [n, fastest(task, 5)[0], flops, passes * u.nbytes] for n, task, flops, passes in stages
        ]
    return {"setup": setup, "iterations": count, "stages": timed}


def kernels() -> None:
    """The kernels against the measured limits of the machine, on two threads"""
    limits = {n: measure(machine, threads=n) for n in THREADS}
    rows = ([n, 1e-9 * limit["flops"], 1e-9 * limit["bytes"]] for n, limit in limits.items())
    table(["Threads", "Dense product GFlop/s", "Memory GB/s"], rows)
    found = []
    for name in ("paper-example-3", "cosine-speed"):
        run = measure(profile, name)
        found.append([name, "set-up", run["setup"], "", ""])
        for stage, seconds, flops, traffic in run["stages"]:
            calls = run["iterations"] * (3 if stage == "vector update" else 1)
            shares = flops / seconds / limits[2]["flops"], traffic / seconds / limits[2]["bytes"]
            found.append([name, stage, calls * seconds, *(f"{share:.0%}" for share in shares)])
    table(["Problem", "Stage", "s in a solve", "Of the arithmetic rate", "Of the bandwidth"], found)
