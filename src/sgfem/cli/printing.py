"""Print the summary of a solve."""

import shutil
import textwrap
from collections.abc import Iterable
from typing import Any

from sgfem.cli.options import print_table
from sgfem.display.numbers import Row
from sgfem.solution.presentation.answers import answer_rows, asked_for, caveats, probability_rows
from sgfem.solution.presentation.sentences import NO_BREAK, answers, unbroken
from sgfem.solution.presentation.summary_text import summary_lines

_SHOWN = 12  # sentences, probes, and fluxes
_WIDEST = 100


def print_paragraphs(texts: Iterable[str]) -> None:
    """Print each to the width of the terminal, with a blank line after it."""
    width = min(shutil.get_terminal_size((_WIDEST, 0)).columns or _WIDEST, _WIDEST)
    for text in texts:
        lines = textwrap.wrap(unbroken(text), width, break_on_hyphens=False)
        print_table([(line.replace(NO_BREAK, " "),) for line in [*lines, ""]])


def print_summary(summary: dict[str, Any]) -> None:
    """The answers first, and then how they were found."""
    print_paragraphs(answers(summary)[:_SHOWN])
    blocks: list[list[Row]] = [
        answer_rows(asked_for(summary), _SHOWN),
        probability_rows(summary),
        [(text,) for text in caveats(summary, _SHOWN, fluxes=False)],
    ]
    for rows in filter(None, blocks):
        print_table([*rows, [""] * len(rows[0])])
    print_table(summary_lines(summary))
