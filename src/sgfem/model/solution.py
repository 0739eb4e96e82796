"""The solution of a problem, and the random quantities that derive from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from sgfem.chaos.expansion import Expansion
from sgfem.chaos.index_set import IndexSet
from sgfem.chaos.variables import Variables
from sgfem.core.arrays import Floats, batches
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError, MeshError
from sgfem.core.files import PathLike
from sgfem.galerkin.distributed import Share
from sgfem.galerkin.vectors import BATCH
from sgfem.model.record import Record

if TYPE_CHECKING:
    from sgfem.space.mesh import Mesh
    from sgfem.space.space import Space

_NOISE = 10  # how far the error of a coefficient may exceed the solver's residual, at least
_MOST_NOISE = 1e-3


class FieldSpectrum(NamedTuple):
    """What the truncation of a random field kept."""

    eigenvalues: Floats
    variance_fraction: float


class BoundaryFlux(NamedTuple):
    """The chaos coefficients of a flux, and the standard deviation that may be solver error."""

    coefficients: Floats
    noise: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """A solution u(x, y), as a finite element function for each index.

    It comes from `solve`, `GalerkinSystem.solve` or `load_solution`. Under MPI every rank
    must make the same calls, and gets the same answers.

    Attributes
    ----------
    indices
        The index set.
    coefficients
        A row per spatial unknown and a column per index. Under MPI, this rank's rows.
    record
        The course of the solve.
    fields
        The eigenvalues and the share of variance kept, for each random field by name.
    """

    indices: IndexSet
    coefficients: Floats
    record: Record
    fields: Mapping[str, FieldSpectrum] = field(default_factory=dict)
    _variables: Variables
    _share: Share
    _space: "Space | None" = None
    _fluxes: Mapping[str, BoundaryFlux] = field(default_factory=dict)
    _probes: Floats = field(default_factory=lambda: np.empty((0, 0)))
    _statement: Mapping[str, str] = field(default_factory=dict)
    _origin: str = ""  # a digest of the mesh that the problem gave
    _norms: Floats | None = None  # kept where there is no mesh to compute them from

    def __repr__(self) -> str:
        return (
            f"<Solution on {self.record.spatial_dofs:,} unknowns and {len(self.indices):,} indices>"
        )

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The random variables, in the order of indices, Sobol lists and values y."""
        return self._variables.names

    @property
    def mesh(self) -> "Mesh":
        """The mesh, as it is after any adaptive refinement."""
        return self._elements.mesh

    @property
    def converged(self) -> bool:
        """Whether the tolerance was reached. If not, `record.stopped` says why."""
        return not self.record.stopped

    @property
    def iterations(self) -> int:
        """The count of conjugate gradient iterations."""
        return self.record.iterations

    @property
    def energy_norm(self) -> float:
        """The root of the expected bilinear form of the solution with itself."""
        return self.record.energy_norm

    @property
    def error_estimate(self) -> float | None:
        """The estimated relative error in the energy norm; None where none was made."""
        return self.record.error_estimate

    @property
    def _elements(self) -> "Space":
        if self._space is None:
            raise MeshError("a solution from matrices has no mesh. Use linear(weights) or nodal()")
        return self._space

    @cached_property
    def _precision(self) -> float:
        """The relative size below which a variation cannot be told from solver error."""
        drops = self.record.residuals
        return min(max(_NOISE, len(drops)) * max(drops[-1], 1e-14), _MOST_NOISE)

    @cached_property
    def _size(self) -> float:
        largest = max(self.coefficients.max(initial=0), -self.coefficients.min(initial=0))
        return max(self._share.team.gather(float(largest)))

    def _expansion(self, coefficients: Floats, scale: Any) -> Expansion:
        return Expansion(self.indices, self._variables, coefficients, noise=self._precision * scale)

    def _pieces(self, matrix: csr_array | None = None) -> Iterator[Expansion]:
        """matrix @ u, or u itself, a few rows at a time."""
        matrix = eye_array(self._share.total, format="csr") if matrix is None else matrix
        for rows in batches(matrix.shape[0], BATCH // len(self.indices)):
            yield self.linear(matrix[rows])

    def linear(self, weights: Any) -> Expansion:
        """The quantity weights @ u, for a vector or a matrix over the spatial unknowns."""
        given = weights if hasattr(weights, "tocsr") else number_array(weights, "weights")
        if given.ndim not in (1, 2):
            raise InputError("expected a vector or a matrix", "weights")
        matrix = csr_array(given)
        if matrix.shape[-1] != self._share.total:
            cause = f"expected {self._share.total:,} weights in a row, got {matrix.shape[-1]:,}"
            raise InputError(cause, "weights")
        rows = csr_array(matrix.reshape(-1, matrix.shape[-1]))
        quantity = self._expansion(
            self._share.product(rows, self.coefficients), self._size * abs(rows).sum(axis=1)
        )
        return quantity[0] if matrix.ndim == 1 else quantity

    def nodal(self) -> Expansion:
        """All the spatial unknowns, as one random vector."""
        if self._share.team.size > 1:
            raise InputError("no rank may hold the whole solution. Use mean(), variance() or at()")
        return self._expansion(self.coefficients, self._size)

    def _evaluation(self, points: Any) -> tuple[csr_array, bool]:
        """The matrix that evaluates at points, and whether they were given as just one."""
        dimension = self._elements.mesh.dimension
        given = number_array(points, "points")
        single = given.ndim < 2 and given.size == dimension
        if single or (given.ndim == 1 and dimension == 1):
            given = given.reshape(-1, dimension)
        if given.ndim != 2 or given.shape[1] != dimension:
            cause = f"expected a point with {dimension} coordinates, or a list of such points"
            raise InputError(cause, "points")
        return self._elements.evaluation(given.T), single

    def at(self, points: Any) -> Expansion:
        """The solution at one point, or at a list of points."""
        matrix, single = self._evaluation(points)
        return self.linear(matrix)[0] if single else self.linear(matrix)

    def _statistic(self, name: str, points: Any) -> Any:
        matrix, single = (None, False) if points is None else self._evaluation(points)
        values = [getattr(piece, name)() for piece in self._pieces(matrix)]
        return float(values[0][0]) if single else np.concatenate([np.empty(0), *values])

    def mean(self, points: Any = None) -> Any:
        """The mean at a point or at a list of points; by default, of each spatial unknown."""
        return self._statistic("mean", points)

    def variance(self, points: Any = None) -> Any:
        """The variance at a point or at a list of points; by default, of each spatial unknown."""
        return self._statistic("variance", points)

    def average(self, region: str = "all") -> Expansion:
        """The average of the solution over a region."""
        from sgfem.model.functionals import averaging

        return self.linear(averaging(self._elements, region))

    def flux(self, boundary: str) -> Expansion:
        """The integral of a du/dn over a named boundary, with the outward normal n.

        This is what flows in. Its negative is the outflow.
        """
        facets = self._elements.mesh.boundary(boundary)
        for name, flux in self._fluxes.items():
            if np.array_equal(facets, self.mesh.boundary(name)):
                return Expansion(self.indices, self._variables, *flux)
        raise MeshError(
            f"{boundary!r} has no flux: it lies inside the mesh and has no value condition, "
            "or the solution is a checkpoint",
            "boundary",
        )

    def coefficient_norms(self) -> Floats:
        """The L2 norm of grad u_mu for each index; from matrices, the norm of the mean matrix."""
        return self._gradient_norms.copy()

    @cached_property
    def _gradient_norms(self) -> Floats:
        if self._norms is not None:
            return self._norms
        from sgfem.model.functionals import gradient_norms

        return gradient_norms(self._elements, self._share, self.coefficients)

    def summary(self) -> dict[str, Any]:
        """The figures that `sgfem solve --json` prints."""
        from sgfem.model.summary import summarize

        return summarize(self)

    def save(self, path: PathLike) -> None:
        """Write a file from which `load_solution` restores everything."""
        from sgfem.model.storage import save_solution

        save_solution(self, path)
