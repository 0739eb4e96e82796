"""The solver for matrices that come from another finite element code."""

from collections.abc import Sequence
from functools import partial
from time import perf_counter
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sgfem.chaos.indices.index_set import IndexSet, sparse_rows, zero_set
from sgfem.chaos.moments.matrices import align, moment_matrices, require_mean
from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array, positive_number, whole_number
from sgfem.core.errors import InputError, naming
from sgfem.core.memory import readable, require_memory
from sgfem.core.progress import showing_progress
from sgfem.core.threads import using_threads
from sgfem.equations.time import Time
from sgfem.galerkin.distributed import Partition
from sgfem.galerkin.low_rank.block import as_block
from sgfem.galerkin.operators.operator import Operator
from sgfem.galerkin.solvers.choice import with_reason
from sgfem.galerkin.solvers.driver import Driver
from sgfem.galerkin.solvers.krylov import shortfall, show_residual
from sgfem.galerkin.vectors import block_vector, column_energies
from sgfem.solution.record import Record, warn_if_stopped
from sgfem.solution.solution import Solution
from sgfem.solution.solution_data import SolutionData
from sgfem.solving.given_matrices import checked_matrices
from sgfem.solving.given_system import GivenSystem, Loaded
from sgfem.solving.own_evolution import OwnStages, checked_outputs, evolve


class GalerkinSystem:
    """The Galerkin operator of A(y) = the sum over mu of y^mu A_mu.

    Parameters
    ----------
    matrices
        The A_mu, of one size. Symmetric ones must add up to a positive definite matrix, and so
        lack the rows and columns of fixed unknowns. They are solved faster than others.
    exponents
        The mu, one row per matrix.
    indices
        The index set of the solution. It must hold the zero index.
    distributions
        One distribution for all the variables, or a list of one for each.

    Examples
    --------
    >>> import numpy as np
    >>> import sgfem as sg
    >>> A = np.array([[2.0, -1], [-1, 2]])
    >>> system = sg.GalerkinSystem([A], [[1]], sg.total_degree(1, 6), sg.Uniform(1, 3))  # y A
    >>> system.solve(np.ones(2)).mean().round(3).tolist()
    [0.549, 0.549]
    """

    def __init__(
        self, matrices: Sequence[Any], exponents: Any, indices: IndexSet, distributions: Any
    ) -> None:
        self._matrices = checked_matrices(matrices)
        terms = sparse_rows(exponents, "exponents")
        self._indices, self._terms, self._variables = align(indices, terms, distributions)
        if not 0 < len(self._matrices) == self._terms.shape[0]:
            cause = f"got {self._terms.shape[0]} rows for {len(self._matrices)} matrices"
            raise InputError(cause, "exponents")
        require_mean(self._indices, "indices")
        self._size = self._matrices[0].shape[0]
        self._system = GivenSystem(
            self._matrices, self._terms, self._indices, self._variables.germs
        )
        self._system.require_room()

    def _load(self, load: Any, exponents: Any, key: str = "load") -> tuple[Floats, Floats]:
        count = len(self._variables)
        terms = zero_set(count).sparse if exponents is None else sparse_rows(exponents, "exponents")
        if terms.shape[1] != count:
            raise InputError(f"expected {count} exponents in a row", "exponents")
        vectors = np.atleast_2d(number_array(load.toarray() if sp.issparse(load) else load, key))
        if vectors.shape[-2:] == (self._size, 1):  # columns, as MATLAB saves them
            vectors = vectors.reshape(-1, self._size)
        if vectors.shape != (terms.shape[0], self._size) or not np.isfinite(vectors).all():
            wanted = f"{terms.shape[0]} vector(s) of {self._size:,} finite numbers"
            raise InputError(f"expected {wanted}, got the shape {np.shape(load)}", key)
        return vectors.T, self._system.monomials(terms, self._indices).toarray()

    def _block(self, load: Any, exponents: Any, key: str) -> Floats:
        block = block_vector(self._size, len(self._indices))
        block[:, : len(self._indices)] = np.matmul(*self._load(load, exponents, key))
        return block

    def _mass(self, mass: Any) -> GivenSystem:
        if not isinstance(mass, GalerkinSystem):
            with naming("mass", within=True):
                zero = [[0] * len(self._variables)]
                mass = GalerkinSystem([mass], zero, self._indices, self._variables.distributions)
        other = self._variables.first_difference(mass._variables)
        if other or mass._size != self._size or mass._indices != self._indices:
            raise InputError("expected the same size, index set and distributions", "mass")
        if (mass._system.mean.diagonal() <= 0).any():
            raise InputError("expected a positive diagonal", "mass")
        return mass._system

    def evolve(
        self,
        mass: Any,
        time: Time,
        load: Any = None,
        exponents: Any = None,
        *,
        outputs: Any = None,
        max_iterations: int = 5000,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Solution:
        """Solve M du/dt + A u = f.

        Parameters
        ----------
        mass
            M: a matrix or, if it is random, a GalerkinSystem.
        time
            Its initial state is a number, a vector, or a tuple of vectors and their exponents.
        load, exponents
            As for `solve`. The load may be a function of t, which may jump at the `times`.
        outputs
            A row of weights for each output that `Solution.history()` is to give.
        """
        began, size = perf_counter(), self._size
        if not isinstance(time, Time):
            raise InputError(f"expected a Time, got {type(time).__name__}", "time")
        state, powers = time.initial if isinstance(time.initial, tuple) else (time.initial, None)
        state = np.full(size, state) if np.isscalar(state) else state
        given = np.zeros(size) if load is None else load

        def load_at(now: float) -> Floats:
            return self._block(given(now) if callable(given) else given, exponents, "load")

        most = whole_number(max_iterations, "max_iterations", 1)
        stages = OwnStages(self._system, self._mass(mass), load_at, most)
        initial, weights = (
            self._block(state, powers, "time.initial"),
            checked_outputs(outputs, size),
        )
        with using_threads(threads), showing_progress(progress):
            solution_data = evolve(
                stages, self._indices, self._variables, time, initial, weights, callable(load)
            )
        return Solution(solution_data.noting(seconds=perf_counter() - began))

    def solve(
        self,
        load: Any,
        exponents: Any = None,
        *,
        tolerance: float = 1e-10,
        max_iterations: int = 5000,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Solution:
        """Solve for a load vector, or for the sum of y^exponents[k] load[k]."""
        began = perf_counter()
        tolerance = positive_number(tolerance, "tolerance", below=1)
        system, most = self._system, whole_number(max_iterations, "max_iterations", 1)
        with using_threads(threads), showing_progress(progress):
            loaded = Loaded(system, *self._load(load, exponents))
            u, residuals, solver, why_full = Driver(loaded, most, show_residual).solve(tolerance)
            energy = solver.energy(cast(Floats, u))
        coefficients = as_block(u).packed(len(self._indices))
        method = "expanded operator" if why_full else "low-rank solution"
        record = Record(
            spatial_dofs=self._size,
            energy_norm=energy,
            has_energy=system.symmetric,
            residuals=tuple(residuals),
            iterations=len(residuals) - 1,
            method=with_reason(f"{method}, {loaded.mean_solver.name}", why_full),
            stopped=shortfall(residuals, tolerance, most),
            seconds=perf_counter() - began,
        )
        warn_if_stopped(record)
        nodal = sp.eye_array(self._size, format="csr") / self._size
        solution_data = SolutionData(
            indices=self._indices,
            coefficients=coefficients,
            record=record,
            variables=self._variables,
            partition=Partition.whole(self._size),
            norms=np.sqrt(
                column_energies(system.mean if system.symmetric else nodal, coefficients)
            ),
        )
        return Solution(solution_data)

    def operator(self) -> LinearOperator:
        """The sum of G^mu (x) A_mu, on vectors with the unknowns of one index after another."""
        size, count = self._size, len(self._indices)

        def multiply(operator: Operator, vector: Floats) -> Any:
            if np.iscomplexobj(vector):
                return multiply(operator, vector.real) + 1j * multiply(operator, vector.imag)
            u, out = block_vector(size, count), block_vector(size, count)
            u[:, :count] = vector.reshape(count, size).T
            operator.apply(u, out)
            return out[:, :count].T.ravel()

        own = self._system.operator
        transpose = own if self._system.symmetric else own.transposed()
        forward, backward = partial(multiply, own), partial(multiply, transpose)
        return LinearOperator((size * count,) * 2, matvec=forward, rmatvec=backward, dtype=float)

    def assemble(self) -> sp.csr_array:
        """The same operator as one sparse matrix, for small cases."""
        moments = moment_matrices(self._indices, self._terms, self._variables.distributions)
        count = sum(g.nnz * matrix.nnz for g, matrix in zip(moments, self._matrices))
        require_memory(40.0 * count, f"an assembled matrix of up to {readable(count)} nonzeros")
        return sp.csr_array(sum(sp.kron(g, a, "csr") for g, a in zip(moments, self._matrices)))
