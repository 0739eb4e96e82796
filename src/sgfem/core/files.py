"""Write files so that a failure leaves the earlier version in place."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sgfem.core.errors import FileError

PathLike = str | os.PathLike[str]

_SCRATCH = ".partial-"


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it to `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f"{_SCRATCH}{secrets.token_hex(4)}{target.suffix}"
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise FileError(f"cannot be written: {error.strerror or error}", str(path)) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def remove_scratch(folder: Path) -> None:
    """Delete what a killed process had half written."""
    for path in folder.glob(f"{_SCRATCH}{'[0-9a-f]' * 8}.*"):
        with suppress(OSError):
            path.unlink()


def prepare_folder(path: PathLike) -> Path:
    """Create a folder for results and prove that it is writable."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or error
        raise FileError(f"cannot write to this folder: {cause}", str(path)) from error
    return folder
