"""How much the modes that were dropped from random fields would change the outputs.

Each sample takes three ordinary solves: with the truncated fields, and with the dropped part
added and subtracted. The even part of the change moves the mean, the odd part adds variance,
and the scatter that the three share cancels. The solution's own mean and variance serve as
control variates.
"""

import itertools
import math
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from sgfem.adapt.truncation.whole_fields import WholeFields
from sgfem.core.arrays import Floats
from sgfem.core.deadline import seconds_left
from sgfem.core.errors import AccuracyWarning, InputError
from sgfem.core.progress import tick
from sgfem.discrete.data import Data
from sgfem.discrete.realization import solve_realization
from sgfem.discrete.subdomain import Subdomain
from sgfem.discrete.system import System
from sgfem.formulas.graph import germs_of, ordered
from sgfem.problem.plans import DEFAULT_ERROR
from sgfem.solution.outputs.realized import RealizedOutputs, describe_output
from sgfem.solution.record import TruncationEffect
from sgfem.solution.solution_data import SolutionData
from sgfem.space.space import Space

# The share of the accuracy below which a dropped share of the variance is not looked into. Even
# at a logarithmic std of 2, it moves a mean by only half the accuracy.
_NEGLIGIBLE = 0.25
_SAMPLES = (8, 64)  # the fewest and the most
_FIRST, _CLEAR = 4, 5  # So few do, if the effects are this many times smaller than the accuracy.
_PRODUCTS = 500  # of the operator with a column, in the solve, pay for one sample
_ADAPTIVE = 5  # about the cost of an adaptive run over that of its last solve
_SHARP = 0.2  # noise over effect, at which sampling stops


def _changes(values: Floats, means: Floats, stds: Floats) -> Floats:
    """Those of the means and of the stds, from values shaped (samples, 3 solves, outputs)."""
    plain, plus, minus = values.transpose(1, 0, 2)
    even, odd = (plus + minus) / 2 - plain, (plus - minus) / 2
    centred = plain - plain.mean(axis=0)
    squares = np.sum(centred**2, axis=0)
    slopes = np.sum(centred * even, axis=0) / np.where(stds * squares > 0, squares, np.inf)
    rest = even - slopes * (plain - means)
    variances = ((1 + slopes) * stds) ** 2 + rest.var(axis=0, ddof=2) + np.mean(odd**2, axis=0)
    return np.array([rest.mean(axis=0), np.sqrt(variances) - stds])


def _with_noise(values: Floats, means: Floats, stds: Floats) -> tuple[Floats, Floats]:
    """The changes, and their standard errors by the jackknife."""
    others = [_changes(np.delete(values, i, axis=0), means, stds) for i in range(len(values))]
    return _changes(values, means, stds), np.std(others, axis=0) * math.sqrt(len(values) - 1)


def _scales(solution_data: SolutionData, outputs: RealizedOutputs) -> Floats:
    """What the changes are measured against, shaped (2, outputs)."""
    level, scales = solution_data.coefficients[:, solution_data.indices.zero], []
    ends = solution_data.partition.processes.gather(
        [level.min(initial=np.inf), level.max(initial=-np.inf)]
    )
    span = max(high for _, high in ends) - min(low for low, _ in ends)
    for output in outputs.of_solution.values():
        mean, std = output.expansion.mean(), output.expansion.std()
        scales.append([max(abs(mean) if output.extent is None else output.extent * span, std), std])
    return np.transpose(scales)


def _truncated(data: Data, accuracy: float) -> list[str]:
    """The fields that the data use, and that lack enough of their variance to matter."""
    inputs = data.inputs
    least = 1 - _NEGLIGIBLE * accuracy
    names = [name for name, each in inputs.fields.items() if each.variance_fraction < least]
    moving = germs_of(*data.equation.position.coordinates) if data.equation.position else ()
    for name in [name for name in names if {*moving} & {*data.variables.groups[name]}]:
        names.remove(name)
        warnings.warn(
            f"field.{name} keeps {inputs.fields[name].variance_fraction:.1%} of its variance, and "
            "moves the mesh. What the rest would do to the shape is not part of the stated errors",
            AccuracyWarning,
            stacklevel=4,
        )
    every = data.expressions if names else []
    used = set(ordered(expression.root for expression in every))
    return [name for name in names if inputs.field_nodes[name] in used]


def _samples(system: System, fields: WholeFields, outputs: RealizedOutputs) -> Iterator[Floats]:
    """The outputs of three solves each. Samples with impossible data are left out, if few."""
    credit = _SAMPLES[0]
    for number in itertools.count(1):
        tick(f"the effect of the truncated modes: sample {number}")
        fields.draw()
        try:
            with system.processes.together():
                states = (solve_realization(system, partial(fields.values, s)) for s in (0, 1, -1))
                values = np.array([outputs(state, fields.germs) for state in states])
                if not np.isfinite(values).all():
                    raise InputError("an output is not finite with the whole field")
        except InputError:
            if not (credit := credit - 1):
                raise
        else:
            credit += 1
            yield values


class _Estimate:
    """Samples until the effects are clear, or have cost a few times the solve.

    Its arrays have a row for the means and one for the stds, and a column per output.
    """

    def __init__(
        self, system: System, solution_data: SolutionData, names: list[str], accuracy: float
    ) -> None:
        outputs, record = RealizedOutputs(solution_data), solution_data.record
        values: list[Floats] = []
        self._keys, self._accuracy = list(outputs.of_solution), accuracy
        self._scales = _scales(solution_data, outputs)
        named = np.array([table != "fluxes" for table, _ in self._keys])
        self._judged = named | ~named.any()
        self._means = np.array([each.expansion.mean() for each in outputs.of_solution.values()])
        products = (
            len(solution_data.indices) * record.iterations * (_ADAPTIVE if record.history else 1)
        )
        most = int(np.clip(products // _PRODUCTS, *_SAMPLES))
        mean = solution_data.coefficients[:, solution_data.indices.zero]
        own = Subdomain.even(solution_data.elements, system.processes)
        samples, longest = _samples(system, WholeFields(system, names, (own, mean)), outputs), 0.0
        while len(values) < most and not (len(values) >= _FIRST and self._is_clear(len(values))):
            if (left := min(system.processes.gather(seconds_left()))) < longest:
                break
            values.append(next(samples))
            longest = max(system.processes.gather(left - seconds_left())) if left < math.inf else 0
            if len(values) >= _FIRST:
                found = _with_noise(np.array(values), self._means, self._scales[1])
                self._changes, self._errors = np.where(abs(found[0]) > outputs.noise, found, 0)
        if len(values) < _FIRST:
            raise InputError("the time limit ran out")

    def _is_clear(self, count: int) -> bool:
        allowed, sizes = self._accuracy * self._scales, np.abs(self._changes)
        if count < _SAMPLES[0]:  # The errors are themselves uncertain.
            clear = np.maximum(sizes, 3 * self._errors) <= allowed / _CLEAR
        else:
            clear = self._errors <= np.maximum(_SHARP * sizes, allowed / 3)
        return bool(clear[:, self._judged].all())

    def effects(self) -> tuple[TruncationEffect, ...]:
        rows = np.stack([self._changes.T, self._errors.T], axis=2).reshape(-1, 4).tolist()
        return tuple(TruncationEffect(*key, *row) for key, row in zip(self._keys, rows))

    def excess(self) -> str | None:
        """In words, the largest effect beyond the accuracy. Fluxes count if nothing is named."""
        sizes = np.abs(self._changes)
        beyond = self._judged & (sizes > self._accuracy * self._scales)
        if not beyond.any():
            return None
        shares = np.divide(sizes, self._scales + sizes, out=0 * sizes, where=beyond)
        worst = shares.max(axis=0).argmax()
        mean, std = (
            f"{value[worst]:.3g} by {change[worst]:+.2g} +- {error[worst]:.1g}"
            for value, change, error in zip(
                (self._means, self._scales[1]), self._changes, self._errors
            )
        )
        return (
            f"For {describe_output(self._keys[worst])}, the rest would change the mean of {mean} "
            f"and the std of {std}. That is beyond the accuracy of {self._accuracy:g}, and not "
            "part of the stated errors. Keep more terms"
        )


def _space_for(solution: SolutionData, data: Data) -> Space:
    """In 3D, an order that the run has raised would cost far more than it changes the effects."""
    space = solution.elements
    if space.mesh.dimension < 3 or space.order == data.space.order or solution.recorded_run:
        return space
    return Space(space.mesh, data.space.order, space.components)


def with_truncation(solution: SolutionData, data: Data) -> SolutionData:
    """The solution with the effects in its record, and a warning if one exceeds the accuracy.

    It is sound without them too, and must not be lost. All ranks must make this call.
    """
    accuracy, processes = solution.record.accuracy or DEFAULT_ERROR, solution.partition.processes
    if not (names := _truncated(data, accuracy)):
        return solution
    try:
        with processes.together(), warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # They are those of the solve.
            system = System(data, Subdomain.even(_space_for(solution, data), processes))
            estimate = _Estimate(system, solution, names, accuracy)
        solution, doubt = solution.noting(truncation=estimate.effects()), estimate.excess()
    except (InputError, MemoryError, KeyboardInterrupt) as error:
        cause = str(error) or "the run was cut short"
        doubt = f"The effect of the rest could not be estimated: {cause}"
    if doubt:
        shares = (f"field.{n} keeps {data.inputs.fields[n].variance_fraction:.1%}" for n in names)
        message = f"{' and '.join(shares)} of its variance. {doubt}"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return solution
