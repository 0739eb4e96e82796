"""sgfem check"""

from pathlib import Path
from typing import Annotated

import typer

from sgfem.cli.launch import require_alone
from sgfem.cli.options import (
    NOT_REACHED,
    Json,
    ProblemFile,
    Settings,
    Threads,
    as_set,
    print_json,
    print_table,
)


def check(
    problem: ProblemFile,
    solution: Annotated[
        Path | None,
        typer.Argument(help="A saved solution, or its folder. Without it the problem is solved."),
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="How many ordinary solves.")] = 20,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the samples.")] = 0,
    tolerance: Annotated[
        float, typer.Option(help="The relative difference above which the exit status is 1.")
    ] = 0.02,
    json: Json = False,
    threads: Threads = None,
    settings: Settings = None,
) -> None:
    """Compare a solution with ordinary solves at sampled inputs."""
    require_alone("check")
    import sgfem as sg
    from sgfem.core.checks import positive_number

    positive_number(tolerance, "--tolerance")
    stated = as_set(sg.load_problem(problem), settings, nominal=False)
    if solution is None:
        found = sg.solve(stated.replace(estimate=False), threads=threads, progress=True)
    else:
        found = sg.load_solution(solution / "solution.npz" if solution.is_dir() else solution)
    result = sg.check(stated, found, samples=samples, seed=seed, progress=True)
    agrees, worst = result.agrees(tolerance), float(result.errors.max())
    if json:
        figures = {"samples": samples, "error": result.error, "worst": worst}
        print_json(figures | {"scatter": result.scatter, "agrees": agrees})
    else:
        norm = "in the energy norm" if found.record.has_energy else "at the nodes"
        print(f"Relative difference from {samples:,} ordinary solves, {norm}:")
        print_table(
            [("  root mean square", f"{result.error:.2e}"), ("  worst sample", f"{worst:.2e}")]
        )
        print("Relative error in the scatter about the mean:")
        print_table(
            (f"  {name}", f"{error:.2e}", "" if error <= tolerance else "too large")
            for name, error in result.scatter.items()
        )
        print(f"That is {'within' if agrees else 'over'} the tolerance of {tolerance:g}.")
    raise typer.Exit(0 if agrees else NOT_REACHED)
