"""Solve one problem of the sweep, and judge the run against the truth."""

import signal
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

import sgfem as sg
from ordinary.problems import Ordinary

RIGHT, WRONG, CRASHED, REFUSED, UNFINISHED = OUTCOMES = (
    "converged and right",
    "wrong in silence",
    "crashed",
    "refused",
    "not converged",
)
_CLEAR = 5  # An error is above the truth's noise if it is this many times as large.
HONEST = (0.7, 3)


@dataclass(frozen=True)
class Figure:
    """A mean, a standard deviation or a probability. Accuracy is measured against `scale`."""

    output: str
    what: str
    named: bool
    value: float
    stated: float
    truth: float
    noise: float
    scale: float

    @property
    def error(self) -> float:
        return abs(self.value - self.truth)

    @property
    def clear(self) -> bool:
        return self.error > _CLEAR * self.noise

    @property
    def honest(self) -> bool:
        return HONEST[0] * self.error <= self.stated <= HONEST[1] * self.error

    def missed(self, accuracy: float) -> bool:
        """Whether it is off by over twice the accuracy, or a probability by over 10 %.

        An output that was not named may be off by three times its stated error too.
        """
        allowed = self.scale * (2 * accuracy if self.what in ("mean", "std") else 0.1)
        if not self.named:
            allowed = max(allowed, 3 * self.stated)
        return not self.error - 2 * self.noise <= allowed


@dataclass
class Run:
    description: str
    accuracy: float
    outcome: str = UNFINISHED
    steps: int = 0
    unknowns: int = 0
    seconds: float = 0
    messages: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)


class _OutOfTime(BaseException):
    """Not an Exception, so that the solver cannot take it for a failure of its own."""


@contextmanager
def _processor_time(seconds: float | None) -> Iterator[None]:
    """A limit that does not depend on what else the machine is doing."""
    if seconds is None:
        yield
        return

    def stop(*_: Any) -> None:
        if time.process_time() >= end:  # The timer counts ticks, and can be early.
            raise _OutOfTime

    end = time.process_time() + seconds
    earlier = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, earlier)


def run(case: Ordinary, accuracy: float, seconds: float | None = None) -> Run:
    """Solve the problem from its file. If compiling took its time, it gets another try."""
    while True:
        with event.install_recorder("numba:compile") as compiled:
            result = _attempt(case, accuracy, seconds)
        if not (compiled.buffer and seconds and result.seconds >= seconds):
            return result


def _attempt(case: Ordinary, accuracy: float, seconds: float | None) -> Run:
    result, began = Run(case.description, accuracy), time.process_time()
    with warnings.catch_warnings(record=True) as caught, tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("always")
        path = Path(folder, "problem.toml")
        path.write_text(case.text(accuracy), "utf-8")
        try:
            with _processor_time(seconds):
                solution = sg.solve(sg.load_problem(path), threads=1)
                summary = solution.summary()
            result.seconds = time.process_time() - began
            result.steps = len(solution.record.history)
            result.unknowns = summary["indices"] * summary["spatial_dofs"]
            result.figures = list(_figures(case, solution, summary))
            if solution.converged:
                wrong = any(figure.missed(accuracy) for figure in result.figures)
                result.outcome = WRONG if wrong else RIGHT
        except _OutOfTime:
            result.messages.append(f"stopped after {seconds:g} s")
        except sg.InputError as error:
            result.outcome, result.messages = REFUSED, [str(error)]
        except Exception:
            result.outcome, result.messages = CRASHED, [traceback.format_exc(-3)]
    result.seconds = result.seconds or time.process_time() - began
    result.messages += [str(warning.message) for warning in caught]
    return result


def _figures(case: Ordinary, solution: Any, summary: dict[str, Any]) -> Iterator[Figure]:
    entries = dict(zip(case.probes, summary["probes"])) | summary.get("quantities", {})
    for name, keys in case.later.items():
        output = solution.at(keys["at"]) if "at" in keys else solution.flux(keys["flux"])
        figures = ("mean", "std", "mean_error", "std_error")
        entries[name] = {figure: getattr(output, figure)() for figure in figures}
    for (name, what), truth in case.truths.items():
        if name not in entries:  # It was taken to be infinite, and the run has not converged.
            continue
        entry, keys = entries[name], (case.quantities | case.later).get(name, {"at": None})
        if what in ("mean", "std"):
            value, stated = entry[what], entry[f"{what}_error"]
        else:
            value, stated = entry[what][0]["probability"], entry[what][0]["error"]
        scale = max(abs(truth.value), case.truths[name, "std"].value * (what == "mean"))
        if what == "mean" and not keys.keys() & {"flux", "integral", "formula", "of"}:
            scale = min(scale, max(case.span, float(np.ptp(solution.mean()))))
        value, stated = (np.asarray(number, float).item() for number in (value, stated))
        yield Figure(name, what, name not in case.later, value, stated, *truth, scale)
