"""A flux as plain numbers, for callers that have no mesh."""

from typing import NamedTuple

from sgfem.core.arrays import Floats
from sgfem.equations.readouts import component_name

WITH_FLOW = " (with flow)"  # ends the name of a flux that includes what a flow carries


class BoundaryFlux(NamedTuple):
    """The chaos coefficients of a flux, and the standard deviation that may be solver error."""

    coefficients: Floats
    noise: float


def flux_key(boundary: str, component: int, components: int) -> str:
    """The name of a flux: that of its boundary or, for a vector unknown, such as "left.u1"."""
    return boundary if components == 1 else f"{boundary}.{component_name(component)}"


def split_key(key: str, components: int) -> tuple[str, int]:
    """The boundary and the component of the flux of that name."""
    if components == 1:
        return key.removesuffix(WITH_FLOW), 0
    boundary, _, name = key.rpartition(".")
    return boundary, [*map(component_name, range(components))].index(name)


def flux_name(boundary: str, with_flow: bool) -> str:
    """The name of a boundary's flux."""
    return f"{boundary}{WITH_FLOW}" if with_flow else boundary
