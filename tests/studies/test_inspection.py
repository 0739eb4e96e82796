"""What a mesh or a problem holds, without solving it."""

import numpy as np
import pytest
from support import example, rod

import sgfem as sg


def test_the_names_of_a_geometry_with_their_sizes_and_shapes():
    pytest.importorskip("gmsh")
    found = sg.inspect(example("hanger"))
    faces, loads = (found.summary()[key] for key in ("boundaries", "loads"))
    assert list(faces)[:5] == ["fillet", "front", "hole", "middle", "seat"]
    assert (faces["hole"]["size"], faces["hole"]["radius"]) == pytest.approx((30 * np.pi, -5), 2e-3)
    assert faces["seat"]["centre"] + faces["seat"]["normal"] == pytest.approx([12, 5, 0, 0, 0, -1])
    pull = found.summary()["inputs"]["pull"]["mean"]
    assert loads["boundary.hole.force"]["total"] == pytest.approx([pull / 2, 0, 0], 1e-4)
    assert "concave, radius 5" in str(found)


def test_totals_are_those_on_the_real_shape_without_the_supports():
    dam = sg.Problem(
        mesh=sg.rectangle([0, 0], [1, 2], 2),
        random={"g": sg.Normal(10, 1), "more": sg.Uniform(0.2, 0.2001)},
        elasticity=sg.Elasticity(young=1, poisson=0, plane="strain", body_force=[0, "-g"]),
        boundary={
            "left": sg.Pressure("g * y"),
            "top": sg.Boundary(offset="more"),
            "bottom": sg.Support(normal=0.1, spring=[1, 0]),
        },
    )
    found = sg.inspect(dam).summary()
    loads = {key: each["total"] + each["std"] for key, each in found["loads"].items()}
    assert loads == {
        "elasticity.body_force": pytest.approx([0, -22, 0, 2.2], 0.01),
        "boundary.left.pressure": pytest.approx([24.2, 0, 2.42, 0], 0.01),
    }
    assert (found["inputs"]["g"]["low"], found["cost"]["unknowns"]) == pytest.approx(
        (6.91, 50), 1e-3
    )


def test_a_load_in_time_is_given_where_it_is_largest():
    boundary = {"left": sg.Flux("3 * t"), "right": sg.Transfer(1, 20)}
    warmed = rod(capacity=1, time=sg.Time(end=2, initial=5), load=0, boundary=boundary)
    ((key, load),) = sg.inspect(warmed).summary()["loads"].items()
    assert key == "boundary.left.flux" and load["time"] > 1.5
    assert load["total"] == pytest.approx([3 * load["time"]])
