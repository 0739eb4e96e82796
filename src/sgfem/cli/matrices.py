"""sgfem matrices"""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from sgfem.cli.launch import require_alone
from sgfem.core.errors import InputError, naming

_STANDARD = {"uniform": {"low": -1, "high": 1}, "normal": {"mean": 0, "std": 1}}


def _numbers(text: str | None, key: str) -> Any:
    try:
        return None if text is None else [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"expected numbers with commas between them, got {text!r}", key) from None


def _rows(path: Path | None) -> Any:
    from sgfem.reading.text import read_text

    if path is None:
        return None
    lines = enumerate(read_text(path).splitlines(), start=1)
    return [_numbers(line, f"{path}, line {number}") for number, line in lines if line.strip()]


def _distribution(text: str) -> Any:
    from sgfem.reading.tables.distributions import read_random

    name, *words = text.lower().replace(",", " ").split() or [""]
    parameters: dict[str, Any] = dict(_STANDARD.get(name, {}))
    for key, _, value in (word.partition("=") for word in words):
        parameters[key] = (_numbers(value, "--distribution") or [None])[0]
    with naming("--distribution", within=True):
        return read_random({**parameters, "distribution": name, "count": None})


def matrices(
    out: Annotated[Path, typer.Argument(help="The file to write: .npz, .mat or .mtx.")],
    variables: Annotated[int, Option(metavar="M", help="The number of variables.")],
    family: Annotated[
        str,
        Option(
            "--set", help="total-degree, tensor-product, hyperbolic-cross, threshold or factorial."
        ),
    ] = "total-degree",
    degree: Annotated[float | None, Option(help="The degree of the set.")] = None,
    size: Annotated[int | None, Option(help="Its size, in place of the degree.")] = None,
    weights: Annotated[str | None, Option(metavar="G1,G2,...", help="Its weights.")] = None,
    sequence: Annotated[
        str | None, Option(metavar="T1,T2,...", help="For a threshold set.")
    ] = None,
    epsilon: Annotated[float | None, Option(help="For a threshold or a factorial set.")] = None,
    indices: Annotated[
        Path | None, Option(metavar="FILE", help="Your own set, as text with one index a line.")
    ] = None,
    term_degree: Annotated[int, Option(help="Use all terms up to this total degree.")] = 1,
    terms: Annotated[
        Path | None, Option(metavar="FILE", help="Your own terms, as text with one a line.")
    ] = None,
    distribution: Annotated[
        list[str] | None,
        Option(
            help='As in "beta alpha=2 beta=5"; once, or once per variable. '
            "Uniform on [-1, 1] by default."
        ),
    ] = None,
    triple: Annotated[bool, Option("--triple", help="Write triple products instead.")] = False,
) -> None:
    """Write an index set and its moment matrices to a file."""
    require_alone("matrices")
    import sgfem as sg
    from sgfem.problem.plans import build_set
    from sgfem.reporting.matrix_files import require_target, write_matrices

    require_target(out)
    if indices and family != "total-degree":
        raise InputError("give --set or --indices, not both", "--set")
    laws = [_distribution(text) for text in distribution or ["uniform"]]
    lists = {
        "weights": _numbers(weights, "--weights"),
        "sequence": _numbers(sequence, "--sequence"),
    }
    try:
        name = "rows" if indices else family
        plan = sg.Chaos(
            name, degree=degree, size=size, epsilon=epsilon, rows=_rows(indices), **lists
        )
        chosen = build_set(plan, variables)
    except InputError as error:
        option = error.key.removeprefix("chaos.").replace("rows", "indices")
        raise type(error)(error.cause, f"--{option}" if option.isalpha() else error.key) from None
    try:
        own = sg.Chaos("rows", rows=_rows(terms)) if terms else sg.Chaos(degree=term_degree)
        exponents = build_set(own, variables)
    except InputError as error:
        raise type(error)(error.cause, str(terms or "--term-degree")) from None
    build = sg.triple_products if triple else sg.moment_matrices
    result = build(chosen, exponents, laws if len(laws) > 1 else laws[0])
    write_matrices(out, chosen, exponents, result)
    print(
        f"Wrote {len(result):,} matrices on {len(chosen):,} indices, with {result.nnz:,} nonzeros."
    )
