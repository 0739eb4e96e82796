"""The part of a page that states the problem."""

import math
from collections.abc import Iterator
from itertools import islice

from sgfem.calibration.summary import prior_figures
from sgfem.display.figures import MOMENTS_HEADER, figure
from sgfem.display.numbers import Row
from sgfem.reporting.pages import element, folded, headed_table, notes, table
from sgfem.solution.presentation.statement import described
from sgfem.solution.solution_data import SolutionData

_CHARACTERS, _ROWS, _IN_A_ROW = 100_000, 200, 2000  # the most that are shown


def _line(line: str) -> str:
    start = line.lstrip()[:1]
    return element("span", line, {"#": "comment", "[": "heading"}.get(start, ""))


def problem_section(solution: SolutionData) -> str:
    """The text of its file or, where there is none, its statement in words."""
    if solution.typed:
        lines = solution.typed[:_CHARACTERS].strip("\n").split("\n")
        stated, cut = (
            "<pre>" + "\n".join(map(_line, lines)) + "</pre>",
            len(solution.typed) > _CHARACTERS,
        )
    else:
        rows = [
            (
                "starting mesh" if key == "mesh" else key,
                text[:_IN_A_ROW] + " ..." * bool(text[_IN_A_ROW:]),
            )
            for key, text in solution.statement.items()
        ]
        stated, cut = table(rows[:_ROWS]), len(rows) > _ROWS
    equation = element("p", solution.equation.formula.replace("-", "\N{MINUS SIGN}"), "equation")
    return folded(
        "The problem as it was stated", equation + stated + notes(["The rest is left out."] * cut)
    )


def _input_rows(solution: SolutionData) -> Iterator[Row]:
    """A field has one row, and so has a list of like variables."""
    variables = solution.variables
    for name, members in variables.groups.items():
        stated = solution.statement.get(f"random.{name}", "")[:_IN_A_ROW]
        laws = [variables.distributions[m] for m in members]
        if name in solution.fields or not laws:
            yield name, stated, "", "", ""
            continue
        alike = all(law is laws[0] for law in laws)
        for m in members[:1] if alike else members:
            figures = prior_figures(variables.marginals[m])
            finest = figures["std"] / 100 if math.isfinite(figures["std"]) else 0
            mean, std, low, high = (
                figure(value, None, finest).value
                for value in (figures["mean"], figures["std"], *figures["interval"])
            )
            law = stated if alike else described(variables.distributions[m])
            yield name if alike else variables.names[m], law, mean, std, f"{low} to {high}"


def input_section(solution: SolutionData) -> str:
    """The random inputs as a table, with their correlations."""
    header = ("", "Distribution", *MOMENTS_HEADER, "5 % to 95 %")
    rows = [*islice(_input_rows(solution), _ROWS + 1)]
    lines = [
        f"The correlation of {key.removeprefix('correlation.').replace('.', ' and ')} is {text}."
        for key, text in solution.statement.items()
        if key.startswith("correlation.")
    ]
    lines = lines[:_ROWS] + ["The rest is left out."] * (max(len(rows), len(lines)) > _ROWS)
    return f"<h2>Inputs</h2>{headed_table([header, *rows[:_ROWS]])}{notes(lines)}" * bool(rows)


def mesh_text(solution: SolutionData) -> str:
    """The mesh that the solution is on, after any refinement."""
    space = solution.elements
    return f"{space.mesh.cell_count:,} {space.mesh.shape} cells of order {space.order}"
