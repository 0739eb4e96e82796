"""Charts of the readings of a calibration against what the fitted model gives for them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from sgfem.calibration.observations import describe_place
from sgfem.core.arrays import Floats, Integers
from sgfem.reporting.charts import Axis, Chart

_SENSORS = 12  # with a chart. Beyond that, those that are fitted worst.
_DOTS = 300  # in a chart. A longer record shows the highest and the lowest reading of each stretch.
_NOISE = 1.645  # standard deviations that hold 90 % of it

Reading = dict[str, Any]


def _shown(misfits: Floats) -> Integers:
    if len(misfits) <= _DOTS:
        return np.arange(len(misfits))
    runs = np.array_split(np.arange(len(misfits)), _DOTS // 2)
    return np.unique([own[[misfits[own].argmin(), misfits[own].argmax()]] for own in runs])


def _chart(label: str, readings: list[Reading]) -> str:
    readings = sorted(readings, key=lambda each: each["time"])
    times, values, noise, misfits, explained = (
        np.array([each[key] for each in readings])
        for key in ("time", "value", "noise", "misfit", "explained")
    )
    before, fitted = (
        np.array([e[law]["mean"] for e in readings]) for law in ("prior", "posterior")
    )
    reach = _NOISE * np.hypot(noise, [each["posterior"]["std"] for each in readings])
    y = Axis.around([values, before, fitted - reach, fitted + reach], label, margin=0.04)
    chart, shown = Chart(Axis.around(times, "t", margin=0.01), y), _shown(misfits)
    chart.band(times, fitted - reach, fitted + reach, "s0", "90 % with the noise")
    chart.line(times, before, "grey dashed", "before")
    chart.line(times, fitted, "s0", "fitted")
    for wanted, kind, name in ((True, "s4", "measured"), (False, "s1", "not explained")):
        if len(some := shown[explained[shown] == wanted]):
            chart.dots(times[some], values[some], kind + " small" * (len(shown) > 60), name)
    return chart.figure()


def over_time(readings: list[Reading]) -> Iterator[str]:
    """For each sensor that was read at several times, the measured and the fitted values."""
    sensors: dict[tuple[Any, ...], list[Reading]] = defaultdict(list)
    for each in readings:
        if "time" in each:
            sensors[each["of"], *each["point"]].append(each)
    found = [own for own in sensors.values() if len({each["time"] for each in own}) > 1]
    misfits = [np.mean([each["misfit"] ** 2 for each in own]) for own in found]
    for n in sorted(np.argsort(misfits)[-_SENSORS:]):
        label = describe_place({key: found[n][0][key] for key in ("of", "point")})
        yield _chart(label, found[n])
