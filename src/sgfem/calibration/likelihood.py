"""The likelihood of the readings, in terms of the outputs of a surrogate."""

from collections.abc import Iterator

import numpy as np

from sgfem.calibration.observations import Observations
from sgfem.calibration.surrogate import Surrogate
from sgfem.core.arrays import Floats, Integers, batches

BLOCK = 2_000_000  # predictions that are held at once


class Likelihood:
    """Repeated readings count as their weighted mean, and a bulk of them as its coordinates.

    Attributes
    ----------
    columns, noise
        The outputs that were read, and the noise of each.
    """

    def __init__(self, observations: Observations, surrogate: Surrogate) -> None:
        direct, weights = observations.direct.values(), observations.noise**-2.0
        self._readings = np.concatenate([*direct])
        self._owners = np.repeat(np.arange(len(direct)), [*map(len, direct)])
        totals = np.bincount(self._owners, weights[self._readings])
        shares = weights[self._readings] / totals[self._owners]
        self._values = np.bincount(self._owners, shares * observations.values[self._readings])
        self.columns, self.noise = [*map(surrogate.column, observations.direct)], totals**-0.5
        self._basis = surrogate.basis
        if self._basis:
            self.columns += surrogate.basis_columns
            self._values = np.append(self._values, self._basis.values)
            self.noise = np.append(self.noise, np.ones(len(self._basis.values)))

    def __call__(self, predicted: Floats) -> Floats:
        """Its logarithm for each row of those outputs, up to a constant."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = (((self._values - predicted) / self.noise) ** 2).sum(axis=1)
        return np.where(np.isfinite(squares), -squares / 2, -np.inf)

    def by_reading(self, predicted: Floats, size: int) -> Iterator[tuple[Integers, Floats]]:
        """Blocks of so many readings, and their predictions from rows of those outputs."""
        for some in batches(len(self._readings), size):
            yield self._readings[some], predicted[:, self._owners[some]]
        if basis := self._basis:
            coordinates = predicted[:, -len(basis.values) :]
            for some in batches(len(basis.bulk.readings), size):
                yield basis.bulk.readings[some], basis.predictions(coordinates, some)
