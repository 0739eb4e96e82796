"""Outputs as recipes that `assets/recipes.js` evaluates for a setting of the sliders.

A recipe repeats what the expansion does: it takes the maximum over the same points, the peak over
the same times, and the same formula. Where that cannot be done, or takes too much room, the
leading terms of the output's own polynomial stand in, with the error that trials find.
"""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from sgfem.chaos.expansions.errors import SAFETY, UNCERTAIN
from sgfem.chaos.expansions.expansion import Expansion, series_of
from sgfem.chaos.expansions.operations import at_germs, corrected_of, noise_of, operands_of
from sgfem.formulas.graph import make, ordered
from sgfem.formulas.leaves import variable_values
from sgfem.formulas.listing import listing
from sgfem.formulas.operations import OPERATIONS
from sgfem.problem.quantities import PEAKS
from sgfem.reporting.browser.sliders import Sliders, leading_terms
from sgfem.solution.outputs.evaluation import Outputs
from sgfem.solution.outputs.formulas import QuantityFormula
from sgfem.solution.outputs.kinds.base import NoRecipeError, Recipe, Reduction
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.solution_data import SolutionData

KNOWN_OPERATIONS = OPERATIONS.keys() - {"erf", "erfc", "tidy", "variable"} | {"table"}

_ROOM = 80_000  # coefficients in all recipes. No recipe takes more than half of what is left.
_STAND_IN = 400  # terms that a polynomial may have when there is no more room
_EXACT = 1e-7  # of the standard deviation
_ROUGH = 0.03  # of the change that a correction makes
_USELESS = 0.1  # the error of a stand-in, over the range of the output, at which it is left out


class LiveOutputs:
    """Makes the recipes of one page."""

    def __init__(self, solution: SolutionData, sliders: Sliders) -> None:
        self._solution, self._sliders, self._room = solution, sliders, _ROOM
        self._kinds, self._precision = kinds_of(solution), _EXACT

    def reduced(self, rows: Expansion, reduction: Reduction) -> Recipe:
        """A reduction of the polynomials along the last axis. An axis before that is time."""
        restriction = self._sliders.restriction(rows.indices)
        whole = rows.coefficients.reshape(-1, len(rows.indices)) @ restriction.matrix
        centre, whole[:, 0] = whole[:, 0].copy(), 0
        tolerance = self._precision * np.max(rows.std())
        kept = leading_terms(np.abs(whole).max(axis=0) * restriction.bounds, tolerance)
        bounds = restriction.bounds[kept]
        left, sizes, right = np.linalg.svd(whole[:, kept] * bounds, full_matrices=False)
        rank = int((sizes > tolerance).sum())
        if (size := rank * (len(whole) + len(kept)) + len(whole)) > self._room / 2:
            raise NoRecipeError
        self._room -= size
        polynomials = self._sliders.polynomials(restriction.exponents[kept], right[:rank] / bounds)
        places = np.atleast_1d(rows.mean()).shape[-1] // reduction.rows
        shape = {"places": places, **asdict(reduction)}
        mixing = (left * sizes)[:, :rank]
        return {"kind": "reduced", "centre": centre, "mixing": mixing, **polynomials, **shape}

    def formula(self, formula: QuantityFormula, operands: list[Recipe]) -> Recipe:
        """A formula of other recipes and the sliders."""
        sliders = self._sliders
        leaves = {make("germ", (), m): own for m, own in zip(formula.operands.values(), operands)}
        for m, node in enumerate(variable_values(sliders.variables)):
            if m in sliders.chosen:
                leaves[node] = {"kind": "slider", "slider": sliders.chosen.index(m)}
            else:
                leaves[node] = {"kind": "constant", "value": sliders.centre[m]}
        root = formula.expression.root
        nodes = ordered([root], leaves)
        if any(
            n not in leaves and not n.is_constant and n.op not in KNOWN_OPERATIONS for n in nodes
        ):
            raise NoRecipeError
        used = [node for node in nodes if node in leaves]
        steps = listing([root], used, sliders.variables)["steps"]
        steps = [[op, args, json.dumps(data)] for op, args, data in steps]  # It may be infinite.
        return {"kind": "formula", "leaves": [leaves[node] for node in used], "steps": steps}

    def _history(self, name: str, given: dict[str, Expansion]) -> Recipe:
        """A quantity at the times among which a peak is sought."""
        operands = [
            self._history(other, given)
            if self._solution.quantities[other].time is None
            else self._exact(other, given[other])
            for other in self._kinds[name].operands
        ]
        return self._kinds[name].recipe(self, self._solution, given.get(name), operands)

    def _exact(self, name: str | None, output: Expansion) -> Recipe:
        if series_of(output).remainder is None:
            return self.reduced(output, Reduction())
        if name is None or not (operands := operands_of(output)):
            raise NoRecipeError
        if isinstance(time := self._solution.quantities[name].time, str):
            names = Outputs(self._solution).histories.operands(name, np.zeros(1))
            history = self._history(name, dict(zip(names, operands)))
            return {"kind": "peak", "sign": PEAKS[time], "of": history}
        kind = self._kinds[name]
        recipes = [self._exact(*pair) for pair in zip(kind.operands, operands)]
        return kind.recipe(self, self._solution, operands[0], recipes)

    def _stand_in(self, output: Expansion, precision: float) -> tuple[Recipe, float]:
        restriction = self._sliders.restriction(output.indices)
        whole, most = output.coefficients @ restriction.matrix, max(self._room // 8, _STAND_IN)
        kept = leading_terms(np.abs(whole) * restriction.bounds, precision * output.std(), most)
        self._room -= len(kept)
        misses = whole[kept] @ restriction.trials[kept] - at_germs(output, self._sliders.trials)
        polynomial = self._sliders.polynomials(restriction.exponents[kept], whole[kept])
        return {"kind": "polynomial", **polynomial}, SAFETY * float(np.abs(misses).max())

    def _recipe(
        self, name: str | None, output: Expansion, precision: float
    ) -> tuple[Recipe, float]:
        """With the error that it adds."""
        room, self._precision = self._room, precision
        try:
            return self._exact(name, output), 0.0
        except NoRecipeError:
            self._room = room
            return self._stand_in(output, precision)

    def entry(self, output: Expansion, name: str | None = None) -> dict[str, Any] | None:
        """An output, which may be the quantity of that name. None if the page cannot follow it."""
        recipe, error = self._recipe(name, output, _EXACT)
        values, std = at_germs(output, self._sliders.trials), output.std()
        if error and not error <= _USELESS * max(np.ptp(values), std):
            return None
        corrected = []
        for own in (corrected_of(output) or {}).values():
            change = np.median(np.nan_to_num(np.abs(at_germs(own, self._sliders.trials) - values)))
            corrected.append(self._recipe(name, own, max(_ROUGH * change / (std or 1), _EXACT))[0])
        floor = error + (noise_of(output) + 10 * _EXACT * std) * bool(corrected)
        margins = {"safety": SAFETY, "uncertain": UNCERTAIN, "error": floor}
        return {"recipe": recipe, "corrected": corrected, **margins}
