"""The figures of an expansion, entry by entry: as rows of text, and as named columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sgfem.chaos.distributions.variables import Variables
from sgfem.chaos.expansions.entries import take
from sgfem.chaos.expansions.labels import Labels, entry_text
from sgfem.chaos.expansions.sensitivity import sets_of, shares_by_set
from sgfem.chaos.expansions.series import Series
from sgfem.chaos.expansions.statistics import Statistics
from sgfem.core.arrays import Floats, Integers
from sgfem.core.checks import number_array
from sgfem.display.figures import CAUSES_HEADER, ERROR_HEADER, MOMENTS_HEADER, errors_text, moments
from sgfem.display.numbers import Row, causes
from sgfem.display.tables import MOST_ROWS, Sheet

BAND = (0.05, 0.5, 0.95)  # quantiles
MOST_SAMPLED = 2000  # entries whose quantiles take a few seconds

_MOST_CORRECTED = 2_000_000  # coefficients whose errors are found just to be shown


def input_shares(series: Series, alone: bool = False) -> dict[str, Floats]:
    """Sobol indices by input. A field or a correlated group is one input, unless it is all."""
    variables = series.variables
    grouped = len(set(sets_of(variables, grouped=True)[1].tolist())) > 1
    shares = shares_by_set(series, grouped, alone)
    return {name: shares[:, own] for own, name in _input_names(variables, grouped).items()}


def resolved_shares(series: Series) -> dict[str, Floats]:
    """Total indices by input. They are NaN where the std is within its own error."""
    errors = Statistics(series).std_error()
    real = series.std > (0 if errors is None else np.ravel(errors))
    return {name: np.where(real, own, np.nan) for name, own in input_shares(series).items()}


def _input_names(variables: Variables, grouped: bool) -> dict[int, str]:
    names: dict[int, list[str]] = {}
    for name, own in zip(
        variables.groups if grouped else variables.names, sets_of(variables, grouped)[1].tolist()
    ):
        names.setdefault(own, []).append(name)
    return {own: " with ".join(members) for own, members in names.items()}


def _figures(series: Series) -> list[Row]:
    """The mean, the std and the causes of each entry of a vector."""
    own, shares = Statistics(series), resolved_shares(series)
    errors = [[None] * len(series) if e is None else e for e in (own.mean_error(), own.std_error())]
    keys = ("mean", "std", "noise", "mean_error", "std_error")
    rows = []
    for n, row in enumerate(zip(series.mean, series.std, series.floor, *errors)):
        mean, std = moments(dict(zip(keys, row)))
        blame = causes(shares, [each[n] for each in shares.values()])
        rows.append(
            (mean.value, std.value, blame, *[errors_text(mean, std)] * bool(series.corrected))
        )
    return rows


def _shown(count: int) -> Integers:
    """Entries from the first to the last, evenly spaced."""
    return np.unique(np.linspace(0, count - 1, min(count, MOST_ROWS - 1)).round().astype(int))


def sheet(series: Series, labels: Labels) -> Sheet:
    """A few entries, however many there are."""
    notes = []
    if not series.corrected:
        notes.append("The errors are unknown, since the solve made no estimate.")
    elif series.rows.size > _MOST_CORRECTED and "corrections" not in vars(series):
        notes.append("Errors are left out, for speed. mean_error() and std_error() give them.")
        series = replace(series, corrected=None)
    entries, columns = _shown(len(series)), labels.spread(series.shape)
    if len(entries) < len(series):
        notes.insert(0, f"These are {len(entries)} of its {len(series):,} entries.")
    places = [tuple(map(int, np.unravel_index(entry, series.shape))) for entry in entries]
    figures = _figures(take(series, entries) if series.shape else replace(series, shape=(1,)))
    header = (*MOMENTS_HEADER, CAUSES_HEADER, *[ERROR_HEADER] * bool(series.corrected))
    if not series.shape:
        title = " at ".join(filter(None, [labels.name or "Expansion", entry_text(columns, ())]))
        return Sheet(title, [[header, *figures]], notes)
    rows = [
        (str(list(place)), *(_cell(column[place]) for column in columns.values()), *own)
        for place, own in zip(places, figures)
    ]
    title = f"{labels.name or 'Expansion'}, of shape {series.shape}"
    return Sheet(title, [[("", *columns, *header), *rows]], notes)


def _cell(label: Any) -> str:
    return label if isinstance(label, str) else f"{label:g}"


def figure_columns(series: Series, quantiles: Sequence[float] | None = None) -> dict[str, Any]:
    """Moments, errors, quantiles and Sobol indices, named as in the CSV files."""
    if quantiles is None:
        quantiles = BAND if len(series) <= MOST_SAMPLED else ()
    own, levels = Statistics(series), number_array(quantiles, "quantiles").ravel()
    columns = {"mean": own.mean(), "mean_error": own.mean_error()}
    columns |= {"std": own.std(), "std_error": own.std_error()}
    if len(levels):
        columns |= dict(zip((f"quantile_{level:.15g}" for level in levels), own.quantile(levels)))
    variables = series.variables
    for kind, sobol in (("first", own.sobol_first), ("total", own.sobol_total)):
        shares = dict(zip(variables.names, np.moveaxis(sobol(), -1, 0)))
        if variables.indexed and len(variables.groups) > 1:
            shares = dict(zip(variables.groups, np.moveaxis(sobol(True), -1, 0))) | shares
        columns |= {f"sobol_{kind}_{name}": values for name, values in shares.items()}
    unknown = np.full(len(series), np.nan)
    return {name: unknown if v is None else np.ravel(v) for name, v in columns.items()}


def label_columns(shape: tuple[int, ...], labels: Labels) -> dict[str, Any]:
    """The labels of each entry. One that is named like a figure gets the prefix "input_"."""
    taken = ("mean", "std", "quantile_", "sobol_")
    return {
        f"input_{name}" if name.startswith(taken) else name: column.ravel()
        for name, column in labels.spread(shape).items()
    }
