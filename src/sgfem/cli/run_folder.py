"""Where `sgfem solve` keeps its solutions, so that none is lost."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from sgfem.cli.options import say
from sgfem.core.communicator import Communicator
from sgfem.core.errors import FileError
from sgfem.core.files import identity, remove_scratch, scratch_path, unused_path, writing_alone
from sgfem.core.interrupts import holding_interrupts
from sgfem.solution.solution import Solution, solution_data_of

SOLUTION, CHECKPOINT = "solution.npz", "checkpoint.npz"


def _save_aside(solution: Solution, stem: str, *folders: Path) -> str:
    """Save under a new name in the first folder that takes it, and say how that went."""
    processes = solution_data_of(solution).partition.processes
    for folder in (*folders, Path(), None):
        with suppress(FileError, OSError):
            with processes.together():
                path = unused_path(folder or Path(tempfile.gettempdir()), stem, ".npz")
            solution.save(path)
            return f"The solution is saved; go on from it with --start {path}"
    return "The solution could not be saved in the working folder or the temporary one either"


def rescue(solution: Solution, problem: Path) -> None:
    """Save an adaptive run that stopped early, although no folder was given."""
    with holding_interrupts():
        say(_save_aside(solution, f"{problem.stem}-stopped") + ".")


@contextmanager
def at_work_in(folder: Path) -> Iterator[None]:
    """Let other runs see that this one will write to a folder, and warn if one of them will too."""
    sign = scratch_path(folder, ".run")
    if remove_scratch(folder):
        say(f"warning: another run is writing to {folder}. The later results stay.")
    try:
        with suppress(OSError):
            sign.touch()
        yield
    finally:
        with suppress(OSError):
            sign.unlink()


class RunFolder:
    """The folder of --out. All processes make the same calls, and the first acts."""

    def __init__(self, path: Path, processes: Communicator) -> None:
        self._path, self._team = path, processes
        self._solution, self.checkpoint = path / SOLUTION, path / CHECKPOINT
        self._saved, self._found = False, identity(self._solution)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Prepare the folder, and let other runs see that this one is at work in it."""
        from sgfem.reporting.folder import prepare_results

        if self._team.rank == 0:
            prepare_results(self._path)
        with at_work_in(self._path) if self._team.rank == 0 else nullcontext():
            yield

    def resumable(self) -> Path | None:
        """The newer of the checkpoint and the solution."""
        latest = None
        if self._team.rank == 0:
            found = [path for path in (self.checkpoint, self._solution) if path.exists()]
            latest = max(found, key=lambda path: path.stat().st_mtime, default=None)
        anew = f"Nothing to resume in {self._path}; starting anew."
        say(f"Resuming from {latest}." if latest else anew)
        return self._team.gather(latest)[0]

    def what_is_left(self) -> str:
        """For a run that ends early."""
        if self._saved:
            return f"The solution is saved as {self._solution}; --resume writes the other files."
        return "Go on with --resume." if self.checkpoint.exists() else "Nothing was saved."

    def _set_earlier_aside(self) -> None:
        earlier = unused_path(self._path, "earlier-solution", ".npz")
        try:
            self._solution.rename(earlier)
        except OSError as error:
            raise FileError(f"cannot be renamed: {error.strerror}", str(self._solution)) from error
        say(f"The solution that was there is kept as {earlier}.")

    def save(self, solution: Solution) -> None:
        """Save the solution, elsewhere if need be.

        It destroys no earlier one if it fell short, or if that came while this run was at work.
        """
        from sgfem.reporting.folder import start_results

        with holding_interrupts():
            try:
                with self._team.together():
                    if self._team.rank == 0 and self._solution.is_file():
                        if is_new := identity(self._solution) != self._found:
                            say(f"warning: another run has written to {self._path} meanwhile.")
                        if is_new or not solution.converged:
                            self._set_earlier_aside()
                start_results(solution, self._path)
            except FileError as error:
                outcome = _save_aside(solution, "solution", self._path)
                raise FileError(f"{error.cause}. {outcome}", error.key) from None
            self._saved = True
            if self._team.rank == 0 and not remove_scratch(self._path):
                with suppress(OSError):
                    self.checkpoint.unlink()

    def write(self, solution: Solution, title: str) -> None:
        """Write all the results, the solution first."""
        from sgfem.reporting.folder import finish_results

        with writing_alone(self._path) if self._team.rank == 0 else nullcontext():
            self.save(solution)
            try:
                finish_results(solution, self._path, title)
            except FileError as error:
                raise FileError(f"{error.cause}. {self.what_is_left()}", error.key) from None
