"""The position of a mesh in a saved solution."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.core.arrays import Array
from sgfem.core.communicator import Communicator
from sgfem.formulas.listing import from_listing, listing
from sgfem.solution.storage.archive import read_space, space_arrays

if TYPE_CHECKING:
    from sgfem.equations.position import CoordinateMap

_PREFIX = "position."


def position_arrays(position: "CoordinateMap") -> tuple[dict[str, Any], dict[str, Array]]:
    """Its entry in the header, and its arrays."""
    interpolant, arrays = position.interpolant, dict[str, Array]()
    entry = listing(position.coordinates, position.rows, position.variables)
    entry["skeletons"] = [
        [place.name, place.on_boundary, points.tolist()]
        for place, points in position.skeletons.items()
    ]
    if interpolant:
        metadata, arrays = space_arrays(_PREFIX, interpolant.space)
        entry, arrays = entry | metadata, arrays | {f"{_PREFIX}values": interpolant.values}
    return entry, arrays


def read_saved_position(entry: Any, archive: Any, variables: Variables) -> "CoordinateMap | None":
    """The inverse of `position_arrays`, or None if there is no entry."""
    if entry is None:
        return None
    from sgfem.equations.position import CoordinateMap, interpolated_rows
    from sgfem.space.interpolant import Interpolant
    from sgfem.space.places import Place  # These need scikit-fem.

    interpolant = None
    if "mesh" in entry:
        space, _, places = read_space(_PREFIX, entry, archive, Communicator())
        interpolant = Interpolant(space, archive[f"{_PREFIX}values"][np.argsort(places)])
    skeletons = {Place(name, kind): np.array(points) for name, kind, points in entry["skeletons"]}
    coordinates = from_listing(entry, interpolated_rows(interpolant), variables)
    return CoordinateMap(coordinates, variables, interpolant, skeletons)
