"""Save the costly parts of a calibration as it goes: the prior solution and the ordinary solves.

A calibration that resumes samples again with its seed. So it asks for the same ordinary solves,
finds them here, and ends as if it had not been interrupted.
"""

import json
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sgfem.core.arrays import Array, Floats
from sgfem.core.checks import real_number
from sgfem.core.errors import FileError
from sgfem.core.files import PathLike, prepare_folder, replacing
from sgfem.core.interrupts import catching_signals, holding_interrupts
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.storage.file import write_contents

_FORMAT = "sgfem calibration 1"
_SAME = 1e-9  # the distance of germs that differ only by rounding

Solve = dict[str, Array]  # the "level" of its mesh, its "germs", and what it gave


def prior_path(checkpoint: PathLike) -> Path:
    """The file of the prior solution that belongs to a checkpoint."""
    path = Path(checkpoint)
    return path.with_name(f"{path.stem}-prior.npz")


class Checkpoint:
    """Without a path it does nothing.

    Attributes
    ----------
    fingerprint
        What tells whether the problem is still the same. It is set once the prior is complete.
    """

    def __init__(self, path: PathLike | None, seconds: float, resume: bool = False) -> None:
        self.path, self.seconds = (
            Path(path) if path else None,
            real_number(seconds, "checkpoint_seconds"),
        )
        self.fingerprint: dict[str, Any] = {}
        self._solves: list[Solve] = []
        self._earlier: list[Solve] = []
        self._last, self._failing = time.monotonic(), False
        if self.path:
            prepare_folder(self.path.parent)
        self.resume = resume
        if resume and self.path and self.path.exists():
            self._load(self.path)

    def _load(self, path: Path) -> None:
        try:
            solves: dict[str, Solve] = {}
            with path.open("rb") as file, np.load(file) as saved:
                self.fingerprint = json.loads(saved[_FORMAT].item())
                for key in saved.files:
                    if key != _FORMAT:
                        number, _, name = key.partition(".")
                        solves.setdefault(number, {})[name] = saved[key]
        except (OSError, ValueError, LookupError, EOFError, TypeError, zipfile.BadZipFile):
            cause = "is no checkpoint of a calibration, or is damaged. Start without resuming"
            raise FileError(cause, str(path)) from None
        self._solves, self._earlier = [*solves.values()], [*solves.values()]

    def forget(self) -> None:
        """Start anew."""
        self.fingerprint, self._solves, self._earlier = {}, [], []
        if self.path:
            self._attempt(lambda path: path.unlink(missing_ok=True))

    def find(self, level: int, germs: Floats) -> Solve | None:
        """An ordinary solve of an earlier run."""
        for place, own in enumerate(self._earlier):
            if own["level"] == level and np.abs(germs - own["germs"]).max() < _SAME:
                return self._earlier.pop(place)
        return None

    def add(self, solve: Solve) -> None:
        """Note an ordinary solve, and save if that is due."""
        if self.path:
            self._solves.append(solve)
            if time.monotonic() >= self._last + self.seconds:
                self.save()

    def _attempt(self, write: Callable[[Path], Any]) -> bool:
        """A failure is no reason to give up the run."""
        assert self.path
        try:
            with holding_interrupts():
                write(self.path)
            self._failing = False
        except (FileError, OSError) as error:
            if not self._failing:
                warnings.warn(f"no checkpoint was saved. {error}", RuntimeWarning, stacklevel=2)
            self._failing = True
        self._last = time.monotonic()
        return not self._failing

    def save_prior(self, prior: SolutionData) -> bool:
        """Whether that has worked."""
        return bool(self.path) and self._attempt(lambda own: write_contents(prior, prior_path(own)))

    def _write(self, path: Path) -> None:
        arrays: dict[str, Any] = {_FORMAT: json.dumps(self.fingerprint)}
        for number, solve in enumerate(self._solves):
            arrays |= {f"{number}.{name}": values for name, values in solve.items()}
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    def save(self) -> None:
        """Save the ordinary solves."""
        if self.path and self.fingerprint:
            self._attempt(self._write)

    @contextmanager
    def saving_at_end(self) -> Iterator[None]:
        """Save however the block ends, also by SIGTERM or SIGHUP."""
        if not self.path:
            yield
            return
        with catching_signals():
            try:
                yield
            finally:
                self.save()
