"""Write files so that a failure leaves the earlier version in place."""

import itertools
import os
import platform
import re
import secrets
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from sgfem.core.errors import FileError

PathLike = str | os.PathLike[str]

_SCRATCH = re.compile(r"\.partial-[0-9a-f]{8}(?:-(?P<machine>\d+)-(?P<process>\d{1,9}))?\.\w+")
_ABANDONED = 86_400  # seconds without a change, for a file whose writer cannot be looked up
_LONGEST_TURN = 3600  # seconds for which a run is waited for


def _machine() -> str:
    return str(zlib.crc32(os.fsencode(platform.node())))


def scratch_path(folder: Path, suffix: str) -> Path:
    """A new name in a folder, which tells the process that it belongs to."""
    return folder / f".partial-{secrets.token_hex(4)}-{_machine()}-{os.getpid()}{suffix}"


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it to `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = scratch_path(target.parent, target.suffix)
    try:
        if target.exists() and not target.is_file():
            raise OSError(f"a {'folder' if target.is_dir() else 'device'} has this name")
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise FileError(f"cannot be written: {error.strerror or error}", str(path)) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _is_running(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def remove_scratch(folder: Path) -> bool:
    """Delete what killed processes had half written. Tell whether a live one has files here."""
    shared = False
    for path in folder.glob(".partial-*"):
        if not (owner := _SCRATCH.fullmatch(path.name)):
            continue
        with suppress(OSError):
            if owner["machine"] != _machine():
                if time.time() > path.stat().st_mtime + _ABANDONED:
                    path.unlink()
            elif _is_running(process := int(owner["process"])):
                shared |= process != os.getpid()
            else:
                path.unlink()
    return shared


def _is_held(sign: Path) -> bool:
    with suppress(OSError):
        return time.time() < sign.stat().st_mtime + _LONGEST_TURN
    return False


@contextmanager
def writing_alone(folder: PathLike) -> Iterator[None]:
    """Wait until no other run is writing its results to a folder, and keep others waiting.

    Each puts up a sign, and steps back if it sees another. Unlike a lock of the system, that
    works on every file system. Where no sign can be made, the writing will fail by itself.
    """
    sign = scratch_path(Path(folder), ".turn")
    try:
        with suppress(OSError):
            while True:
                remove_scratch(sign.parent)
                sign.touch()
                if not any(map(_is_held, {*sign.parent.glob(".partial-*.turn")} - {sign})):
                    break
                sign.unlink()
                time.sleep(0.02 + secrets.randbelow(200) / 1000)
        yield
    finally:
        with suppress(OSError):
            sign.unlink()


def identity(path: Path) -> tuple[int, int] | None:
    """What changes when a file is replaced. None if there is none."""
    with suppress(OSError):
        return (found := path.stat()).st_ino, found.st_mtime_ns
    return None


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """The first of stem-1, stem-2 and so on that is free."""
    names = (folder / f"{stem}-{number}{suffix}" for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def prepare_folder(path: PathLike) -> Path:
    """Create a folder for results and prove that it is writable."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if os.path.isfile(folder) else error.strerror or error
        raise FileError(f"cannot write to this folder: {cause}", str(path)) from error
    return folder
