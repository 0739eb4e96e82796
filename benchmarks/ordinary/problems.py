"""The problems of the sweep, by seed and number."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w

from ordinary import truth
from ordinary.case import Case, Draw
from ordinary.inclusion import inclusion
from ordinary.layers import layers
from ordinary.lines import aquifer, decay, fin, sediment, slab, wall
from ordinary.planes import basin, disc, heater, pellet, plate
from ordinary.solids import cantilever, vessel
from ordinary.truth import Truth
from ordinary.waves import spot, wave

# The counts of kinds and of scatters have no common factor, so every kind meets every scatter.
MIXED = (layers, vessel, layers, wave, layers, layers, spot, layers, vessel, layers, layers, wave)
MIXED += (layers, cantilever, layers, vessel, layers)
PLAIN = (wall, fin, slab, aquifer, sediment, decay, wall, plate, basin, pellet, heater, inclusion)
PLAIN += (disc, wall, inclusion)
_SCATTERS = {
    MIXED: (0.01, 0.1, 0.3, 0.03, 0.2, 0.8, 0.05),
    PLAIN: (0.001, 0.03, 0.3, 0.01, 1.2, 0.1, 0.05, 0.6),
}
_DEFAULT_ACCURACY = 0.01


@dataclass(frozen=True)
class Ordinary:
    """The tables of a problem file, and the truth by output and figure.

    Its outputs are `probes`, `quantities`, or first asked for after the solve (`later`).
    """

    description: str
    tables: dict[str, Any]
    probes: dict[str, list[float]]
    quantities: dict[str, dict[str, Any]]
    later: dict[str, dict[str, Any]]
    truths: dict[tuple[str, str], Truth]
    span: float

    def text(self, accuracy: float = _DEFAULT_ACCURACY) -> str:
        """The problem file, with the truth in comments."""
        tables = self.tables | {"quantity": self.quantities}
        if self.probes:
            tables["output"] = {"probes": list(self.probes.values())}
        if accuracy != _DEFAULT_ACCURACY:
            tables["adapt"] = {"accuracy": accuracy}
        comments = [self.description]
        comments += [
            f"{name}, {figure}: {value:.8g} +- {noise:.1g}"
            for (name, figure), (value, noise) in self.truths.items()
        ]
        filled = {name: _plain(table) for name, table in tables.items() if table}
        return "".join(f"# {line}\n" for line in comments) + "\n" + tomli_w.dumps(filled)


def _plain(value: Any) -> Any:
    """Without NumPy's types."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, list) else np.asarray(value).item()


def kind_of(number: int, kinds: tuple = MIXED) -> str:
    return kinds[number % len(kinds)].__name__


def ordinary(number: int, seed: int = 0, kinds: tuple = MIXED) -> Ordinary:
    scatters = _SCATTERS[kinds]
    draw = Draw(np.random.default_rng([seed, number]), scatters[number % len(scatters)])
    case = kinds[number % len(kinds)](draw)
    if case.most_samples:
        case = truth.interpolated(case, draw)
    truths = truth.moments(case, draw)
    outputs = {name: keys for name, keys in case.outputs.items() if _varies(case, truths, name)}
    named = set(draw.rng.permutation(list(outputs))[: draw.pick([1, 2, 2, 3])].tolist())
    if (
        monotone := [name for name in case.monotone if name in outputs]
    ) and draw.rng.random() < 0.45:
        name, side = draw.pick(monotone), draw.pick(["above", "below"])
        if event := _rare_event(case, draw, name, side):
            threshold, truths[name, side] = event
            outputs[name] = outputs[name] | {side: [threshold]}
            named.add(name)
    formulas = " ".join(outputs[name].get("formula", "") for name in named)
    used = set(re.findall(r"\w+", formulas)) & set(case.outputs)

    probes, quantities, later = {}, {}, {}
    for name, keys in (case.outputs | outputs).items():
        if name in named - used and set(keys) == {"at"} and draw.rng.random() < 0.6:
            probes[name] = keys["at"]
        elif name in named | used:
            quantities[name] = keys
        elif name in outputs and set(keys) <= {"at", "flux"}:
            later[name] = keys
    random = {name: law.table for name, law in draw.laws.items() if name not in draw.modes}
    inputs = {"random": random, "correlation": truth.pearson(draw), "field": draw.fields}
    inputs["define"] = draw.constants | case.problem.get("define", {})
    asked = (probes | quantities | later).keys() & outputs.keys()
    return Ordinary(
        ", ".join(
            [kind_of(number, kinds), f"scatter {draw.scatter}", *draw.notes, " ".join(random)]
        ),
        case.problem | inputs,
        probes,
        quantities,
        later,
        {key: value for key, value in truths.items() if key[0] in asked},
        case.span,
    )


def _varies(case: Case, truths: dict[tuple[str, str], Truth], name: str) -> bool:
    """Whether an output has a relative error, and a truth that can judge it.

    Symmetry can hold it still, and it can lie beyond the reach of the heat.
    """
    (std, noise), keys = truths[name, "std"], case.outputs[name]
    size = abs(truths[name, "mean"].value) if keys.keys() & {"flux", "integral"} else case.span
    return std > max(500 * noise, 1e-5 * size)


def _rare_event(case: Case, draw: Draw, name: str, side: str) -> tuple[float, Truth] | None:
    """A threshold whose probability is between 1e-6 and about 0.1, and is known to 2 %."""
    for index in np.arange(draw.rng.uniform(1.3, 4.7), 0.8, -0.7):
        threshold, chance = truth.tail(case, draw, name, 1 if side == "above" else -1, index)
        if chance.value >= max(1e-6, 50 * chance.noise):
            return threshold, chance
    return None
