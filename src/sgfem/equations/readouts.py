"""What an equation offers as the `of` of an output. These are plain numbers, and can be saved."""

from collections.abc import Mapping
from typing import NamedTuple

Rows = tuple[tuple[float, ...], ...]


class Readout(NamedTuple):
    """Linear combinations of the components of u or, if `derived`, of the derived field.

    With `norm`, it is their Euclidean norm.
    """

    rows: Rows
    derived: bool = False
    norm: bool = False

    @property
    def is_scalar(self) -> bool:
        """Whether it is one number at each point."""
        return self.norm or len(self.rows) == 1


Readouts = Mapping[str, Readout]


class Description(NamedTuple):
    """An equation in words: its name, its formula, and a sentence on what a flux is.

    If u is a `displacement`, its fluxes are forces and the body is drawn deformed.
    """

    name: str = ""
    formula: str = ""
    fluxes: str = ""
    displacement: bool = False


def unit_rows(count: int) -> Rows:
    """The identity matrix."""
    return tuple(tuple(float(i == j) for j in range(count)) for i in range(count))


def component_name(component: int) -> str:
    """That of a component of a vector unknown."""
    return f"u{component + 1}"


def readouts_of_u(components: int = 1) -> dict[str, Readout]:
    """u itself and, if it is a vector, its components and its magnitude."""
    rows = unit_rows(components)
    if components == 1:
        return {"u": Readout(rows)}
    single = {component_name(c): Readout((row,)) for c, row in enumerate(rows)}
    return {"u": Readout(rows), **single, "magnitude": Readout(rows, norm=True)}
