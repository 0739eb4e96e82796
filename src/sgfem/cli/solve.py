"""sgfem solve"""

import os
import time
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from sgfem.cli.launch import world
from sgfem.cli.options import (
    NOT_REACHED,
    CheckpointSeconds,
    Json,
    Nominal,
    Out,
    ProblemFile,
    Resume,
    Settings,
    Threads,
    as_set,
    print_json,
    require_folder,
    say,
)
from sgfem.core.errors import InputError


def solve(
    problem: ProblemFile,
    out: Out = None,
    json: Json = False,
    threads: Threads = None,
    nominal: Nominal = False,
    settings: Settings = None,
    estimate: Annotated[
        bool | None,
        typer.Option(help="Estimate the errors of a problem with [chaos]. By default, if quick."),
    ] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from this saved solution.")
    ] = None,
    resume: Resume = False,
    checkpoint: CheckpointSeconds = None,
) -> None:
    """Solve a problem and print a summary. Under mpiexec, the ranks share the work."""
    communicator = world(
        [path and os.path.realpath(path) for path in (problem, out)] + [nominal, settings]
    )
    from sgfem.cli.printing import print_summary
    from sgfem.cli.run_folder import RunFolder, rescue
    from sgfem.core.communicator import team_of
    from sgfem.core.threads import using_threads
    from sgfem.reading.problem_file import load_problem
    from sgfem.solution.solution import Solution, solution_data_of
    from sgfem.solving.solve import solve as run

    require_folder(out, resume, checkpoint)
    if resume and start:
        raise InputError("give --resume or --start, not both", "--resume")
    warnings.filterwarnings("ignore", "The (tolerance|accuracy) .* was not reached")
    processes, began = team_of(communicator), time.perf_counter()
    folder = RunFolder(out, processes) if out else None
    try:
        with processes.together():
            stated = as_set(load_problem(problem), settings, nominal)
        reading = time.perf_counter() - began
        with processes.together(), folder.in_use() if folder else nullcontext():
            solution = run(
                stated if estimate is None else stated.replace(estimate=estimate),
                start=folder.resumable() if folder and resume else start,
                threads=threads,
                progress=True,
                communicator=communicator,
                checkpoint=folder.checkpoint if folder else None,
                checkpoint_seconds=300 if checkpoint is None else checkpoint,
            )
            seconds = solution.record.seconds + reading
            solution, failure = Solution(solution_data_of(solution).noting(seconds=seconds)), None
            try:
                if folder:
                    with using_threads(threads):
                        folder.write(solution, stated.title or problem.stem)
                elif solution.record.history and not solution.converged:
                    rescue(solution, problem)
            except InputError as error:
                failure = error
            (print_json if json else print_summary)(solution.summary())
    except KeyboardInterrupt:
        say(f"Interrupted. {folder.what_is_left() if folder else 'Nothing was saved.'}")
        raise
    if not solution.converged:
        say(solution.record.stopped)
    if failure:
        raise failure
    if out:
        say(f"Results are in {out}; open {out / 'report.html'}.")
    raise typer.Exit(0 if solution.converged else NOT_REACHED)
