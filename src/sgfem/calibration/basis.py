"""Many readings, as a few coordinates in an orthonormal basis.

Over their noise, the readings and every prediction of them are vectors, and the likelihood depends
only on their distance. The basis spans the readings and the predictions of the expansion. It has
spare places for what ordinary solves add. So the coordinates stand for the readings as if they had
been read themselves, with a noise of 1, and sampling costs the same for any number of readings.
"""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import qr

from sgfem.calibration.bulk import Bulk
from sgfem.calibration.observations import Observations
from sgfem.core.arrays import Array, Floats

_NEGLIGIBLE = 1e-6  # times the noise: the length of a prediction that needs no vector
_NEW = 0.01  # likewise for what an ordinary solve adds. It changes the log-likelihood by 5e-5.
_SPARE = 32
_ENTRIES = 30_000_000  # in the vectors for the expansion


class ReadingBasis:
    """The basis for a bulk of readings. `precision` is the relative error of the solver.

    Attributes
    ----------
    values, coefficients
        The coordinates of the readings, and a row of the expansion for each coordinate.
    error
        How much solver error may change a coordinate.
    """

    def __init__(self, bulk: Bulk, observations: Observations, precision: float) -> None:
        self.bulk, self._noise = bulk, observations.noise[bulk.readings]
        typical = bulk.typical(observations.noise)
        _, sizes, shapes = np.linalg.svd(typical, full_matrices=False)
        needed = (sizes > max(_NEGLIGIBLE, 1e-14 * sizes[0])).sum()
        shapes = shapes[: max(min(needed, _ENTRIES // len(self._noise)), 1)]
        spanned = np.column_stack([bulk.expanded(shapes.T), observations.values[bulk.readings]])
        vectors, coordinates = qr(spanned / self._noise[:, None], True, mode="economic")
        self._count = len(coordinates)
        spare = (0, min(_SPARE, len(self._noise) - self._count)), (0, 0)
        self._vectors, coordinates = np.pad(vectors.T, spare), np.pad(coordinates, spare)
        self.values, self.coefficients = coordinates[:, -1], coordinates[:, :-1] @ shapes
        self.error = precision * np.abs(typical).max()

    def coordinates(self, kept: Mapping[str, Array]) -> Floats:
        """Those of an ordinary solve. The last spare one has the length of what finds no place."""
        rest, found = self.bulk.predicted(kept) / self._noise, np.zeros(len(self._vectors))
        for _ in range(2):  # Once leaves rounding errors along the vectors.
            found += (shares := self._vectors @ rest)
            rest = rest - shares @ self._vectors
        if _NEW < (length := np.linalg.norm(rest)) < np.inf and self._count < len(found):
            found[self._count] = length
            if self._count + 1 < len(found) or len(found) == len(rest):
                self._vectors[self._count] = rest / length
                self._count += 1
        return found

    def predictions(self, coordinates: Floats, some: slice) -> Floats:
        """Those of some of the readings, for rows of coordinates."""
        return coordinates @ self._vectors[:, some] * self._noise[some]
