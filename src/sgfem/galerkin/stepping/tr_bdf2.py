"""Steps in time by TR-BDF2, which is L-stable and of second order.

A step is a trapezoidal stage and then a BDF2 stage, both with one matrix. The weights and the
embedded error estimate of third order are those of Hosea and Shampine (1996). The trapezoidal
stage needs du/dt, which is unknown at the start and after a sudden change. There the step is made
of backward Euler stages, which damp every mode without a change of sign, as Rannacher proposed.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import DivergenceError
from sgfem.galerkin.stepping.implicit_stage import Instant, StageSolver
from sgfem.galerkin.stepping.step_control import Schedule, Sizes
from sgfem.galerkin.vectors import combine, copied

STEP_TOLERANCE = 2e-5  # where no accuracy is asked for. It gives about 1e-3 in the outputs.

_GAMMA = 2 - math.sqrt(2)  # where the first stage ends
_DIAGONAL, _WEIGHT = _GAMMA / 2, math.sqrt(2) / 4
_EULER_STAGES = 4  # Their matrix is then within 15 % of that of the other stages.
_BEFORE = 1e-11  # of the end: how much earlier the data are taken at a sudden change
_FEWEST, _ROUGH = 8, 3  # steps under step control, and for an idea of the size of u
_CAUTION, _GROWTH, _SHRINKAGE = 0.85, 2.0, 0.2  # factors on the length of the next step
_SHORTEST = 1e-13  # of the end
_FAILURES = 12  # halvings of a step whose stages cannot be solved


class Position(NamedTuple):
    """u at a time, with its first two derivatives if they are known."""

    time: float
    u: Floats
    slopes: tuple[Floats, Floats] | None = None


def _mixed(*parts: tuple[float, Floats]) -> Floats:
    """A linear combination of at least two block vectors."""
    (factor, first), *others = parts
    out = copied(first)
    for weight, vector in others:
        combine(weight, vector, factor, out)
        factor = 1.0
    return out


class Stepper:
    """Goes from a position to the end of a schedule."""

    def __init__(self, solve: StageSolver, schedule: Schedule, position: Position) -> None:
        self._solve, self._schedule, self.position = solve, schedule, position
        self._end, self._kept = schedule.kept[-1], set(schedule.kept)

    def _stage(
        self,
        time: float,
        length: float,
        step: float,
        past: Floats,
        rate: Floats,
        inner: bool = False,
    ) -> Floats:
        """The solution of u = past + length * du/dt, from a guess of that rate."""
        taken = time - _BEFORE * self._end * (time in self._schedule.sudden or time == self._end)
        instant = Instant(
            taken, 1 / length, past, 1 / (_DIAGONAL * step), time in self._kept, inner
        )
        try:
            return self._solve(instant, _mixed((1, past), (length, rate)))
        except DivergenceError as error:
            raise DivergenceError(f"at t = {time:.6g}, {error.cause}", error.key) from None

    def _euler(self, stop: float) -> tuple[Position, Floats]:
        start, u, _ = self.position
        step = stop - start
        length, rate = step / _EULER_STAGES, _mixed((1, u), (-1, u))
        for time in np.linspace(start, stop, _EULER_STAGES + 1)[1:].tolist():
            past, before = u, rate
            u = self._stage(time, length, step, past, rate)
            rate = _mixed((1 / length, u), (-1 / length, past))
        bend = _mixed((1 / length, rate), (-1 / length, before))
        return Position(stop, u, (rate, bend)), _mixed((step / 2, rate), (-step / 2, before))

    def _restarts(self) -> bool:
        """Whether du/dt is unknown at the position."""
        return self.position.slopes is None or self.position.time in self._schedule.sudden

    def _step(self, stop: float) -> tuple[Position, Floats]:
        """The next position, and an estimate of the error that the step adds."""
        start, u, slopes = self.position
        if self._restarts():
            return self._euler(stop)
        assert slopes
        step, (first, bend) = stop - start, slopes
        length, inner = _DIAGONAL * step, _GAMMA * step
        past = _mixed((1, u), (length, first))
        second = self._stage(
            start + inner, length, step, past, _mixed((1, first), (inner, bend)), True
        )
        combine(-1 / length, past, 1 / length, second)
        past = _mixed((1, u), (_WEIGHT * step, first), (_WEIGHT * step, second))
        guess = _mixed((1 / _GAMMA, second), (1 - 1 / _GAMMA, first))
        u = self._stage(stop, length, step, past, guess)
        last = _mixed((1 / length, u), (-1 / length, past))
        bend = _mixed((1 / (step - inner), last), (-1 / (step - inner), second))
        weights = np.array([1 - 4 * _WEIGHT, 1, -_GAMMA]) * step / 3
        return Position(stop, u, (last, bend)), _mixed(*zip(weights, (first, second, last)))

    def through(self, times: Floats) -> Iterator[Position]:
        """The positions at the ends of given steps."""
        for stop in times[times > self.position.time].tolist():
            self.position = self._step(stop)[0]
            yield self.position

    def _next_stop(self, step: float, stop: float) -> float:
        """The end of a step of about some length. What is left before a stop is shared evenly."""
        start = self.position.time
        while True:
            if step < _SHORTEST * self._end:
                raise DivergenceError(f"u seems to become infinite at t = {start:.6g}", "time")
            count = math.ceil((stop - start) / step - 0.05)
            time = stop if count <= 1 else start + (stop - start) / count
            if self._schedule.resolves(start, time):
                return time
            step = (time - start) / 2

    def controlled(self, tolerance: float, measure: Sizes, sizes: Floats) -> Iterator[Position]:
        """The positions after steps whose errors are within a tolerance.

        The mean and the random part are each judged against its largest size so far, or against
        `sizes` that an earlier run has shown them to reach.
        """
        longest, failures = self._end / _FEWEST, 0.0
        step, foreseen = longest, sizes
        for stop in self._schedule.stops:
            while (start := self.position.time) < stop:
                time = self._next_stop(min(step, longest), stop)
                try:
                    position, error = self._step(time)
                    skipped = self._schedule.skipped(time, self.position.u, position.u)
                except DivergenceError:
                    if (failures := failures + 1) > _FAILURES:
                        raise
                    step = (time - start) / 2
                    continue
                reached = np.maximum(sizes, measure(position.u))
                # From rest, the error of a step is a fixed share of the u that it makes, however
                # short it is. So it is judged against what the longer trials have made.
                foreseen = np.maximum(reached, foreseen * self._restarts())
                excess = max(measure.excess(error, skipped, tolerance, foreseen), 1e-9)
                factor = _CAUTION * excess ** (-1 / 3)
                if excess > 1:
                    step = (time - start) * max(factor, _SHRINKAGE)
                    continue
                step = min((time - start) * factor, _GROWTH * max(step, time - start))
                self.position, sizes, failures = position, reached, max(failures - 0.25, 0)
                yield position

    def rough_sizes(self, measure: Sizes) -> Floats:
        """The largest in steps as long as the data allow, after which the position is as before."""
        position, sizes = self.position, np.zeros(2)
        with suppress(DivergenceError):
            for stop in self._schedule.stops:
                while self.position.time < stop:
                    self.position = self._step(self._next_stop(self._end / _ROUGH, stop))[0]
                    sizes = np.maximum(sizes, measure(self.position.u))
        self.position = position
        return sizes
