"""The terms of a derived field whose data share their functions of the germs."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.discrete.assembly.by_nodes import joint_split, split
from sgfem.discrete.data import Data
from sgfem.equations.terms import Term
from sgfem.factoring.shared_terms import SharedTerms


class SharedField(NamedTuple):
    """A sum of functions of the germs, each times a matrix that varies in space.

    Attributes
    ----------
    term
        Its operators are the derivatives that the field takes of each component of u.
    tensors
        For each datum, the matrix from those to the components of the field.
    """

    terms: SharedTerms
    term: Term
    tensors: Floats

    def at(self, points: Floats) -> Floats:
        """The matrices at points, with a row for each component of the field and each term."""
        factors = self.terms.factors(points.reshape(len(points), -1))
        matrices = np.tensordot(factors, self.tensors, (1, 0)).transpose(1, 2, 0, 3)
        return matrices.reshape(*points.shape[1:], -1, self.tensors.shape[2])


def shared_fields(data: Data, components: int, outputs: int) -> list[SharedField]:
    """For a u with so many `components`, and a field with so many `outputs`."""
    groups, found = defaultdict(list), []
    for term, datum in data.derived.items():
        if datum.shared:
            groups[datum.shared].append(term)
    for shared, terms in groups.items():
        scalar, inners = joint_split([term.trial or term.test for term in terms], components)
        outers = (split(term.test, outputs).mixing[:, 0].T for term in terms)
        tensors = [outer @ inner.reshape(len(inner), -1) for outer, inner in zip(outers, inners)]
        term = Term(terms[0].place, terms[0].datum, scalar, scalar)
        found.append(SharedField(shared, term, np.array(tensors)))
    return found
