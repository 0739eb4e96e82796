"""sgfem inspect"""

from pathlib import Path
from typing import Annotated

import typer

from sgfem.cli.launch import require_alone
from sgfem.cli.options import Json, Nominal, Settings, as_set, print_json, say
from sgfem.core.errors import InputError


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A mesh, a geometry or a problem.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a page that shows the part here.")
    ] = None,
    json: Json = False,
    nominal: Nominal = False,
    settings: Settings = None,
) -> None:
    """List the names, inputs and loads of a mesh or a problem, without solving it."""
    require_alone("inspect")
    import sgfem as sg
    from sgfem.reporting.inspection_page import PAGE

    if file.suffix.lower() == ".toml":
        found = sg.inspect(as_set(sg.load_problem(file), settings, nominal))
    elif settings or nominal:
        raise InputError("a mesh has no inputs to hold", "--set" if settings else "--nominal")
    else:
        found = sg.inspect(sg.read_mesh(file))
    if json:
        print_json(found.summary())
    else:
        print(found, flush=True)
    if out:
        sg.write_inspection(found, out, title=file.stem)
        say(f"Open {out / PAGE}.")
