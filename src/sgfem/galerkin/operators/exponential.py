"""Multiplication by an exponential, as triangular factors that act one variable at a time.

The matrix E[exp(c xi) phi_i phi_j] is positive definite, so it is L L^T with L lower
triangular. L^T only lowers an exponent. The product of these factors over the variables
therefore never leaves a downward closed set, and gives the Galerkin matrix there exactly.
For a normal variable, L[j, i] = exp(c^2 / 4) c^(j - i) sqrt(j! / i!) / (j - i)!.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from sgfem.chaos.distributions.germs import Germ
from sgfem.chaos.distributions.polynomials import gauss_basis
from sgfem.chaos.forms.form import Exponential
from sgfem.chaos.indices.fingerprints import look_up, salts
from sgfem.chaos.indices.index_set import IndexSet, table_of
from sgfem.core.arrays import Floats, Integers, offsets, ramps
from sgfem.core.errors import InputError

_EXTRA_NODES = (8, 16, 32, 64, 128, 256)


class Links(NamedTuple):
    """The entries L[high, low] of every variable, between positions in a set."""

    variable: Integers
    high: Integers
    low: Integers
    upper: Integers
    lower: Integers
    coefficient: Integers
    value: Floats


def _gram(germ: Germ, degree: int, nodes: int, c: Floats) -> Floats:
    """E[exp(c xi) phi_i phi_j] by a Gauss rule, shaped (len(c), degree + 1, degree + 1)."""
    xi, basis = gauss_basis(germ, nodes)
    basis = np.pad(basis[: degree + 1], [(0, max(degree + 1 - len(basis), 0)), (0, 0)])
    products = (basis[:, None] * basis).reshape(-1, len(xi))
    return (np.exp(np.outer(c, xi)) @ products.T).reshape(len(c), degree + 1, degree + 1)


def _cholesky(germ: Germ, degree: int, c: Floats) -> Floats:
    """The factor L for each c, with a rule that is exact to rounding for the extreme ones."""
    extremes = np.array([c.min(initial=0), c.max(initial=0)])
    coarse = np.inf
    for extra in _EXTRA_NODES:
        fine = _gram(germ, degree, degree + extra, extremes)
        change = np.abs(fine - coarse).max(axis=(1, 2))
        if (change < 1e-13 * (degree + 1) * fine.max(axis=(1, 2))).all():
            grams = _gram(germ, degree, degree + extra, c)
            missing = np.arange(int(min(degree, germ.max_degree)) + 1, degree + 1)
            grams[:, missing, missing] = 1  # These polynomials vanish; any pivot will do.
            try:
                return np.asarray(np.linalg.cholesky(grams), float)
            except np.linalg.LinAlgError:
                break
        coarse = fine  # type: ignore[assignment]
    raise InputError(
        "the exponential grows too fast for the distribution of a variable in it: its moments "
        "are infinite, or too far apart for double precision"
    )


class TriangularFactors:
    """The factors of one exponential, up to given degrees.

    They depend on x through `count` coefficients. The first is the mean of the exponential,
    and the factors are scaled so that L[0, 0] = 1.
    """

    def __init__(self, form: Exponential, degrees: Integers, germs: Sequence[Germ]) -> None:
        self._form, self._degrees, self._germs = form, degrees, germs
        self._gaussian = np.array([germ.gaussian for germ in germs], bool)
        sizes = np.zeros(len(germs), np.int64)
        sides = degrees[form.variables] + 1
        triangles = sides * (sides + 1) // 2
        sizes[form.variables] = np.where(self._gaussian[form.variables], sides, triangles)
        sizes[degrees == 0] = 0
        self._first = 1 + offsets(sizes)
        self.count = int(self._first[-1])

    def coefficients(self, table: Floats) -> Floats:
        """The coefficients at the points of a table, shaped (count, points)."""
        out = np.empty((self.count, table.shape[1]))
        exponent = table[self._form.offset].copy()
        with np.errstate(over="ignore", invalid="ignore"):
            for m, row in zip(self._form.variables, self._form.rows):
                c, degree = table[row], int(self._degrees[m])
                own = out[self._first[m] : self._first[m + 1]]
                if self._gaussian[m]:
                    exponent += c * c / 2
                    for power in range(len(own)):
                        own[power] = own[power - 1] * c if power else 1
                else:
                    factor = _cholesky(self._germs[m], degree, c).transpose(1, 2, 0)
                    exponent += 2 * np.log(factor[0, 0])
                    own[:] = (factor[np.tril_indices(degree + 1)] / factor[0, 0])[: len(own)]
            out[0] = np.exp(exponent)
        if not np.isfinite(out).all():
            raise InputError("the mean of the exponential is too large for double precision")
        return out

    def links(self, closed: IndexSet) -> Links:
        """The entries of the factors on a downward closed set, but for L[0, 0]."""
        exponents = closed.sparse.tocoo()
        own = np.isin(exponents.col, self._form.variables)
        counts = exponents.data[own] + 1
        upper, variable, high = (
            np.repeat(part[own], counts) for part in (exponents.row, exponents.col, exponents.data)
        )
        drop = ramps(counts)
        table = table_of(closed)
        steps = salts(closed.variables)[variable] * drop.astype(np.uint64)[:, None]
        lower, low = look_up(table, table.prints[upper] - steps), high - drop
        gaussian = self._gaussian[variable]
        place = np.where(gaussian, drop, high * (high + 1) // 2 + low)
        logarithm = (gammaln(high + 1.0) - gammaln(low + 1.0)) / 2 - gammaln(drop + 1.0)
        value = np.exp(gaussian * logarithm)
        return Links(variable, high, low, upper, lower, self._first[variable] + place, value)
