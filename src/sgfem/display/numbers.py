"""Figures as text, with the digits that hold."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

_MOST_DIGITS, _UNKNOWN_DIGITS = 8, 4
_NOTICEABLE = 0.005  # a Sobol index that rounds to 1 %

Row = tuple[str, ...]


def with_error(value: float, error: float | None) -> str:
    """value +- error. The error is rounded up to one digit, and the value to that place."""
    if error is None or not math.isfinite(value + error):
        return f"{value + 0:.{_UNKNOWN_DIGITS}g}"
    if not (error := max(error, abs(value) * 10.0**-_MOST_DIGITS)):
        return "0"
    place = math.floor(math.log10(error))
    digit = math.ceil(error / 10.0**place - 1e-9)
    place, digit = (place + 1, 1) if digit == 10 else (place, digit)
    units = round(value / 10.0**place)
    lead = place + len(str(abs(units))) - 1
    power = 0 if -4 <= lead <= 6 and place >= -11 else lead
    shown = [f"{n * 10.0 ** (place - power):.{max(power - place, 0)}f}" for n in (units, digit)]
    return f"({shown[0]} +- {shown[1]})e{power}" if power else f"{shown[0]} +- {shown[1]}"


def counted(count: int, one: str, several: str = "") -> str:
    """A count with its noun."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def causes(names: Any, totals: Any, most: int = 3) -> str:
    """The inputs with the largest total Sobol indices."""
    known = {name: total for name, total in zip(names, totals) if total and total >= _NOTICEABLE}
    ranked = sorted(known, key=lambda name: -known[name])[:most]
    return ", ".join(f"{name} {known[name]:.0%}" for name in ranked)


def joint_names(correlated: Iterable[Sequence[str]]) -> dict[str, str]:
    """For each correlated variable, the name of its group, which has one Sobol index."""
    return {name: " with ".join(group) for group in correlated for name in group}


def leading(shares: Mapping[str, Any], most: int) -> list[str]:
    """The inputs whose Sobol indices reach the highest."""
    return sorted(shares, key=lambda name: -np.nan_to_num(shares[name]).max())[:most]


def with_unit(name: str, unit: str) -> str:
    """A name, and its unit if it has one."""
    return f"{name} [{unit}]" if unit else name


def point_text(point: Any) -> str:
    """A point, briefly."""
    return "(" + ", ".join(f"{x:g}" for x in point) + ")"
