"""A formula of other quantities and the random variables."""

from collections.abc import Sequence

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.expansions.operations import at_germs, compose
from sgfem.core.arrays import Floats
from sgfem.discrete.data import Data
from sgfem.solution.outputs.formulas import QuantityFormula
from sgfem.solution.outputs.kinds.base import Combination, Kind, Recipe, Recipes
from sgfem.solution.outputs.linearization import SLOPES, Output, Slope, typical_rate
from sgfem.solution.outputs.parts import searched_germs
from sgfem.solution.solution_data import SolutionData


class Formula(Kind):
    """It is applied to each realization."""

    reads_fields = False

    def __init__(self, formula: QuantityFormula) -> None:
        self._formula, self.operands = formula, tuple(formula.operands)

    def require(self, data: Data) -> None:
        """It was checked when it was read."""

    def _slopes(self, operands: Sequence[Output], germs: Floats) -> list[Slope]:
        """Those of its operands, times its typical rates at some germs."""
        values, found = [at_germs(each.expansion, germs) for each in operands], []
        plain = self._formula(*values, germs=germs)
        for number, operand in enumerate(operands):
            step = 1e-6 * (np.abs(values[number]).max() or 1)
            moved = [own + step * (n == number) for n, own in enumerate(values)]
            rate = typical_rate(self._formula(*moved, germs=germs) - plain, step)
            found += [each._replace(factor=rate * each.factor) for each in operand.slopes()]
        return found

    def of_solution(
        self, solution: SolutionData, accuracy: float, operands: Sequence[Output] = ()
    ) -> Output:
        given, variables = [each.expansion for each in operands], solution.variables
        values = compose(self._formula, *given, germs=True, variables=variables, accuracy=accuracy)
        return Output(values, lambda: self._slopes(operands, searched_germs(variables)[:SLOPES]))

    def _of_rows(self, rows: Floats, /, *, germs: Floats) -> Floats:
        shape = rows.shape[:-1]
        repeated = np.repeat(germs, int(np.prod(shape[1:])), axis=0)
        columns = rows.reshape(len(repeated), rows.shape[-1]).T
        return self._formula(*columns, germs=repeated).reshape(shape)

    def combination(self, solution: SolutionData) -> Combination:
        return self._of_rows

    def recipe(
        self, page: Recipes, solution: SolutionData, rows: Expansion | None, operands: list[Recipe]
    ) -> Recipe:
        return page.formula(self._formula, operands)
