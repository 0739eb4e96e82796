"""Read a distribution from its name and its parameters."""

import inspect
from pathlib import Path
from typing import Any

from sgfem.chaos.distributions.families import (
    Beta,
    Gamma,
    Lognormal,
    Normal,
    Samples,
    TruncatedNormal,
    Uniform,
)
from sgfem.chaos.distributions.handbook import Gumbel, LogUniform, Triangular, Weibull
from sgfem.chaos.indices.sets import MAX_VARIABLES
from sgfem.core.checks import whole_number
from sgfem.core.errors import InputError, TooLargeError, unknown
from sgfem.reading.tables import keys
from sgfem.reading.text import named_path

_DISTRIBUTIONS: dict[str, Any] = {
    "uniform": Uniform,
    "normal": Normal,
    "truncated-normal": TruncatedNormal,
    "beta": Beta,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "triangular": Triangular,
    "weibull": Weibull,
    "log-uniform": LogUniform,
    "gumbel": Gumbel,
    "samples": Samples,
}
_KEYS = {
    "distribution": ("The name of the distribution.", keys.choice(_DISTRIBUTIONS)),
    "count": ("Declares this many independent variables, NAME[1] and so on.", keys.whole(1)),
    "low": ("The lower bound.", keys.NUMBER),
    "high": ("The upper bound.", keys.NUMBER),
    "mean": (
        "The mean of the variable. For a truncated normal, before the cut.",
        keys.NUMBER,
    ),
    "std": ("Its standard deviation, likewise.", keys.POSITIVE),
    "cv": ("In place of std: the coefficient of variation, 0.05 for 5 %.", keys.POSITIVE),
    "median": ("The median of a lognormal variable, in place of its mean.", keys.NUMBER),
    "log_std": ("The standard deviation of its natural logarithm.", keys.POSITIVE),
    "alpha": ("The first shape parameter of a beta distribution.", keys.POSITIVE),
    "beta": ("The second shape parameter of a beta distribution.", keys.POSITIVE),
    "shape": ("The shape parameter of a gamma or Weibull distribution.", keys.POSITIVE),
    "scale": ("The scale of a gamma, Weibull or Gumbel distribution.", keys.POSITIVE),
    "location": ("The most likely value of a Gumbel distribution.", keys.NUMBER),
    "mode": ("The most likely value of a triangular distribution.", keys.NUMBER),
    "values": ("Measured values, each as likely as any other.", keys.list_of(keys.NUMBER)),
    "file": ("A CSV file or a workbook of such values.", keys.TEXT),
    "column": ("The column of that file, if it is not called value.", keys.TEXT),
    "sheet": ("The sheet of a workbook, if several have that column.", keys.TEXT),
    "continuous": ("Whether to smooth the values into a density.", keys.BOOLEAN),
}


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, name.lower()))


def _with_values(parameters: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The parameters of samples, with the values of their file if they name one."""
    if ("file" in parameters) == ("values" in parameters):
        raise InputError("give exactly one of values and file", "values")
    if "file" not in parameters:
        return parameters
    from sgfem.reading.data.files import in_file, read_samples

    rest = dict(parameters)
    path, column = named_path(str(rest.pop("file")), folder), str(rest.pop("column", "value"))
    with in_file("file"):
        values = read_samples(path, column, str(rest.pop("sheet")) if "sheet" in rest else None)
    return rest | {"values": values}


def read_random(table: dict[str, Any], folder: Path = Path()) -> Any:
    """A distribution, or a list of `count` of them."""
    parameters = dict(table)
    name, count = parameters.pop("distribution", None), parameters.pop("count", None)
    if name is None:
        for key in parameters:
            if _letters(key)[:4] == "dist":
                raise InputError(unknown("key", key, ["distribution"]), key)
        raise InputError(
            f"this key is required: one of {', '.join(_DISTRIBUTIONS)}", "distribution"
        )
    kind = {_letters(known): kind for known, kind in _DISTRIBUTIONS.items()}.get(
        _letters(str(name))
    )
    if kind is None:
        raise InputError(unknown("distribution", str(name), _DISTRIBUTIONS), "distribution")
    if kind is Samples:
        parameters = _with_values(parameters, folder)
    known = inspect.signature(kind).parameters
    for key in parameters:
        if key not in known:
            raise InputError(unknown("key", key, ["distribution", *known, "count"]), key)
    for key, parameter in known.items():
        if key not in parameters and parameter.default is parameter.empty:
            raise InputError(f"a {name} distribution needs this key", key)
    if count is not None and whole_number(count, "count", 1) > MAX_VARIABLES:
        raise TooLargeError(f"{count:,} variables are over the limit of {MAX_VARIABLES:,}", "count")
    return kind(**parameters) if count is None else [kind(**parameters)] * int(count)


def _rule(name: str) -> keys.Schema:
    """The keys that a distribution takes, and those that it needs."""
    known = inspect.signature(_DISTRIBUTIONS[name]).parameters
    allowed = ["distribution", "count", *known]
    needs = {"required": [key for key, each in known.items() if each.default is each.empty]}
    if name == "samples":
        allowed, needs = [*allowed, "file", "column", "sheet"], keys.one_key_of(["values", "file"])
    return {
        "if": {"properties": {"distribution": {"const": name}}, "required": ["distribution"]},
        "then": {"propertyNames": {"enum": allowed}, **needs},
    }


def random_schema() -> keys.Schema:
    """The JSON Schema of the table of one variable."""
    return {
        "type": "object",
        "properties": {key: {"description": text, **kind} for key, (text, kind) in _KEYS.items()},
        "additionalProperties": False,
        "required": ["distribution"],
        "allOf": [_rule(name) for name in _DISTRIBUTIONS],
    }
