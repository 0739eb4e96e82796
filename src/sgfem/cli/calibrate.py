"""sgfem calibrate"""

from contextlib import nullcontext
from typing import Annotated, Any

import typer

from sgfem.cli.launch import require_alone
from sgfem.cli.options import (
    NOT_REACHED,
    CheckpointSeconds,
    Json,
    Out,
    ProblemFile,
    Resume,
    Threads,
    print_json,
    print_table,
    require_folder,
    say,
)

_SAID = 4  # quantities, and variables, that get sentences
_SHOWN, _PAIRS = 12, 5  # rows of each kind, and correlations


def _print(summary: dict[str, Any]) -> None:
    from sgfem.calibration import text
    from sgfem.cli.printing import print_paragraphs

    print_paragraphs(map("".join, text.answers(summary, _SAID)))
    for rows in (
        text.variable_rows(summary, _SHOWN),
        text.output_rows(summary, _SHOWN),
        text.chance_rows(summary),
        text.correlation_rows(summary, _PAIRS),
        text.reading_rows(summary, _SHOWN),
        [(line,) for line in text.notes(summary, _SHOWN)],
    ):
        if rows:
            print_table([*rows, [""] * len(rows[0])])
    print_table(text.method_rows(summary))


def calibrate(
    problem: ProblemFile,
    out: Out = None,
    json: Json = False,
    samples: Annotated[
        int, typer.Option(metavar="N", min=100, help="The effective sample size to reach.")
    ] = 10_000,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the samples.")] = 0,
    max_solves: Annotated[
        int,
        typer.Option(metavar="N", min=0, help="A rough limit on the number of ordinary solves."),
    ] = 2000,
    threads: Threads = None,
    resume: Resume = False,
    checkpoint: CheckpointSeconds = None,
) -> None:
    """Update the random inputs with the readings in a problem file."""
    require_alone("calibrate")
    require_folder(out, resume, checkpoint)
    import sgfem as sg
    from sgfem.cli.calibration_folder import CalibrationFolder

    stated, folder = sg.load_problem(problem), CalibrationFolder(out) if out else None
    try:
        with folder.in_use(resume) if folder else nullcontext():
            result = sg.calibrate(
                stated,
                samples=samples,
                seed=seed,
                max_solves=max_solves,
                threads=threads,
                progress=True,
                checkpoint=folder.checkpoint if folder else None,
                checkpoint_seconds=300 if checkpoint is None else checkpoint,
                resume=resume,
            )
            try:
                if folder:
                    folder.write(result, stated.title or problem.stem)
            finally:
                (print_json if json else _print)(result.summary())
    except KeyboardInterrupt:
        say(f"Interrupted. {folder.what_is_left() if folder else 'Nothing was saved.'}")
        raise
    if out:
        say(f"Results are in {out}; open {out / 'calibration.html'}.")
    raise typer.Exit(0 if result.converged else NOT_REACHED)
