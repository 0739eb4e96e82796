"""Points at which a formula changes from one piece to another, however small the piece is.

Interval arithmetic rules out most of the mesh. The rest is subdivided until an edge of a box
crosses the interface, and that edge is bisected.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Array, Floats, Integers, batches
from sgfem.formulas.switches import Switches
from sgfem.space.elements.shapes import cube_points
from sgfem.space.search.patches import Patches

FINEST = 1e-11  # Of a patch. An interface that is nearer to a face than this lies on it.
VALUES = 2_000_000  # in a batch
_DIVISIONS = {1: 32, 2: 4, 3: 3}  # of a box along each axis
_KEPT = {1: 4, 2: 12, 3: 40}  # boxes for one switch in one patch; more than surround a point


class Crossings(NamedTuple):
    """For each, a switch that changes at a place in a patch, as one moves along an axis."""

    patches: Integers
    switches: Integers
    places: Floats
    axes: Integers


def cut_patches(switches: Switches, patches: Patches) -> Iterator[tuple[Integers, Floats, Array]]:
    """Batches of patches that may be cut, their states, and the switches that may cut each."""
    for some in batches(len(patches), VALUES // (8 * len(switches) + 32)):
        own = np.arange(len(patches))[some]
        origins = np.full((len(own), patches.axes), FINEST)
        states = switches.within(patches.boxes(own, origins, 1 - 2 * FINEST))
        cutting = np.isnan(states) & switches.matter(states)
        if (cut := cutting.any(axis=0)).any():
            yield own[cut], states[:, cut], cutting[:, cut]


def find_crossings(
    switches: Switches, patches: Patches, patch: Integers, switch: Integers
) -> Crossings:
    """For pairs of a patch and a switch, one crossing if the interface cuts that patch."""
    none = np.empty(0, int)
    found = [Crossings(none, none, np.empty((0, patches.axes)), none)]
    boxes = _KEPT[patches.axes] * _DIVISIONS[patches.axes] ** patches.axes
    for few in batches(len(patch), 4 * VALUES // (boxes * (len(switches) + 8))):
        found += _subdivide(switches, patches, patch[few], switch[few])
    return Crossings._make(map(np.concatenate, zip(*found)))


def _subdivide(
    switches: Switches, patches: Patches, patch: Integers, switch: Integers
) -> list[Crossings]:
    """Search each of some patches for one switch."""
    divisions, random = _DIVISIONS[patches.axes], np.random.default_rng(0)
    steps, found = cube_points([divisions] * patches.axes), []
    search = np.arange(len(patch))  # The one to which each box belongs.
    origins, size = np.full((len(patch), patches.axes), FINEST), 1 - 2 * FINEST
    while len(search) and size > FINEST:
        box, starts, axes = _crossed_edges(
            switches, patches, patch[search], switch[search], origins, size
        )
        done, first = np.unique(search[box], return_index=True)
        if len(done):
            edges = Crossings(patch[done], switch[done], starts[first], axes[first])
            found.append(_bisect(switches, patches, edges, size))
        left, size = ~np.isin(search, done), size / divisions
        origins = (origins[left, None] + size * steps).reshape(-1, patches.axes)
        search = np.repeat(search[left], len(steps))
        states = switches.within(patches.boxes(patch[search], origins, size))
        cut = (np.isnan(states) & switches.matter(states))[switch[search], np.arange(len(search))]
        kept = np.flatnonzero(cut)
        kept = kept[np.argsort(search[kept] + random.random(len(kept)) / 2)]
        rank = np.arange(len(kept)) - np.searchsorted(search[kept], search[kept])
        kept = kept[rank < _KEPT[patches.axes]]
        search, origins = search[kept], origins[kept]
    return found


def _crossed_edges(
    switches: Switches,
    patches: Patches,
    patch: Integers,
    switch: Integers,
    origins: Floats,
    size: float,
) -> tuple[Integers, Floats, Integers]:
    """The boxes, starts and axes of the edges along which a switch changes, and matters."""
    corners, boxes = cube_points([2] * patches.axes), np.arange(len(patch))
    places = origins[:, None] + size * corners
    states = switches.at(patches.map(patch, places))
    before, on = switches.piece(states).copy(), states[switch, boxes]
    states[switch, boxes] = 1 - on
    matters = switches.piece(states) != before
    start, axis = np.nonzero(corners == 0)
    end = start + 2 ** (patches.axes - 1 - axis)
    box, edge = np.nonzero((on[:, start] != on[:, end]) & matters[:, start] & matters[:, end])
    return box, places[box, start[edge]], axis[edge]


def _bisect(switches: Switches, patches: Patches, edges: Crossings, size: float) -> Crossings:
    """Move from the starts of edges to where the switch changes, by 16 steps at a time."""
    places, each = edges.places, np.arange(len(edges.patches))
    directions = np.eye(patches.axes)[edges.axes]
    while size > FINEST / 16:
        size /= 16
        along = places[:, None] + size * np.arange(17)[:, None] * directions[:, None]
        on = switches.at(patches.map(edges.patches, along))[edges.switches, each]
        on[:, -1] = 1 - on[:, 0]  # Rounding must not lose the change.
        places = along[each, (on != on[:, :1]).argmax(axis=1) - 1]
    return edges._replace(places=places)
