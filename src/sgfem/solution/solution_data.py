"""What a solution consists of. The packages of sgfem share this; users see a Solution."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.expansion import Expansion
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Array, Floats, batches
from sgfem.core.errors import InputError, MeshError
from sgfem.discrete.derived.recovered import Recovered
from sgfem.discrete.fluxes.boundary_flux import BoundaryFlux, flux_key, flux_name
from sgfem.equations.readouts import Description, Readouts, readouts_of_u
from sgfem.galerkin.distributed import Partition
from sgfem.galerkin.low_rank.block import Block, compact, mapped
from sgfem.galerkin.vectors import BATCH
from sgfem.problem.marks import Mark
from sgfem.problem.quantities import Quantity
from sgfem.solution.corrections import Correction
from sgfem.solution.record import Record
from sgfem.solution.transient.time_series import RecordedRun

if TYPE_CHECKING:
    from sgfem.equations.position import CoordinateMap
    from sgfem.space.space import Space

Functional = Callable[["Space"], csr_array]  # weights on the unknowns of a space, a row per output

_NOISE = 10  # how far the error of a coefficient may exceed the solver's residual, at least
MOST_NOISE = 1e-3
# The corrections of an adaptive run hold what a rough solve leaves, but for this share.
_UNSEEN, _SEEN_FROM = 2e-3, 1e-9
_IN_OUTPUTS = ("accuracy", "residuals", "noise_floor")  # what outputs use of a record


class FieldSpectrum(NamedTuple):
    """What the truncation of a random field kept."""

    eigenvalues: Floats
    variance_fraction: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SolutionData:
    """The data of a solution, and the expansions that derive from them.

    Attributes
    ----------
    coefficients
        An array, or a LowRank that reads like one.
    space
        The finite elements, or None for a solution from matrices.
    readouts, derived
        What outputs can be taken of, and the field, such as the stress, that some of those read.
    position
        Where the mesh really lies, if that is elsewhere.
    corrections
        By source of error, what a larger space adds. Empty if no estimate was made.
    acting
        Which variables the data depend on. None stands for all.
    define
        The definitions that the formulas of the quantities use.
    statement, typed
        The problem in words, by key, and the text of its file if it has one.
    marks
        Its supports and loads, for drawing.
    origin
        A digest of the mesh that the problem gave.
    norms
        Those of the coefficients, kept where there is no mesh to compute them from.
    recorded_run, kept
        With time: the outputs at every step, and the solution at some times before the last.
    """

    indices: IndexSet
    coefficients: Block
    record: Record
    variables: Variables
    partition: Partition
    space: "Space | None" = None
    position: "CoordinateMap | None" = None
    fields: Mapping[str, FieldSpectrum] = field(default_factory=dict)
    fluxes: Mapping[str, BoundaryFlux] = field(default_factory=dict)
    readouts: Readouts = field(default_factory=readouts_of_u)
    equation: Description = field(default_factory=Description)
    derived: Recovered | None = None
    probes: Floats = field(default_factory=lambda: np.empty((0, 0)))
    corrections: Mapping[str, Correction] = field(default_factory=dict)
    acting: Array | None = None
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    define: Mapping[str, Any] = field(default_factory=dict)
    statement: Mapping[str, str] = field(default_factory=dict)
    typed: str = ""
    marks: Sequence[Mark] = ()
    origin: str = ""
    norms: Floats | None = None
    recorded_run: RecordedRun | None = None
    kept: Mapping[float, "SolutionData"] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """Only the data are pickled. What was derived from them can be derived again."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def noting(self, **notes: Any) -> "SolutionData":
        """The same, with some entries of the record changed."""
        record = replace(self.record, **notes)
        if any(getattr(record, name) != getattr(self.record, name) for name in _IN_OUTPUTS):
            return replace(self, record=record)
        return self.relabelled(record=record)

    def relabelled(self, **changes: Any) -> "SolutionData":
        """With changes that no output depends on. Those that were evaluated are kept."""
        other = replace(self, **changes)
        vars(other).update(evaluated=self.evaluated, kinds=self.kinds)
        return other

    def at_time(self, time: float) -> "SolutionData":
        """The solution at a time that was kept, with the same requests."""
        if not self.recorded_run:
            raise InputError("the problem is steady, so its solution has no time", "time")
        times = [*self.kept, self.recorded_run.time]
        if abs((near := min(times, key=lambda own: abs(own - time))) - time) > 1e-9 * times[-1]:
            cause = f"u was kept at {', '.join(f'{t:g}' for t in times)}, but not at {time:g}"
            raise InputError(f"{cause}. Add that to the times of the problem", "time")
        asked: dict[str, Any] = {n: getattr(self, n) for n in ("probes", "quantities", "define")}
        own = self.kept.get(near, self)
        return replace(own, **asked, record=self.record, recorded_run=None, kept={})

    @property
    def elements(self) -> "Space":
        """The finite elements, for a caller that cannot do without."""
        if self.space is None:
            raise MeshError("a solution from matrices has no mesh. Use linear(weights) or nodal()")
        return self.space

    @cached_property
    def whole(self) -> Floats:
        """The coefficients, written out."""
        return np.asarray(self.coefficients)

    @property
    def recovered(self) -> Recovered:
        """The derived field, for a caller that cannot do without."""
        if self.derived is None:
            raise MeshError("a checkpoint has only u. Resume the run to get more", "of")
        return self.derived

    @cached_property
    def precision(self) -> float:
        """The relative size below which a variation cannot be told from solver error."""
        residuals = self.record.residuals
        plain = max(_NOISE, len(residuals)) * max(residuals[-1], 1e-14)
        if self.record.accuracy:
            plain = min(plain, max(_UNSEEN * plain, _SEEN_FROM))
        return min(plain, MOST_NOISE)

    @cached_property
    def _size(self) -> float:
        columns, _ = compact(self.coefficients)
        largest = max(columns.max(initial=0), -columns.min(initial=0))
        return max(self.partition.processes.gather(float(largest)))

    @cached_property
    def unresolved(self) -> Array:
        """Which variables act on the solution, but are not in the index set."""
        absent = self.indices.max_degrees() == 0
        return absent if self.acting is None else absent & self.acting

    @cached_property
    def evaluated(self) -> dict[str, Any]:
        """The named quantities that have been evaluated so far."""
        return {}

    @cached_property
    def kinds(self) -> dict[str, Any]:
        """Where `kinds_of` keeps the class of each quantity."""
        return {}

    @property
    def noise(self) -> float:
        """The size below which a variation of u cannot be told from solver error."""
        return max(self.precision * self._size, self.record.noise_floor)

    def expansion(
        self, values: Any, noise: Any, correct: Callable[[Correction], Any] | None = None
    ) -> Expansion:
        """Outputs with a Block of coefficients. `correct` gives that after a correction."""

        def corrected() -> dict[str, Expansion]:
            assert correct
            return {
                source: Expansion(each.indices, self.variables, correct(each), noise)
                for source, each in self.corrections.items()
            }

        later = corrected if correct and self.corrections else None
        if later and self.partition.processes.size > 1:  # Ranks must not differ in when they ask.
            later = partial(dict, later())
        return Expansion(self.indices, self.variables, values, noise, later, self.unresolved)

    @staticmethod
    def corrected(values: Block, functional: Functional, correction: Correction) -> Block:
        """The coefficients of some outputs, with what a correction adds to them."""
        return correction.added_to(values, functional(correction.space))

    def combined(self, rows: csr_array, functional: Functional | None) -> Expansion:
        """rows @ u. The functional gives such rows in larger spaces, for the errors."""
        values = self.partition.product(rows, self.coefficients)
        noise = self.noise * abs(rows).sum(axis=1)
        correct = partial(self.corrected, values, functional) if functional else None
        return self.expansion(values, noise, correct)

    def linear(self, functional: Functional) -> Expansion:
        """The outputs that a functional weighs."""
        return self.combined(functional(self.elements), functional)

    def pieces(self, matrix: csr_array | None = None) -> Iterator[Expansion]:
        """matrix @ u, or u itself, in pieces and without errors. Factors stay factors."""
        matrix = eye_array(self.partition.total, format="csr") if matrix is None else matrix
        for rows in batches(matrix.shape[0], BATCH // compact(self.coefficients)[0].shape[1]):
            values = mapped(partial(self.partition.product, matrix[rows]), self.coefficients)
            yield self.expansion(values, self.noise * abs(matrix[rows]).sum(axis=1))

    def flux_name(self, boundary: str, component: int = 0, with_flow: bool = False) -> str:
        """The key in `fluxes` of a component of what flows in through a boundary."""
        mesh, components = self.elements.mesh, self.elements.components
        if with_flow and components > 1 and not self.equation.displacement:
            raise InputError("it is only for a u with one component", "with_flow")
        facets = mesh.boundary(boundary)
        for name in (boundary, *mesh.boundaries, "all"):
            key = flux_key(name, component, components)
            if key in self.fluxes and np.array_equal(facets, mesh.boundary(name)):
                return own if (own := flux_name(key, with_flow)) in self.fluxes else key
        raise MeshError(
            f"{boundary!r} has no flux: it lies inside the mesh and has no value condition, "
            "or the solution is a checkpoint or an initial state",
            "boundary",
        )

    def flux(self, key: str) -> Expansion:
        """One of the `fluxes`."""
        return self.expansion(*self.fluxes[key], lambda correction: correction.fluxes[key])

    @cached_property
    def coefficient_norms(self) -> Floats:
        """The L2 norm of the gradient of each coefficient."""
        if self.norms is not None:
            return self.norms
        from sgfem.discrete.functionals import gradient_norms  # It needs scikit-fem.

        return gradient_norms(self.elements, self.partition, self.coefficients)
