"""The goals for single outputs: their means, stds, Sobol indices and probabilities."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sgfem.adapt.goals.goal import Fields, Goal
from sgfem.adapt.marking.duals import Dual
from sgfem.chaos.expansions.basis import basis_blocks
from sgfem.chaos.expansions.errors import SAFETY
from sgfem.chaos.expansions.expansion import Expansion, series_of
from sgfem.chaos.expansions.operations import at_germs, corrected_of, noise_of, tail_of
from sgfem.chaos.expansions.sensitivity import polynomial_shares
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Array, Floats
from sgfem.discrete.system import LARGE
from sgfem.galerkin.vectors import add_columns
from sgfem.solution.corrections import CHAOS, MESH, TIME
from sgfem.solution.outputs.dual_loads import OfDerived
from sgfem.solution.outputs.linearization import Output, Slope
from sgfem.solution.solution_data import SolutionData

_PROBABILITY, _SAMPLING = 0.1, 0.03  # the relative error, and the most that sampling counts for
_CENTRED = 0.03  # of the std: a smaller mean is judged against this
_USUAL = 0.3  # of the relative scatter of the largest flux, for another that has less
# The noise of the solver may be this share of the allowed error. For that, a std counts as at
# least the second share of its mean.
_CLEAR, _FAINT = 0.3, 3e-4
_RAREST = 1e-7  # A smaller probability is judged against this one.
# A figure that is truly zero, as by symmetry, never gets a relative accuracy. It shows by being
# within the noise of the solver, or by staying within a few errors of zero through some
# refinements, which a large mesh is spared. It is then judged against a share of the largest
# figure of its kind.
_ZERO_WITHIN, _ZERO_AFTER, _ZERO_SCALE = 3, 4, 1e-2


def _rows(expansion: Expansion) -> Floats:
    return np.atleast_2d(expansion.coefficients)


def _sobol(expansion: Expansion) -> Floats:
    """The total and the first-order indices of its polynomial, with a row per output."""
    return np.hstack([polynomial_shares(series_of(expansion), alone) for alone in (False, True)])


def _over_gap(expansion: Expansion, germs: Floats, threshold: float) -> float:
    """The chaos error at an expansion's extremes, over their distance from a threshold beyond.

    Until that is small, an event that seems impossible may be only just out of reach.
    """
    own = at_germs(expansion, germs)
    corrected = at_germs((corrected_of(expansion) or {})[CHAOS], germs)
    gap = max(np.abs(corrected - threshold).min(), _RAREST * expansion.std(), noise_of(expansion))
    return float(SAFETY * np.abs(corrected - own).max() / (gap or np.inf))


class OutputGoals:
    """Judges the outputs of a solution that has its corrections, after some refinements."""

    def __init__(self, solution_data: SolutionData, fields: Fields, refinements: int) -> None:
        self.solution, self._fields, self._refinements = solution_data, fields, refinements
        self._count = len(solution_data.indices)
        self._is_large = solution_data.elements.size > LARGE

    @cached_property
    def _largest_flux(self) -> Floats:
        """The largest mean and the largest std."""
        fluxes = map(self.solution.flux, self.solution.fluxes)
        return np.abs([(flux.mean(), flux.std()) for flux in fluxes]).max(axis=0)

    def _typical(self, slopes: list[Slope]) -> Floats:
        """The mean and the std that an output of this kind would have somewhere in the mesh."""
        field = np.array([self._fields.range, self._fields.largest_std])

        def size(slope: Slope) -> Floats:
            if isinstance(slope.source, OfDerived):  # It may not scatter at all, where u does.
                largest = self.solution.recovered.largest
                return slope.source.extent * largest * field / (field[0] or 1)
            return self._largest_flux if slope.extent is None else slope.extent * field

        return sum((abs(each.factor) * size(each) for each in slopes), np.zeros(2))

    def _gains(self, slopes: list[Slope], scales: Any) -> Floats:
        """The squares of the new coefficients. `scales` has an entry per output."""
        gains = np.zeros(len(self.solution.corrections[CHAOS].indices) - self._count)
        for each in slopes:
            new = _rows((corrected_of(each.expansion) or {})[CHAOS])[:, self._count :]
            gains += ((each.factor * new * np.reshape(scales, (-1, 1))) ** 2).sum(axis=0)
        return gains

    def _aiming(self, output: Output, weights: Callable[[], Floats]) -> Callable[[Dual], None]:
        def aim(dual: Dual) -> None:
            for each in output.slopes():
                dual.add(each.source, each.factor * weights())

        return aim

    def _is_zero(self, figures: Floats, noise: Floats) -> Array:
        """Which means and stds seem to be zero, from their own and their corrected values."""
        sizes, changes = np.abs(figures[0]), _ZERO_WITHIN * np.abs(figures[1:] - figures[0])
        faint, by_mesh = sizes <= noise, sizes <= changes[1:].sum(axis=0)
        if not self._is_large:
            return faint | (by_mesh & (self._refinements >= _ZERO_AFTER))
        # A rough solve has much noise, and a small mean within it may well be real. Then a
        # correction on the same mesh leaves it, and the next solve has to go further.
        mean = by_mesh | (faint & (np.abs(figures[1]) <= sizes / 2))
        return np.array([mean[0], (faint | (sizes <= changes.sum(axis=0)))[1]])

    def moments(
        self, name: str, output: Output, accuracy: float, with_mesh: bool, least_std: float = 0
    ) -> Goal:
        """The goal for one output or a vector of them. All but its chaos part may be left out."""
        own, corrected = output.expansion, corrected_of(output.expansion) or {}
        # A formula of the variables alone has no corrections.
        versions = [corrected.get(CHAOS, own), corrected.get(MESH, own) if with_mesh else own]
        versions.append(corrected.get(TIME, own) if with_mesh and self._fields.time else own)
        figures = np.reshape([(e.mean(), e.std()) for e in (own, *versions)], (4, 2, -1))
        changes, sizes = figures[1:] - figures[0], np.abs(figures).max(axis=0)
        sizes[0] = np.maximum(sizes[0], _CENTRED * sizes[1])
        sizes[1] = np.maximum(sizes[1], least_std)
        if output.extent is not None:
            sizes[0] = np.minimum(sizes[0], output.extent * self._fields.range)
        if (zero := self._is_zero(figures, np.ravel(noise_of(own)))).any():
            floors = _ZERO_SCALE * self._typical(output.slopes())[:, None]
            sizes = np.maximum(sizes, zero * floors)
        allowed = np.maximum(accuracy * sizes, np.ravel(noise_of(own)))
        allowed[allowed == 0] = np.inf
        excess = SAFETY * np.abs(changes) / allowed
        real = figures[0, 1] / allowed[1]  # 1 / accuracy, unless the std is next to nothing
        before = _sobol(own)
        moved = [np.abs(_sobol(each) - before).max(axis=1, initial=0) for each in versions]
        sobol = SAFETY * real * np.array(moved)
        excess[:, 1] = np.maximum(excess[:, 1], sobol)
        short = excess.sum(axis=0) > 1

        def weights() -> Floats:
            """Those of the changes in the mean and in the std, each over what is allowed."""
            indices, factors = self.solution.indices, short * np.copysign(1 / allowed, changes[1])
            rows = np.zeros((len(real), self._count))
            add_columns(rows, indices, _rows(own), own.indices)
            rows *= (factors[1] / np.where(figures[0, 1] > 0, figures[0, 1], 1))[:, None]
            rows[:, indices.zero] = factors[0]
            return rows

        def gains() -> Floats:
            return self._gains(output.slopes(), short.any(axis=0) / allowed.min(axis=0))

        chaos, mesh, time = excess.max(axis=(1, 2)).tolist()
        # The parts may be of different figures.
        scale = excess.sum(axis=0).max() / (chaos + mesh + time or 1)
        size = float(np.abs(changes[1]).max())
        aim = self._aiming(output, weights)
        bearable = _CLEAR * accuracy * np.maximum(sizes, _FAINT * sizes[0])
        noises = np.ravel(noise_of(own)) / np.where(bearable > 0, bearable, np.inf)
        # What a correction on the same mesh takes off a figure that is zero, the solver had left.
        left = zero & (np.abs(figures[1]) < np.abs(figures[0]) / 2)
        noise = float(
            np.maximum(noises, left * SAFETY * np.abs(changes[0]) / allowed / _CLEAR).max()
        )
        return Goal(name, scale * chaos, scale * mesh, size, gains, aim, scale * time, noise)

    def flux(self, name: str, output: Output, accuracy: float) -> Goal:
        """The goal for a flux that was not named, whose scatter may be all but cancelled."""
        mean, std = self._largest_flux
        usual = abs(output.expansion.mean()) * std / (mean or np.inf)
        return self.moments(name, output, accuracy, True, _USUAL * usual)

    def probability(self, name: str, output: Output, threshold: float, above: bool) -> Goal:
        """The goal for the probability of an output beyond a threshold."""
        tail = tail_of(output.expansion, threshold, above)
        chaos, mesh, time = ((tail.changes or {}).get(part, 0.0) for part in (CHAOS, MESH, TIME))
        size = max(tail.probability + max(chaos, mesh, 0), _RAREST)
        allowed = size * (_PROBABILITY - min(tail.sampling_error / size, _SAMPLING))

        def averaged(indices: IndexSet, power: int) -> Floats:
            """A power of each polynomial, averaged near the threshold."""
            blocks = basis_blocks(indices, self.solution.variables.germs, tail.germs)
            sums = (basis**power @ tail.weights[some] for some, basis in blocks)
            return sum(sums, np.zeros(len(indices))) if len(tail.germs) else np.ones(len(indices))

        def gains() -> Floats:
            new = self.solution.corrections[CHAOS].indices[self._count :]
            return np.sqrt(self._gains(output.slopes(), 1.0) * averaged(new, 2))

        def weights() -> Floats:
            """Those of the change of the output near the threshold, scaled to the excess."""
            near = averaged(self.solution.indices, 1)
            changes = [
                each.factor
                * (_rows((corrected_of(each.expansion) or {})[MESH]) - _rows(each.expansion))
                for each in output.slopes()
            ]
            change = float((np.sum(changes, axis=0) @ near).sum())
            return near[None] * SAFETY * abs(mesh) / allowed / (change or np.inf)

        parts = (SAFETY * abs(chaos) / allowed, SAFETY * abs(mesh) / allowed, abs(mesh))
        if not tail.reached and len(tail.germs):
            parts = (max(parts[0], _over_gap(output.expansion, tail.germs, threshold)), *parts[1:])
        side = f"the probability of {name} {'above' if above else 'below'} {threshold:.10g}"
        time = SAFETY * abs(time) / allowed if self._fields.time else 0.0
        return Goal(side, *parts, gains, self._aiming(output, weights), time)
