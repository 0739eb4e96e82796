"""Long series, such as those of correlated variables."""

import numpy as np

import sgfem as sg
from sgfem.chaos.forms.form import Product, Series
from sgfem.chaos.forms.magnitudes import Weighted, shifts_of
from sgfem.chaos.forms.support import truncated


def test_a_factor_keeps_the_degrees_that_the_others_can_lower():
    long, short = sg.total_degree(2, 20), sg.IndexSet([[0, 0], [3, 0]])
    form = Product((Series(long, np.arange(len(long))), Series(short, np.arange(2))))
    first, second = truncated(form, np.array([2, 4])).parts
    assert first.terms.max_degrees().tolist() == [5, 4] and len(first.terms) == 30
    assert (long.to_array()[first.rows] == first.terms.to_array()).all()
    assert second.terms == short


def test_of_very_many_shifts_the_weak_ones_are_left_out():
    terms = sg.total_degree(3, 48)
    sizes = 0.5 ** terms.to_array().sum(axis=1)
    shifts = shifts_of(Weighted(terms.sparse, sizes), np.zeros(3, bool))
    found = set(map(tuple, shifts.rows.toarray()))
    assert {(8, 0, 0), (-2, 3, 1)} <= found and len(found) < 50_000
