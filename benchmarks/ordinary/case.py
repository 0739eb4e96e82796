"""What a kind of problem draws from, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ordinary import laws
from ordinary.laws import Law

_NARROW = 0.35  # Beyond this scatter a uniform input nears zero, so inputs are lognormal.
_POSITIVE = (laws.uniform, laws.uniform, laws.beta, laws.gamma, laws.truncated_normal, None, None)


class Draw:
    """The seeded choices of one problem. Its first input has the full `scatter`."""

    def __init__(self, rng: np.random.Generator, scatter: float) -> None:
        self.rng, self.scatter = rng, scatter
        self.laws: dict[str, Law] = {}
        self.constants: dict[str, float] = {}
        self.notes: list[str] = []
        self.most_inputs = 4
        self.fields: dict[str, dict[str, Any]] = {}
        self.modes: list[str] = []  # The names of the laws that are the variables of a field.
        self.correlated: tuple[str, str, float] | None = None  # By their normal scores.

    def between(self, low: float, high: float) -> float:
        """Three digits of a number whose logarithm is uniform."""
        return float(f"{low * (high / low) ** self.rng.random():.3g}")

    def pick(self, options: Sequence[Any]) -> Any:
        return options[self.rng.integers(len(options))]

    def whether(self, note: str, chance: float = 0.5) -> bool:
        """A choice that goes into the problem's description."""
        chosen = bool(self.rng.random() < chance)
        self.notes += [note] * chosen
        return chosen

    def features(self, given: str, *optional: str) -> set[str]:
        """The given features, and enough optional ones to make three or more."""
        chosen = given.split()
        count = max(3 - len(chosen), self.rng.binomial(len(optional), 0.35))
        chosen += self.rng.permutation(optional)[:count].tolist()
        self.notes += chosen
        return set(chosen)

    def thinness(self, least: float = 1e-6) -> float:
        """The width of a layer over the size of the body."""
        ratio = self.between(*self.pick([(0.1, 1), (least, 0.1)]))
        self.notes.append(f"layer {ratio:g}")
        return ratio

    def rectangle(self, low: list[float], high: list[float], cells: Any) -> dict[str, Any]:
        self.notes.append(self.pick(["quad", "triangle"]))
        return {"rectangle": [low, high], "cells": cells, "shape": self.notes[-1]}

    def zero(self) -> float:
        """The temperature at which water freezes."""
        return 273.15 if self.whether("kelvin") else 0.0

    def metre(self) -> float:
        return 1000.0 if self.whether("mm", 0.35) else 1.0

    def cuts(self, count: int, cells: int, on_grid: bool) -> np.ndarray:
        """Ascending places of material boundaries within (0, 1)."""
        lines = np.sort(self.rng.choice(np.arange(1, cells), count, replace=False))
        return (lines + (0 if on_grid else self.rng.uniform(0.1, 0.7, count))) / cells

    def positive(self, **means: float) -> None:
        """Declare material data."""
        for name, mean in means.items():
            scatter = self.scatter * (self.rng.uniform(0.2, 1) if self.laws else 1)
            law = self.pick(_POSITIVE) if scatter <= _NARROW else None
            made = law(mean, mean * scatter) if law else laws.lognormal(mean, scatter)
            self._declare(name, mean, made)

    def level(self, name: str, mean: float, span: float) -> None:
        """Declare a temperature or a head, which scatters by a part of `span`."""
        std = span * min(self.scatter, 0.15) * self.rng.uniform(0.1, 1)
        self._declare(name, mean, self.pick([laws.normal, laws.normal, laws.uniform])(mean, std))

    def stretch(self) -> str:
        """Declare a factor on a dimension, which is random whatever the count of inputs."""
        law = self.pick([laws.uniform, laws.normal, laws.beta])
        self.laws["s"] = law(1, min(self.scatter, 0.05) * self.rng.uniform(0.3, 1))
        return "s"

    def correlate(self) -> None:
        """Join two of the inputs that have been declared."""
        first, second = self.rng.permutation([n for n in self.laws if n not in self.modes])[:2]
        self.correlated = str(first), str(second), self.pick([-0.6, -0.3, 0.4, 0.7])

    def _declare(self, name: str, mean: float, law: Law) -> None:
        count = len(self.laws)
        if count < self.most_inputs and (count < 2 or self.rng.random() < 0.6):
            self.laws[name] = law
        else:
            self.constants[name] = mean


@dataclass(frozen=True)
class Case:
    """A problem but for its inputs, with its exact outputs.

    `problem` has the tables of its file, and `outputs` the keys of a quantity for each name.
    `exact(v, fine)` gives them all for arrays of inputs `v`; with `fine` false it is cruder, if it
    approximates at all. With `most_samples`, it is called on one such grid, and interpolated.
    `monotone` names the outputs that are monotone in each input, for probabilities. `span` is the
    range of u, where the last field does not show it.
    """

    problem: dict[str, Any]
    outputs: dict[str, dict[str, Any]]
    exact: Callable[[SimpleNamespace, bool], dict[str, np.ndarray]]
    monotone: Sequence[str] = ()
    most_samples: int | None = None
    span: float = 0
