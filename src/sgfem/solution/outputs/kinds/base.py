"""What every kind of output can do.

An output is a function, its `combination`, of a few linear outputs of the fields, its rows. A kind
says how to read the rows and how to combine them, and so serves every path:

=========================================  ==========================================
The solution, corrections, dual problem    `of_solution`
A time step, or an ordinary solve          `read`, and then `combination`
The dual problem of a peak in time         `recorded_slopes`
The sliders of the report                  `recipe`
=========================================  ==========================================
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.core.arrays import Floats, Integers
from sgfem.discrete.data import Data
from sgfem.solution.outputs.fields import scalar_of
from sgfem.solution.outputs.formulas import QuantityFormula
from sgfem.solution.outputs.linearization import Output, Slope
from sgfem.solution.outputs.snapshot import Snapshot
from sgfem.solution.solution_data import SolutionData

Recipe = dict[str, Any]


class Combination(Protocol):
    """From rows shaped (realizations, ..., rows) to values shaped (realizations, ...)."""

    def __call__(self, rows: Floats, /, *, germs: Floats) -> Floats: ...


@dataclass(frozen=True)
class Reduction:
    """The highest value among some places or, with a sign of -1, the lowest.

    Each place has a run of `rows`, whose `norm` may be its value.
    """

    rows: int = 1
    norm: bool = False
    sign: int = 1

    def at_places(self, rows: Floats) -> Floats:
        """The value at each place."""
        return scalar_of(rows.reshape(*rows.shape[:-1], -1, self.rows), self.norm)

    def __call__(self, rows: Floats, /, *, germs: Floats | None = None) -> Floats:
        return (np.max if self.sign > 0 else np.min)(self.at_places(rows), axis=-1)


class Reading(NamedTuple):
    """Chaos coefficients shaped (rows, indices), and where they were read if that varies."""

    rows: Floats
    place: Floats | None = None


class Pointwise(NamedTuple):
    """Nodes of a derived field whose own values count, with either sign if `sign` is 0."""

    of: str
    nodes: Integers
    sign: int


class NoRecipeError(Exception):
    """The page of a report cannot repeat what an expansion does."""


class Recipes(Protocol):
    """The steps that the page of a report can repeat."""

    def reduced(self, rows: Expansion, reduction: Reduction) -> Recipe:
        """A reduction of polynomials."""

    def formula(self, formula: QuantityFormula, operands: list[Recipe]) -> Recipe:
        """A formula of other recipes."""


class Kind(ABC):
    """An output, apart from any mesh or solution.

    Attributes
    ----------
    operands
        For an output of other quantities, their names. Its rows are their values.
    reads_fields
        False for such an output. Nothing is recorded of it.
    is_smooth
        Whether its rows may be interpolated in time by splines.
    has_initial_value
        Whether it can be read at t = 0, where no equation holds.
    unit_of
        The readout that has the same unit, if any.
    reads_together
        Whether many time steps cost little more to read than one.
    """

    operands: tuple[str, ...] = ()
    reads_fields = is_smooth = has_initial_value = True
    reads_together = False
    unit_of = ""

    @abstractmethod
    def require(self, data: Data) -> None:
        """Refuse, before any solve, an output that the solution will not have."""

    @abstractmethod
    def of_solution(
        self, solution: SolutionData, accuracy: float, operands: Sequence[Output] = ()
    ) -> Output:
        """Its expansion with the corrected ones, and its slopes, which load the dual problem.

        `accuracy` is that of a projection on polynomials, relative to the standard deviation.
        """

    def read(self, snapshots: Sequence[Snapshot]) -> list[Reading]:
        """Its rows in each of some snapshots, which share their space and their indices."""
        raise NotImplementedError

    def combination(self, solution: SolutionData) -> Combination:
        """What makes the output of the rows that were read on the mesh of a solution."""
        return Reduction()

    def is_linear(self, solution: SolutionData) -> bool:
        """Whether the output is its only row."""
        return self.combination(solution) == Reduction()

    def recorded_slopes(
        self, solution: SolutionData, rows: Expansion, place: Floats | None
    ) -> list[Slope]:
        """Its linearization about a `Reading` of one time step."""
        raise NotImplementedError

    def recipe(
        self, page: Recipes, solution: SolutionData, rows: Expansion | None, operands: list[Recipe]
    ) -> Recipe:
        """Its combination for a browser, from its rows or else the recipes of its operands."""
        if rows is None or not isinstance(reduction := self.combination(solution), Reduction):
            raise NoRecipeError
        return page.reduced(rows, reduction)

    def pointwise(self, solution: SolutionData) -> Pointwise | None:
        """The corners at which it takes single values of a derived field, which may be infinite."""
        return None

    def location(self, solution: SolutionData) -> Floats | None:
        """Where it is typically reached, if that has to be found."""
        return None

    def described(self) -> dict[str, Any]:
        """Entries of its own for the summary."""
        return {}
