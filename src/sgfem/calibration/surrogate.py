"""The outputs of a problem as functions of the germs, from the expansion."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from sgfem.calibration.basis import ReadingBasis
from sgfem.calibration.interpolation import Interpolant, interpolate
from sgfem.chaos.expansions.expansion import Expansion, series_of
from sgfem.chaos.expansions.operations import at_germs, stack
from sgfem.chaos.expansions.sensitivity import polynomial_shares
from sgfem.core.arrays import Floats
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.outputs.realized import RealizedOutputs
from sgfem.solution.solution_data import SolutionData

Model = Callable[[Floats], Floats]  # from rows of germs to rows of outputs

BASIS = "basis"  # the table of the keys that are coordinates of many readings. They come last.
_LEAST_SHARE = 1e-4  # that a variable is taken to have in the variance, whatever the expansion says


class Surrogate:
    """The expansion, improved by the ordinary solves that it has been given.

    Attributes
    ----------
    keys
        The output in each column.
    noise
        For each, the size below which a difference may be solver error.
    """

    def __init__(self, solution_data: SolutionData, basis: ReadingBasis | None = None) -> None:
        outputs = RealizedOutputs(solution_data)
        self.keys = [key for key in outputs.of_solution if key[0] != "fluxes"]
        self.expansions = [outputs.of_solution[key].expansion for key in self.keys]
        self.noise = outputs.noise[[key[0] != "fluxes" for key in outputs.of_solution]]
        self.basis, self.basis_columns = basis, list[int]()
        for number, row in enumerate(basis.coefficients if basis else ()):
            self.basis_columns.append(len(self.keys))
            self.keys.append((BASIS, number))
            self.expansions.append(Expansion(solution_data.indices, solution_data.variables, row))
        if basis:
            self.noise = np.append(self.noise, [basis.error] * len(basis.values))
        self._columns = {key: column for column, key in enumerate(self.keys)}
        self._formulas = {
            self.column(name): (kind.combination(solution_data), kind.operands)
            for name, kind in kinds_of(solution_data).items()
            if not kind.reads_fields
        }
        self._interpolant: Interpolant | None = None

    def column(self, name: str) -> int:
        """That of a quantity."""
        return self._columns["quantities", name]

    def _operands(self, column: int) -> list[int]:
        return [self.column(name) for name in self._formulas[column][1]]

    def _sources(self, columns: Sequence[int]) -> set[int]:
        """The outputs that these are, or that their formulas come from."""
        formulas = self._formulas.keys() & columns
        return ({*columns} - formulas).union(*(self._sources(self._operands(c)) for c in formulas))

    def _expanded(self, columns: Sequence[int]) -> Model:
        """The polynomials are evaluated together, and a maximum on its own."""
        others = [c for c in columns if series_of(self.expansions[c]).remainder]
        groups = [sorted({*columns} - {*others}), *([c] for c in others)]
        stacks = [(own, stack([self.expansions[c] for c in own])) for own in groups if own]

        def values(germs: Floats) -> Floats:
            found = np.zeros((len(germs), len(self.keys)))
            for own, expansion in stacks:
                found[:, own] = at_germs(expansion, germs)
            return found

        return values

    def of(self, columns: Sequence[int] | None = None) -> Model:
        """Some columns, by default all, as the surrogate is now."""
        wanted = [*(range(len(self.keys)) if columns is None else columns)]
        sources = np.array(sorted(self._sources(wanted)), int)
        fit = self._interpolant and self._interpolant.of(sources)
        expanded = self._expanded((sources[fit.additive] if fit else sources).tolist())

        def fill(found: Floats, germs: Floats, column: int) -> Floats:
            if column in self._formulas:
                for own in (operands := self._operands(column)):
                    fill(found, germs, own)
                found[:, column] = self._formulas[column][0](found[:, operands], germs=germs)
            return found[:, column]

        def values(germs: Floats) -> Floats:
            with np.errstate(all="ignore"):
                found = expanded(germs)
                if fit:
                    found[:, sources] += fit(germs)
                for column in self._formulas.keys() & wanted:
                    fill(found, germs, column)
            return found[:, wanted]

        return values

    @cached_property
    def _shares(self) -> Floats:
        """The mean part of each variable in the variance of the outputs."""
        series = series_of(stack(self.expansions))
        return (polynomial_shares(series) * series.varies[:, None]).mean(axis=0) + _LEAST_SHARE

    def improve(self, germs: Floats, exact: Floats, newest: int, allowed: Floats) -> None:
        """Fit to ordinary solves. The arguments are those of `interpolate`."""
        sources = sorted(self._sources(range(len(self.keys))))
        expanded, exact = self._expanded(sources)(germs), exact.copy()
        exact[:, [*self._formulas]] = 0  # Formulas are applied to the improved values.
        self._interpolant = interpolate(germs, exact, expanded, newest, allowed, self._shares)
