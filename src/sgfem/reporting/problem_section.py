"""The part of a page that states the problem."""

from sgfem.reporting.pages import element, notes, table
from sgfem.solution.solution_data import SolutionData

_CHARACTERS, _ROWS, _IN_A_ROW = 100_000, 200, 2000  # the most that are shown


def has_flow(solution: SolutionData) -> bool:
    """Whether its equation has a velocity."""
    return any(key.startswith("velocity") for key in solution.statement)


def _equation(solution: SolutionData) -> str:
    if solution.derived:
        return "-div(stress) = f, in linear elasticity"
    start, flow = (
        "m du/dt - " if solution.recorded_run else "-",
        " + v · grad u" * has_flow(solution),
    )
    return f"{start}div(A grad u){flow} + c u = f"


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
    equation = element("p", _equation(solution).replace("-", "\N{MINUS SIGN}"), "equation")
    return f"<h2>Problem</h2>{equation}{stated}{notes(['The rest is left out.'] * cut)}"


def mesh_text(solution: SolutionData) -> str:
    """The mesh that the solution is on, after any refinement."""
    space = solution.elements
    return f"{space.mesh.cell_count:,} {space.mesh.shape} cells of order {space.order}"
