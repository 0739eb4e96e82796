"""Print the summary of a solve."""

from typing import Any

from sgfem.cli.options import print_table
from sgfem.display.numbers import Row
from sgfem.solution.presentation.answers import answer_rows, caveats, probability_rows
from sgfem.solution.presentation.summary_text import summary_lines

_SHOWN = 12  # probes, and fluxes


def print_summary(summary: dict[str, Any]) -> None:
    """The answers first, and then how they were found."""
    blocks: list[list[Row]] = [
        answer_rows(summary, _SHOWN),
        probability_rows(summary),
        [(text,) for text in caveats(summary, _SHOWN)],
    ]
    for rows in filter(None, blocks):
        print_table([*rows, [""] * len(rows[0])])
    print_table(summary_lines(summary))
