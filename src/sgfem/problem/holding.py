"""Hold inputs at values, and change constants."""

import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.indices.index_set import IndexSet
from sgfem.core.checks import number_array
from sgfem.core.errors import InputError, unknown
from sgfem.formulas.parsing.callables import takes_variables
from sgfem.formulas.parsing.terms import Terms
from sgfem.problem.plans import Adapt, Chaos
from sgfem.random_fields.random_field import RandomField


@dataclass(frozen=True)
class HeldField:
    """A random field as a definition: a value in its region or, for None, its mean."""

    field: RandomField
    value: float | None = None


def _means(name: str, declared: Any) -> list[float]:
    return [germ.mean for germ in Variables.declare({name: declared}).marginals]


def _held(name: str, declared: Any, value: Any) -> Any:
    """The definition that takes the place of an input. The value None stands for its mean."""
    is_list = isinstance(declared, list | tuple)
    if value is None and isinstance(declared, RandomField):
        return HeldField(declared)
    values = number_array(_means(name, declared) if value is None else value, name).ravel()
    count = len(declared) if is_list else 1
    if len(values) not in (1, count) or not np.isfinite(values).all():
        raise InputError(f"expected a finite number{f', or a list of {count}' * is_list}", name)
    if isinstance(declared, RandomField):
        return HeldField(declared, float(values[0]))
    return tuple(np.broadcast_to(values, count).tolist()) if is_list else float(values[0])


def _leaves(value: Any) -> Iterator[Any]:
    if is_dataclass(value) and not callable(value) and not isinstance(value, Terms):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(each)
    else:
        yield value


def _require_named_inputs(data: Any) -> None:
    """Refuse data that know the variables by their places, which holding one would shift."""
    if any(isinstance(leaf, Terms) or takes_variables(leaf) for leaf in _leaves(data)):
        raise InputError(
            "inputs cannot be held, since a Python function f(x, y) or Terms takes them by their "
            "places. Write that datum as a formula"
        )


def _without(correlation: Mapping[Any, Any], names: set[str]) -> dict[Any, Any]:
    """The coefficients between the other variables."""
    kept = {}
    for key, value in correlation.items():
        own = key if isinstance(key, tuple) else (key,)
        free = [m for m, name in enumerate(own) if str(name).partition("[")[0] not in names]
        if len(free) == len(own):
            kept[key] = _without(value, names) if isinstance(value, Mapping) else value
        elif len(free) > 1 and np.shape(value) == (len(own),) * 2:
            kept[tuple(own[m] for m in free)] = np.asarray(value)[np.ix_(free, free)]
    return kept


def _count(declared: Any) -> int | None:
    if isinstance(declared, RandomField):
        return declared.terms
    return len(declared) if isinstance(declared, list | tuple) else 1


def _narrowed(chaos: Any, random: Mapping[str, Any], names: set[str]) -> IndexSet | Chaos | Adapt:
    """The same choice of indices, in the variables that are left."""
    if isinstance(chaos, Adapt):
        return chaos
    if names == random.keys():
        return Chaos(degree=0)
    if isinstance(chaos, IndexSet):
        chaos = Chaos("rows", rows=[list(row) for row in chaos])
    counts = [_count(each) for each in random.values()]
    for key in ("weights", "sequence", "rows"):
        if isinstance(listed := getattr(chaos, key), list | tuple | np.ndarray) and all(counts):
            free = np.repeat([name not in names for name in random], np.array(counts))
            if np.shape(listed)[-1] == len(free):
                kept = np.asarray(listed)[..., free]
                chaos = replace(chaos, **{key: np.unique(kept, axis=0) if key == "rows" else kept})
    return chaos


def holding(problem: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a Problem that change if inputs and constants get values."""
    random, define = problem.random, dict(problem.define)
    for name, value in values.items():
        if name in random:
            define[name] = _held(name, random[name], value)
        elif name not in define:
            raise InputError(unknown("input or constant", name, [*random, *define]))
        elif isinstance(value, numbers.Real | str):
            define[name] = value
        else:
            raise InputError(f"expected a number or a formula, got {value!r}", name)
    if not (names := values.keys() & random.keys()):
        return {"define": define}
    _require_named_inputs([problem.equation, problem.boundary, problem.sources])
    _require_named_inputs([problem.position, problem.time])
    return {
        "define": define,
        "random": {name: each for name, each in random.items() if name not in names},
        "correlation": _without(problem.correlation, names),
        "chaos": _narrowed(problem.chaos, random, names),
    }
