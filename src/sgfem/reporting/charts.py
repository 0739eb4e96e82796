"""Small charts as inline SVG. Their text is real text, which the browser sets in its own fonts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.reporting.pages import element

SERIES = 7  # colours that the style sheet has, as the classes s0, s1, ...

_LETTER, _LINE = 6.6, 15  # pixels that a digit takes across, and a label down
_MOST_POINTS = 600  # in a line
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _label(value: float, step: float, largest: float) -> str:
    place = math.floor(math.log10(step) + 1e-9)
    if not value or (1e-3 <= largest < 1e6):
        return f"{value + 0:.{max(-place, 0) if value else 0}f}"
    mantissa, power = f"{value:.{max(math.floor(math.log10(largest)) - place, 0)}e}".split("e")
    return f"{float(mantissa):.15g}e{int(power)}"


@dataclass(frozen=True)
class Axis:
    """A range, with its name. A `whole` one has ticks at integers only."""

    low: float
    high: float
    name: str = ""
    log: bool = False
    whole: bool = False

    @classmethod
    def around(cls, values: Any, name: str = "", log: bool = False, margin: float = 0) -> "Axis":
        """One that holds the values that can be drawn. A logarithmic one has whole decades."""
        values = np.asarray(values, float)
        values = values[np.isfinite(values) & ((values > 0) | (not log))]
        low, high = (float(values.min()), float(values.max())) if len(values) else (1.0, 1.0)
        if log:
            first = math.floor(math.log10(low))
            return cls(10.0**first, 10.0 ** max(math.ceil(math.log10(high)), first + 1), name, True)
        flat = high - low <= 1e-12 * abs(high)
        gap = (0.01 * abs(high) or 1) if flat else margin * (high - low)
        return cls(low - gap, high + gap, name)

    def shares(self, values: Any) -> Floats:
        """How far along it the values lie."""
        scale: Any = np.log if self.log else np.asarray
        with np.errstate(divide="ignore", invalid="ignore"):
            return (scale(values) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def _ticks(self, count: int) -> dict[float, str]:
        """At round values, with no more than `count` steps in the range."""
        if self.log:
            first, last = round(math.log10(self.low)), round(math.log10(self.high))
            powers = range(last, first - 1, -math.ceil((last - first) / count))
            return {10.0**power: f"10{str(power).translate(_RAISED)}" for power in powers}
        least = max((self.high - self.low) / count, self.whole)
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(n * decade for n in (1, 2, 5, 10) if n * decade >= least * (1 - 1e-9))
        steps = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        largest = max(abs(self.low), abs(self.high))
        return {n * step: _label(n * step, step, largest) for n in steps}

    def ticks(self, length: float, across: bool) -> dict[float, str]:
        """As many as have room for their labels on so many pixels."""
        for count in range(8, 0, -1):
            ticks = self._ticks(count)
            room = (
                _LETTER * (2 + max(map(len, ticks.values()), default=0)) if across else 1.6 * _LINE
            )
            if (np.abs(np.diff(self.shares([*ticks]))) * length >= room).all():
                break
        return ticks


class Chart:
    """Marks between two axes. Each mark has a `kind`, which names classes of the style sheet."""

    def __init__(
        self, x: Axis, y: Axis, size: tuple[int, int] = (500, 220), y_ticks: bool = True
    ) -> None:
        self._x, self._y, self._size = x, y, size
        self._top, self._bottom = 8, size[1] - 20 - _LINE * bool(x.name)
        self._y_ticks = y.ticks(self._bottom - self._top, across=False) if y_ticks else {}
        self._left = round(10 + _LETTER * max(map(len, self._y_ticks.values()), default=1))
        self._right = size[0] - 18
        self._marks: list[str] = []
        self._legend: dict[str, str] = {}

    def _across(self, x: Any) -> Floats:
        return self._left + (self._right - self._left) * self._x.shares(x)

    def _down(self, y: Any) -> Floats:
        return self._bottom - (self._bottom - self._top) * self._y.shares(y)

    def _add(self, path: str, kind: str, label: str) -> None:
        self._marks.append(f'<path class="{kind}" d="{path}"/>')
        if label:
            self._legend[label] = kind

    def _path(self, x: Any, y: Any, joined: bool = True) -> str:
        """It has gaps where a value cannot be drawn."""
        points = np.column_stack([self._across(x), np.minimum(self._down(y), self._bottom)])
        parts, broken = [], True
        for across, down in points[
            np.unique(np.linspace(0, len(points) - 1, _MOST_POINTS).astype(int))
        ]:
            if drawn := math.isfinite(across + down):
                parts.append(
                    f"M{across:.1f} {down:.1f}h0" if broken else f"L{across:.1f} {down:.1f}"
                )
            broken = not (drawn and joined)
        return "".join(parts)

    def line(self, x: Any, y: Any, kind: str = "s0", label: str = "", dots: bool = False) -> None:
        """A curve through the points."""
        self._add(self._path(x, y), f"line {kind}", label)
        if dots:
            self.dots(x, y, kind)

    def dots(self, x: Any, y: Any, kind: str = "s0", label: str = "") -> None:
        """The points alone."""
        self._add(self._path(x, y, joined=False), f"dots {kind}", label)

    def band(self, x: Floats, low: Floats, high: Floats, kind: str = "s0", label: str = "") -> None:
        """The area between two curves."""
        known = np.isfinite(low + high)
        x, y = np.append(x[known], x[known][::-1]), np.append(low[known], high[known][::-1])
        if len(x):
            self._add(self._path(x, y), f"band {kind}", label)

    def bars(self, left: Any, right: Any, heights: Any, kind: str = "s0", label: str = "") -> None:
        """Rectangles from zero."""
        base = self._down(0.0)
        path = "".join(
            f"M{a:.1f} {base:.1f}V{top:.1f}H{b:.1f}V{base:.1f}z"
            for a, b, top in zip(self._across(left), self._across(right), self._down(heights))
            if top != base
        )
        self._add(path, f"bars {kind}", label)

    def rule(self, x: float, kind: str, label: str = "") -> None:
        """A vertical line, if it is in the range."""
        if self._x.low <= x <= self._x.high:
            self._add(f"M{self._across(x):.1f} {self._top}V{self._bottom}", f"line {kind}", label)

    def _axes(self) -> str:
        left, right, bottom = self._left, self._right, self._bottom
        grid, axis, texts = "", f"M{left} {bottom}H{right}", []
        for value, label in self._y_ticks.items():
            grid += f"M{left} {(y := self._down(value)):.1f}H{right}"
            texts.append(f'<text class="y" x="{left - 5}" y="{y + 4:.1f}">{label}</text>')
        for value, label in self._x.ticks(right - left, across=True).items():
            axis += f"M{(x := self._across(value)):.1f} {bottom}v4"
            texts.append(f'<text x="{x:.1f}" y="{bottom + 16}">{label}</text>')
        if self._x.name:
            place = f"translate({(left + right) / 2} {self._size[1] - 3})"
            texts.append(f'<g transform="{place}">{element("text", self._x.name)}</g>')
        return f'<path class="grid" d="{grid}"/><path class="axis" d="{axis}"/>{"".join(texts)}'

    def figure(self) -> str:
        """The chart, with the name of the vertical axis and the legend above it."""
        keys = "".join(
            element("span", label, f"key {kind}") for label, kind in self._legend.items()
        )
        return (
            f"<figure><figcaption>{element('b', self._y.name)}{keys}</figcaption>"
            f'<svg viewBox="0 0 {self._size[0]} {self._size[1]}">'
            f"{self._axes()}{''.join(self._marks)}</svg></figure>"
        )
