"""Steps in time by TR-BDF2, which is L-stable and of second order.

A step is a trapezoidal stage and then a BDF2 stage, both with one matrix. The weights and the
embedded error estimate of third order are those of Hosea and Shampine (1996). The trapezoidal
stage needs du/dt, which is unknown at the start and after a sudden change. There the step is made
of backward Euler stages, which damp every mode without a change of sign, as Rannacher proposed.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.deadline import seconds_left
from sgfem.core.errors import DivergenceError
from sgfem.core.kernels import kernel
from sgfem.core.simd import LANES, fma, load, splat, store, times
from sgfem.galerkin.stepping.implicit_stage import Earlier, Instant, StageSolver
from sgfem.galerkin.stepping.step_control import Schedule, Sizes
from sgfem.galerkin.thin_blocks import aligned_empty

STEP_TOLERANCE = 2e-5  # where no accuracy is asked for. It gives about 1e-3 in the outputs.

_GAMMA = 2 - math.sqrt(2)  # where the first stage ends
_DIAGONAL, _WEIGHT = _GAMMA / 2, math.sqrt(2) / 4
_BDF = _WEIGHT / _DIAGONAL  # the weight of the first stage in the past of the second
_EULER_STAGES = 4  # Their matrix is then within 15 % of that of the other stages.
_BEFORE = 1e-11  # of the end: how much earlier the data are taken at a sudden change
_FEWEST, _ROUGH = 8, 3  # steps under step control, and for an idea of the size of u
_CAUTION, _GROWTH, _SHRINKAGE = 0.85, 2.0, 0.2  # factors on the length of the next step
_SHORTEST = 1e-13  # of the end
_SMALL = 1 << 14  # numbers in a vector that is not worth aligning
_FAILURES, _SPLITS = 12, 5  # halvings of a step whose stages cannot be solved, and of a given one


class Position(NamedTuple):
    """u at a time. After a step it has its first two derivatives, and the stage that gave them."""

    time: float
    u: Floats
    slopes: tuple[Floats, Floats] | None = None
    stage: tuple[float, tuple[Earlier, ...]] = (0.0, ())  # its shift and its earlier values


@kernel
def _mix(a: float, x: Floats, b: float, y: Floats, c: float, z: Floats, out: Floats) -> None:
    for at in range(0, out.size, LANES):
        first = fma(splat(b), load(y, at), times(splat(a), load(x, at)))
        store(out, at, fma(splat(c), load(z, at), first))


def _mixed(a: float, x: Floats, b: float, y: Floats, c: float = 0.0, z: Any = None) -> Floats:
    """a x + b y + c z, for block vectors."""
    out = aligned_empty(*x.shape) if x.size > _SMALL else np.empty(x.shape)
    _mix(a, x, b, y, c, y if z is None else z, out)
    return out


class Stepper:
    """Goes from a position to the end of a schedule."""

    def __init__(self, solve: StageSolver, schedule: Schedule, position: Position) -> None:
        self._solve, self._schedule, self.position = solve, schedule, position
        self._end, self._kept = schedule.kept[-1], set(schedule.kept)

    def _instant(
        self, time: float, length: float, step: float, past: Floats, *earlier: Earlier
    ) -> Instant:
        """The stage u = past + length * du/dt."""
        taken = time - _BEFORE * self._end * (time in self._schedule.sudden or time == self._end)
        return Instant(taken, 1 / length, past, earlier, 1 / (_DIAGONAL * step), time in self._kept)

    def _stage(self, instant: Instant, guess: Floats) -> tuple[Floats, Floats]:
        """u and du/dt."""
        try:
            u = self._solve(instant, guess)
        except DivergenceError as error:
            raise type(error)(f"at t = {instant.time:.6g}, {error.cause}", error.key) from None
        return u, _mixed(instant.shift, u, -instant.shift, instant.past)

    def _euler(self, stop: float) -> tuple[Position, Floats]:
        start, u = self.position[:2]
        step = stop - start
        length, rate = step / _EULER_STAGES, _mixed(0.0, u, 0.0, u)
        for first, time in pairwise(np.linspace(start, stop, _EULER_STAGES + 1).tolist()):
            instant, before = self._instant(time, length, step, u, Earlier(1.0, first, u)), rate
            u, rate = self._stage(instant, _mixed(1.0, u, length, rate))
        bend, stage = _mixed(1 / length, rate, -1 / length, before), (1 / length, instant.earlier)
        return Position(stop, u, (rate, bend), stage), _mixed(step / 2, rate, -step / 2, before)

    def _restarts(self) -> bool:
        """Whether du/dt is unknown at the position."""
        return self.position.slopes is None or self.position.time in self._schedule.sudden

    def _step(self, stop: float) -> tuple[Position, Floats]:
        """The next position, and an estimate of the error that the step adds."""
        start, u, slopes, (shift, earlier) = self.position
        if self._restarts():
            return self._euler(stop)
        assert slopes
        step, (first, bend) = stop - start, slopes
        length, inner = _DIAGONAL * step, _GAMMA * step
        share, past = length * shift, _mixed(1.0, u, length, first)
        older = [Earlier(-share * weight, time, own) for weight, time, own in earlier]
        instant = self._instant(
            start + inner, length, step, past, Earlier(1 + share, start, u), *older
        )
        guess = _mixed(1.0, u, inner, first, length * inner, bend)
        middle, second = self._stage(instant._replace(inner=True), guess)
        earlier = Earlier(_BDF, start + inner, middle), Earlier(1 - _BDF, start, u)
        past = _mixed(_BDF, middle, 1 - _BDF, u)
        guess = _mixed(1.0, past, length / _GAMMA, second, length - length / _GAMMA, first)
        u, last = self._stage(self._instant(stop, length, step, past, *earlier), guess)
        bend = _mixed(1 / (step - inner), last, -1 / (step - inner), second)
        third = step / 3
        error = _mixed((1 - 4 * _WEIGHT) * third, first, third, second, -_GAMMA * third, last)
        return Position(stop, u, (last, bend), (1 / length, earlier)), error

    def through(self, stops: Floats) -> Iterator[Position]:
        """The positions at the ends of given steps."""
        for stop in stops[stops > self.position.time].tolist():
            self._reach(stop, _SPLITS)
            yield self.position

    def _reach(self, stop: float, splits: int) -> None:
        """Take a step, or two halves if its stages cannot be solved."""
        try:
            self.position = self._step(stop)[0]
        except DivergenceError:
            if not splits:
                raise
            self._reach((self.position.time + stop) / 2, splits - 1)
            self._reach(stop, splits - 1)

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
        `sizes` that an earlier run has shown them to reach. Once the time limit has run out, the
        steps grow as fast as the data allow, so that the end is reached soon.
        """
        longest, failures = self._end / _FEWEST, 0.0
        step, foreseen = longest, sizes
        for stop in self._schedule.stops:
            while (start := self.position.time) < stop:
                time = self._next_stop(min(step, longest), stop)
                try:
                    position, error = self._step(time)
                except DivergenceError:
                    if (failures := failures + 1) > _FAILURES:
                        raise
                    step = (time - start) / 2
                    continue
                reached = np.maximum(sizes, measure(position.u))
                # From rest, the error of a step is a fixed share of the u that it makes, however
                # short it is. So it is judged against what the longer trials have made.
                foreseen = np.maximum(reached, foreseen * self._restarts())
                if not math.isfinite(excess := measure.excess(error, tolerance, foreseen)):
                    raise DivergenceError(f"u seems to become infinite at t = {start:.6g}", "time")
                excess = max(excess * (seconds_left() > 0), 1e-9)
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
