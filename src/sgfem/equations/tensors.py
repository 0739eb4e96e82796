"""A symmetric positive definite tensor of formulas, as terms with one datum each."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.equations.operators import DifferentialOperator
from sgfem.equations.terms import Sign, Term
from sgfem.formulas.expression import Expression, evaluate
from sgfem.formulas.graph import ZERO, Node, determinant
from sgfem.formulas.messages import place as in_words
from sgfem.formulas.scope import Scope
from sgfem.formulas.unknown import at_level
from sgfem.space.places import Place

Tensor = list[list[Expression]]

_REALIZATIONS = 8  # at which two entries are compared
_ROUNDING, _SOME_U = 1e-10, 293.15


def is_list(value: Any) -> bool:
    """Whether it has several data, and is not one."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def read_tensor(given: Any, dimension: int, scope: Scope, key: str) -> Tensor:
    """From one datum, from a list of those on the diagonal, or from a list of rows."""
    axes, zero = range(dimension), scope.read(0, key)
    if not is_list(given):
        diagonal = [scope.read(given, key)] * dimension
    elif len(given) == dimension and not any(map(is_list, given)):
        diagonal = [scope.read(given[i], f"{key}[{i + 1}]") for i in axes]
    elif len(given) == dimension and all(is_list(r) and len(r) == dimension for r in given):
        return [[scope.read(given[i][j], f"{key}[{i + 1}][{j + 1}]") for j in axes] for i in axes]
    else:
        raise InputError(
            f"on a mesh in {dimension}D, a tensor is a list of its {dimension} diagonal entries, "
            f"or a list of {dimension} rows of {dimension}",
            key,
        )
    return [[diagonal[i] if i == j else zero for j in axes] for i in axes]


def require_symmetric(tensor: Tensor, points: Floats, key: str) -> None:
    """Refuse a tensor that differs from its transpose at some points, for sampled variables."""
    variables = tensor[0][0].declared
    for i, j in itertools.combinations(range(len(tensor)), 2):
        if tensor[i][j].root is tensor[j][i].root:
            continue
        germs = variables.sample(np.random.default_rng(0), _REALIZATIONS).T[:, :, None]
        upper, lower, size = (
            evaluate(replace(entry, root=at_level(entry.root, _SOME_U)), points, germs)
            for entry in (tensor[i][j], tensor[j][i], tensor[i][i])
        )
        excess = np.abs(upper - lower) - _ROUNDING * (np.abs(upper) + np.abs(size))
        if excess.max() > 0:
            at = np.unravel_index(excess.argmax(), excess.shape)
            used = sorted({*tensor[i][j].variables, *tensor[j][i].variables})
            where = in_words(points[:, at[1]], {m: germs[m, at[0], 0] for m in used}, variables)
            raise InputError(
                f"must be symmetric, but entry [{i + 1}][{j + 1}] is {upper[at]:.12g} and "
                f"entry [{j + 1}][{i + 1}] is {lower[at]:.12g} {where}",
                key,
            )


def _definiteness(tensor: Tensor, key: str) -> tuple[Sign, ...]:
    """Sylvester's criterion, on the rows that have entries off the diagonal."""
    axes = range(len(tensor))
    coupled = [i for i in axes if any(tensor[i][j].root is not ZERO for j in axes if j != i)]
    diagonal = {tensor[i][i].root: tensor[i][i] for i in reversed(axes)}
    signs = [Sign(entry, strict=True) for entry in diagonal.values()]
    for count in range(2, len(coupled) + 1):
        block = coupled[:count]
        minor = determinant([[tensor[i][j].root for j in block] for i in block])
        name = "its determinant"
        if count < len(tensor):
            name = f"the determinant of its rows and columns {block[0] + 1} and {block[1] + 1}"
        subject = f"must be positive definite, so {name} "
        signs.append(Sign(replace(tensor[0][0], root=minor, key=key), True, subject))
    return tuple(signs)


def tensor_terms(
    place: Place, tensor: Tensor, operator: DifferentialOperator, key: str
) -> list[Term]:
    """(operator of v) . tensor (operator of u). Entries that are the same formula share a term."""
    axes = range(len(tensor))
    groups: dict[tuple[Node, bool], list[tuple[int, int]]] = {}
    for i, j in itertools.product(axes, axes):
        entry = tensor[min(i, j)][max(i, j)]
        if i == j or not entry.is_zero:
            groups.setdefault((entry.root, i == j), []).append((i, j))
    terms = []
    for pairs in groups.values():
        rows, columns = zip(*pairs)
        terms.append(Term(place, tensor[rows[0]][columns[0]], operator[rows], operator[columns]))
    return [replace(terms[0], signs=_definiteness(tensor, key)), *terms[1:]]
