"""A slider for each leading input, and expansions as polynomials in those inputs alone.

All other inputs stay at their medians. `assets/expansions.js` evaluates the polynomials.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.distributions.polynomials import evaluate
from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats, Integers
from sgfem.space.mesh.topology import first_places, number_rows

TRIALS = 160  # settings of the sliders, at which polynomials are shortened and checked

_HALF = 50  # stops on each side of the median
_REACH = 2.576  # the normal score of the quantile at 99.5 %
_NEAR = 0.05  # of the range: a slider goes on to an end of the support that is so near
_LIKELY = 4.0  # the germ beyond which a combination of correlated inputs is too unlikely


def _stops(germ: Germ, correlated: bool) -> Floats:
    """Round values in rising order, so that the value shown is the value used."""
    ends = germ.from_normal([-_REACH, 0, _REACH])
    if germ.atoms is not None:
        atoms = germ.atoms[germ.nearest_atom(germ.from_normal(np.linspace(-3, 3, 2 * _HALF + 1)))]
        values = germ.to_value(germ.atoms if len(germ.atoms) <= 2 * _HALF else np.unique(atoms))
        return np.round(values, 14 - int(np.ceil(np.log10(np.abs(values).max() or 1))))
    for end, bound in zip((0, 2), germ.support):
        if not correlated and abs(bound - ends[end]) < _NEAR * np.ptp(ends):
            ends[end] = bound
    values = germ.to_value(np.interp(np.arange(2 * _HALF + 1) / _HALF, [0, 1, 2], ends))
    gaps = np.maximum(np.abs(np.gradient(values)), 1e-300)
    rounded = np.array(
        [round(v, -int(np.floor(np.log10(g)))) for v, g in zip(values.tolist(), gaps)]
    )
    xi = germ.from_value(rounded)
    slack = -1e-10 if correlated else 1e-10  # An end of the support has no finite score.
    inside = (xi >= germ.support[0] - slack) & (xi <= germ.support[1] + slack) & np.isfinite(xi)
    return np.unique(rounded[inside]) + 0.0


class Restriction(NamedTuple):
    """The polynomials of an index set as multiples of terms in the germs that the sliders move.

    `matrix` has a row per index and a column per term. The first term is the constant.
    `bounds` has about the largest size of each term, and `trials` its value in each trial.
    """

    matrix: csr_array
    exponents: Integers
    bounds: Floats
    trials: Floats


class Sliders:
    """The sliders of some variables, and the terms that the polynomials of a page use.

    Attributes
    ----------
    stops, starts
        The values of each slider, and the place among them of the one next to the median.
    centre
        The values of all variables at the start.
    trials
        Rows of germs for likely settings, many at the ends of sliders. The first is the start.
    """

    def __init__(self, variables: Variables, chosen: Sequence[int]) -> None:
        self.variables, self.chosen = variables, list(chosen)
        self._joined = {m for group in variables.correlated if {*group} & {*chosen} for m in group}
        self._moved = sorted({*chosen, *self._joined})
        self._terms: dict[tuple[int, ...], int] = {}
        self.restriction = cache(self._restriction)

        median = cache(lambda germ: float(germ.to_value(germ.from_normal(0.0))))
        self.centre = np.array([median(germ) for germ in variables.marginals])
        self.stops = [_stops(variables.marginals[m], m in self._joined) for m in chosen]
        self.starts = [
            int(abs(own - self.centre[m]).argmin()) for m, own in zip(chosen, self.stops)
        ]
        self.centre[self.chosen] = [own[start] for own, start in zip(self.stops, self.starts)]
        self.trials = self._trials()

    def _germs(self, places: Integers) -> Floats:
        """For rows with a place among the stops of each slider."""
        values = np.tile(self.centre, (len(places), 1))
        for m, stops, own in zip(self.chosen, self.stops, places.T):
            values[:, m] = stops[own]
        return self.variables.to_germs(values)

    def _trials(self) -> Floats:
        shares = np.random.default_rng(0).uniform(-0.1, 1.1, (TRIALS, len(self.chosen))).clip(0, 1)
        moves = shares * [len(own) - 1 for own in self.stops] - self.starts
        moves[0] = 0
        while True:
            germs = self._germs(self.starts + np.rint(moves).astype(int))
            unlikely = (np.abs(germs[:, [*self._joined]]) > _LIKELY).any(axis=1)
            if not np.rint(moves[unlikely]).any():
                return germs
            moves[unlikely] *= 0.8

    def _restriction(self, indices: IndexSet) -> Restriction:
        germs, degrees = self.variables.germs, indices.max_degrees()
        table = np.ones((len(germs), degrees.max(initial=0) + 1))
        for m in {*np.flatnonzero(degrees).tolist()} - {*self._moved}:
            table[m, : degrees[m] + 1] = evaluate(germs[m], int(degrees[m]), self.trials[0, m])
        entries, factors = indices.sparse.tocoo(), np.ones(len(indices))
        np.multiply.at(factors, entries.row, table[entries.col, entries.data])
        exponents = indices.sparse[:, self._moved].toarray().astype(np.int64)
        numbers = number_rows(exponents)
        exponents = exponents[first_places(numbers)]
        bounds, trials = np.ones(len(exponents)), np.ones((len(exponents), TRIALS))
        for m, own in zip(self._moved, exponents.T):
            values = evaluate(germs[m], int(own.max()), self.trials[:, m])
            bounds *= np.abs(values).max(axis=1)[own]
            trials *= values[own]
        matrix = csr_array((factors, (np.arange(len(indices)), numbers)))
        return Restriction(matrix, exponents, bounds, trials)

    def polynomials(self, exponents: Integers, coefficients: Floats) -> dict[str, Any]:
        """Rows of coefficients of some terms, for the page."""
        terms = [self._terms.setdefault(tuple(own), len(self._terms)) for own in exponents.tolist()]
        return {"terms": np.array(terms, int), "coefficients": coefficients}

    def _sweep(self, slider: int) -> Floats:
        """The germs at each stop of one slider."""
        places = np.tile(self.starts, (len(self.stops[slider]), 1))
        places[:, slider] = np.arange(len(places))
        return self._germs(places)

    def data(self) -> dict[str, Any]:
        """For the page, once it has all its polynomials."""
        exponents = np.array([*self._terms], int).reshape(len(self._terms), len(self._moved))
        sweeps, start = [*map(self._sweep, range(len(self.chosen)))], self.trials[0]
        germs = []
        for m, degree in zip(self._moved, exponents.max(axis=0, initial=0).tolist()):
            own: dict[str, Any] = {"degree": degree}
            if m in self._joined:  # The germ is normal, and a sum over the sliders.
                own |= {"start": start[m], "shifts": [each[:, m] - start[m] for each in sweeps]}
            else:
                slider = self.chosen.index(m)
                table = evaluate(self.variables.germs[m], degree, sweeps[slider][:, m])
                own |= {"slider": slider, "table": table.T}
            germs.append(own)
        sliders = [
            {"name": self.variables.names[m], "stops": stops, "start": first}
            for m, stops, first in zip(self.chosen, self.stops, self.starts)
        ]
        return {"sliders": sliders, "germs": germs, "exponents": exponents, "likely": _LIKELY}


def leading_terms(sizes: Floats, tolerance: float, most: int | None = None) -> Integers:
    """Those to keep, so that the sizes of the rest add up to the tolerance or less."""
    order = np.argsort(sizes)
    return order[np.cumsum(sizes[order]) > tolerance][::-1][:most]
