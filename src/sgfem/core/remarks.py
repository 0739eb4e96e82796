"""Remarks: things that users should know about a run, and that cast no doubt on its numbers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sgfem.core.printing import printable

_collected: ContextVar[list[str] | None] = ContextVar("remarks", default=None)


@contextmanager
def collecting_remarks() -> Iterator[list[str]]:
    """Gather the remarks that are made inside the block, each once."""
    remarks: list[str] = []
    token = _collected.set(remarks)
    try:
        yield remarks
    finally:
        _collected.reset(token)


def remark(text: str) -> None:
    """Put a sentence into the record of the solve under way, or else into the log."""
    if (remarks := _collected.get()) is None:
        logging.getLogger("sgfem").warning(printable(text))
    elif text not in remarks:
        remarks.append(text)
