"""A mesh as arrays that can be saved, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sgfem.core.arrays import Array
from sgfem.space.elements.shapes import SHAPES
from sgfem.space.mesh.features import Features
from sgfem.space.mesh.grid import Grid
from sgfem.space.mesh.groups import Groups
from sgfem.space.mesh.mesh import Mesh, mesh_from_parts


def mesh_to_arrays(mesh: Mesh) -> tuple[dict[str, Any], dict[str, Array]]:
    """Metadata for JSON, and arrays. A facet is stored as a cell and one of its sides."""
    grid = mesh._grid
    metadata: dict[str, Any] = {"shape": mesh.shape}
    for key, groups in (("regions", mesh._regions), ("boundaries", mesh._boundaries)):
        metadata[key] = {"names": list(groups.members), "numbers": dict(groups.numbers)}
    arrays: dict[str, Array] = {"points": grid.points, "cells": grid.cells}
    if grid.curved is not None:
        arrays["curved"] = grid.curved
    for number, cells in enumerate(mesh.regions.values()):
        arrays[f"regions_{number}"] = cells
    for number, facets in enumerate(mesh.boundaries.values()):
        arrays[f"boundaries_{number}"] = np.array(
            [grid.facets.cell[facets], grid.facets.side[facets]]
        )
    more, more_arrays = mesh._features.to_arrays(grid)
    return metadata | more, arrays | more_arrays


def mesh_from_arrays(metadata: Mapping[str, Any], arrays: Mapping[str, Array]) -> Mesh:
    """The inverse of `mesh_to_arrays`."""
    grid = Grid(SHAPES[metadata["shape"]], arrays["points"], arrays["cells"], arrays.get("curved"))

    def saved(key: str) -> dict[str, Array]:
        return {name: arrays[f"{key}_{n}"] for n, name in enumerate(metadata[key]["names"])}

    facets = {name: grid.facets.of_cells[*pairs] for name, pairs in saved("boundaries").items()}
    regions = Groups(saved("regions"), metadata["regions"]["numbers"])
    boundaries = Groups(facets, metadata["boundaries"]["numbers"])
    return mesh_from_parts(grid, regions, boundaries, Features.from_arrays(metadata, arrays, grid))
