import numpy as np
import pytest

import sgfem as sg
from sgfem.space.search.extrema import PeakSearch
from sgfem.space.space import Space

MESHES = {
    "interval": sg.interval(0, 1, 3),
    **{shape: sg.rectangle([0, 0], [1, 1], 3, shape) for shape in ("triangle", "quad")},
    **{shape: sg.box([0, 0, 0], [1, 1, 1], 2, shape) for shape in ("tetrahedron", "hex")},
}


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("on_facets", [False, True])
@pytest.mark.parametrize("shape", MESHES)
def test_the_peak_of_a_paraboloid_is_the_nearest_point_to_its_centre(shape, on_facets, order):
    space = Space(mesh := MESHES[shape], order)
    centres = np.random.default_rng(0).uniform(-0.2, 1.2, (mesh.dimension, 40))
    nearest = centres.clip(0, 1)
    if on_facets:
        nearest[0] = 0

    def heights(nodes):
        return 300 - ((space.node_points[:, nodes, None] - centres[:, None]) ** 2).sum(axis=0)

    members = mesh.boundary("left") if on_facets else np.arange(mesh.cell_count)
    peaks = PeakSearch(space, members, on_facets).peaks(heights)
    assert peaks.points == pytest.approx(nearest, abs=1e-3)
    values = heights(np.arange(space.size))[peaks.nodes, np.arange(40)[:, None]]
    highest = 300 - ((nearest - centres) ** 2).sum(axis=0)
    assert (peaks.shapes * values).sum(axis=1) == pytest.approx(highest, abs=1e-6)
