"""What a report calls itself and its fields. The problem may say, in its table [output]."""

from sgfem.display.numbers import with_unit
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.solution_data import SolutionData


def title_of(solution: SolutionData, default: str) -> str:
    """That of the problem, if it has one."""
    return solution.statement.get("output.title", default)


def field_unit(solution: SolutionData, of: str) -> str:
    """The one that is stated or else, if they agree, that of the quantities of the field."""
    readouts, derived = solution.readouts, solution.readouts[of].derived
    if stated := solution.statement.get("output.stress_unit" if derived else "output.field_unit"):
        return stated
    alike = {of}  # The components of a weak form may each have a unit of their own.
    if solution.equation.displacement:
        alike = {name for name, each in readouts.items() if each.derived == derived}
    own = (name for name, kind in kinds_of(solution).items() if kind.unit_of in alike)
    units = {solution.quantities[name].unit for name in own} - {""}
    return units.pop() if len(units) == 1 else ""


def field_label(solution: SolutionData, of: str) -> str:
    """The name of a field with its unit, as it stands in a sentence."""
    name = "the von Mises stress" if of == "von-mises" else of
    if of == "u":
        name = "the displacement" if solution.equation.displacement else of
        name = solution.statement.get("output.field_name", name)
    return with_unit(name, field_unit(solution, of))
