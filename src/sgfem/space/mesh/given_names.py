"""Check the named regions, boundaries and points that a mesh is given."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.checks import number_array
from sgfem.core.errors import MeshError
from sgfem.space.mesh.construction import match_facets, numbers_below
from sgfem.space.mesh.grid import Grid


def named_numbers(table: Any, count: int, key: str) -> Iterator[tuple[str, Integers]]:
    """Each name of a table with its numbers, which must be below `count`."""
    if not isinstance(table, Mapping | None):
        raise MeshError("expected a dictionary from names to arrays of numbers", key)
    for name, values in (table or {}).items():
        numbers = numbers_below(values, count, f"{key}.{name}")
        if not numbers.size:
            raise MeshError("is empty", f"{key}.{name}")
        yield str(name), numbers


def facets_of_rows(grid: Grid, numbers: Integers, rows: Integers, key: str) -> Integers:
    """The facets that rows of vertex numbers stand for."""
    width = grid.shape.facets.shape[1]
    rows = rows.reshape(-1, 1) if width == 1 else np.atleast_2d(rows)
    if rows.ndim != 2 or rows.shape[1] != width:
        raise MeshError(f"expected one row of {width} vertex numbers per facet", key)
    facets = match_facets(grid, numbers, rows)
    if facets.min() < 0:
        raise MeshError(f"no cell has a facet with vertices {rows[facets.argmin()].tolist()}", key)
    return facets


def named_coordinates(table: Any, dimension: int) -> Iterator[tuple[str, Floats]]:
    """Each name of a table with its points, one per row."""
    if not isinstance(table, Mapping | None):
        raise MeshError("expected a dictionary from names to coordinates", "named_points")
    for name, values in (table or {}).items():
        points = np.atleast_2d(number_array(values, f"named_points.{name}"))
        if points.ndim != 2 or points.shape[1] < dimension or not points.size:
            raise MeshError(f"expected rows of {dimension} coordinates", f"named_points.{name}")
        yield str(name), points[:, :dimension]
