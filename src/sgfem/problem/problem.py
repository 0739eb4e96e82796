"""The statement of a problem with uncertain data."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.checks import positive_number, whole_number
from sgfem.core.errors import InputError, TooLargeError, unknown
from sgfem.equations.conditions import Boundary, Source
from sgfem.equations.diffusion import Diffusion
from sgfem.equations.equation import Equation
from sgfem.equations.solids.elasticity import Elasticity
from sgfem.equations.time import Time
from sgfem.problem.holding import holding
from sgfem.problem.plans import Adapt, Chaos
from sgfem.problem.readings import Readings
from sgfem.space.mesh.mesh import Mesh

MAX_QUANTITIES = 10_000
LABELS = ("title", "field_name", "field_unit", "stress_unit")
_MEAN_SOLVERS = ("auto", "direct", "multigrid")
# The arguments that state a built-in equation in place of `equation`, with their defaults.
_DIFFUSION = {"coefficient": None, "capacity": None, "velocity": None, "load": 0, "reaction": 0}
_SHORTHANDS = _DIFFUSION | {"elasticity": None}


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """-div(A grad u) + v . grad u + c u = f

    Parameters
    ----------
    mesh, order
        The cells, and the degree of the elements on them.
    axisymmetric
        Whether x1 is a radius and x2 the axis. Integrals are then over the whole body.
    position
        Where each point of the mesh really lies: a datum for each direction, which may be random.
        All other points and formulas stay in the mesh's coordinates, and so move with it.
    quadrature
        The degree of exactness. By default it is raised until it costs no accuracy.
    random
        By name: a distribution, a list of them, or a RandomField.
    correlation
        Pearson's coefficients by pairs of names, such as {("k1", "k2"): 0.7}.
    define
        Constants and functions for formulas, such as {"s": 1.5, "k(m)": "m + 1"}.
        Also functions of position: a Map, an array or a callable f(x).
    coefficient, load, reaction
        A, f and c. Each is a number, a formula, a callable f(x) or f(x, y), Terms, or a
        dictionary of these by region. A may also be a tensor: a list of the entries on its
        diagonal, or a list of its rows.
    capacity, time
        A Time adds m du/dt to the left side, with the capacity m, and lets formulas use t.
    elasticity
        An Elasticity, in place of those. It makes the problem that of a solid, whose boundaries
        take a Value, Support, Traction, Pressure or Periodic, and are free where they have none.
    velocity
        v, as a list of such data with one for each direction, or a dictionary of lists by region.
    equation
        A WeakForm or an Elasticity, in place of all those. Otherwise it is made of them.
    boundary
        By name: a Value, Flux, Transfer, Periodic or Contact, or a Boundary that only names a
        part. With none of the first four, u = 0 on the whole boundary. With any, the parts that
        are not named have no flux.
    sources
        By name, a Source at a point.
    regions
        By name, a condition on the centres of cells, such as "x < 0.5", that makes a region.
    chaos
        An IndexSet, a Chaos that names one, or an Adapt.
    tolerance, max_iterations
        The drop in the preconditioned residual at which the solver stops, and its limit.
    estimate
        Whether to estimate the error on a fixed set. By default, where that is cheap.
    mean_solver
        "direct" or "multigrid"; "auto" chooses by size.
    probes
        Points whose statistics go into the summary.
    quantities
        By name, a Quantity: an output that goes into the summary, and that adaptivity aims at.
    readings
        What was measured, for `calibrate`. A solve does not use it.
    title, field_name, field_unit, stress_unit
        What the report calls itself and u, and the units that it gives u and a stress.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4), random={"k": sg.Uniform(1, 3)}, coefficient="k", load=8
    ... )
    >>> round(sg.solve(rod).mean(0.5), 2)
    0.55
    >>> round(sg.solve(rod.replace(load=16)).mean(0.5), 2)
    1.1
    """

    mesh: Mesh
    order: int = 2
    axisymmetric: bool = False
    position: Any = None
    quadrature: int | None = None
    random: Mapping[str, Any] = field(default_factory=dict)
    correlation: Mapping[Any, Any] = field(default_factory=dict)
    define: Mapping[str, Any] = field(default_factory=dict)
    coefficient: Any = None
    capacity: Any = None
    time: Time | None = None
    load: Any = 0
    reaction: Any = 0
    velocity: Any = None
    elasticity: Elasticity | None = None
    equation: Equation = field(default=cast(Equation, None))
    boundary: Mapping[str, Boundary] = field(default_factory=dict)
    sources: Mapping[str, Source] = field(default_factory=dict)
    regions: Mapping[str, Any] = field(default_factory=dict)
    chaos: IndexSet | Chaos | Adapt = field(default_factory=Adapt)
    tolerance: float = 1e-10
    max_iterations: int = 5000
    estimate: bool | None = None
    mean_solver: str = "auto"
    probes: Any = ()
    quantities: Mapping[str, Any] = field(default_factory=dict)
    readings: Readings | None = None
    title: str = ""
    field_name: str = ""
    field_unit: str = ""
    stress_unit: str = ""
    _typed: str = field(default="", init=False, repr=False)
    _remarks: tuple[str, ...] = field(default=(), init=False, repr=False)

    def __post_init__(self) -> None:
        _require(self.mesh, Mesh, "a Mesh", "mesh")
        _require(self.chaos, IndexSet | Chaos | Adapt, "an IndexSet, Chaos or Adapt", "chaos")
        _require(self.axisymmetric, bool, "true or false", "mesh.axisymmetric")
        _require(self.estimate, bool | None, "true or false", "solver.estimate")
        for key in LABELS:
            _require(getattr(self, key), str, "text in quotes", f"output.{key}")
        _require(self.readings, Readings | None, "Readings", "readings")
        for key in (
            "random",
            "correlation",
            "define",
            "boundary",
            "sources",
            "regions",
            "quantities",
        ):
            _require(getattr(self, key), Mapping, "a dictionary by name", key)
        for name, condition in self.boundary.items():
            _require(
                condition,
                Boundary,
                "a Value, Flux, Transfer, Periodic or Contact",
                f"boundary.{name}",
            )
        _require(self.elasticity, Elasticity | None, "an Elasticity", "elasticity")
        _require(self.equation, Equation | None, "an equation, such as a WeakForm", "equation")
        object.__setattr__(self, "equation", self._stated_equation())
        self.equation.require(self.boundary, self.time is not None)
        for name, source in self.sources.items():
            _require(source, Source, "a Source", f"source.{name}")
        if len(self.quantities) > MAX_QUANTITIES:
            cause = f"{len(self.quantities):,} quantities are over the limit of {MAX_QUANTITIES:,}"
            raise TooLargeError(cause, "quantity")
        self._require_time()
        object.__setattr__(self, "order", whole_number(self.order, "mesh.order", 1))
        if self.quadrature is not None:
            object.__setattr__(self, "quadrature", whole_number(self.quadrature, "mesh.quadrature"))
        positive_number(self.tolerance, "solver.tolerance", below=1)
        whole_number(self.max_iterations, "solver.max_iterations", 1)
        if self.mean_solver not in _MEAN_SOLVERS:
            cause = unknown("solver", str(self.mean_solver), _MEAN_SOLVERS)
            raise InputError(cause, "solver.mean_solver")

    def _shorthands(self) -> list[str]:
        """Those that are given."""
        values = ((key, getattr(self, key)) for key in _SHORTHANDS)
        return [key for key, v in values if not (v is None or (isinstance(v, int) and v == 0))]

    def _stated_equation(self) -> Equation:
        """A copy brings the equation of the original, which yields to its own shorthands."""
        given = self._shorthands()
        if self.equation and not given:
            return self.equation
        if self.elasticity and len(given) > 1:
            cause = "a solid has none. Its data belong to its elasticity"
            raise InputError(cause, f"equation.{given[0]}")
        stated = self.elasticity or Diffusion(**{key: getattr(self, key) for key in _DIFFUSION})
        if self.equation and type(self.equation) is not type(stated):
            raise InputError(f"give an equation or `{given[0]}`, not both", "equation")
        if self.elasticity is None and self.coefficient is None:
            cause = "give a coefficient or, for a solid, an Elasticity"
            raise InputError(cause, "equation.coefficient")
        return stated

    def _require_time(self) -> None:
        _require(self.time, Time | None, "a Time", "time")
        for name, quantity in self.quantities.items():
            if getattr(quantity, "time", None) is not None and not self.time:
                cause = "the problem is steady, so its quantities have no time"
                raise InputError(cause, f"quantity.{name}.time")

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed."""
        cleared: dict[str, Any] = {"equation": None} if self._shorthands() else {}
        if changes.get("equation"):
            cleared = _SHORTHANDS
        changed = dataclasses.replace(self, **cleared | changes)
        text = self._typed if changes.keys() <= {"estimate"} else ""
        return typed_as(changed, text, self._remarks)

    def set(self, /, **values: Any) -> "Problem":
        """A copy in which some inputs are held at values, or some constants are changed.

        A list of variables takes one number for all, or a list. None holds an input at its mean.
        The other inputs keep their distributions, even if they were correlated with these.
        """
        return self.replace(**holding(self, values))

    def nominal(self) -> "Problem":
        """A copy with every input held at its mean."""
        return self.set(**dict.fromkeys(self.random))


def equation_as_arguments(equation: Equation) -> dict[str, Any]:
    """The arguments of a Problem with that equation, as shorthands where it has them."""
    if isinstance(equation, Diffusion):
        return {key: getattr(equation, key) for key in _DIFFUSION}
    return {"elasticity" if isinstance(equation, Elasticity) else "equation": equation}


def typed_as(problem: Problem, text: str, remarks: Iterable[str] = ()) -> Problem:
    """Note the text of the file that a new problem was read from, and remarks on its data."""
    object.__setattr__(problem, "_remarks", tuple(remarks))
    object.__setattr__(problem, "_typed", text)
    return problem


def remarks_on_files(problem: Problem) -> tuple[str, ...]:
    """What was said of its files of data when they were read."""
    return problem._remarks


def typed_text(problem: Problem) -> str:
    """The text of its file. Empty if it has none, or was changed since it was read."""
    return problem._typed


def _require(value: Any, kind: Any, wanted: str, key: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"expected {wanted}, got {type(value).__name__}", key)
