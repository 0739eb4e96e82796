"""Limits on the total degree in some of the variables, which the data of a problem can set."""

import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sgfem.chaos.distributions.families import Samples
from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.indices.index_set import IndexSet, subset
from sgfem.core.arrays import Array
from sgfem.core.errors import AccuracyWarning, DistributionError
from sgfem.core.remarks import remark


class DegreeLimit(NamedTuple):
    """The highest total degree in some variables.

    Attributes
    ----------
    key, reason
        The place that sets the limit, and a clause that says why and in which variables.
    notice
        What users should know even if no index set comes near the limit.
    """

    variables: tuple[int, ...]
    degree: int
    key: str
    reason: str
    notice: str = ""

    def allows(self, rows: csr_array) -> Array:
        """Which indices are within the limit."""
        counted = np.zeros(rows.shape[1], np.int64)
        counted[[*self.variables]] = 1
        return rows @ counted <= self.degree


def limits_of(variables: Variables) -> Iterator[DegreeLimit]:
    """Those of samples, which have no more polynomials than values."""
    for m, distribution in enumerate(variables.distributions):
        if isinstance(distribution, Samples) and (atoms := distribution.germ.atoms) is not None:
            name = variables.names[m]
            reason = (
                f"in {name}, which is exact for its {len(atoms):,} values. If they stand for a "
                "continuous quantity, set continuous = true"
            )
            yield DegreeLimit((m,), len(atoms) - 1, f"random.{name}", reason)


class DegreeLimits:
    """The limits found so far. A finer mesh can add to them."""

    def __init__(self, limits: Iterable[DegreeLimit] = ()) -> None:
        self._limits: dict[tuple[str, tuple[int, ...]], DegreeLimit] = {}
        self.add(limits)

    def add(self, limits: Iterable[DegreeLimit]) -> None:
        """Keep the lowest of each kind, and make one remark for each new place."""
        for limit in sorted(limits, key=lambda limit: limit.degree):
            if limit.notice and all(key != limit.key for key, _ in self._limits):
                remark(limit.notice)
            kind = limit.key, limit.variables
            if limit.degree < self._limits.setdefault(kind, limit).degree:
                self._limits[kind] = limit

    def allows(self, rows: csr_array) -> Array:
        """Which indices are within every limit."""
        allowed = np.ones(rows.shape[0], bool)
        for limit in self._limits.values():
            allowed &= limit.allows(rows)
        return allowed

    def warn_if_reached(self, indices: IndexSet) -> None:
        """No correction can go beyond the limit of a copula, so none shows the error there."""
        for limit in (each for each in self._limits.values() if each.key == "correlation"):
            if not limit._replace(degree=limit.degree - 1).allows(indices.sparse).all():
                warnings.warn(
                    f"{limit.key}: the run has reached degree {limit.degree} {limit.reason}. The "
                    "stated errors leave out higher degrees, so a small probability near a bound "
                    "of these variables may be well off. Check it by sampling",
                    AccuracyWarning,
                    stacklevel=3,
                )
                return

    def require(self, rows: csr_array) -> None:
        """Refuse indices beyond a limit."""
        for limit in self._limits.values():
            if not limit.allows(rows).all():
                cause = f"the degree cannot exceed {limit.degree} {limit.reason}"
                raise DistributionError(cause, limit.key)

    def trimmed(self, indices: IndexSet) -> IndexSet:
        """The set without the indices beyond a limit, with a remark if there are any."""
        for limit in self._limits.values():
            if not (allowed := limit.allows(indices.sparse)).all():
                remark(
                    f"{limit.key}: {np.count_nonzero(~allowed):,} of the indices are left out, "
                    f"to keep to degree {limit.degree} {limit.reason}."
                )
                indices = subset(indices, np.flatnonzero(allowed))
        return indices
