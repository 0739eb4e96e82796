"""A solution as a whole: its size, the course of its solve, its tables, plots and file."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.core.files import PathLike
from sgfem.display.numbers import counted
from sgfem.display.tables import Sheet, Tabular
from sgfem.solution.nodal import unknown_points
from sgfem.solution.presentation import tables
from sgfem.solution.presentation.summary import summarize
from sgfem.solution.record import Record
from sgfem.solution.solution_data import FieldSpectrum, SolutionData
from sgfem.solution.storage.file import write_contents

if TYPE_CHECKING:
    from sgfem.space.mesh.mesh import Mesh


class Overview(Tabular):
    """The members of a Solution that are about all of it, and not about one output."""

    def __init__(self, solution_data: SolutionData) -> None:
        self._solution_data = solution_data

    def __repr__(self) -> str:
        indices = counted(len(self.indices), "index", "indices")
        return f"<Solution on {counted(self.record.spatial_dofs, 'unknown')} and {indices}>"

    @property
    def indices(self) -> IndexSet:
        """The index set."""
        return self._solution_data.indices

    @property
    def coefficients(self) -> Floats:
        """A row per spatial unknown and a column per index. Under MPI, this rank's rows.

        A solution of low rank writes them out when they are first asked for.
        """
        return self._solution_data.whole

    @property
    def record(self) -> Record:
        """The course of the solve."""
        return self._solution_data.record

    @property
    def fields(self) -> Mapping[str, FieldSpectrum]:
        """The eigenvalues and the share of variance kept, for each random field by name."""
        return self._solution_data.fields

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The random variables, in the order of indices, Sobol lists and values y."""
        return self._solution_data.variables.names

    @property
    def mesh(self) -> "Mesh":
        """The mesh, as it is after any adaptive refinement."""
        return self._solution_data.elements.mesh

    @property
    def order(self) -> int:
        """The order of the elements, which an adaptive run may have raised."""
        return self._solution_data.elements.order

    @property
    def nodes(self) -> Floats:
        """A row of coordinates for each spatial unknown, as in `mean()` and `coefficients`.

        The components of a solid follow each other, so each of its nodes is repeated.
        """
        return unknown_points(self._solution_data.elements)

    @property
    def converged(self) -> bool:
        """Whether the tolerance was reached. If not, `record.stopped` says why."""
        return not self.record.stopped

    @property
    def iterations(self) -> int:
        """The count of the solver's iterations, or of steps of the low-rank solver."""
        return self.record.iterations

    @property
    def energy_norm(self) -> float:
        """The root of the expected bilinear form of the solution with itself.

        It is NaN if that form is not symmetric, or depends on u.
        """
        return self.record.energy_norm if self.record.has_energy else math.nan

    @property
    def error_estimate(self) -> float | None:
        """The estimated relative error in the energy norm; None where none was made."""
        return self.record.error_estimate

    def coefficient_norms(self) -> Floats:
        """The L2 norm of grad u_mu for each index; from matrices, the norm of the mean matrix."""
        return self._solution_data.coefficient_norms.copy()

    def summary(self) -> dict[str, Any]:
        """The figures that `sgfem solve --json` prints."""
        return summarize(self._solution_data)

    def _sheet(self) -> Sheet:
        if self._solution_data.partition.processes.size > 1:  # One rank may print alone.
            return Sheet(repr(self))
        return tables.sheet(self._solution_data, repr(self).strip("<>"))

    def to_pandas(self, what: str = "outputs", *, of: str = "u") -> Any:
        """A table as a DataFrame.

        The "outputs" are the quantities, probes and fluxes by name, with their moments, errors and
        Sobol indices. The "probabilities" are those that the quantities asked for. The "nodes" have
        their coordinates, and the mean and the std of the field `of`.

        Examples
        --------
        >>> import sgfem as sg
        >>> rod = sg.Problem(
        ...     mesh=sg.interval(0, 1, 4),
        ...     random={"k": sg.Uniform(1, 3)},
        ...     coefficient="k",
        ...     load=8,
        ...     quantities={"middle": sg.Quantity(at=[0.5])},
        ... )
        >>> solution = sg.solve(rod)
        >>> solution.to_pandas().loc["middle", ["mean", "std"]].astype(float).round(2).tolist()
        [0.55, 0.18]
        >>> list(solution.to_pandas("nodes"))
        ['x1', 'mean', 'std']
        """
        return tables.to_frame(self._solution_data, what, of)

    def plot(self, ax: Any = None, *, what: str = "mean", of: str = "u", cut: Any = None) -> Any:
        """Draw a field on Matplotlib axes, by default new ones, and return them.

        Parameters
        ----------
        what
            "mean", "std", or a total Sobol index such as "sobol_total_k". On an interval the mean
            has a band from 5 % to 95 %.
        of
            For a solid, as in a Quantity. There "u" is the length of the displacement.
        cut
            In three dimensions, a plane such as ``{"x3": 0.5}``, or False for the surface. By
            default it is the surface, unless that would hide most of the range of u.

        Examples
        --------
        >>> import sgfem as sg
        >>> rod = sg.Problem(
        ...     mesh=sg.interval(0, 1, 4), random={"k": sg.Uniform(1, 3)}, coefficient="k", load=8
        ... )
        >>> sg.solve(rod).plot(what="std").get_ylabel()
        'Standard deviation of u'
        """
        from sgfem.solution.presentation.plots import plot  # It needs Matplotlib and scikit-fem.

        return plot(self._solution_data, ax, what, of, cut)

    def save(self, path: PathLike) -> None:
        """Write a file from which `load_solution` restores everything."""
        write_contents(self._solution_data, path)
