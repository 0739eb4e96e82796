"""The commands, and how their errors reach the user."""

import atexit
import functools
import gc
import sys
import time
import warnings
from typing import Annotated, Any

import typer

from sgfem import __version__
from sgfem.cli.calibrate import calibrate
from sgfem.cli.check import check
from sgfem.cli.inspect import inspect
from sgfem.cli.launch import is_follower
from sgfem.cli.matrices import matrices
from sgfem.cli.new import new
from sgfem.cli.options import REFUSED, say
from sgfem.cli.schema import schema
from sgfem.cli.solve import solve
from sgfem.cli.streams import guard_streams, is_muted, lost_output, mute
from sgfem.cli.study import study
from sgfem.core.errors import InputError
from sgfem.core.interrupts import catch_signals

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (new, inspect, solve, calibrate, study, check, matrices, schema):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sgfem {__version__}")
        raise typer.Exit


@app.callback()
def _sgfem(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Stochastic Galerkin finite elements for heat, groundwater and stress with uncertain data.

    To begin, `sgfem new` lists examples to start from.
    """


_say_once = functools.cache(say)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say_once(f"warning: {message}")


def _refuse(message: str) -> None:
    say(f"error: {message}")
    if is_muted():
        time.sleep(1)  # A launcher may end all ranks at the first exit, before the message is out.
    sys.exit(REFUSED)


def main() -> None:
    """Run the command line."""
    # Sweeping the objects of the big libraries, while importing and at exit, is a quarter of a
    # short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning
    guard_streams()
    catch_signals()
    try:
        mute(is_follower())  # The first rank speaks for all, as it learns of every error.
        app(prog_name="sgfem")
    except InputError as error:
        _refuse(str(error))
    except MemoryError as error:
        _refuse(f"the machine ran out of memory. {error}")
    except SystemExit:
        if cause := lost_output():
            _refuse(f"standard output cannot be written: {cause}")
        raise
