"""Operators on a vector as combinations of a few operators on the scalar shape functions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.equations.operators import DifferentialOperator
from sgfem.equations.terms import Term


class Split(NamedTuple):
    """Row r of an operator is the sum of mixing[r, k, c] times row k of `scalar` on component c."""

    scalar: DifferentialOperator
    mixing: Floats


def split(operator: DifferentialOperator, components: int) -> Split:
    """For a strain or a divergence, the scalar operator is the gradient."""
    summands = [(row, each) for row, own in enumerate(operator.rows) for each in own]
    plain = [each._replace(component=0, factor=1.0) for _, each in summands]
    kinds = sorted(dict.fromkeys(plain), key=lambda each: each.derivative)
    mixing = np.zeros((len(operator.rows), len(kinds), components))
    for (row, each), kind in zip(summands, plain):
        mixing[row, kinds.index(kind), each.component] += each.factor
    return Split(replace(operator, rows=tuple((each,) for each in kinds)), mixing)


def split_term(term: Term, components: int) -> tuple[Term, Floats]:
    """A bilinear term on a scalar, and the `tensor` of a `CellForm` that makes the given one."""
    assert term.trial
    test, trial = split(term.test, components), split(term.trial, components)
    tensor = np.einsum("rkc,rld->cdkl", test.mixing, trial.mixing)
    return replace(term, test=test.scalar, trial=trial.scalar), tensor


def joint_split(
    operators: Sequence[DifferentialOperator], components: int
) -> tuple[DifferentialOperator, list[Floats]]:
    """One scalar operator that serves several operators, and the mixing of each."""
    whole = split(
        replace(operators[0], rows=sum((each.rows for each in operators), ())), components
    )
    return whole.scalar, np.split(whole.mixing, np.cumsum([len(e.rows) for e in operators])[:-1])


def joint_tensor(terms: Sequence[Term], components: int) -> tuple[Term, Floats]:
    """The same as `split_term` for several terms, whose tensors go along the first axis."""
    sides = [side for term in terms for side in (term.test, term.trial or term.test)]
    scalar, mixings = joint_split(sides, components)
    tensors = [np.einsum("rkc,rld->cdkl", *pair) for pair in zip(mixings[::2], mixings[1::2])]
    return replace(terms[0], test=scalar, trial=scalar), np.array(tensors)
