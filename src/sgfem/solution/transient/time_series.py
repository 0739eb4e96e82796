"""What a transient run records at every step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats

PROBES = "probes"
# Half steps remove three quarters of an error of second order.
RICHARDSON = 4 / 3


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Linear outputs at the start and at the end of each step of one run.

    Attributes
    ----------
    restarts
        The times at which the outputs need not be smooth.
    rows
        By key, the coefficients of some outputs, shaped (times, outputs, indices).
    """

    indices: IndexSet
    times: Floats
    restarts: tuple[float, ...]
    rows: Mapping[str, Floats]

    def at(self, key: str, times: Floats, smooth: bool = True) -> Floats:
        """Rows at other times: by cubic splines if they are `smooth`, and else by straight lines.

        The first step after a restart is always a straight line, as it may hold a jump.
        """
        from scipy.interpolate import CubicSpline  # It is slow to import.

        own, rows = self.times, self.rows[key]
        after = np.clip(np.searchsorted(own, times), 1, len(own) - 1)
        share = ((own[after] - times) / np.diff(own)[after - 1])[:, None, None]
        values = share * rows[after - 1] + (1 - share) * rows[after]
        ends = np.searchsorted(own, [0, *self.restarts, own[-1]])
        for first, last in pairwise(ends if smooth else ends[:0]):
            inside = (after > first + 1) & (after <= last) & (share.ravel() > 0)
            if inside.any():
                knots = slice(first + 1, last + 1)
                values[inside] = CubicSpline(own[knots], rows[knots])(times[inside])
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordedRun:
    """The course of a solution in time.

    Attributes
    ----------
    corrections
        By source of error, the track of a run in a larger space.
    span
        The lowest and the highest mean of u, at any place and time.
    tolerance, sizes
        What step control allowed, and the sizes of u that this is relative to. The tolerance is
        None where the steps were given.
    """

    time_series: TimeSeries
    corrections: Mapping[str, TimeSeries] = field(default_factory=dict)
    span: tuple[float, float]
    tolerance: float | None
    sizes: tuple[float, float]

    @property
    def time(self) -> float:
        """How far it has got."""
        return float(self.time_series.times[-1])
