"""Where `sgfem calibrate` keeps its work, so that none is lost."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sgfem.calibration.checkpoints import prior_path
from sgfem.calibration.result import Calibration
from sgfem.cli.options import say
from sgfem.cli.run_folder import at_work_in
from sgfem.core.errors import FileError
from sgfem.core.files import identity, prepare_folder, remove_scratch, unused_path, writing_alone
from sgfem.reporting.calibration_files import FILES, replace_calibration


def _write_aside(result: Calibration, title: str) -> str:
    """Write to a new folder in the first place that takes it, and say how that went."""
    for place in (Path(), None):
        folder = None
        try:
            folder = unused_path(place or Path(tempfile.gettempdir()), "calibration", "")
            replace_calibration(result, prepare_folder(folder), title)
            return f"The results of this run are in {folder}"
        except (FileError, OSError):
            with suppress(OSError):
                if folder:
                    folder.rmdir()
    return "The results could not be written to the working folder or the temporary one either"


class CalibrationFolder:
    """The folder of --out."""

    def __init__(self, path: Path) -> None:
        self._path, self._found = path, identity(path / FILES[0])
        self.checkpoint = path / "calibration-checkpoint.npz"
        self._prior = prior_path(self.checkpoint)

    @contextmanager
    def in_use(self, resume: bool) -> Iterator[None]:
        """Prove that the results can go there, and let other runs see that they will."""
        prepare_folder(self._path)
        for path in filter(Path.is_dir, (self._path / name for name in FILES)):
            raise FileError("cannot be written: a folder has this name", str(path))
        if resume:
            anew = f"Nothing to resume in {self._path}; starting anew."
            say(f"Resuming from {self._path}." if self._prior.exists() else anew)
        with at_work_in(self._path):
            yield

    def what_is_left(self) -> str:
        """For a run that ends early."""
        return "Go on with --resume." if self._prior.exists() else "Nothing was saved."

    def _set_other_aside(self) -> None:
        """Keep the results of a run that has ended while this one was at work."""
        other = prepare_folder(unused_path(self._path, "earlier-calibration", ""))
        for name in FILES:
            with suppress(OSError):
                (self._path / name).rename(other / name)
        say(f"warning: another run has written to {self._path}. Its results are kept in {other}.")

    def write(self, result: Calibration, title: str) -> None:
        """Write the results, elsewhere if need be. The checkpoint stays until they are here."""
        try:
            with writing_alone(self._path):
                if identity(self._path / FILES[0]) not in (None, self._found):
                    self._set_other_aside()
                replace_calibration(result, self._path, title)
        except FileError as error:
            raise FileError(f"{error.cause}. {_write_aside(result, title)}", error.key) from None
        for path in () if remove_scratch(self._path) else (self.checkpoint, self._prior):
            with suppress(OSError):
                path.unlink()
