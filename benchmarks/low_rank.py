"""The low-rank solver, against one ordinary solve and the full solver.

Everything runs on one thread, and times are processor seconds.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
from harness import HERE, agree, measure, table

import sgfem as sg
from sgfem.galerkin.solvers.choice import using_solver

WEIGHTS = [2.4, 5.2, 6.8, 8, 8.9, 9.6, 10.2, 10.8, 11.2, 11.7]  # of the cosine benchmark
NOMINAL = {"k_base": 175, "k_paste": 3, "k_die": 135, "void": 0.4, "h": 4000, "q": 5e5}
BLOCKS = """
[mesh]
{mesh}
order = 1
[random]
k = {{ distribution = "uniform", low = 0.1, high = 1.9, count = 8 }}
[equation]
coefficient = "sum(k[m] * ({block} == m - 1) for m in range(1, 9))"
load = 1
[chaos]
degree = {degree}
[solver]
estimate = false
"""
SQUARE = "rectangle = [[0, 0], [1, 1]]\ncells = {}", "floor(4 * x) + 4 * floor(2 * y)"
CUBE = (
    "box = [[0, 0, 0], [1, 1, 1]]\ncells = {}",
    "floor(2 * x) + 2 * floor(2 * y) + 4 * floor(2 * z)",
)


def timed(task: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least processor time of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        result, began = None, time.process_time()
        result = task()
        times.append(time.process_time() - began)
    return min(times), result


def _problem(text: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem.toml").write_text(text)
        return sg.load_problem(Path(folder, "problem.toml"))


def solver(full: bool) -> AbstractContextManager[None]:
    """Inside the block, keep to the full solver if that is asked for."""
    return using_solver("full" if full else "auto")


def _sink(cells: list[int], degree: int | None) -> Any:
    """Without a degree, every input has its mean value."""
    text = (HERE / "heat-sink.toml").read_text().replace("[64, 64, 32]", str(cells))
    if degree is None:
        values = "".join(f"{name} = {value}\n" for name, value in NOMINAL.items())
        text = (
            f"{text[: text.index('[random]')]}[define]\n{values}{text[text.index('[equation]') :]}"
        )
    return _problem(text.replace("degree = 5", f"degree = {degree or 0}"))


def sink(cells: list[int], degree: int | None) -> dict[str, Any]:
    """From the problem to the mean and the variance everywhere, and the hot spot."""

    def run(problem: Any) -> Any:
        solution = sg.solve(problem)
        return solution, solution.mean(), solution.variance()

    run(_sink([16, 16, 16], degree and 3))  # loads the kernels
    problem = _sink(cells, degree)
    seconds, (solution, *_) = timed(lambda: run(problem))
    spot = solution.at([0.02, 0.02, 0.01])
    return {
        "seconds": seconds,
        "nominal": spot([*NOMINAL.values()]) if degree else spot.mean(),
        "std": spot.std(),
        "sizes": [solution.record.spatial_dofs, len(solution.indices)],
    }


def _against_one_solve(cells: list[int], degree: int) -> None:
    one, every = (measure(sink, cells, each, threads=1) for each in (None, degree))
    agree(every["nominal"], one["nominal"], 1e-4, "the hot spot at nominal values")
    costs = [[one[key], every[key], every[key] / one[key]] for key in ("seconds", "mb")]
    header = ["In space", "Indices", "One solve s", "All s", "Ratio", "One solve MB", "All MB"]
    table([*header, "Ratio"], [[*every["sizes"], *costs[0], *costs[1]]])


def heat_sink() -> None:
    """All the statistics of a heat sink, against one solve at nominal values"""
    _against_one_solve([64, 64, 32], 5)


def large_heat_sink() -> None:
    """The same with a million unknowns in space and 3,003 indices"""
    _against_one_solve([128, 128, 64], 8)


def cosine_matrices() -> tuple[Any, Any]:
    """Those of the cosine benchmark on 128 x 128 cells, and its load."""
    from peers.sampling import Cosine

    problem = Cosine(128)
    return problem.matrices, problem.load


def cosine_variance(matrices: Any, load: Any, size: int, tolerance: float) -> Any:
    """By sgfem, on a weighted set of about that size."""
    indices, terms = sg.total_degree(10, size=size, weights=WEIGHTS), np.eye(11, 10, -1, int)
    system = sg.GalerkinSystem(matrices, terms, indices, sg.Uniform(-1, 1))
    return system.solve(load, tolerance=tolerance).variance()


def cosine_solve(method: str) -> dict[str, Any]:
    """From the assembled matrices to the variance."""
    from peers import low_rank

    matrices, load = cosine_matrices()

    def in_numpy() -> Any:
        indices = sg.total_degree(10, size=2000, weights=WEIGHTS)
        moments = sg.moment_matrices(indices, np.eye(11, 10, -1, int), sg.Uniform(-1, 1))
        basis, x = low_rank.solve(matrices, list(moments), load, 1e-6)
        return np.einsum("ij,ij->i", basis @ (x[1:].T @ x[1:]), basis)

    with solver(full=method == "full"):
        cosine_variance(matrices, load, 50, 0.01)
        task = (
            in_numpy if method == "NumPy" else lambda: cosine_variance(matrices, load, 2000, 1e-6)
        )
        seconds, variance = timed(task, 1 if method == "full" else 3)
    return {"seconds": seconds, "variance": float(np.linalg.norm(variance))}


def cosine_solvers() -> None:
    """The cosine benchmark on 2,021 indices to 1e-6, against the full solver and plain NumPy"""
    own, *others = (measure(cosine_solve, m, threads=1) for m in ("low rank", "full", "NumPy"))
    for other in others:
        agree(own["variance"], other["variance"], 1e-5, "the variance")
    row = [
        own["seconds"],
        *(x for r in others for x in (r["seconds"], r["seconds"] / own["seconds"])),
    ]
    table(["Low rank s", "Full solver s", "Ratio", "NumPy s", "Ratio"], [row])


def blocks_solve(shape: tuple[str, str], cells: int, degree: int, full: bool) -> dict[str, Any]:
    """From the problem to its solution, at the default tolerance of 1e-10."""
    mesh, block = shape
    with solver(full):
        sg.solve(_problem(BLOCKS.format(mesh=mesh.format(min(cells, 16)), block=block, degree=3)))
        problem = _problem(BLOCKS.format(mesh=mesh.format(cells), block=block, degree=degree))
        seconds, solution = timed(lambda: sg.solve(problem))
    return {
        "seconds": seconds,
        "variance": float(np.linalg.norm(solution.variance())),
        "sizes": [solution.record.spatial_dofs, len(solution.indices)],
        "solver": "low rank" if "low-rank" in solution.record.method else "full",
    }


def eight_blocks() -> None:
    """Eight independent blocks, where the rank is high, against the full solver"""

    def rows() -> Iterator[list[Any]]:
        for case in [
            (SQUARE, 128, 3),
            (SQUARE, 40, 3),
            (SQUARE, 64, 4),
            (CUBE, 16, 4),
            (CUBE, 24, 3),
        ]:
            own, full = (measure(blocks_solve, *case, each, threads=1) for each in (False, True))
            agree(own["variance"], full["variance"], 1e-8, "the variance")
            times = [own["seconds"], full["seconds"], own["seconds"] / full["seconds"]]
            yield ["2D" if case[0] is SQUARE else "3D", *own["sizes"], own["solver"], *times]

    table(["Blocks in", "In space", "Indices", "Ends on", "s", "Full solver s", "Ratio"], rows())
