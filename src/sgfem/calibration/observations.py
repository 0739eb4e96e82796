"""The readings of a problem as values of its quantities, or of their histories."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from sgfem.core.arrays import Floats, Integers
from sgfem.core.errors import InputError, TooLargeError, naming, unknown
from sgfem.discrete.data import Data
from sgfem.problem.problem import MAX_QUANTITIES, Problem
from sgfem.problem.quantities import Quantity
from sgfem.random_fields.measurements import Measurements, in_dimension, origin_of
from sgfem.solution.outputs.kinds.value import Value

_NAME = "reading {}"
_KEPT_TIMES, _KEPT_POINTS = (
    4,
    40,
)  # at which readings are quantities, and so steer an adaptive solve


class Series(NamedTuple):
    """The places of some readings of one sensor among all, and their times."""

    readings: Integers
    times: Floats


class Cloud(NamedTuple):
    """The places of some readings among all, and which of the points each was taken at."""

    readings: Integers
    owners: Integers
    points: Floats
    of: str


@dataclass(frozen=True)
class Observations:
    """The readings, each with an entry in the first three.

    Attributes
    ----------
    places
        Where it was taken, as in the summary.
    direct
        By the name of a quantity, the readings that are values of it.
    added
        The quantities that stand for values of u.
    series, cloud
        The other values of u. With time, they go by the quantity from whose history they are taken.
    """

    places: list[dict[str, Any]]
    values: Floats
    noise: Floats
    direct: dict[str, Integers]
    added: dict[str, Quantity]
    series: dict[str, Series]
    cloud: Cloud | None = None


def describe_place(place: dict[str, Any]) -> str:
    """What a reading is of, in words."""
    if "quantity" in place:
        return place["quantity"]
    when = f", t = {place['time']:.10g}" if "time" in place else ""
    return f"{place['of']} at ({', '.join(f'{x:g}' for x in place['point'])}){when}"


def _times(measured: Measurements, problem: Problem) -> Floats | None:
    if (times := measured.times) is None:
        if problem.time and (doubt := origin_of(measured).doubt):
            remedy = f"or give the time of all readings, as in time = {problem.time.end:g}"
            raise InputError(f"{doubt}, {remedy}", "readings.time")
        return None
    if problem.time is None:
        raise InputError(
            "the problem is steady, so its readings have no time. Add [time] or, if it does not "
            "matter when they were taken, give time = false",
            "readings",
        )
    if (early := times < 0).any():
        raise InputError(f"reading {early.argmax() + 1} is before the start at t = 0", "readings")
    if (late := times > (end := problem.time.end) * (1 + 1e-12)).any():
        raise InputError(
            f"reading {late.argmax() + 1}: expected a time from 0 to the end, {end:g}, got "
            f"{times[late.argmax()]:.10g}. The last is at {times.max():.10g}",
            "readings",
        )
    return np.minimum(times, end)


def _groups(rows: Floats) -> list[Integers]:
    """The places of equal rows, in the order in which they first come."""
    _, kinds = np.unique(rows + 0.0, axis=0, return_inverse=True)
    order = np.argsort(kinds := kinds.ravel(), kind="stable")
    return sorted(
        np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1), key=lambda own: own[0]
    )


def _with_cloud(
    sensors: list[Integers], points: Floats, of: str, problem: Problem
) -> tuple[list[Integers], Cloud | None]:
    """Of many sensors of a steady field, those that stay quantities, and the others.

    That needs a linear output, which a norm is not.
    """
    if problem.time or len(sensors) <= _KEPT_POINTS:
        return sensors, None
    data, firsts = Data(problem), points[[own[0] for own in sensors]]
    with naming("readings", within=True):
        (value := Value(firsts, data.equation.readouts, of)).require(data)
    if value.readout.norm:
        return sensors, None
    kept = np.arange(len(sensors)) % math.ceil(len(sensors) / _KEPT_POINTS) == 0
    others = [*compress(sensors, ~kept)]
    owners = np.repeat(np.arange(len(others)), [*map(len, others)])
    return [*compress(sensors, kept)], Cloud(np.concatenate(others), owners, firsts[~kept], of)


def _of_u(measured: Measurements, of: str, problem: Problem) -> Observations:
    """Keep the readings at a few times as quantities, and one at least for each sensor.

    A run ends a step at the time of each quantity and keeps the whole field there.
    """
    with naming("readings"):
        points = in_dimension(measured.points, problem.mesh.dimension).T
    times, places = _times(measured, problem), [{"of": of, "point": p} for p in points.tolist()]
    when = np.zeros(len(points)) if times is None else times
    for place, time in zip(places, () if times is None else times.tolist()):
        place["time"] = time
    kept = (distinct := np.unique(when))[:: -math.ceil(len(distinct) / _KEPT_TIMES)]
    sensors, cloud = _with_cloud(_groups(points), points, of, problem)
    if len(sensors) * len(kept) > (room := MAX_QUANTITIES - len(problem.quantities)):
        kept = kept[:1]
    if len(sensors) > room:
        cause = f"they are at {len(sensors):,} positions, and the limit is {room:,}"
        raise TooLargeError(f"{cause}. Average neighbours, or use fewer", "readings")
    direct, added, series = {}, {}, {}
    for own in sensors:
        chosen = np.isin(when[own], kept)
        chosen = chosen if chosen.any() else when[own] == when[own[0]]
        for some in _groups(when[own[chosen], None]):
            readings = own[chosen][some]
            direct[name := _NAME.format(readings[0] + 1)], place = readings, places[readings[0]]
            with naming("readings", within=True):
                added[name] = Quantity(at=place["point"], of=of, time=place.get("time"))
        if not chosen.all():
            series[name] = Series(own[~chosen], when[own[~chosen]])
    return Observations(places, measured.values, measured.noise, direct, added, series, cloud)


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
    found = Observations([], np.zeros(0), np.zeros(0), {}, {}, {})
    if readings.measured is not None:
        found = _of_u(readings.measured, readings.of, problem)
    if taken := sorted(found.added.keys() & problem.quantities.keys()):
        raise InputError("a reading has this name. Rename the quantity", f"quantity.{taken[0]}")
    for name, (own, std) in readings.quantities.items():
        if name not in (declared := [*map(str, problem.quantities)]):
            raise InputError(unknown("quantity", name, declared), f"readings.quantity.{name}")
        found = replace(
            found,
            places=found.places + [{"quantity": name}] * len(own),
            values=np.append(found.values, own),
            noise=np.append(found.noise, [std] * len(own)),
            direct=found.direct | {name: len(found.values) + np.arange(len(own))},
        )
    return found


@contextmanager
def with_readings(problem: Problem, observations: Observations) -> Iterator[Problem]:
    """The problem with a quantity for each reading. Errors about those name the reading."""
    try:
        yield problem.replace(quantities={**problem.quantities, **observations.added})
    except InputError as error:
        named = re.match(rf"quantity\.({_NAME.format('[0-9]+')})", error.key)
        if not (named and named[1] in observations.added):
            raise
        raise type(error)(f"{named[1]}: {error.cause}", "readings") from None
