"""The span of time of a transient problem."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from sgfem.core.checks import number_array, positive_number, whole_number
from sgfem.core.errors import InputError, TooLargeError
from sgfem.core.memory import readable

MAX_STEPS, MAX_TIMES = 1_000_000, 10_000


@dataclass(frozen=True, eq=False)
class Time:
    """Follow u from t = 0 to an end.

    Parameters
    ----------
    initial
        u at t = 0. It may be anything that a load may be.
    times
        Those at which the whole field is kept, besides the end.
    steps
        A number of equal steps, in place of step control. A few are added where needed to stop at
        each of the times, and wherever the data jump.

    Examples
    --------
    >>> import sgfem as sg
    >>> sg.Time(60, initial="20 + 5*y1", times=[30, 10]).times
    (10.0, 30.0)
    """

    end: float
    initial: Any
    _: KW_ONLY
    times: Any = ()
    steps: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "end", positive_number(self.end, "time.end"))
        times = np.atleast_1d(number_array(self.times, "time.times"))
        if times.ndim != 1:
            raise InputError("expected a list of times", "time.times")
        within = {require_within(each, self.end, "time.times") for each in times.tolist()}
        object.__setattr__(self, "times", tuple(sorted(within)))
        if self.steps is not None:
            object.__setattr__(self, "steps", whole_number(self.steps, "time.steps", 1))
        for key, count, most in (
            ("steps", self.steps or 0, MAX_STEPS),
            ("times", len(self.times), MAX_TIMES),
        ):
            if count > most:
                raise TooLargeError(
                    f"{readable(count)} {key} are over the limit of {most:,}", f"time.{key}"
                )


def require_within(time: float, end: float, key: str) -> float:
    """A time from 0 to the end, which rounding may have put just beside the end."""
    if abs(time - end) <= 1e-12 * end:
        return end
    if not 0 <= time <= end:
        raise InputError(f"expected a time from 0 to the end, {end:g}, got {time:g}", key)
    return float(time)
