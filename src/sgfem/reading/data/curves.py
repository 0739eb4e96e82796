"""A curve from two columns of a table."""

from datetime import datetime
from typing import Any

import numpy as np

from sgfem.core.arrays import Floats
from sgfem.core.errors import InputError
from sgfem.formulas.curves import first_disorder
from sgfem.reading.data import times
from sgfem.reading.data.table import Table


def pairs_of(
    table: Table, start: Any, date_order: str | None, usual_start: datetime | None
) -> tuple[Floats, datetime | None]:
    """The rows that have a value, and the date of t = 0 if the arguments are dates.

    Dates count from `usual_start`, if that is given and `start` is not.
    """
    times.add_other_half(table, "argument")
    table.trim(["value"])
    times.leave_out_blanks(table, "argument", ["value"])
    dated = times.has_dates(table, "argument")
    numbers = table.numbers(["value", *["argument"] * (not dated)], ["value"], gaps=True)
    if not dated:
        times.check_numbers(table, "argument", numbers["argument"], named=True)
    start = usual_start if dated and start is None else start
    arguments, origin = times.counted_from(table, "argument", numbers, start, date_order)
    pairs = np.column_stack([arguments, numbers["value"]])
    again = np.append(False, (pairs[1:] == pairs[:-1]).all(axis=1))
    table.leave_out(np.flatnonzero(blank := np.isnan(pairs[:, 1])).tolist(), "no value")
    table.leave_out(np.flatnonzero(again[~blank]).tolist(), "the same again")
    pairs = pairs[~(blank | again)]
    if fault := first_disorder(pairs[:, 0]):
        text = table.texts(table.places["argument"])[fault[0]]
        raise InputError(f"row {table.rows[fault[0]]}: the argument {text!r} {fault[1]}")
    return pairs, origin
