"""Checks on the numbers that users pass."""

import math
import numbers
import reprlib
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError


def _is_number(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and abs(value) < 1e308


def whole_number(value: Any, key: str, least: int = 0) -> int:
    """`value` as an int of at least `least`."""
    if not (_is_number(value) and value == int(value) and value >= least):
        raise InputError(f"expected a whole number from {least} up, got {reprlib.repr(value)}", key)
    return int(value)


def real_number(value: Any, key: str, least: float = 0) -> float:
    """`value` as a finite float of at least `least`."""
    if not (_is_number(value) and value >= least):
        raise InputError(f"expected a number from {least:g} up, got {reprlib.repr(value)}", key)
    return float(value)


def positive_number(value: Any, key: str, below: float = math.inf) -> float:
    """`value` as a float strictly between 0 and `below`."""
    if not (_is_number(value) and 0 < value < below):
        wanted = "a positive number" + (f" below {below:g}" if below < math.inf else "")
        raise InputError(f"expected {wanted}, got {reprlib.repr(value)}", key)
    return float(value)


def number_array(values: Any, key: str) -> Floats:
    """`values` as an array of real numbers, of which none is NaN."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("expected rows of equal length", key) from None
    if array.dtype.kind not in "iuf" or np.ma.is_masked(values) or np.isnan(array).any():
        raise InputError(f"expected numbers, got {reprlib.repr(values)}", key)
    return array.astype(float, copy=False)
