"""What outputs are taken of: u, one of its components, a stress, or a norm of several."""

import copy
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from sgfem.chaos.expansions.expansion import Expansion
from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import InputError, unknown
from sgfem.equations.readouts import Readout, Readouts, component_name
from sgfem.galerkin.distributed import Partition
from sgfem.galerkin.low_rank.block import Block, mapped
from sgfem.solution.outputs.derived import of_derived
from sgfem.solution.outputs.parts import AtPoints
from sgfem.solution.outputs.point_changes import change_nearby
from sgfem.solution.solution_data import Functional, SolutionData
from sgfem.space.refinement.nesting import values_at_nodes
from sgfem.space.space import Space

_FEW = 20  # columns up to which a squared norm is cheaper as a quadratic form


def readout_of(readouts: Readouts, of: str, scalar: bool = False) -> Readout:
    """The one of that name. With `scalar`, it must be one number at each point."""
    if not isinstance(of, str) or of not in readouts:
        raise InputError(unknown("field", str(of), readouts), "of")
    if scalar and not readouts[of].is_scalar:
        names = ", ".join(name for name, each in readouts.items() if each.is_scalar)
        raise InputError(f"{of} is a vector here, so say with `of` which of {names} is meant", "of")
    return readouts[of]


def component_of(readouts: Readouts, of: str) -> int:
    """The component of u whose flux is meant."""
    plain = {n: r for n, r in readouts.items() if len(r.rows) == 1 and not r.derived}
    if len(plain) > 1 and of not in plain:
        raise InputError(
            f"a force or a flux has components here, so give `of` as one of {', '.join(plain)}",
            "of",
        )
    return int(np.argmax(readout_of(plain, of).rows[0]))


def components_of(solution: SolutionData) -> list[str]:
    """The names of the components of u."""
    count = solution.elements.components
    return ["u"] if count == 1 else [*map(component_name, range(count))]


def probed(solution: SolutionData) -> list[tuple[Floats, str]]:
    """Each probe with each component of u."""
    return [(point, name) for point in solution.probes for name in components_of(solution)]


@dataclass(frozen=True, eq=False)
class Combined:
    """Combinations, one per row of `rows`, of the components that a functional gives."""

    functional: Functional
    rows: Floats

    def __call__(self, space: Space) -> csr_array:
        matrix = self.functional(space)
        if self.rows.shape == (1, 1) and self.rows.item() == 1:
            return matrix
        count = matrix.shape[0] // self.rows.shape[1]
        return kron(eye_array(count), csr_array(self.rows), "csr") @ matrix


def scalar_of(values: Floats, norm: bool, axis: int = -1) -> Floats:
    """A readout that is one number, from the values of its rows along an axis."""
    values = np.moveaxis(values, axis, -1)
    return np.sqrt(np.einsum("...r,...r->...", values, values)) if norm else values[..., 0]


def sampled_norms(rows: Floats, basis: Floats) -> Floats:
    """The norms of coefficients shaped (places, rows, columns), at samples of their polynomials."""
    if (count := len(basis)) > _FEW:
        values = (rows.reshape(-1, count) @ basis).reshape(*rows.shape[:2], -1)
        return scalar_of(values, norm=True, axis=1)
    first, second = np.triu_indices(count)
    grams = (rows.transpose(0, 2, 1) @ rows)[:, first, second] * (1 + (first < second))
    squares = grams @ (basis[first] * basis[second])
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


class OutputField:
    """A readout of a solution. Its functionals give every component at each of their places."""

    def __init__(self, solution: SolutionData, of: str = "u", scalar: bool = False) -> None:
        self._solution, readout = solution, readout_of(solution.readouts, of, scalar)
        self.rows, self.derived, self.norm = np.array(readout.rows), readout.derived, readout.norm
        self.name, self.is_scalar = of, readout.is_scalar
        self.indices, self._partition = solution.indices, solution.partition
        if self.derived:
            self._hold(solution.recovered.space, solution.recovered.coefficients)
        else:
            self.space, self.coefficients = solution.elements, solution.coefficients

    def _hold(self, space: Space, coefficients: Block) -> None:
        self.space, self.coefficients = space, coefficients
        self._partition = Partition.whole(space.size)

    @property
    def nodes(self) -> Space:
        """The elements of one component."""
        return self.space.scalar

    def corrected(self, source: str) -> "OutputField":
        """The same with the space, the indices and the coefficients that a correction leads to."""
        other, correction = copy.copy(self), self._solution.corrections[source]
        other.indices, space = correction.indices, correction.space
        if self.derived:
            assert correction.derived
            other._hold(correction.derived.space, correction.derived.coefficients)
            return other
        nodes = values_at_nodes(self.space, space.scalar, np.arange(space.scalar.size))
        own = mapped(partial(self._partition.product, nodes), self.coefficients)
        other._hold(space, correction.added_to(own, eye_array(space.size, format="csr")))
        return other

    def weigh(self, functional: Functional) -> Expansion:
        """The outputs of any weights on the field."""
        if not self.derived:
            return self._solution.linear(functional)
        at_points = isinstance(functional, Combined) and isinstance(functional.functional, AtPoints)
        return of_derived(self._solution, functional, change_nearby if at_points else None)

    def linear(self, functional: Functional) -> Expansion:
        """The rows at each place, before any norm is taken: shaped (places, rows)."""
        values = self.weigh(Combined(functional, self.rows))
        return values[np.arange(len(values.coefficients)).reshape(-1, len(self.rows))]

    def product(self, matrix: csr_array, coefficients: Block) -> Floats:
        """For weights on the nodes: the rows on some coefficients, as (places, rows, columns)."""
        matrix = Combined(lambda space: space.by_component(matrix), self.rows)(self.space)
        values = self._partition.product(matrix, coefficients)
        return values.reshape(-1, len(self.rows), values.shape[1])

    def at_nodes(self, nodes: Integers, coefficients: Block) -> Floats:
        """The same at some nodes."""
        return self.product(eye_array(self.nodes.size, format="csr")[nodes], coefficients)

    def directions(self, coefficients: Floats) -> Floats:
        """For (places, rows, indices), a row of weights on the components that linearizes it."""
        if not self.norm:
            return np.repeat(self.rows, len(coefficients), axis=0)
        leading = np.linalg.eigh(coefficients @ coefficients.transpose(0, 2, 1))[1][..., -1]
        means = coefficients[..., self.indices.zero]
        return np.copysign(1, (leading * means).sum(axis=1, keepdims=True)) * leading @ self.rows
