"""What a report calls itself and its fields. The problem may say, in its table [output]."""

from sgfem.display.numbers import with_unit
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.solution_data import SolutionData


def title_of(solution: SolutionData, default: str) -> str:
    """That of the problem, if it has one."""
    return solution.statement.get("output.title", default)


def field_unit(solution: SolutionData, derived: bool = False) -> str:
    """The one that is stated or else, if they agree, that of the quantities of the field."""
    if stated := solution.statement.get("output.stress_unit" if derived else "output.field_unit"):
        return stated
    alike = {name for name, each in solution.readouts.items() if each.derived == derived}
    own = (name for name, kind in kinds_of(solution).items() if kind.unit_of in alike)
    units = {solution.quantities[name].unit for name in own} - {""}
    return units.pop() if len(units) == 1 else ""


def field_label(solution: SolutionData, of: str) -> str:
    """That of u or of the von Mises stress, with its unit, as it stands in a sentence."""
    if solution.readouts[of].derived:
        return with_unit("the von Mises stress", field_unit(solution, derived=True))
    name = "the displacement" if solution.derived else "u"
    return with_unit(solution.statement.get("output.field_name", name), field_unit(solution))
