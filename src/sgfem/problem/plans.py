"""How the index set of a problem is to be chosen: by a rule, or to meet a tolerance."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from sgfem.chaos.indices import sets
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.checks import positive_number, real_number, whole_number
from sgfem.core.errors import InputError, unknown

_BY_DEGREE = ("degree", "size", "weights")
_FAMILIES = {
    "total-degree": sets.total_degree,
    "tensor-product": sets.tensor_product,
    "hyperbolic-cross": sets.hyperbolic_cross,
}
SET_KEYS = {
    **dict.fromkeys(_FAMILIES, _BY_DEGREE),
    "threshold": ("sequence", "epsilon"),
    "factorial": ("weights", "epsilon"),
    "rows": ("rows",),
}


@dataclass(frozen=True, eq=False)
class Chaos:
    """An index set, named without regard to the number of variables.

    Parameters
    ----------
    set
        "total-degree", "tensor-product" or "hyperbolic-cross", with `degree` or `size` and
        optional `weights`; "threshold", with `sequence` and `epsilon`; "factorial", with
        `weights` and `epsilon`; or "rows", with `rows`.
    weights
        One per variable, or "auto" to estimate them from a pilot solve.
    sequence
        One number per variable, a function of m = 1, 2, ..., or a formula in m.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     coefficient="k",
    ...     load=8,
    ...     chaos=sg.Chaos("total-degree", degree=3),
    ... )
    >>> list(sg.solve(rod).indices)
    [(0,), (1,), (2,), (3,)]
    """

    set: str = "total-degree"
    _: KW_ONLY
    degree: float | None = None
    size: int | None = None
    weights: Any = None
    sequence: Any = None
    epsilon: float | None = None
    rows: Any = None

    def __post_init__(self) -> None:
        name = str(self.set).strip().lower().replace("_", "-").replace(" ", "-")
        if name not in SET_KEYS:
            raise InputError(unknown("set", str(self.set), SET_KEYS), "chaos.set")
        object.__setattr__(self, "set", name)
        given = [key for key, value in vars(self).items() if value is not None and key != "set"]
        for key in given:
            if key not in SET_KEYS[name]:
                raise InputError(f"a {name} set takes {', '.join(SET_KEYS[name])}", f"chaos.{key}")
        if SET_KEYS[name] is not _BY_DEGREE:
            for key in SET_KEYS[name]:
                if key not in given:
                    raise InputError(f"a {name} set needs this key", f"chaos.{key}")
        elif (self.degree is None) == (self.size is None):
            raise InputError("give either a degree or a size", "chaos.degree")
        elif self.size is None:
            real_number(self.degree, "chaos.degree")
        else:
            whole_number(self.size, "chaos.size", 1)
        if isinstance(self.weights, str):
            object.__setattr__(self, "weights", self.weights.strip().lower())
            if self.weights != "auto" or SET_KEYS[name] is not _BY_DEGREE:
                choice = 'a list of numbers, or "auto" with a degree or a size'
                raise InputError(f"expected {choice}, got {self.weights!r}", "chaos.weights")


def build_set(chaos: Chaos, variables: int) -> IndexSet:
    """The set of a Chaos whose weights and sequence are plain numbers."""
    if chaos.set in _FAMILIES:
        return _FAMILIES[chaos.set](variables, chaos.degree, chaos.weights, size=chaos.size)
    if chaos.epsilon is None:
        indices = IndexSet(chaos.rows)
    elif chaos.sequence is None:
        indices = sets.factorial_total_degree(chaos.weights, chaos.epsilon)
    else:
        indices = sets.threshold_set(chaos.sequence, chaos.epsilon)
    if indices.variables != variables:
        cause = f"expected {variables} numbers, one per variable, got {indices.variables}"
        raise InputError(cause, SET_KEYS[chaos.set][0])
    return indices


class _Default(float):
    """A number that the user did not give."""


DEFAULT_ERROR = _Default(1e-2)


@dataclass(frozen=True)
class Adapt:
    """Grow the index set, and refine the mesh, until the estimated errors are small enough.

    Parameters
    ----------
    tolerance
        The relative error in the energy norm. Unless it is given, it applies only to a problem
        with no quantity and no accuracy.
    accuracy
        The relative error in the mean and the standard deviation of each probe and quantity.
        With none of these, it applies to the fields of both and to the fluxes.
    mesh
        Whether to refine the mesh or raise its order. If not, both apply to the chaos part of the
        error alone.
    max_order
        The highest order that the elements may be raised to. By default 4, and 3 in 3D.
    max_unknowns, max_memory_gb, max_seconds
        Limits at which the run ends with the last solution that has an estimate.

    Examples
    --------
    >>> import sgfem as sg
    >>> rod = sg.Problem(
    ...     mesh=sg.interval(0, 1, 4),
    ...     random={"k": sg.Uniform(1, 3)},
    ...     coefficient="k",
    ...     load=8,
    ...     probes=[[0.5]],
    ...     chaos=sg.Adapt(accuracy=1e-4),
    ... )
    >>> middle = sg.solve(rod).at(0.5)
    >>> middle.std_error() < 1e-4 * middle.std()
    True
    """

    tolerance: float = DEFAULT_ERROR
    _: KW_ONLY
    accuracy: float = DEFAULT_ERROR
    mesh: bool = True
    max_order: int | None = None
    max_unknowns: int = 20_000_000
    max_memory_gb: float | None = None
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        positive_number(self.tolerance, "adapt.tolerance", below=1)
        positive_number(self.accuracy, "adapt.accuracy", below=1)
        whole_number(self.max_unknowns, "adapt.max_unknowns", 1)
        if self.max_order is not None:
            whole_number(self.max_order, "adapt.max_order", 1)
        if not isinstance(self.mesh, bool):
            raise InputError(f"expected true or false, got {self.mesh!r}", "adapt.mesh")
        for key in ("max_memory_gb", "max_seconds"):
            if getattr(self, key) is not None:
                positive_number(getattr(self, key), f"adapt.{key}")


def is_given(error: float) -> bool:
    """Whether a tolerance or an accuracy of an Adapt is the user's own."""
    return not isinstance(error, _Default)
