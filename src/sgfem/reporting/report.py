"""One self-contained HTML page about a solution. Under MPI, every rank takes part."""

from sgfem.display.numbers import counted
from sgfem.reporting.answer_cards import (
    answer_section,
    leading_answers,
    other_results,
    summary_section,
)
from sgfem.reporting.field_section import field_section
from sgfem.reporting.pages import folded, notes, page, side_by_side, table
from sgfem.reporting.postprocessing import Postprocessed
from sgfem.reporting.problem_section import input_section, mesh_text, problem_section
from sgfem.reporting.run_charts import history_charts, solver_charts
from sgfem.solution.presentation.summary_text import summary_lines
from sgfem.solution.solution_data import SolutionData


def _about(solution: SolutionData) -> str:
    count = len(solution.variables)
    inputs = counted(count, "random input") if count else "no random inputs"
    return f"{solution.equation.name} in {solution.elements.mesh.dimension}D with {inputs}"


def _solver_section(solution: SolutionData, processed: Postprocessed) -> str:
    record = solution.record
    rows = [("Final mesh", mesh_text(solution)), *summary_lines(processed.summary)]
    rows += [("Method", record.method), ("Last residual", f"{record.residuals[-1]:.1e}")]
    return folded("Solver", table(rows) + side_by_side(solver_charts(record, processed.norms), 3))


def report(solution: SolutionData, processed: Postprocessed) -> str:
    """The answers, the fields and the inputs. The rest is folded away."""
    answers = leading_answers(solution, processed)
    histories = side_by_side(history_charts(solution, processed.histories))
    sections = [
        notes([solution.record.stopped], "stopped"),
        summary_section(processed.summary, answers),
        answer_section(processed, answers),
        histories and f"<h2>Histories</h2>{histories}",
        field_section(solution, processed, answers),
        input_section(solution),
        other_results(processed, answers, solution.equation.fluxes),
        problem_section(solution),
        _solver_section(solution, processed),
    ]
    return page(processed.title, _about(solution), sections)
