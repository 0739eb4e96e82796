"""The statement of a problem tells whether a run may resume."""

import numpy as np

import sgfem as sg
from sgfem.solution.presentation.statement import described


def test_data_of_the_same_size_and_range_differ():
    points, values = np.arange(8.0), np.arange(8.0) + 1
    data = [
        *(values, values[::-1]),
        *(sg.Map(points, values), sg.Map(points, values[::-1])),
        *(sg.Map(2 * points, values), sg.Map(points, values, "linear")),
    ]
    assert len({*map(described, data)}) == len(data)
    assert described(sg.Map(points, values)) == described(data[2])
