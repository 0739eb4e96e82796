"""Long series of readings, as a few coordinates in an orthonormal basis.

Over their noise, the readings and every prediction of them are vectors, and the likelihood depends
only on their distance. The basis spans the readings and the histories of the expansion. It has
spare places for what ordinary solves add. So the coordinates stand for the readings as if they had
been read themselves, with a noise of 1, and sampling costs the same for any length of series.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from sgfem.calibration.observations import Observations
from sgfem.chaos.indices.index_set import zero_set
from sgfem.core.arrays import Array, Floats
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.histories import course_of
from sgfem.solution.transient.time_series import TimeSeries

_NEGLIGIBLE = 1e-6  # times the noise: the length of a history that needs no vector
_NEW = 0.01  # likewise for what an ordinary solve adds. It changes the log-likelihood by 5e-5.
_SPARE = 32
_ENTRIES = 30_000_000  # in the vectors for the expansion


class SeriesBasis:
    """The basis for all series together.

    Attributes
    ----------
    readings
        The places of their readings among all.
    values, coefficients
        The coordinates of the readings, and a row of the expansion for each coordinate.
    error
        How much solver error may change a coordinate.
    """

    def __init__(self, solution: SolutionData, observations: Observations) -> None:
        self._series = {f"quantity.{name}": own for name, own in observations.series.items()}
        self.readings = np.concatenate([own.readings for own in self._series.values()])
        self._noise, run = observations.noise[self.readings], course_of(solution).time_series
        scaled = [
            run.rows[key][:, 0] * np.linalg.norm(1 / observations.noise[own.readings])
            for key, own in self._series.items()
        ]
        _, sizes, shapes = np.linalg.svd(np.vstack(scaled), full_matrices=False)
        count = min(
            (sizes > max(_NEGLIGIBLE, 1e-14 * sizes[0])).sum(), _ENTRIES // len(self._noise)
        )
        shapes = shapes[: max(count, 1)]
        histories = self._scaled(
            replace(run, rows={k: run.rows[k] @ shapes.T for k in self._series})
        )
        read = observations.values[self.readings] / self._noise
        vectors, coordinates = qr(np.column_stack([histories, read]), True, mode="economic")
        self._count = len(coordinates)
        spare = min(_SPARE, len(read) - self._count)
        self._vectors = np.pad(vectors.T, ((0, spare), (0, 0)))
        coordinates = np.pad(coordinates, ((0, spare), (0, 0)))
        self.values, self.coefficients = coordinates[:, -1], coordinates[:, :-1] @ shapes
        self.error = solution.precision * max(np.abs(own).max() for own in scaled)

    def _scaled(self, run: TimeSeries) -> Floats:
        """The predictions of a run over the noise, with a row for each reading."""
        parts = [run.at(key, own.times)[:, 0] for key, own in self._series.items()]
        return np.vstack(parts) / self._noise[:, None]

    def histories(self, run: TimeSeries) -> dict[str, Array]:
        """What `coordinates` needs of an ordinary run."""
        rows = np.array([run.rows[key] for key in self._series])
        return {"times": run.times, "restarts": np.array(run.restarts), "histories": rows}

    def coordinates(self, kept: Mapping[str, Array]) -> Floats:
        """Those of an ordinary run. The last spare one has the length of what finds no place."""
        rows = dict(zip(self._series, kept["histories"]))
        run = TimeSeries(zero_set(1), kept["times"], tuple(kept["restarts"]), rows)
        rest, found = self._scaled(run).ravel(), np.zeros(len(self._vectors))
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
