"""Take the linear outputs that the histories of a problem's probes and quantities are made of."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.arrays import Floats
from sgfem.discrete.system import State, System
from sgfem.galerkin.vectors import BATCH
from sgfem.solution.outputs.kinds.base import Reading
from sgfem.solution.outputs.kinds.value import Value
from sgfem.solution.outputs.requests import Requests
from sgfem.solution.outputs.snapshot import Snapshot
from sgfem.solution.transient.time_series import PROBES, TimeSeries

_WAITING = 64  # steps that an extreme reads together, unless their fields would fill a batch


class Recorder:
    """Collects a time series. It goes on from an `earlier` one, if that is given."""

    def __init__(
        self,
        system: System,
        indices: IndexSet,
        requests: Requests,
        earlier: TimeSeries | None = None,
    ) -> None:
        self._system, self._indices = system, indices
        kinds = requests.kinds(system.data).items()
        self._kinds = {f"quantity.{name}": kind for name, kind in kinds if kind.reads_fields}
        if len(requests.probes):
            probes = Value(requests.probes, system.data.equation.readouts, "u", scalar=False)
            self._kinds = {PROBES: probes, **self._kinds}
        self._waiting: list[Snapshot] = []
        self._most = min(_WAITING, BATCH // (system.space.size * max(len(indices), _WAITING)))
        self.times: list[float] = earlier.times.tolist() if earlier else []
        self._rows: dict[str, list[Floats]] = defaultdict(list)
        self._rows |= {key: list(rows) for key, rows in earlier.rows.items()} if earlier else {}

    def add(self, time: float, u: Floats, state: Callable[[], State] | None) -> None:
        """Take the outputs at the end of a step, from the state of its last stage if it has one.

        u may be read later, so it must not change.
        """
        position = self._system.data.equation.position
        snapshot = Snapshot(self._system, self._indices, u, state, position)
        self.times.append(time)
        for key, kind in self._kinds.items():
            if not kind.reads_together and (state or kind.has_initial_value):
                # The first step stands in for a start that has no value.
                self._keep(key, kind.read([snapshot]) * (len(self.times) - len(self._rows[key])))
        if any(kind.reads_together for kind in self._kinds.values()):
            self._waiting.append(replace(snapshot, state=None))
        if len(self._waiting) >= self._most:
            self._read_waiting()

    def _keep(self, key: str, readings: list[Reading]) -> None:
        self._rows[key] += [each.rows for each in readings]
        if places := [each.place for each in readings if each.place is not None]:
            self._rows[key.replace("quantity", "place", 1)] += places

    def _read_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        for key, kind in self._kinds.items():
            if waiting and kind.reads_together:
                self._keep(key, kind.read(waiting))

    def time_series(self, restarts: list[float], count: int) -> TimeSeries:
        """What was taken at the first so many times."""
        self._read_waiting()
        rows = {key: np.array(each[:count]) for key, each in self._rows.items()}
        passed = tuple(time for time in restarts if time < self.times[count - 1])
        return TimeSeries(self._indices, np.array(self.times[:count]), passed, rows)
