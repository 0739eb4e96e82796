"""The outputs of a solution: its named quantities at their times, its probes and its fluxes."""

from sgfem.core.arrays import Floats
from sgfem.core.errors import naming
from sgfem.problem.quantities import PEAKS
from sgfem.solution.outputs.fields import OutputField
from sgfem.solution.outputs.kinds.choice import kinds_of
from sgfem.solution.outputs.kinds.extreme import Extreme
from sgfem.solution.outputs.kinds.flux import flux_output
from sgfem.solution.outputs.kinds.integral import Integral
from sgfem.solution.outputs.kinds.value import Value
from sgfem.solution.outputs.linearization import Output, weighed
from sgfem.solution.outputs.parts import AtPoints
from sgfem.solution.solution_data import SolutionData
from sgfem.solution.transient.histories import Histories

_PROJECTION = 0.1  # the share of the accuracy that the projection of a nonlinear output may take
_FINEST = 1e-3  # the accuracy for that, unless a smaller one was asked for


class Outputs:
    """Evaluates outputs. Under MPI, every rank must ask for the same ones.

    If the solution is that at one time, `whole` has the outputs of the run.
    """

    def __init__(self, solution_data: SolutionData, whole: "Outputs | None" = None) -> None:
        self._solution, self._whole = solution_data, whole
        self._accuracy = _PROJECTION * min(solution_data.record.accuracy or _FINEST, _FINEST)

    def at(self, points: Floats, of: str = "u") -> Output:
        """The value at a point, or the values at rows of points."""
        kind = Value(points, self._solution.readouts, of, scalar=False)
        return kind.of_solution(self._solution, self._accuracy)

    def probes(self) -> Output:
        """The values at the probes, component by component, as a vector."""
        return weighed(OutputField(self._solution), AtPoints(self._solution.probes.T), 1.0, False)

    def over(self, part: str, averaged: bool, prefer_region: bool = False, of: str = "u") -> Output:
        """The average or the integral over a part."""
        kind = Integral(part, averaged, self._solution.readouts, of, False, prefer_region)
        return kind.of_solution(self._solution, self._accuracy)

    def flux(self, key: str) -> Output:
        """One of the fluxes of the solution."""
        return flux_output(self._solution, key)

    def extreme(self, part: str, sign: int, of: str = "u") -> Output:
        """The maximum of each realization over a part or, with a sign of -1, the minimum."""
        kind = Extreme(part, sign, self._solution.readouts, of)
        return kind.of_solution(self._solution, self._accuracy)

    def quantity(self, name: str) -> Output:
        """A named quantity of the problem."""
        time = self._solution.quantities[name].time
        if self._whole and time is not None:
            return self._whole.quantity(name)
        if name not in self._solution.evaluated:
            kind = kinds_of(self._whole._solution if self._whole else self._solution)[name]
            with naming(f"quantity.{name}"):
                if isinstance(time, str):
                    found = self.histories.peak(name, PEAKS[time])
                else:
                    own = self if time is None else Outputs(self._solution.at_time(time), self)
                    operands = [own.quantity(other) for other in kind.operands]
                    found = kind.of_solution(own._solution, self._accuracy, operands)
            self._solution.evaluated[name] = found
        return self._solution.evaluated[name]

    def location(self, name: str) -> Floats | None:
        """The point of the mesh at which a maximum or a minimum typically lies."""
        solution, time = self._solution, self._solution.quantities[name].time
        if isinstance(time, str):
            return self.histories.place_of_peak(name, PEAKS[time])
        return kinds_of(solution)[name].location(
            solution if time is None else solution.at_time(time)
        )

    @property
    def histories(self) -> Histories:
        """The quantities as functions of time."""
        return Histories(self._solution, self.quantity, self._accuracy)
