"""Arguments, exit statuses and printing that the commands share."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sgfem.core.errors import InputError

if TYPE_CHECKING:
    from sgfem.problem.problem import Problem

NOT_REACHED, REFUSED = 1, 2

ProblemFile = Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="The problem file.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results to this folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="Threads to use. By default, one per core.")
]
Nominal = Annotated[bool, typer.Option("--nominal", help="Hold every input at its mean.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Hold an input, or change a constant. It may be repeated.",
    ),
]


Resume = Annotated[bool, typer.Option("--resume", help="Go on from what is saved in --out.")]
CheckpointSeconds = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="How often to save a checkpoint in --out: 300 by default."
    ),
]


def require_folder(out: Path | None, resume: bool, checkpoint: float | None) -> None:
    """Refuse the options that need --out without it."""
    if checkpoint is not None and out is None:
        raise InputError("it needs --out, the folder to save it in", "--checkpoint")
    if resume and out is None:
        raise InputError("it needs --out, the folder of the run to go on with", "--resume")


def _value(text: str) -> Any:
    """A number, several with commas between them, or else a formula."""
    try:
        numbers = [float(each) for each in text.strip("[] ").split(",")]
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else numbers[0]


def as_set(problem: "Problem", settings: list[str] | None, nominal: bool) -> "Problem":
    """The problem as --set and --nominal change it."""
    for setting in settings or ():
        name, _, text = (part.strip() for part in setting.partition("="))
        if not (name and text):
            raise InputError(f"expected NAME=VALUE, got {setting!r}", "--set")
        try:
            problem = problem.set(**{name: _value(text)})
        except InputError as error:
            raise InputError(str(error), "--set") from None
    return problem.nominal() if nominal else problem


def say(message: str) -> None:
    """Print to standard error."""
    print(message, file=sys.stderr, flush=True)


def print_json(data: Any) -> None:
    """Print one object on one line."""
    print(json.dumps(data, allow_nan=False), flush=True)


def print_table(rows: Iterable[Sequence[str]]) -> None:
    """Print rows of text in aligned columns."""
    from sgfem.display.tables import aligned  # It brings NumPy, which --help does without.

    for line in aligned(rows):
        print(line, flush=True)
