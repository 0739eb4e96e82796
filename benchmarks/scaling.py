"""Large problems: growth of time, peak memory, and MPI."""

import shutil
import sys
from pathlib import Path
from typing import Any

from harness import EXAMPLES, THREADS, agree, fastest, measure, resident_mb, table
from low_rank import solver

import sgfem as sg
from sgfem.solution.solution import solution_data_of

_MODES = "sum(0.5 / m^2 * cos(m*pi*x1) * cos(pi*x2) * cos(m*pi*x3) * y[m] for m in range(1, 7))"


def _cube(cells: int, size: int, shape: str = "hex") -> Any:
    return sg.Problem(
        mesh=sg.box([0, 0, 0], [1, 1, 1], cells, shape),
        order=1,
        random={"y": [sg.Uniform(-1, 1)] * 6},
        coefficient=f"1 + {_MODES}",
        load=1,
        chaos=sg.Chaos(size=size, weights=[1, 1.7, 2.1, 2.4, 2.6, 2.8]),
    )


def _square(cells: int, size: int) -> Any:
    problem = sg.load_problem(EXAMPLES / "cosine-speed.toml")
    chaos = sg.Chaos(size=size, weights=[1 + 0.17 * m for m in range(10)])
    return problem.replace(mesh=sg.rectangle([0, 0], [1, 1], cells), chaos=chaos)


def solved(kind: str, cells: int, size: int, *more: Any) -> dict[str, Any]:
    """A solve, after a small one that loads the libraries and the kernels."""
    build: Any = {"square": _square, "cube": _cube}[kind]
    sg.solve(build(4, 5, *more).replace(mean_solver="multigrid"))
    idle = resident_mb()
    with solver(full=True):
        seconds, solution = fastest(lambda: sg.solve(build(cells, size, *more)), 1)
    return {
        **solution.summary(),
        "seconds": seconds,
        "idle": idle,
        "method": solution.record.method,
    }


def solver_growth() -> None:
    """The full solver at a tenth of the size and at full size"""
    cases = [("square", 128, 200), ("square", 128, 2000), ("square", 404, 200)]
    cases += [("cube", n, 200, shape) for shape in ("hex", "tetrahedron") for n in (23, 48)]
    rows = []
    for case in cases:
        one, two = (measure(solved, *case, threads=n) for n in THREADS)
        unknowns = two["indices"] * two["spatial_dofs"]
        rows.append(
            [
                " ".join([case[0], *case[3:]]),
                *(two[key] for key in ("spatial_dofs", "indices", "iterations")),
                two["method"].split()[-1],
                one["seconds"],
                two["seconds"],
                1e9 * two["seconds"] / (unknowns * two["iterations"]),
                two["mb"],
                (two["mb"] - two["idle"]) / (8e-6 * unknowns),
            ]
        )
    header = [
        "Problem",
        "In space",
        "Indices",
        "Iterations",
        "Mean solve",
        "1 thread s",
        "2 threads s",
    ]
    table([*header, "ns per unknown and iteration", "Peak MB", "Peak / solution"], rows)


def lognormal(large: bool) -> dict[str, Any]:
    """The groundwater example; or its field alone on a large mesh, with a solve for the mean."""
    problem = sg.load_problem(EXAMPLES / "groundwater.toml").replace(estimate=False)
    sg.solve(problem.replace(chaos=sg.Chaos(degree=0)))
    if large:
        mesh = sg.rectangle([0, 0], [2, 1], [448, 224], "triangle")
        problem = problem.replace(mesh=mesh, order=1, chaos=sg.Chaos(degree=0))
    seconds, solution = fastest(lambda: sg.solve(problem), 1)
    return {**solution.summary(), "seconds": seconds}


def fields() -> None:
    """A lognormal Matern field with 20 terms"""
    rows = []
    for name, large in [("groundwater.toml", False), ("its field on 101,025 nodes", True)]:
        one, two = (measure(lognormal, large, threads=n) for n in THREADS)
        sizes = [two[key] for key in ("spatial_dofs", "indices", "iterations")]
        rows.append([name, *sizes, one["seconds"], two["seconds"], two["mb"]])
    table(
        ["Job", "In space", "Indices", "Iterations", "1 thread s", "2 threads s", "Peak MB"], rows
    )


def on_ranks() -> dict[str, Any]:
    """One solve across the ranks of mpiexec."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    sg.solve(_square(4, 5), communicator=world)
    idle = resident_mb()
    with solver(full=True):  # which a single rank would not take
        solution = sg.solve(_square(128, 2000), communicator=world)
    own = (
        resident_mb("VmHWM") - idle,
        solution.coefficients.nbytes,
        solution_data_of(solution).partition.processes.bytes_sent,
    )
    peak, held, sent = map(max, zip(*world.allgather(own)))
    summary = {**solution.summary(), "peak": peak, "vectors": 4e-6 * held, "sent": 1e-6 * sent}
    return {} if world.rank else summary


def mpi() -> None:
    """33 million unknowns on 1, 2 and 4 ranks of one thread each"""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    runs = {n: measure(on_ranks, threads=1, launcher=[launcher, "-n", n]) for n in (1, 2, 4)}
    for run in runs.values():
        agree(run["energy_norm"], runs[1]["energy_norm"], 1e-9, "energy norm")
    rows = ([n, r["seconds"], r["vectors"], r["peak"], r["sent"]] for n, r in runs.items())
    table(["Ranks", "s", "Vectors per rank MB", "Peak per rank MB", "Sent per rank MB"], rows)
