"""What a term takes of the unknown or of the test function: value, gradient, strain and so on."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from sgfem.core.arrays import Floats

VALUE, HOOP = -1, -2  # in place of the axis of a derivative: none, and the value over the radius


class Summand(NamedTuple):
    """factor * a derivative of a component, times some components of the outward normal."""

    component: int
    derivative: int = VALUE
    factor: float = 1.0
    normals: tuple[int, ...] = ()


@dataclass(frozen=True)
class DifferentialOperator:
    """A few linear combinations of a function's components and their first derivatives.

    With `jump`, it is their difference between the two sides of an inner facet. With a
    `projection`, it is their L2 projection on each cell, on polynomials so many orders lower.
    """

    rows: tuple[tuple[Summand, ...], ...]
    jump: bool = False
    projection: int | None = None
    surface: Callable[[Floats], Floats] | None = None  # gives the normals, if not the facets
    over_depth: bool = False  # whether its term is divided by a small share of the cell's depth

    def __getitem__(self, rows: int | tuple[int, ...]) -> "DifferentialOperator":
        """Some of the rows, in the order given."""
        chosen = (rows,) if isinstance(rows, int) else rows
        return replace(self, rows=tuple(self.rows[row] for row in chosen))

    @property
    def differentiates(self) -> bool:
        """Whether it has a derivative in it."""
        return any(each.derivative >= 0 for row in self.rows for each in row)

    @property
    def ignores_level(self) -> bool:
        """Whether it is zero on constants."""
        return self.jump or all(each.derivative >= 0 for row in self.rows for each in row)

    def conormal(self, component: int) -> "DifferentialOperator":
        """What integration by parts leaves on the boundary of one component: n for a derivative."""
        return _operator(
            (
                Summand(component, VALUE, each.factor, (each.derivative,))
                for each in row
                if each.component == component and each.derivative >= 0
            )
            for row in self.rows
        )


def _operator(rows: Iterable[Iterable[Summand]]) -> DifferentialOperator:
    return DifferentialOperator(tuple(map(tuple, rows)))


@dataclass(frozen=True)
class Mode:
    """The function constant + slope @ x, which an equation's derivatives do not see.

    `slope` has a row for each component, or is empty.
    """

    name: str
    constant: tuple[float, ...]
    slope: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True)
class Unknown:
    """A scalar or a vector function on a mesh, and the operators on it.

    On an axisymmetric mesh the gradient is that of a scalar, and the strain and the divergence
    are those of a displacement with a radial and an axial component.
    """

    dimension: int
    components: int = 1
    axisymmetric: bool = False

    @property
    def value(self) -> DifferentialOperator:
        """A row for each component."""
        return _operator([Summand(c)] for c in range(self.components))

    @property
    def jump(self) -> DifferentialOperator:
        """The same, across an inner facet."""
        return DifferentialOperator(self.value.rows, jump=True)

    @property
    def gradient(self) -> DifferentialOperator:
        """A row for each derivative of each component."""
        pairs = itertools.product(range(self.components), range(self.dimension))
        return _operator([Summand(c, axis)] for c, axis in pairs)

    @property
    def normal(self) -> DifferentialOperator:
        """u . n on facets."""
        return _operator([(Summand(c, normals=(c,)) for c in range(self.components))])

    @property
    def _stretches(self) -> list[Summand]:
        hoop = [Summand(0, HOOP)] if self.axisymmetric else []
        return [Summand(axis, axis) for axis in range(self.dimension)] + hoop

    @property
    def divergence(self) -> DifferentialOperator:
        """The trace of the strain."""
        return _operator([self._stretches])

    @property
    def strain(self) -> DifferentialOperator:
        """The symmetric gradient in Mandel's notation, so that its square is strain : strain."""
        shears = [
            [Summand(i, j, math.sqrt(0.5)), Summand(j, i, math.sqrt(0.5))]
            for i, j in itertools.combinations(range(self.dimension), 2)
        ]
        return _operator([[each] for each in self._stretches] + shears)

    @property
    def rigid_motions(self) -> tuple[Mode, ...]:
        """The displacements without strain."""
        axes = range(self.dimension)
        shifts = [Mode(f"a shift along x{i + 1}", tuple(c == i for c in axes)) for i in axes]
        turns = [
            Mode(
                f"a turn about x{4 - i - j}",
                (0,) * self.dimension,
                tuple(tuple(((c, k) == (j, i)) - ((c, k) == (i, j)) for k in axes) for c in axes),
            )
            for i, j in itertools.combinations(axes, 2)
        ]
        return tuple(shifts[1:] if self.axisymmetric else shifts + turns)
