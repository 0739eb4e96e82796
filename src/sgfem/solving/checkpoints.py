"""Save the solution of a long run as it goes."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sgfem.core.checks import real_number
from sgfem.core.communicator import Communicator
from sgfem.core.errors import FileError
from sgfem.core.files import PathLike, prepare_folder
from sgfem.core.interrupts import catching_signals, holding_interrupts, was_interrupted
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.storage.file import write_contents


class Checkpoints:
    """Saves the solution so far, every so often and at an interrupt."""

    def __init__(self, path: PathLike | None, seconds: float, processes: Communicator) -> None:
        self._path, self._team = path, processes
        self._seconds = real_number(seconds, "checkpoint_seconds")
        self._last = time.monotonic()
        self._latest: Callable[[], SolutionData] | None = None
        self._guard: ExitStack | None = None
        self.saves, self._failing = path is not None, False
        if path is not None and processes.rank == 0:
            prepare_folder(Path(path).parent)

    def offer(self, solution: Callable[[], SolutionData]) -> None:
        """Make the solution and save it, if that is due."""
        if self._path is None:
            return
        if self._guard:
            if self._team.size > 1 and not self._latest:
                # Ranks can save only together, so from now on they stop here and nowhere else.
                self._guard.enter_context(holding_interrupts())
            self._latest = solution
        due, interrupted = self._team.sum(
            [time.monotonic() >= self._last + self._seconds, was_interrupted()]
        )
        if due or interrupted:
            self._save(solution, self._path)
        if interrupted:
            self._latest = None
            raise KeyboardInterrupt

    def _save(self, solution: Callable[[], SolutionData], path: PathLike) -> None:
        """A failure is no reason to give up the run."""
        try:
            with holding_interrupts():
                write_contents(solution(), path)
            self._failing = False
        except FileError as error:
            if not self._failing:
                warnings.warn(f"no checkpoint was saved. {error}", RuntimeWarning, stacklevel=2)
            self._failing = True
        self._last = time.monotonic()

    @contextmanager
    def saving_on_interrupt(self) -> Iterator[None]:
        """Save the latest offer at Ctrl-C, SIGTERM or SIGHUP."""
        if self._path is None:
            yield
            return
        with catching_signals(), ExitStack() as self._guard:
            try:
                yield
            except KeyboardInterrupt:
                self._save_latest(self._path)
                raise
            if was_interrupted():  # The block has caught it, but the process may yet end.
                self._save_latest(self._path)

    def _save_latest(self, path: PathLike) -> None:
        if self._latest and self._team.size == 1:
            self._save(self._latest, path)
