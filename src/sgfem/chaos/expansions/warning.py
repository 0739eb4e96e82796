"""Warn of a doubtful figure, at the line of the user's program that asked for it."""

import inspect
import warnings

from sgfem.core.errors import AccuracyWarning


def warn(message: str) -> None:
    """Give an AccuracyWarning from the first caller outside sgfem."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sgfem."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
