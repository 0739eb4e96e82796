"""What was measured of a solution, for a calibration."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.checks import positive_number
from sgfem.core.errors import InputError, TooLargeError, naming
from sgfem.random_fields.measurements import Measurements, finite_array, with_noise

MAX_READINGS = 1_000_000


@dataclass(frozen=True, eq=False)
class Readings:
    """Measured values of u and of named quantities. Their errors are independent and normal.

    Parameters
    ----------
    measured
        Values of u at points and, if the problem has time, at times.
    noise
        The standard deviation of their errors, if `measured` has none of its own.
    of
        What was measured at the points, as in a Quantity.
    quantities
        By the name of a quantity of the problem, a pair: its value or a list of repeated
        values, and their noise.

    Examples
    --------
    >>> import sgfem as sg
    >>> at_points = sg.Measurements([0.02, 0.05], [69.3, 57.2])
    >>> readings = sg.Readings(at_points, noise=0.5, quantities={"heat": (104e3, 2e3)})
    >>> readings.measured.noise
    array([0.5, 0.5])
    """

    measured: Measurements | None = None
    _: KW_ONLY
    noise: Any = None
    of: str = "u"
    quantities: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.quantities, Mapping):
            raise InputError("expected a dictionary by name", "quantities")
        if self.measured is not None:
            vars(self).update(measured=_with_noise(self.measured, self.noise), noise=None)
        elif not self.quantities:
            raise InputError("give values of u, or of a named quantity")
        elif self.noise is not None:
            raise InputError("this applies to values of u. Each quantity has its own", "noise")
        pairs = {}
        for name, pair in self.quantities.items():
            with naming(f"quantity.{name}", within=True):
                pairs[str(name)] = _values_and_noise(pair)
        vars(self).update(quantities=pairs)
        count = sum(len(values) for values, _ in pairs.values())
        if (count := count + (len(self.measured.values) if self.measured else 0)) > MAX_READINGS:
            cause = f"{count:,} readings are over the limit of {MAX_READINGS:,}"
            raise TooLargeError(f"{cause}. Average them over longer times")


def _with_noise(measured: Any, noise: Any) -> Measurements:
    if not isinstance(measured, Measurements):
        raise InputError(f"expected Measurements, got {type(measured).__name__}", "measured")
    if noise is not None:
        measured = with_noise(measured, noise)
    if measured.noise is None:
        raise InputError("give the standard deviation of the errors of measurement", "noise")
    if not measured.noise.all():
        cause = f"reading {measured.noise.argmin() + 1} has a noise of 0, which no model can meet"
        raise InputError(f"{cause}. Give a standard deviation above 0", "noise")
    return measured


def _values_and_noise(pair: Any) -> tuple[Floats, float]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError("expected a pair: the value and its noise")
    values = np.atleast_1d(finite_array(pair[0], "value"))
    if values.ndim != 1 or not len(values):
        raise InputError("expected a number, or a list of numbers", "value")
    return values, positive_number(pair[1], "noise")
