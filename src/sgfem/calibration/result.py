"""The outcome of a calibration."""

import pickle
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sgfem.calibration import tables
from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError, unknown
from sgfem.display.tables import Sheet, Tabular
from sgfem.formulas.expression import Expression, evaluate
from sgfem.solution.solution import Solution, solution_data_of


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Tabular):
    """Samples of the posterior, and their figures. It comes from `calibrate`.

    Attributes
    ----------
    prior
        The solution under the declared distributions.
    samples
        The variables in their own units, with a row for each sample. Rows are correlated, so
        they are worth fewer independent ones: `effective_samples`.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"f": sg.Normal(10, 4)},
    ...     coefficient=1,
    ...     load="f",
    ...     readings=sg.Readings(sg.Measurements([[0.5]], [2.0]), noise=0.1),
    ... )
    >>> calibration = sg.calibrate(rod, samples=1000)
    >>> calibration.variable_names, calibration.most_likely.round(2).tolist()
    (('f',), [15.77])
    """

    prior: Solution
    samples: Floats
    _quantities: dict[str, Floats]
    _summary: dict[str, Any]
    _germs: Floats
    _fields: dict[str, Expression] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"<Calibration of {self.samples.shape[1]:,} variables, {len(self.samples):,} samples>"
        )

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The variable in each column of `samples`."""
        return self.prior.variable_names

    @property
    def most_likely(self) -> Floats:
        """The values of the variables at which their joint posterior density is highest."""
        return np.array([each["most_likely"] for each in self._summary["posterior"].values()])

    @property
    def effective_samples(self) -> int:
        """The effective sample size, for the variable that has the smallest."""
        return self._summary["effective_samples"]

    @property
    def converged(self) -> bool:
        """Whether the chains have mixed, on an expansion that ordinary solves confirm."""
        return self._summary["converged"]

    def quantity(self, name: str) -> Floats:
        """A named quantity, for each row of `samples`."""
        if name not in self._quantities:
            raise InputError(unknown("quantity", str(name), self._quantities), "name")
        return self._quantities[name].copy()

    def field_moments(
        self, name: str, points: Any, *, prior: bool = False
    ) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of a random field at a list of points."""
        if name not in self._fields:
            raise InputError(unknown("field", str(name), self._fields), "name")
        dimension, given = self.prior.mesh.dimension, number_array(points, "points")
        if given.ndim > 2 or (given.shape[-1:] != (dimension,) and dimension > 1):
            raise InputError(f"expected a list of points such as [{[0.5] * dimension}]", "points")
        places, expression = given.reshape(-1, dimension).T, self._fields[name]
        solution_data_of(self.prior).elements.evaluation(places)  # This refuses points outside.
        # A field is affine in its germs.
        own = list(expression.variables)
        corners = np.vstack([np.zeros(self.samples.shape[1]), np.eye(self.samples.shape[1])[own]])
        mean, *ends = evaluate(expression, places, corners.T[:, :, None])
        modes = np.reshape(ends, (len(own), len(mean))) - mean
        if prior:
            return mean, np.linalg.norm(modes, axis=0)
        germs = self._germs[:, own]
        root = np.linalg.qr(germs - germs.mean(axis=0), mode="r") / np.sqrt(len(germs))
        return mean + germs.mean(axis=0) @ modes, np.linalg.norm(root @ modes, axis=0)

    def summary(self) -> dict[str, Any]:
        """The figures that `sgfem calibrate --json` prints."""
        return pickle.loads(pickle.dumps(self._summary))  # a deep copy, and a quick one

    def _sheet(self) -> Sheet:
        return tables.sheet(self._summary, repr(self).strip("<>"))

    def to_pandas(self, what: str = "posterior") -> Any:
        """A table as a DataFrame.

        The "posterior" has a row for each variable and quantity, with the prior beside it. The
        "samples" have a column for each. The "readings" have their predictions and misfits.
        """
        samples = [*zip(self.variable_names, self.samples.T), *self._quantities.items()]
        return tables.to_frame(self._summary, samples, what)

    def plot(self, ax: Any = None, *, what: str | None = None) -> Any:
        """Draw the posterior beside the prior on Matplotlib axes, or on new ones, and return them.

        By default it draws the 90 % intervals of the variables that changed most. If `what` names
        a variable or a quantity, it draws the densities of that.
        """
        from sgfem.calibration import plots  # It needs Matplotlib.

        if what is None:
            return plots.intervals(ax, self._summary)
        if what in self.variable_names:
            after = self.samples[:, self.variable_names.index(what)]
        elif what in self._quantities:
            after = self._quantities[what]
        else:
            known = [*self.variable_names, *self._quantities]
            raise InputError(unknown("variable or quantity", str(what), known), "what")
        return plots.densities(ax, self.prior, what, after)
