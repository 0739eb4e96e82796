"""Values that were measured at points."""

import warnings
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.checks import number_array
from sgfem.core.errors import AccuracyWarning, InputError


def finite_array(given: Any, key: str) -> Floats:
    """A copy of `given` as an array of finite numbers."""
    array = np.array(number_array(given, key))
    if not np.isfinite(array).all():
        raise InputError("expected finite numbers", key)
    return array


def point_rows(given: Any, count: int) -> Floats:
    """`count` rows of coordinates. On a line, a list of numbers will do."""
    points = finite_array(given, "points")
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or len(points) != count or not 1 <= points.shape[1] <= 3:
        cause = f"expected a row of 1 to 3 coordinates for each of the {count:,} values"
        raise InputError(f"{cause}, got the shape {points.shape}", "points")
    return points


def in_dimension(points: Floats, dimension: int) -> Floats:
    """Rows of coordinates as an array shaped (dimension, n). Constant further ones are dropped."""
    if points.shape[1] < dimension:
        raise InputError(f"the mesh is in {dimension}D, but x{points.shape[1] + 1} is not given")
    for axis in range(dimension, points.shape[1]):
        if np.ptp(points[:, axis]) > 1e-9 * np.ptp(points, axis=0).max():
            raise InputError(
                f"the mesh is in {dimension}D, but the points differ in x{axis + 1} "
                f"(or {'xyz'[axis]}). Remove that column, or rename it if it is no coordinate"
            )
    return np.ascontiguousarray(points[:, :dimension].T)


class Origin(NamedTuple):
    """How measurements were read from a file.

    Attributes
    ----------
    account
        Sentences that say which columns and rows were used.
    doubt
        If they have no times, why the file may yet mean them to have some.
    start
        The date of t = 0.
    noise_alias
        The column that was taken for the noise, if it has another name, such as std.
    """

    account: str = ""
    doubt: str = ""
    start: datetime | None = None
    noise_alias: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """Measured values with their positions.

    Parameters
    ----------
    points
        One row of coordinates for each value.
    noise
        The standard deviation of the error of measurement: one for all, or one for each.
    times
        When the values were taken, where that matters.

    Examples
    --------
    >>> import sgfem as sg
    >>> sg.Measurements([[0.2, 0.5], [0.7, 0.1]], [0.6, -0.8], noise=0.1)
    <2 measurements in 2D>
    """

    points: Any
    values: Any
    noise: Any = None
    times: Any = None
    _origin: Origin = field(default=Origin(), kw_only=True)

    def __post_init__(self) -> None:
        values = finite_array(self.values, "values")
        if values.ndim != 1 or not len(values):
            raise InputError("expected a list of at least one number", "values")
        checked = {"values": values, "points": point_rows(self.points, len(values))}
        for name in ("noise", "times"):
            if (given := getattr(self, name)) is not None:
                if (array := finite_array(given, name)).shape not in ((), values.shape):
                    raise InputError(f"expected one number, or {len(values):,} of them", name)
                checked[name] = np.broadcast_to(array, values.shape)
        if "noise" in checked and (least := checked["noise"].min()) < 0:
            raise InputError(f"expected a standard deviation from 0 up, got {least:g}", "noise")
        vars(self).update(checked)

    def __repr__(self) -> str:
        return f"<{len(self.values):,} measurements in {self.points.shape[1]}D>"


def with_noise(measured: Measurements, noise: Any) -> Measurements:
    """A noise that is given overrules a column such as std, but not one that is called noise."""
    origin = measured._origin
    if origin.noise_alias:
        text = f"`noise` is given, so it is used in place of the column {origin.noise_alias!r}"
        warnings.warn(f"{text}. Leave it out to use that column", AccuracyWarning, stacklevel=2)
        origin = origin._replace(account=f"{origin.account} But {text}.", noise_alias="")
    elif measured.noise is not None:
        cause = "the values have a column of noise too. Keep one of them"
        raise InputError(f"{cause}. {origin.account}".strip(), "noise")
    return replace(measured, noise=noise, _origin=origin)


def origin_of(measured: Measurements) -> Origin:
    """Its entries are empty for measurements that come from no file."""
    return measured._origin
