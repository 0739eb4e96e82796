"""The readings of a problem as values of its quantities, and their likelihood."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError, naming, unknown
from sgfem.problem.problem import Problem
from sgfem.problem.quantities import Quantity
from sgfem.problem.readings import Readings
from sgfem.random_fields.measurements import in_dimension, origin_of

_NAME = "reading {}"
_KEPT_TIMES = 4  # at which readings are quantities, and so steer an adaptive solve

Series = dict[str, dict[str, float]]  # by the name of a quantity, times by the name of a reading


@dataclass(frozen=True)
class Observations:
    """The readings, each with an entry in the first four.

    Attributes
    ----------
    names
        The output that it is a value of. Repeated readings share one.
    places
        Where it was taken, as in the summary.
    added
        The quantities that stand for values of u.
    series
        The other values of u, which are taken from the histories of those quantities.
    """

    names: list[str]
    places: list[dict[str, Any]]
    values: Floats
    noise: Floats
    added: dict[str, Quantity]
    series: Series

    @property
    def names_of_u(self) -> list[str]:
        """The outputs that the problem itself does not have."""
        return [*self.added, *(name for times in self.series.values() for name in times)]

    def misfits(self, predicted: Floats) -> Floats:
        """The readings less rows of predictions, over the noise."""
        return (self.values - predicted) / self.noise

    def log_likelihood(self, predicted: Floats) -> Floats:
        """For each row of predictions, up to a constant."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = (self.misfits(predicted) ** 2).sum(axis=1)
        return np.where(np.isfinite(squares), -squares / 2, -np.inf)


def describe_place(place: dict[str, Any]) -> str:
    """What a reading is of, in words."""
    if "quantity" in place:
        return place["quantity"]
    when = f", t = {place['time']:g}" if "time" in place else ""
    return f"{place['of']} at ({', '.join(f'{x:g}' for x in place['point'])}){when}"


def _places_of_u(readings: Readings, problem: Problem) -> list[dict[str, Any]]:
    if (measured := readings.measured) is None:
        return []
    with naming("readings"):
        points = in_dimension(measured.points, problem.mesh.dimension).T
    places = [{"of": readings.of, "point": point} for point in points.tolist()]
    if measured.times is None:
        if problem.time and (unread := origin_of(measured).unread):
            raise InputError(
                f"no column is evidently one of times, but {' or '.join(unread)} may be. Name it, "
                f"or give the time of all readings, as in time = {problem.time.end:g}",
                "readings.time",
            )
        return places
    if problem.time is None:
        cause = "the problem is steady, so its readings have no time. Add [time] or, if it"
        cause += " does not matter when they were taken, give time = false"
        raise InputError(cause, "readings")
    if (early := measured.times < 0).any():
        raise InputError(f"reading {early.argmax() + 1} is before the start at t = 0", "readings")
    return [place | {"time": time} for place, time in zip(places, measured.times.tolist())]


def _with_series(readings: dict[Quantity, str]) -> tuple[dict[str, Quantity], Series]:
    """Keep the readings at a few times as quantities, and one at least for each sensor.

    A run ends a step at the time of each quantity and keeps the whole field there.
    """
    timed = {each: each.time for each in readings if isinstance(each.time, int | float)}
    times = sorted({*timed.values()})
    kept = {*times[:: -math.ceil(len(times) / _KEPT_TIMES) or 1]}
    added = {name: each for each, name in readings.items() if timed.get(each) in {None, *kept}}
    sensors, series = {each.at: name for name, each in added.items()}, Series()
    for each, time in timed.items():
        name = readings[each]
        if sensors.setdefault(each.at, name) == name:
            added[name] = each
        elif name not in added:
            series.setdefault(sensors[each.at], {})[name] = time
    return added, series


def account_of(problem: Problem) -> Iterator[str]:
    """How the values of u were read."""
    if problem.readings and (measured := problem.readings.measured):
        yield from filter(None, [origin_of(measured).account])
        if problem.time and measured.times is None:
            yield f"The readings have no times, so they count at the end, t = {problem.time.end:g}."


def observations_of(problem: Problem) -> Observations:
    """The readings of a problem: those of u in their order, and then those of quantities."""
    if (readings := problem.readings) is None:
        raise InputError("a calibration needs readings. Give [readings]", "readings")
    places, names, values, noise = _places_of_u(readings, problem), [], [], []
    known: dict[Quantity, str] = {}
    for number, place in enumerate(places, 1):
        with naming("readings", within=True):
            quantity = Quantity(at=place["point"], of=place["of"], time=place.get("time"))
        names.append(known.setdefault(quantity, _NAME.format(number)))
    if taken := sorted({*names} & {*problem.quantities}):
        raise InputError("a reading has this name. Rename the quantity", f"quantity.{taken[0]}")
    if readings.measured is not None:
        values, noise = [*readings.measured.values], [*readings.measured.noise]
    for name, (own, std) in readings.quantities.items():
        if name not in (declared := [*map(str, problem.quantities)]):
            raise InputError(unknown("quantity", name, declared), f"readings.quantity.{name}")
        names, places = names + [name] * len(own), places + [{"quantity": name}] * len(own)
        values, noise = [*values, *own], noise + [std] * len(own)
    return Observations(names, places, np.array(values), np.array(noise), *_with_series(known))


@contextmanager
def with_readings(problem: Problem, observations: Observations) -> Iterator[Problem]:
    """The problem with a quantity for each reading. Errors about those name the reading."""
    try:
        yield replace(problem, quantities={**problem.quantities, **observations.added})
    except InputError as error:
        named = re.match(rf"quantity\.({_NAME.format('[0-9]+')})", error.key)
        if not (named and named[1] in observations.added):
            raise
        raise type(error)(f"{named[1]}: {error.cause}", "readings") from None
